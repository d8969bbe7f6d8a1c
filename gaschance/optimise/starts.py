"""Where solvers start."""

from collections.abc import Iterator

import numpy as np

from gaschance.describe.values import Floats
from gaschance.estimate.probability import DEFAULT_SAMPLES
from gaschance.flow.tree.feasibility import headroom
from gaschance.optimise.problem import Problem


def starting_points(problem: Problem, count: int, is_given: bool) -> Iterator[Floats]:
    """The given start or the forecast; then random parts of the network filled in random orders.

    From 0, a solver meets the limit of one branch after another, at a few iterations each.
    """
    function, terms = problem.function, problem.terms
    pilot = function.variant(samples=min(function.samples, DEFAULT_SAMPLES))

    def inside(x: Floats) -> Floats:
        for _ in range(12):
            if pilot.smoothed(x).value >= problem.level:
                break
            x = 0.75 * x
        return x

    yield problem.start if is_given else inside(0.9 * np.minimum(function.around, terms.ceilings))
    inputs, random = function.inputs, np.random.default_rng(function.seed)
    most = np.minimum(terms.ceilings, 1e4 * inputs.flow_scale)
    for _ in range(count - 1):
        order, x = random.permutation(len(most)), np.zeros(len(most))
        exits = inputs.tree.exits[order]
        x[order] = headroom(
            inputs.table(x, whole=True), inputs.typical_flow, exits, most[order], True
        )
        yield inside(x * random.uniform(0.5, 1.0, len(x)))
