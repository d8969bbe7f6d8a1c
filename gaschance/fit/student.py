"""Fitting Student's law."""

import numpy as np
from scipy import special

from gaschance.describe.demand import Student
from gaschance.describe.demand.covariance import FactorCovariance
from gaschance.describe.history import History
from gaschance.describe.values import Floats
from gaschance.fit.moments import Columns

# A grid about 1% apart: unlike a line search, it gives the same answer in every unit.
_DEGREES_OF_FREEDOM = np.round(np.geomspace(3, 200, 400), 2)


def fit_student(history: History) -> Student:
    """The likeliest Student law among those with the history's mean and covariance.

    Maximising over the scale matrix too would collapse it wherever an exit is idle on most days.
    """
    columns = Columns.of(history.loads)
    mean, covariance = columns.moments()
    if isinstance(covariance, FactorCovariance):
        distances, rank = _factor_distances(columns.sample - mean, covariance)
    else:
        distances, rank = _distances(columns.sample - mean, covariance)
    dof = float(max(_DEGREES_OF_FREEDOM, key=lambda dof: _likelihood(dof, distances, rank)))
    scale = covariance * ((dof - 2) / dof)
    return Student(history.nodes, columns.vector(mean), columns.covariance(scale), dof)


def _distances(centered: Floats, covariance: Floats) -> tuple[Floats, float]:
    """The squared Mahalanobis distance of each row, and the dimension that the rows span."""
    deviation = np.sqrt(np.diag(covariance))
    variances, axes = np.linalg.eigh(covariance / np.outer(deviation, deviation))
    spanned = variances > 1e-7
    scores = centered / deviation @ axes[:, spanned]
    return np.sum(scores**2 / variances[spanned], axis=1), int(spanned.sum())


def _factor_distances(centered: Floats, covariance: FactorCovariance) -> tuple[Floats, float]:
    """The same by Woodbury's identity. Nearly as many factors as rows would make all rows alike."""
    factors = covariance.factors[:, : max(len(centered) // 10, 1)]
    variance = covariance.diagonal()
    own = np.sqrt(np.maximum(variance - np.square(factors).sum(axis=1), 1e-6 * variance))
    scaled, loadings = centered / own, factors / own[:, None]
    inner = np.eye(loadings.shape[1]) + loadings.T @ loadings
    scores = np.linalg.solve(inner, (scaled @ loadings).T).T
    distances = np.square(scaled - scores @ loadings.T).sum(axis=1) + np.square(scores).sum(axis=1)
    return distances, float(distances.mean())


def _likelihood(dof: float, distances: Floats, rank: float) -> float:
    """The mean log density, up to a constant, at these squared Mahalanobis distances."""
    norm = special.gammaln((dof + rank) / 2) - special.gammaln(dof / 2) - rank / 2 * np.log(dof - 2)
    return float(norm - (dof + rank) / 2 * np.log1p(distances / (dof - 2)).mean())
