"""Choosing the sample size and the smoothing for a wanted precision."""

import math
from typing import Any

from gaschance.describe import Case
from gaschance.describe.values import Floats
from gaschance.estimate.forecast import forecast
from gaschance.estimate.inputs import Inputs
from gaschance.estimate.probability import DEFAULT_SAMPLES, ProbabilityFunction
from gaschance.estimate.rays import most_rays

DEFAULT_TOLERANCE = 1e-3
_NARROWEST_SMOOTHING = 1e-4


def prepared(
    case: Case,
    samples: int | None,
    seed: int,
    directions: str,
    level: float,
    tolerance: float,
    planned: dict[str, Any],
) -> ProbabilityFunction:
    """A function with `samples` rays, or else one that is good to `tolerance` near `level`."""
    inputs = Inputs(case, **planned)
    guess = forecast(inputs, inputs.nominal, level)
    size = DEFAULT_SAMPLES if samples is None else samples
    function = ProbabilityFunction(case, size, seed, directions=directions, around=guess, **planned)
    return sharpened(function, guess, tolerance) if samples is None else function


def sharpened(
    function: ProbabilityFunction, point: Floats, tolerance: float, *, least_growth: int = 1
) -> ProbabilityFunction:
    """A function that is good to `tolerance` at `point`: `function` itself, if it already is.

    The standard error may take about a quarter of the tolerance, and smoothing a sixth.
    """
    error = function.estimate(point).standard_error
    smoothed = function.smoothed(point)
    bias = (smoothed.exact - smoothed.value) / (tolerance / 6)
    # Errors fall at least as the square root of the sample size, and the bias as the width.
    growth = max(least_growth, 2 ** math.ceil(math.log2(max(1, (error / (0.28 * tolerance)) ** 2))))
    samples = max(function.samples, min(function.samples * growth, most_rays(function.inputs)))
    narrower = max(_NARROWEST_SMOOTHING, function.smoothing / max(2, bias))
    smoothing = min(narrower, function.smoothing) if bias > 1 else function.smoothing
    if (samples, smoothing) == (function.samples, function.smoothing):
        return function
    pipes, lows, highs = function.inputs.planned
    return ProbabilityFunction(
        function.case,
        samples,
        function.seed,
        directions=function.directions,
        around=point,
        smoothing=smoothing,
        resistance=pipes,
        pressure_min=lows,
        pressure_max=highs,
    )
