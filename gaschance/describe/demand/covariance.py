"""Checking and factoring a covariance matrix that may be singular."""

from typing import Any

import numpy as np
from scipy.linalg import lapack

from gaschance.describe import values
from gaschance.describe.values import Floats
from gaschance.errors import InputError

# Both apply to correlations, so that they do not depend on the unit. They leave room for a
# singular matrix that was rounded to six digits.
_ROUNDING = 1e-5
_NEGLIGIBLE_VARIANCE = 1e-7


def checked(matrix: Any, what: str, nodes: tuple[str, ...]) -> Floats:
    """`matrix` as a read-only array, if it is symmetric and positive semidefinite."""
    covariance = values.array(matrix, what, nodes, 2)
    variance = np.diag(covariance)
    for index in np.flatnonzero(variance < 0):
        raise InputError(
            f"{what} is indefinite: the variance of {nodes[index]!r} is {variance[index]:g}. "
            "A variance is at least 0; check its sign."
        )
    correlation, _ = _correlation(covariance)
    for row, column in np.argwhere(np.abs(correlation - correlation.T) > _ROUNDING)[:1]:
        raise InputError(
            f"{what} is not symmetric: it has {covariance[row, column]:g} for ({nodes[row]!r}, "
            f"{nodes[column]!r}) but {covariance[column, row]:g} the other way. Make them equal."
        )
    try:
        np.linalg.cholesky(correlation + _ROUNDING * np.sqrt(len(nodes)) * np.eye(len(nodes)))
    except np.linalg.LinAlgError:
        eigenvalues, vectors = np.linalg.eigh(correlation)
        culprit = nodes[int(np.argmax(np.abs(vectors[:, 0])))]
        raise InputError(
            f"{what} is indefinite (not positive semidefinite): its correlations have the "
            f"eigenvalue {eigenvalues[0]:.3g}, mostly at {culprit!r}. Correct that row, or "
            "estimate all entries from the same days."
        ) from None
    return covariance


def factor(covariance: Floats, nodes: tuple[str, ...]) -> Floats:
    """`L` with `L @ L.T = covariance` and as many columns as its rank, but at least one.

    It is the Cholesky factor, pivoted, of the nodes in the order of their ids, so neither the
    order of a file nor its unit changes it.
    """
    order = np.argsort(nodes)
    correlation, deviation = _correlation(covariance[np.ix_(order, order)])
    # Rounding keeps ties between pivots from being broken by the last bit.
    correlation = np.round((correlation + correlation.T) / 2, 12)
    triangle, pivots, rank, _ = lapack.dpstrf(correlation, tol=_NEGLIGIBLE_VARIANCE, lower=1)
    result = np.zeros((len(nodes), max(rank, 1)))
    result[order[pivots - 1], :rank] = np.tril(triangle)[:, :rank] * deviation[pivots - 1, None]
    return result


def _correlation(covariance: Floats) -> tuple[Floats, Floats]:
    deviation = np.sqrt(np.diag(covariance))
    divisor = np.where(deviation > 0, deviation, 1e-6 * deviation.max() or 1.0)
    return covariance / np.outer(divisor, divisor), deviation
