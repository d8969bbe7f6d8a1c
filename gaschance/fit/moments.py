"""The mean and covariance of observed loads, also when there are few of them."""

import warnings
from dataclasses import dataclass

import numpy as np

from gaschance.describe.demand import Gaussian
from gaschance.describe.demand.covariance import Covariance, FactorCovariance, factor
from gaschance.describe.values import Floats, Integers
from gaschance.errors import InputWarning
from gaschance.fit.factors import fit_factors

# Up to the first number of loads a covariance is always a matrix, and past the second never.
_FEW_LOADS, _MANY_LOADS = 128, 1000


@dataclass(frozen=True)
class Columns:
    """The distinct varying columns of a table, in an order that the table's does not affect.

    Laws are fitted to `sample` and then spread over all columns, so that a constant keeps a
    variance of exactly 0 and duplicates stay exactly equal. `source` gives each column's place in
    `sample`, or -1 for a constant.
    """

    sample: Floats
    source: Integers
    first_row: Floats

    @classmethod
    def of(cls, loads: Floats) -> "Columns":
        """Reduce `loads`, which has one row for each observation."""
        varying = np.ptp(loads, axis=0) > 0
        source = np.full(loads.shape[1], -1)
        sample = loads[:, varying]
        if varying.any():
            order = np.lexsort(sample[::-1])
            sample = sample[:, order]
            new = np.append(True, (sample[:, 1:] != sample[:, :-1]).any(axis=0))
            source[np.flatnonzero(varying)[order]] = np.cumsum(new) - 1
            sample = sample[:, new]
        return cls(sample, source, loads[0])

    def vector(self, entries: Floats, constant: float | None = None) -> Floats:
        """`entries` for all columns. Constant ones get `constant`, by default their value."""
        rest = self.first_row if constant is None else constant
        return np.where(self.source >= 0, np.append(entries, 0.0)[self.source], rest)

    @property
    def in_factors(self) -> bool:
        """Whether the table is too wide for a full covariance matrix."""
        return _too_wide(len(self.sample), len(self.source))

    def moments(
        self, sample: Floats | None = None, what: str = "the history"
    ) -> tuple[Floats, Covariance]:
        """The mean and covariance (divisor n - 1) of `sample`, by default the table's own.

        If the rows do not exceed the columns, a warning about `what` says what was done instead.
        """
        sample = self.sample if sample is None else sample
        rows, columns = sample.shape
        mean = sample.mean(axis=0)
        centered = sample - mean
        if _too_wide(rows, columns):
            factors, few = fit_factors(centered, np.bincount(self.source[self.source >= 0]))
            _warn_of_factors(what, rows, factors, few)
            return mean, factors
        covariance = centered.T @ centered / (rows - 1)
        if rows > columns:
            return mean, covariance
        deviation = np.sqrt(np.diag(covariance))
        correlation, strength = _shrunk_correlation(centered / deviation)
        warnings.warn(
            f"{what} has only {rows} rows for {columns} random loads, so its correlations were "
            f"shrunk with strength {strength:.2f} (0 is none, 1 is full) towards those of one "
            "common factor. Supply more rows for a reliable fit.",
            InputWarning,
            stacklevel=2,
        )
        return mean, correlation * np.outer(deviation, deviation)

    def covariance(self, entries: Covariance) -> Covariance:
        """The covariance of all columns, given that of the distinct ones."""
        if not isinstance(entries, FactorCovariance):
            if not self.in_factors:
                return np.pad((entries + entries.T) / 2, (0, 1))[np.ix_(self.source, self.source)]
            names = tuple(f"{index:05}" for index in range(len(entries)))
            root = factor(entries, names) if names else np.zeros((0, 1))
            entries = FactorCovariance(root, np.zeros(len(entries)))
        # Copies share their own variance, so it becomes a factor.
        copied = np.bincount(self.source[self.source >= 0]) > 1
        shared = np.flatnonzero(copied & (entries.variances > 0))
        own = np.zeros((len(copied), len(shared)))
        own[shared, np.arange(len(shared))] = np.sqrt(entries.variances[shared])
        factors = np.pad(np.column_stack([entries.factors, own]), ((0, 1), (0, 0)))
        variances = self.vector(np.where(copied, 0.0, entries.variances), 0.0)
        return FactorCovariance(factors[self.source], variances)


def fit_gaussian(nodes: tuple[str, ...], loads: Floats, what: str = "the history") -> Gaussian:
    """The Gaussian with the moments of `loads`, which a warning calls `what`."""
    columns = Columns.of(loads)
    mean, covariance = columns.moments(what=what)
    return Gaussian(nodes, columns.vector(mean), columns.covariance(covariance))


def _too_wide(rows: int, columns: int) -> bool:
    return columns > _MANY_LOADS or columns >= max(rows, _FEW_LOADS + 1)


def _warn_of_factors(what: str, rows: int, covariance: FactorCovariance, few: bool) -> None:
    columns, count = covariance.factors.shape
    share = 1 - np.mean(covariance.variances / covariance.diagonal())
    reason = (
        "The spectrum shows no more: the rest of each load's variance is its own."
        if few
        else "Fewer would understate the variance of sums of loads; so many slow a solve down."
    )
    warnings.warn(
        f"{what} has {rows:,} rows for {columns:,} random loads, so its covariance is kept as "
        f"{count} common factor{'s' * (count != 1)}, with {share:.0%} of a load's variance on "
        f"average. {reason}",
        InputWarning,
        stacklevel=3,
    )


def _shrunk_correlation(standard: Floats) -> tuple[Floats, float]:
    """Shrink by the ratio of the correlations' sampling variance to their distance from a target.

    The usual target, no correlation, would understate the variance of the total load and so
    oversell capacity. This one keeps the leading principal component, which weather makes strong.
    """
    rows = len(standard)
    correlation = standard.T @ standard / (rows - 1)
    _, singular, directions = np.linalg.svd(standard, full_matrices=False)
    target = singular[0] ** 2 / (rows - 1) * np.outer(directions[0], directions[0])
    np.fill_diagonal(target, 1.0)
    # The sampling variance of a Gaussian correlation; steadier on few rows than fourth moments.
    noise = float(np.sum((1 - correlation**2) ** 2)) / (rows - 1)
    distance = float(np.sum((correlation - target) ** 2))
    strength = min(noise / distance, 1.0) if distance > 1e-12 else 1.0
    return correlation + strength * (target - correlation), strength
