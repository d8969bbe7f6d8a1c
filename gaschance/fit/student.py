"""Fitting Student's law."""

import numpy as np
from scipy import special

from gaschance.describe.demand import Student
from gaschance.describe.history import History
from gaschance.describe.values import Floats
from gaschance.fit.moments import Columns, moments

# A grid about 1% apart: unlike a line search, it gives the same answer in every unit.
_DEGREES_OF_FREEDOM = np.round(np.geomspace(3, 200, 400), 2)


def fit_student(history: History) -> Student:
    """The likeliest Student law among those with the history's mean and covariance.

    Maximising over the scale matrix too would collapse it wherever an exit is idle on most days.
    """
    columns = Columns.of(history.loads)
    mean, covariance = moments(columns.sample)
    deviation = np.sqrt(np.diag(covariance))
    variances, axes = np.linalg.eigh(covariance / np.outer(deviation, deviation))
    spanned = variances > 1e-7
    scores = (columns.sample - mean) / deviation @ axes[:, spanned]
    distances = np.sum(scores**2 / variances[spanned], axis=1)
    rank = int(spanned.sum())
    dof = float(max(_DEGREES_OF_FREEDOM, key=lambda dof: _likelihood(dof, distances, rank)))
    scale = covariance * (dof - 2) / dof
    return Student(history.nodes, columns.vector(mean), columns.matrix(scale), dof)


def _likelihood(dof: float, distances: Floats, rank: int) -> float:
    """The mean log density, up to a constant, at these squared Mahalanobis distances."""
    norm = special.gammaln((dof + rank) / 2) - special.gammaln(dof / 2) - rank / 2 * np.log(dof - 2)
    return float(norm - (dof + rank) / 2 * np.log1p(distances / (dof - 2)).mean())
