"""Fitting the lognormal law."""

import warnings

import numpy as np

from gaschance.describe.demand import Lognormal
from gaschance.describe.demand.covariance import Covariance, FactorCovariance
from gaschance.describe.history import History
from gaschance.describe.values import Floats
from gaschance.errors import InputError, InputWarning, listing
from gaschance.fit.moments import Columns

# How far the fitted law's mean may lie above the data's before the logarithms are distrusted.
_LARGEST_MEAN_RATIO = 1.25


def fit_lognormal(history: History) -> Lognormal:
    """The Gaussian fit of the logarithms or, where zeros forbid that, a match of the moments.

    A node whose load is always 0 is left out of the law, which is how a case says so.
    """
    names = np.array(history.nodes, dtype=object)
    negative = (history.loads < 0).any(axis=0)
    if negative.any():
        raise InputError(
            f"a lognormal load is positive, but the history has negative loads (such as an "
            f"entry's supply) at {listing(names[negative])}. Choose another law, such as "
            "'truncated' or 'seasons'."
        )
    used = history.loads.any(axis=0)
    if not used.any():
        raise InputError("a lognormal load is positive, but all loads are 0. Check the history.")
    columns = Columns.of(history.loads[:, used])
    sample = columns.sample
    logarithms = np.log(np.where(sample > 0, sample, 1.0))
    excess = logarithms.mean(axis=0) + logarithms.var(axis=0) / 2 - np.log(sample.mean(axis=0))
    idle = (sample == 0).any(axis=0) | (excess > np.log(_LARGEST_MEAN_RATIO))
    if idle.any():
        affected = names[used][np.isin(columns.source, np.flatnonzero(idle))]
        warnings.warn(
            f"the loads at {listing(affected)} are at "
            "times 0 or nearly so, which a lognormal load never is. The law was fitted to the "
            "loads' mean and covariance instead of their logarithms; check it by a backtest.",
            InputWarning,
            stacklevel=2,
        )
        log_mean, log_covariance = _with_moments(*columns.moments())
    else:
        log_mean, log_covariance = columns.moments(logarithms)
    constants = np.log(np.where(columns.source < 0, columns.first_row, 1.0))
    return Lognormal(
        tuple(names[used]),
        columns.vector(log_mean, 0.0) + constants,
        columns.covariance(log_covariance),
    )


def _with_moments(mean: Floats, covariance: Covariance) -> tuple[Floats, Covariance]:
    """The parameters that give this mean, these variances, and nearly these covariances."""
    if isinstance(covariance, FactorCovariance):
        # To first order the logarithms have the relative factors, erring towards more covariance.
        variance = np.log1p(covariance.diagonal() / mean**2)
        factors = covariance.factors / mean[:, None]
        common = np.square(factors).sum(axis=1)
        factors *= np.sqrt(variance / np.maximum(common, variance))[:, None]
        own = np.maximum(variance - common, 0.0)
        return np.log(mean) - variance / 2, FactorCovariance(factors, own)
    wanted = np.log1p(np.maximum(covariance / np.outer(mean, mean), -0.99))
    deviation = np.sqrt(np.diag(wanted))
    # Not every covariance is that of a lognormal law: drop the negative part of the spectrum.
    variances, axes = np.linalg.eigh(wanted / np.outer(deviation, deviation))
    root = axes * np.sqrt(np.maximum(variances, 0))
    root *= (deviation / np.linalg.norm(root, axis=1))[:, None]
    return np.log(mean) - deviation**2 / 2, root @ root.T
