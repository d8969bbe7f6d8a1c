"""The sweep of `feasibility` for many scenarios at once, without naming what fails.

Inner loops run across scenarios, and so in vector registers. Most scenarios are feasible, and only
the others then need the slower sweep that finds their worst constraint.
"""

import numpy as np

from gaschance.describe.values import Booleans, Floats, Integers
from gaschance.machine import compiled

_LANES = 128  # scenarios whose tables stay in the cache


@compiled
def screen(table: np.ndarray, positions: Integers, loads: Floats) -> Booleans:
    """Which rows of `loads` violate a constraint."""
    total = len(loads)
    slack = np.zeros(total)  # negative outside the bounds
    flows, lows, highs = np.empty((3, len(table), min(_LANES, total)))
    for first in range(0, total, _LANES):
        count = min(_LANES, total - first)
        margin = slack[first : first + count]
        for v in range(len(table)):
            own_low, own_high = table[v].low, table[v].high
            for i in range(count):
                flows[v, i], lows[v, i], highs[v, i] = 0.0, own_low, own_high
        for i in range(count):
            load = loads[first + i]
            for column in range(len(positions)):
                flows[np.uint64(positions[column]), i] = load[column]
        for v in range(len(table) - 1, -1, -1):
            arc, flow = table[v], flows[v]
            extra, resistance, least, most = arc.extra, arc.resistance, arc.flow_min, arc.flow_max
            for i in range(count):
                margin[i] = min(margin[i], min(flow[i] - least, most - flow[i] - extra))
            if v == 0:
                break
            low, high, above = lows[v], highs[v], flows[arc.parent]
            low_above, high_above = lows[arc.parent], highs[arc.parent]
            low_gate = 0.0 if arc.passes_low else -np.inf
            high_gate = 0.0 if arc.passes_high else np.inf
            for i in range(count):
                above[i] += flow[i]
                low[i] += resistance * (flow[i] + extra) * abs(flow[i] + extra) + low_gate
                high[i] += resistance * flow[i] * abs(flow[i]) + high_gate
            for i in range(count):
                margin[i] = min(margin[i], min(high_above[i] - low[i], high[i] - low_above[i]))
            for i in range(count):
                low_above[i], high_above[i] = max(low_above[i], low[i]), min(high_above[i], high[i])
    return slack < 0
