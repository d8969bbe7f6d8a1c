"""The exact robust test of single load vectors, in O(nodes) each.

A constraint is a pair of positions `(upper, lower)`: the upper pressure bound at one against the
lower bound at the other, as in (13) of the paper. `(NONE, v)` is the largest flow allowed at `v`,
and `(v, NONE)` the smallest. Nothing here is shared with the ray kernel, which it checks.
"""

import numpy as np

from gaschance.describe.values import Floats, Integers
from gaschance.machine import compiled, inner

NONE = -1
ROUNDING = 1e-12
"""A relative violation this small is rounding: a load exactly at its limit is feasible."""


@compiled
def worst_failures(table: np.ndarray, positions: Integers, loads: Floats) -> Integers:
    """For each row of `loads`, its most violated constraint, or `(NONE, NONE)` if it has none."""
    failed = np.empty((len(loads), 2), dtype=np.int64)
    flow = np.empty(len(table))
    bounds = np.empty((len(table), 2))
    owners = np.empty((len(table), 2), dtype=np.int64)
    for row in range(len(loads)):
        for v in range(len(table)):
            flow[v] = 0.0
        for column in range(len(positions)):
            flow[positions[column]] = loads[row, column]
        for v in range(len(table) - 1, 0, -1):
            flow[table[v].parent] += flow[v]
        failed[row, 0], failed[row, 1] = _sweep(table, flow, bounds, owners)
    return failed


@inner
def _sweep(table: np.ndarray, flow: Floats, bounds: Floats, owners: Integers) -> tuple[int, int]:
    """Carry each subtree's tightest bounds to its parent, and compare where branches meet.

    The upper bound is tightest with no extra nomination, the lower bound with all of it.
    """
    worst, upper, lower = ROUNDING, NONE, NONE
    reference = 1e-300
    for v in range(len(table)):
        bounds[v, 0], bounds[v, 1] = table[v].low, table[v].high
        owners[v, 0] = owners[v, 1] = v
        reference = max(reference, abs(flow[v]) + table[v].extra)
    for v in range(len(table) - 1, -1, -1):
        row = table[v]
        least, most = flow[v], flow[v] + row.extra
        if row.flow_min - least > worst * reference:
            worst, upper, lower = (row.flow_min - least) / reference, v, NONE
        if most - row.flow_max > worst * reference:
            worst, upper, lower = (most - row.flow_max) / reference, NONE, v
        if v == 0:
            break
        p = row.parent
        low = bounds[v, 0] + row.resistance * most * abs(most) if row.passes_low else -np.inf
        high = bounds[v, 1] + row.resistance * least * abs(least) if row.passes_high else np.inf
        size = table[p].high + 1.0
        if low - bounds[p, 1] > worst * size:
            worst, upper, lower = (low - bounds[p, 1]) / size, owners[p, 1], owners[v, 0]
        if bounds[p, 0] - high > worst * size:
            worst, upper, lower = (bounds[p, 0] - high) / size, owners[v, 1], owners[p, 0]
        if low > bounds[p, 0]:
            bounds[p, 0], owners[p, 0] = low, owners[v, 0]
        if high < bounds[p, 1]:
            bounds[p, 1], owners[p, 1] = high, owners[v, 1]
    return upper, lower
