"""The covariance of many loads as a few common factors, and a variance of each load's own.

No matrix has a row and a column for each load unless the rows are more. The factors are principal
components of the correlations, so the unit of no load matters.
"""

import numpy as np

from gaschance.describe.demand.covariance import FactorCovariance
from gaschance.describe.values import Floats, Integers

_NEGLIGIBLE = 1e-10  # of a variance of 1
# How much too small the variance of a sum of loads may come out before more factors are kept.
_UNDERSTATEMENT = 0.05


def fit_factors(centered: Floats, copies: Integers) -> tuple[FactorCovariance, bool]:
    """The covariance of columns with mean 0, and whether a few factors were enough.

    Each variance is the sample's, and that of the total, in which a column counts `copies` times,
    is at least the sample's. Factors are kept down to the last gap in the spectrum. If the loads
    still move together beyond those, as neighbours may, they are kept down to 99% of the variance.
    """
    deviation = np.sqrt(np.square(centered).sum(axis=0) / (len(centered) - 1))
    standard = centered / (deviation * np.sqrt(len(centered) - 1))
    strengths, series = _spectrum(standard)
    count = _before_last_gap(strengths, *standard.shape)
    factors, rest = _split(standard, series[:, :count])
    few = not _still_correlated(factors, series[:, :count], rest)
    if not few:
        count = max(count, int(np.searchsorted(np.cumsum(strengths), 0.99 * strengths.sum())) + 1)
    # Each column with copies needs a factor for its own variance, which they share.
    if count + np.count_nonzero(copies > 1) >= len(strengths):
        count = len(strengths)
    if count != factors.shape[1]:
        factors, rest = _split(standard, series[:, :count])
    factors = np.column_stack([factors, *_for_the_total(rest, deviation * copies)])
    own = 1 - np.square(factors).sum(axis=1)
    own[own < _NEGLIGIBLE] = 0.0
    return FactorCovariance(factors * deviation[:, None], own * deviation**2), few


def _spectrum(standard: Floats) -> tuple[Floats, Floats]:
    """The correlations' positive eigenvalues, largest first, and a unit time series for each."""
    wide = len(standard) <= standard.shape[1]
    strengths, vectors = np.linalg.eigh(standard @ standard.T if wide else standard.T @ standard)
    kept = np.flatnonzero(strengths > _NEGLIGIBLE * strengths[-1])[::-1]
    strengths, vectors = strengths[kept], vectors[:, kept]
    return strengths, vectors if wide else standard @ vectors / np.sqrt(strengths)


def _before_last_gap(strengths: Floats, rows: int, columns: int) -> int:
    """The number of eigenvalues that stand apart from those of noise, which lie close together."""
    half = min(rows - 1, columns) // 2
    if len(strengths) <= half:  # no noise at all, as with standard load profiles
        return len(strengths)
    least = 1.05 + 4 * min(rows, columns) ** (-2 / 3)  # noise's gaps shrink at this rate
    gaps = np.flatnonzero(strengths[:half] > least * strengths[1 : half + 1])
    return int(gaps[-1]) + 1 if len(gaps) else 0


def _split(standard: Floats, series: Floats) -> tuple[Floats, Floats]:
    """The loadings on `series`, and what these leave of each column."""
    factors = standard.T @ series
    return factors * np.where(factors.sum(axis=0) < 0, -1, 1), standard - series @ factors.T


def _still_correlated(factors: Floats, series: Floats, rest: Floats) -> bool:
    """Whether the columns of `rest` are correlated enough to matter to their sums.

    Weak ties within many small groups leave no gap in the spectrum. But the correlations in one
    half of the rows then repeat in the other, which those of noise do not, whatever its law.
    """
    columns, count = factors.shape
    own = float(np.square(rest).sum()) / columns
    if own < 1e-3 or len(rest) < 10:
        return False
    half = len(rest) * 9 // 20  # the rows between keep a lasting spell from being in both
    first, second = (_afresh(series[rows], rest[rows]) for rows in np.s_[:half, -half:])
    repeated = _agreement(first, second) - count  # each factor taken out leaves a trace of 1
    noise = np.sqrt(2 * max(_agreement(first, first) * _agreement(second, second), 0)) / columns
    if repeated < 4 * noise:
        return False
    # A pair suffers most: in larger sums the common factors outweigh the rest.
    correlation = min(np.sqrt(repeated / columns), 1.0)
    common = float(np.square(factors.mean(axis=0)).sum())
    return bool(own * correlation > _UNDERSTATEMENT * (2 * common + own))


def _afresh(series: Floats, rest: Floats) -> Floats:
    """Unit columns, free of `series` and the mean in these rows, which tie them to the others."""
    basis, _ = np.linalg.qr(np.column_stack([np.ones(len(rest)), series]))
    rest = rest - basis @ (basis.T @ rest)
    return rest / np.maximum(np.linalg.norm(rest, axis=0), 1e-8)


def _agreement(first: Floats, second: Floats) -> float:
    """The sum over pairs of columns of their product in `first` times that in `second`."""
    if len(first) <= first.shape[1]:
        whole = np.square(first @ second.T).sum()
    else:
        whole = np.vdot(first.T @ first, second.T @ second)
    return float(whole - np.square(first).sum(axis=0) @ np.square(second).sum(axis=0))


def _for_the_total(rest: Floats, weights: Floats) -> list[Floats]:
    """One more factor if `rest @ weights` varies more than independent columns would let it."""
    total = rest @ weights
    variance = float(total @ total)
    missing = variance - float(np.square(rest).sum(axis=0) @ weights**2)
    if missing <= _NEGLIGIBLE * weights.sum() ** 2:
        return []
    loadings = rest.T @ total / np.sqrt(variance)
    return [loadings * np.sqrt(missing / (variance - np.square(loadings * weights).sum()))]
