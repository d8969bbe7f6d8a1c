"""Holding a solution against the independent check."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from gaschance.describe.values import Floats
from gaschance.estimate.precision import sharpened
from gaschance.estimate.probability import ProbabilityFunction
from gaschance.estimate.simulation import Simulation, simulate

ROUNDS = 5
"""How many samples a solve may go through before it gives up."""


class Verdict(NamedTuple):
    """Why a solution cannot stand, if so, and a `sharper` function to solve again on, if any."""

    objection: str = ""
    sharper: ProbabilityFunction | None = None


def check_point(
    function: ProbabilityFunction, point: Floats, tolerance: float, stream: int
) -> Simulation:
    """Simulate the network and capacity at `point`, precisely enough to judge `tolerance`."""
    inputs = function.inputs
    case, capacity = inputs.case_at(point), np.maximum(point[: inputs.exit_count], 0.0)
    run = partial(simulate, case, capacity, seed=function.seed, stream=stream)
    check = run(standard_error=tolerance / 2.5)
    # Before a disagreement sends the solver back, make sure that it is not the check's own noise.
    doubt = abs(check.probability - function.smoothed(point).value) - tolerance
    return run(standard_error=tolerance / 4) if 0 < doubt < 2 * check.standard_error else check


def judge(
    function: ProbabilityFunction,
    point: Floats,
    level: float | None,
    tolerance: float,
    check: Callable[[], Simulation],
    refine: bool,
) -> Verdict:
    """Judge a `point` that was solved on `function`. With `refine`, propose a better sample."""
    if refine and (sharper := sharpened(function, point, tolerance, leeway=1.4)) is not function:
        return Verdict(sharper=sharper)
    objection = _objection(check(), function.smoothed(point).value, level, tolerance)
    if objection and refine:
        sharper = sharpened(function, point, tolerance, least_growth=2)
        return Verdict(objection, None if sharper is function else sharper)
    return Verdict(objection)


def _objection(check: Simulation, believed: float, level: float | None, tolerance: float) -> str:
    """Too high a probability counts too, where the level binds: capacity went unsold."""
    target = believed if level is None else level
    miss = check.probability - target
    if miss < -tolerance or (believed < target + tolerance / 2 and miss > tolerance):
        return (
            f"the independent check gives {check}, more than {tolerance:g} from {target:.6g}. "
            "Use more samples, or a wider tolerance"
        )
    if check.standard_error > tolerance / 2:
        return f"the independent check, {check}, cannot resolve {tolerance:g}. Widen the tolerance"
    return ""
