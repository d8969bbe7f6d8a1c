"""A quick guess at where an optimum lies, for choices that must be made before solving."""

import numpy as np

from gaschance.describe.values import Floats
from gaschance.estimate.simulation import draw_loads
from gaschance.flow.tree.feasibility import headroom
from gaschance.flow.tree.inputs import Inputs


def forecast(inputs: Inputs, point: Floats, level: float) -> Floats:
    """`point` with capacities that fill the network on a day when every flow is high.

    Exits take all they can, the most valuable first. Side constraints are ignored.
    """
    case, tree, count = inputs.case, inputs.tree, inputs.exit_count
    flows = tree.flows(inputs.load_positions, draw_loads(case.demand, 512).T)
    guess = np.concatenate([np.zeros(count), point[count:]])
    table = inputs.table(guess, whole=True)
    most = np.minimum(case.ceilings, 1e4 * inputs.flow_scale) * (case.weights > 0)
    for flow in np.ascontiguousarray(np.quantile(flows, [(1 + level) / 2, level, 0.5], axis=1)):
        alone = headroom(table.copy(), flow, tree.exits, most, False)
        if alone.any():
            order = np.lexsort((tree.exits, -np.round(alone * case.weights / inputs.flow_scale, 6)))
            guess[order] = headroom(table, flow, tree.exits[order], most[order], True)
            break
    return guess
