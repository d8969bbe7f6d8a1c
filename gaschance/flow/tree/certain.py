"""Constraints that do not depend on chance, such as those of an exit with a constant load."""

import numpy as np

from gaschance.flow.tree.arrays import OPEN
from gaschance.flow.tree.columns import Columns
from gaschance.flow.tree.constraints import Constraints, flow_limits
from gaschance.flow.tree.feasibility import NONE


def certain_constraints(columns: Columns) -> Constraints:
    """Those that the kernel leaves out, and that the inputs can move or that always fail."""
    tree, zone, inputs = columns.tree, columns.layout.zone, columns.inputs
    limits = flow_limits(tree)
    rows = [limits[~columns.is_random[limits[:, 2]]]]
    # What has reached each position from its subtree within the zone: upper and lower bounds.
    uppers = [[v] for v in range(len(tree))]
    lowers = [[v] for v in range(len(tree))]
    planned = columns.layout.columns != NONE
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
    at_rest = constraints.margins(columns.table(inputs.nominal), columns.typical_flow)
    # An irregular step changes every constraint that depends on any input.
    step = inputs.scale * (2 + np.sin(np.arange(len(inputs))))
    moved = constraints.margins(columns.table(inputs.nominal + step), columns.typical_flow)
    return constraints[(at_rest < OPEN / 2) & ((moved != at_rest) | (at_rest < 0))]
