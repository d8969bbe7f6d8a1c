"""The pair constraints (6) that no other one implies: section 3.1 of the paper."""

import numpy as np

from gaschance.describe.values import Booleans, Floats, Integers
from gaschance.flow.tree.arrays import Tree
from gaschance.flow.tree.constraints import Constraints
from gaschance.machine import compiled

_MOST_COMPARED = 20_000_000  # pairs times nodes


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
        for above in tree.path(int(upper)):
            tops[above : table["end"][above]] = above
        top = tops[lowers]
        joined = (stops_high[upper] == stops_high[top]) & (stops_low[lowers] == stops_low[top])
        can_rise = (rises[upper] > rises[top]) & (resists[upper] > resists[top])
        can_fail = (resists[lowers] > resists[top]) | can_rise
        kept = joined & (can_fail | (table["high"][upper] < table["low"][lowers]))
        rows.append(np.column_stack([np.full(kept.sum(), upper), lowers[kept], top[kept]]))
    return Constraints(tree, *np.concatenate(rows).T)


def undominated(pairs: Constraints, outward: Booleans) -> Constraints:
    """`pairs` without any whose margin is at least another's at all loads: Theorem 1, item (3).

    The difference of two margins is a constant plus a sum of squared flows. It is never negative
    exactly when it is not with no load, nor with a huge load at any single node. Past a size at
    which this would take minutes, `pairs` is returned as it is.
    """
    tree, table = pairs.tree, pairs.tree.table
    if not 0 < len(pairs) * len(tree) <= _MOST_COMPARED:
        return pairs
    arcs, ends = np.arange(len(tree))[:, None], table["end"][:, None]
    rising, falling = ((arcs <= node) & (node < ends) for node in (pairs.upper, pairs.lower))
    factors = (rising * 1.0 - falling) * table["resistance"][:, None]
    gaps = table["high"][pairs.upper] - table["low"][pairs.lower]
    # Where a flow can reverse, only equal terms can be compared.
    traits = [
        gaps,
        tree.path_sums(factors * outward[:, None]),
        factors[~outward],
        -factors[~outward],
    ]
    rows = np.vstack(traits).T
    order = np.lexsort(rows.T[::-1])
    return pairs[np.sort(order[_least(np.ascontiguousarray(rows[order]))])]


@compiled
def _least(rows: Floats) -> Integers:
    """Those of the sorted `rows` that no earlier one is below or equal to in every column."""
    kept, count = np.empty(len(rows), dtype=np.int64), 0
    for row in range(len(rows)):
        for other in kept[:count]:
            for column in range(rows.shape[1]):
                if rows[other, column] > rows[row, column]:
                    break
            else:
                break
        else:
            kept[count], count = row, count + 1
    return kept[:count]
