"""The mean and covariance of observed loads, also when there are few of them."""

import warnings
from dataclasses import dataclass

import numpy as np

from gaschance.describe.demand import Gaussian
from gaschance.describe.values import Floats, Integers
from gaschance.errors import InputWarning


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
            sample, places = np.unique(sample, axis=1, return_inverse=True)
            source[varying] = places.ravel()
        return cls(sample, source, loads[0])

    def vector(self, entries: Floats, constant: float | None = None) -> Floats:
        """`entries` for all columns. Constant ones get `constant`, by default their value."""
        rest = self.first_row if constant is None else constant
        return np.where(self.source >= 0, np.append(entries, 0.0)[self.source], rest)

    def matrix(self, entries: Floats) -> Floats:
        """`entries` for all pairs of columns, with zeros at the constant ones."""
        return np.pad((entries + entries.T) / 2, (0, 1))[np.ix_(self.source, self.source)]


def fit_gaussian(nodes: tuple[str, ...], loads: Floats, what: str = "the history") -> Gaussian:
    """The Gaussian with the moments of `loads`, which a warning calls `what`."""
    columns = Columns.of(loads)
    mean, covariance = moments(columns.sample, what)
    return Gaussian(nodes, columns.vector(mean), columns.matrix(covariance))


def moments(sample: Floats, what: str = "the history") -> tuple[Floats, Floats]:
    """The mean and covariance (divisor n - 1), shrunk if the rows do not exceed the columns."""
    rows, columns = sample.shape
    mean = sample.mean(axis=0)
    centered = sample - mean
    covariance = centered.T @ centered / (rows - 1)
    if rows > columns:
        return mean, covariance
    deviation = np.sqrt(np.diag(covariance))
    correlation, strength = _shrunk_correlation(centered / deviation)
    warnings.warn(
        f"{what} has only {rows} rows for {columns} random loads, so its correlations were shrunk "
        f"with strength {strength:.2f} (0 is none, 1 is full) towards those of one common factor. "
        "Supply more rows for a reliable fit.",
        InputWarning,
        stacklevel=2,
    )
    return mean, correlation * np.outer(deviation, deviation)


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
