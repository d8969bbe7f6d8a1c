"""Holding a solution against the independent check."""

import numpy as np

from gaschance.describe.values import Floats
from gaschance.estimate.probability import ProbabilityFunction
from gaschance.estimate.simulation import Simulation, simulate

ROUNDS = 4
"""How often a solution may fail the check before the solve gives up."""


def check_point(
    function: ProbabilityFunction, point: Floats, tolerance: float, stream: int
) -> Simulation:
    """Simulate the network and capacity at `point`, precisely enough to judge `tolerance`."""
    inputs = function.inputs
    return simulate(
        inputs.case_at(point),
        np.maximum(point[: inputs.exit_count], 0.0),
        standard_error=tolerance / 3.5,
        seed=function.seed,
        stream=stream,
    )


def objection(check: Simulation, believed: float, level: float, tolerance: float) -> str | None:
    """Why a solution that the solver `believed` to have that probability cannot stand, if so.

    Too high a probability counts against it too, where the level binds: capacity went unsold.
    """
    binding = believed < level + tolerance / 2
    miss = check.probability - level
    if miss < -tolerance or (binding and miss > tolerance):
        return f"the independent check gives {check}, more than {tolerance:g} from the level {level:g}"
    if check.standard_error > tolerance:
        return f"the independent check, {check}, cannot resolve a tolerance of {tolerance:g}"
    return None
