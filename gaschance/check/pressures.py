"""The pressures at which one load vector can be carried."""

import numpy as np
from numpy.typing import ArrayLike

from gaschance.describe import Case
from gaschance.describe.case import Capacity
from gaschance.flow.tree.arrays import Tree
from gaschance.flow.tree.feasibility import load_rows


def pressure_ranges(
    case: Case, loads: ArrayLike | None = None, nomination: Capacity = None
) -> dict[str, tuple[float, float]]:
    """For each node, the least and greatest pressure in bar that all bounds of the network allow.

    The flows are those of `loads`, by default the typical ones, plus the extra `nomination`. If
    they cannot be carried, the least exceeds the greatest somewhere. Flow limits are not tested.
    """
    tree, demand = Tree(case.network), case.demand
    table = tree.selling(case.capacity_vector(nomination))
    row = demand.typical if loads is None else load_rows(loads, len(demand.nodes), (1,))
    flow = tree.flows(tree.positions(demand.nodes), row) + table["extra"]
    drop, low, high = table["resistance"] * flow * np.abs(flow), table["low"], table["high"]
    arcs = [(v, tree.parent[v], table[v]) for v in range(1, len(tree))]
    for v, parent, arc in reversed(arcs):
        low[parent] = max(low[parent], low[v] + drop[v] if arc["passes_low"] else 0.0)
        high[parent] = min(high[parent], high[v] + drop[v] if arc["passes_high"] else np.inf)
    for v, parent, arc in arcs:
        low[v] = max(low[v], low[parent] - drop[v] if arc["passes_high"] else 0.0)
        high[v] = min(high[v], high[parent] - drop[v] if arc["passes_low"] else np.inf)
    pressures = np.sqrt(np.maximum([low, high], 0.0)).T.tolist()
    return {node: (a, b) for node, (a, b) in zip(tree.nodes, pressures, strict=True)}
