"""Constraints that do not depend on chance, such as those of an exit with a constant load.

They make the probability jump to 0, which no solver can follow. So the kernel leaves them out, and
an optimisation states them as ordinary constraints.
"""

import numpy as np

from gaschance.describe.values import Floats
from gaschance.flow.tree.arrays import OPEN
from gaschance.flow.tree.constraints import Constraints, flow_limits
from gaschance.flow.tree.feasibility import NONE
from gaschance.flow.tree.inputs import Inputs


def certain_constraints(inputs: Inputs) -> Constraints:
    """Those that the inputs can move, and those that fail whatever the inputs are."""
    tree, zone = inputs.tree, inputs.layout.zone
    limits = flow_limits(tree)
    rows = [limits[~inputs.is_random[limits[:, 2]]]]
    # What has reached each position from its subtree within the zone: upper and lower bounds.
    uppers = [[v] for v in range(len(tree))]
    lowers = [[v] for v in range(len(tree))]
    planned = inputs.layout.columns != NONE
    for v in np.flatnonzero(planned[:, 1] | planned[:, 2]):
        rows.append(np.array([[v, v, v]]))
    for v in np.flatnonzero(zone != np.arange(len(tree)))[::-1]:
        parent = tree.parent[v]
        rising = uppers[v] if tree.table["passes_high"][v] else []
        falling = lowers[v] if tree.table["passes_low"][v] else []
        for high, low in ((rising, lowers[parent]), (uppers[parent], falling)):
            grid = np.meshgrid(np.array(high, dtype=int), np.array(low, dtype=int), parent)
            rows.append(np.column_stack([axis.ravel() for axis in grid]))
        uppers[parent] += rising
        lowers[parent] += falling
    constraints = Constraints(tree, *np.concatenate(rows).T)
    at_rest = constraints.margins(inputs.table(inputs.nominal), inputs.typical_flow)
    # An irregular step changes every constraint that depends on any input.
    step = inputs.scale * (2 + np.sin(np.arange(len(inputs))))
    moved = constraints.margins(inputs.table(inputs.nominal + step), inputs.typical_flow)
    failing = at_rest < -1e-12 * margin_scales(inputs, constraints)
    return constraints[(at_rest < OPEN / 2) & ((moved != at_rest) | failing)]


def margin_scales(inputs: Inputs, constraints: Constraints) -> Floats:
    """A size for each margin, comparable to what one standard deviation of the loads does to it."""
    return np.where(constraints.is_pair, 0.05 * inputs.square_scale, inputs.flow_scale)


def leeway(constraints: Constraints) -> Floats:
    """The scaled violation that counts as none. A node's own two bounds may be planned to meet."""
    return np.where(constraints.upper == constraints.lower, 1e-5, 1e-12)
