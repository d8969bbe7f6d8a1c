"""The pair constraints (6) that no other one implies: section 3.1 of the paper."""

import numpy as np

from gaschance.describe.values import Booleans, Integers
from gaschance.estimate.constraints import Constraints
from gaschance.estimate.tree import Tree


def outward_arcs(tree: Tree, may_supply: Integers) -> Booleans:
    """The positions whose flow cannot run towards the entry, if only `may_supply` can inject."""
    return tree.flows(may_supply, np.ones(len(may_supply))) == 0


def essential_pairs(tree: Tree, outward: Booleans) -> Constraints:
    """The pairs that can fail first, where the flow on the `outward` arcs is never negative.

    Along such arcs the pressure only falls. So an upper bound is implied by one at least as tight
    upstream, and a lower bound by one at least as tight downstream.
    """
    table, parent, size = tree.table, tree.parent, len(tree)
    falls = table["passes_low"] & (outward | (table["resistance"] == 0))
    ceiling, floor = np.full(size, np.inf), np.full(size, -np.inf)  # as set by other nodes
    for v in np.flatnonzero(falls):
        ceiling[v] = min(ceiling[parent[v]], table["high"][parent[v]])
    for v in np.flatnonzero(falls)[::-1]:
        floor[parent[v]] = max(floor[parent[v]], floor[v], table["low"][v])
    lowers = np.flatnonzero(table["low"] > floor)

    # Sums along paths from the entry: a difference of 0 means that a path has no such arc.
    marks = (~table["passes_high"], ~table["passes_low"], table["resistance"] > 0, ~falls)
    stops_high, stops_low, resists, rises = tree.path_sums(np.column_stack(marks)).T
    rows = [np.empty((0, 3), dtype=np.int64)]
    for upper in np.flatnonzero(table["high"] < ceiling):
        tops = np.zeros(size, dtype=np.int64)
        for v in tree.path(upper):
            tops[v : table["end"][v]] = v
        top = tops[lowers]
        joined = (stops_high[upper] == stops_high[top]) & (stops_low[lowers] == stops_low[top])
        can_rise = (rises[upper] > rises[top]) & (resists[upper] > resists[top])
        can_fail = (resists[lowers] > resists[top]) | can_rise
        kept = joined & (can_fail | (table["high"][upper] < table["low"][lowers]))
        rows.append(np.column_stack([np.full(kept.sum(), upper), lowers[kept], top[kept]]))
    return Constraints(tree, *np.concatenate(rows).T)
