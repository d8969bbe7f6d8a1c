"""Fitting a truncated Gaussian, so that the truncated law has the moments of the data.

For a given box, matching the mean and covariance is maximum likelihood. All work is done on
standardised loads, which makes it independent of the unit.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import special
from threadpoolctl import threadpool_limits

from gaschance.describe.demand import TruncatedGaussian
from gaschance.describe.demand.covariance import Covariance, FactorCovariance, factor
from gaschance.describe.history import History
from gaschance.describe.values import Floats, Integers
from gaschance.errors import InputWarning, listing
from gaschance.fit.moments import Columns

# The estimators keep only the samples inside the box, so its probability is their efficiency.
LEAST_BOX_PROBABILITY = 0.1
# Of means and standard deviations, as a share of the data's standard deviation.
_TOLERANCE = 0.02
# A bound further than this many standard deviations from the mean changes no moment.
_FAR = 4.5
_MOST_BOUNDS = 100
_POINTS = 2**15
_ITERATIONS = 200


@dataclass(frozen=True)
class _Parent:
    """The Gaussian before truncation, in standardised loads, and the probability of the box."""

    mean: Floats
    covariance: Covariance
    box_probability: float


def fit_truncated(history: History) -> TruncatedGaussian:
    """The truncated Gaussian that matches the history, with the bounds that it can afford.

    Bounds are left open, those nearest the mean first, until the moments can be matched with a
    box of probability `LEAST_BOX_PROBABILITY` or more.
    """
    columns = Columns.of(history.loads)
    mean, covariance = columns.moments()
    deviation = np.sqrt(covariance.diagonal())
    box = _justified_box(columns.sample, mean, deviation)
    correlation = _rescaled(covariance, 1 / deviation)
    with threadpool_limits(1):  # threads only slow down many small products
        parent, kept = _affordable(correlation, (box - mean) / deviation)
    opened = np.isfinite(box) & ~np.isfinite(kept)
    if opened.any():
        affected = np.isin(columns.source, np.flatnonzero(opened.any(axis=0)))
        warnings.warn(
            f"the truncated Gaussian leaves {opened.sum()} of {np.isfinite(box).sum()} bounds "
            f"open, at {listing(np.array(history.nodes, dtype=object)[affected])}: with them it "
            "cannot match the history's means and variances in a box of probability "
            f"{LEAST_BOX_PROBABILITY} or more. The box it keeps has probability "
            f"{parent.box_probability:.2f}.",
            InputWarning,
            stacklevel=2,
        )
    lower, upper = np.where(opened, kept, box)
    return TruncatedGaussian(
        history.nodes,
        columns.vector(mean + deviation * parent.mean),
        columns.covariance(_rescaled(parent.covariance, deviation)),
        columns.vector(lower, -np.inf),
        columns.vector(upper, np.inf),
    )


def _justified_box(sample: Floats, mean: Floats, deviation: Floats) -> Floats:
    """Lower and upper bounds, of shape (2, columns).

    A load that never changes sign is bounded by 0. A record high or low bounds it only where a
    Gaussian would almost surely have broken that record: elsewhere the next winter may.
    """
    rows = len(sample)
    margin = np.ptp(sample, axis=0) / (rows - 1)
    sides = []
    for sign in (-1, 1):
        record = (sign * sample).max(axis=0)
        unbroken = rows * special.log_ndtr((record - sign * mean) / deviation)
        bound = np.where(unbroken < np.log(1e-3), record + margin, np.inf)
        sides.append(sign * np.where(record <= 0, np.minimum(bound, 0.0), bound) + 0.0)
    return np.array(sides)


def _affordable(correlation: Covariance, box: Floats) -> tuple[_Parent, Floats]:
    """The parent and the box with the most bounds that can be matched, found by bisection."""
    distance = np.round(np.abs(box), 9).ravel()
    near = [index for index in np.argsort(-distance, kind="stable") if distance[index] < _FAR]

    def keeping(count: int) -> Floats:
        kept = box.flatten()
        kept[near[count:]] = np.copysign(np.inf, kept[near[count:]])
        return kept.reshape(box.shape)

    best = _Parent(np.zeros(box.shape[1]), correlation, 1.0)
    # No truncated Gaussian has its mean within one standard deviation of a bound.
    low, high = 0, min(int(np.sum(distance[near] > 1)), _MOST_BOUNDS)
    count = high
    while low < high:
        parent = _matched(correlation, keeping(count))
        if parent is None:
            high = count - 1
        else:
            best, low = parent, count
        count = (low + high + 1) // 2
    return best, keeping(low)


def _matched(correlation: Covariance, box: Floats) -> _Parent | None:
    """The parent whose truncation to `box` has mean 0 and this correlation, if there is one.

    Only the bounded loads need a search: truncation leaves the regression of the others on them
    as it is. Each step moves the parent by the affine map that would standardise its truncation.
    """
    bounded = np.flatnonzero((np.abs(box) < _FAR).any(axis=0))
    with_bounded = _columns(correlation, bounded)
    root = factor(with_bounded[bounded], tuple(f"{i:05}" for i in bounded))
    rank = root.shape[1]
    points = _normal_points(rank)
    center, spread = np.zeros(rank), np.eye(rank)
    best, least_error, stalled = (center, spread, 1.0), np.inf, 0
    for _ in range(_ITERATIONS):
        loads = root @ spread @ points.T
        low, high = (box[:, bounded] - root @ center)[:, :, None]
        inside = points[((loads >= low) & (loads <= high)).all(axis=0)]
        probability = len(inside) / len(points)
        if probability < LEAST_BOX_PROBABILITY:
            break
        mean = center + spread @ inside.mean(axis=0)
        covariance = spread @ np.atleast_2d(np.cov(inside.T)) @ spread.T
        deviation = np.sqrt(np.sum(root @ covariance * root, axis=1))
        error = max(np.abs(root @ mean).max(), np.abs(deviation - 1).max())
        stalled += 1
        if error < 0.99 * least_error:
            best, least_error, stalled = (center, spread, probability), error, 0
        if error < _TOLERANCE / 40 or stalled > 5:
            break
        variances, axes = np.linalg.eigh(covariance)
        standardise = axes / np.sqrt(variances) @ axes.T
        center, spread = standardise @ (center - mean), standardise @ spread
    if least_error > _TOLERANCE:
        return None
    center, spread, probability = best
    regression = with_bounded @ np.linalg.pinv(root).T
    widened = _plus(correlation, regression, spread @ spread.T - np.eye(rank))
    return _Parent(regression @ center, widened, probability)


def _rescaled(covariance: Covariance, scale: Floats) -> Covariance:
    if isinstance(covariance, FactorCovariance):
        return FactorCovariance(
            covariance.factors * scale[:, None], covariance.variances * scale**2
        )
    return covariance * np.outer(scale, scale)


def _columns(covariance: Covariance, chosen: Integers) -> Floats:
    if not isinstance(covariance, FactorCovariance):
        return covariance[:, chosen]
    columns = covariance.factors @ covariance.factors[chosen].T
    columns[chosen, np.arange(len(chosen))] += covariance.variances[chosen]
    return columns


def _plus(covariance: Covariance, outer: Floats, inner: Floats) -> Covariance:
    """`covariance + outer @ inner @ outer.T`. Factors take only the part that widens it."""
    if not isinstance(covariance, FactorCovariance):
        return covariance + outer @ inner @ outer.T
    growth, axes = np.linalg.eigh(inner)
    kept = growth > _TOLERANCE / 2
    more = outer @ axes[:, kept] * np.sqrt(growth[kept])
    return FactorCovariance(np.column_stack([covariance.factors, more]), covariance.variances)


def _normal_points(dimension: int) -> Floats:
    """Fixed points with mean 0 and unit covariance exactly, so a wide box adds no noise."""
    from scipy.stats import qmc  # slow to import, and only this law needs it

    uniform = qmc.Sobol(dimension, seed=0).random(_POINTS)
    points = special.ndtri(np.clip(uniform, 1e-12, 1 - 1e-12))
    points -= points.mean(axis=0)
    return points @ np.linalg.inv(np.linalg.cholesky(np.atleast_2d(np.cov(points.T)))).T
