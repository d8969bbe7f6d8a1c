"""Choosing the sample size and the smoothing for a wanted precision."""

import math
from typing import Any

import numpy as np

from gaschance.describe import Case, values
from gaschance.describe.values import Floats
from gaschance.errors import InputError
from gaschance.estimate.forecast import forecast
from gaschance.estimate.probability import DEFAULT_SAMPLES, ProbabilityFunction
from gaschance.estimate.rays import most_rays
from gaschance.flow.tree.inputs import Inputs

DEFAULT_TOLERANCE = 1e-3
_FINEST_DEFAULT = 2e-5
_NARROWEST_SMOOTHING = 1e-4


def tolerance_for(level: float, tolerance: float | None) -> float:
    """`tolerance`, checked; or the default, which is finer where the level is near 0 or 1."""
    if tolerance is None:
        return max(min(DEFAULT_TOLERANCE, min(level, 1 - level) / 5), _FINEST_DEFAULT)
    if not 0 < values.number(tolerance, "tolerance") <= 0.1:
        raise InputError(
            f"tolerance must be a probability above 0 and at most 0.1, not {tolerance:g}. "
            f"The default is {DEFAULT_TOLERANCE}."
        )
    return float(tolerance)


def prepared(
    case: Case,
    samples: int | None,
    seed: int,
    directions: str,
    level: float,
    tolerance: float | None,
    planned: dict[str, Any],
) -> ProbabilityFunction:
    """A function with `samples` rays, or else one that is good to `tolerance` near `level`."""
    inputs, tolerance = Inputs(case, **planned), tolerance_for(level, tolerance)
    # Nearby levels get the same sample, so that differences between their solves are not noise.
    usual = 0.6 if level < 0.723 else 0.9 if level < 0.967 else 0.98 if level < 0.9963 else level
    guess = forecast(inputs, inputs.nominal, usual)
    size = DEFAULT_SAMPLES if samples is None else samples
    function = ProbabilityFunction(case, size, seed, directions=directions, around=guess, **planned)
    if samples is not None:
        return function
    return sharpened(function, _at_level(function, guess, usual), tolerance, aim=False)


def _at_level(function: ProbabilityFunction, point: Floats, level: float) -> Floats:
    """`point` with its capacities scaled to about `level`, where the error is to be judged."""
    is_capacity = np.arange(len(point)) < function.inputs.exit_count
    low, high = 0.0, 2.0
    for _ in range(7):
        scaled = np.where(is_capacity, (low + high) / 2, 1.0) * point
        excess = function.smoothed(scaled).value - level
        if abs(excess) < 0.15 * (1 - level):
            break
        low, high = ((low + high) / 2, high) if excess > 0 else (low, (low + high) / 2)
    return scaled


def sharpened(
    function: ProbabilityFunction,
    point: Floats,
    tolerance: float,
    *,
    leeway: float = 1.0,
    least_growth: int = 1,
    aim: bool = True,
) -> ProbabilityFunction:
    """A function that is good to `tolerance` at `point`: `function` itself, if it already is.

    The standard error may take about a quarter of the tolerance, and smoothing a sixth. Nothing
    changes unless one of them is `leeway` times that. With `aim`, new rays are turned to `point`.
    """
    smoothed = function.smoothed(point)
    noise = smoothed.standard_error / (0.28 * tolerance)
    bias = (smoothed.exact - smoothed.value) / (tolerance / 6)
    # Errors fall a little faster than the square root of the sample size; the bias as the width.
    growth = max(
        least_growth, 2 ** math.ceil(1.7 * math.log2(noise) - 0.3) if noise > leeway else 1
    )
    samples = max(function.samples, min(function.samples * growth, most_rays(function.inputs)))
    smoothing = function.smoothing
    if bias > leeway:
        smoothing = min(smoothing, max(_NARROWEST_SMOOTHING, smoothing / max(2, bias)))
    if (samples, smoothing) == (function.samples, function.smoothing):
        return function
    around = point if aim and samples > function.samples else None
    return function.variant(samples=samples, smoothing=smoothing, around=around)
