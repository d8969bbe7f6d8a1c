"""Pairs of nodes in one meshed block: which is most violated, and which are worth a search.

`high` and `low` have a row for each scenario and a column for each node of the block.
"""

import numpy as np

from gaschance.describe.values import Floats, Integers
from gaschance.machine import compiled


@compiled
def worst_pairs(states: Floats, high: Floats, low: Floats) -> tuple[Floats, Integers]:
    """In each state, the greatest `(P_a - high_a) + (low_b - P_b)` of two nodes, and `(a, b)`."""
    excess, pairs = np.empty(len(states)), np.zeros((len(states), 2), dtype=np.int64)
    for s in range(len(states)):
        worst, over, under, a, b = -np.inf, -np.inf, -np.inf, 0, 0
        for v in range(high.shape[1]):
            above, below = states[s, v] - high[s, v], low[s, v] - states[s, v]
            if above + under > worst:
                worst, pairs[s, 0], pairs[s, 1] = above + under, v, b
            if over + below > worst:
                worst, pairs[s, 0], pairs[s, 1] = over + below, a, v
            if above > over:
                over, a = above, v
            if below > under:
                under, b = below, v
        excess[s] = worst
    return excess, pairs


@compiled
def shortlist(
    idle: Floats,
    busy: Floats,
    high: Floats,
    low: Floats,
    uppers: Integers,
    lowers: Integers,
    effects: Floats,
    caution: tuple[float, float],
    most: int,
) -> Integers:
    """Rows `(scenario, i, j)` for the pairs `(uppers[i], lowers[j])` that might be violated.

    A pair's worst case lies between its value at the two ends of the box and the safe bound. A
    linear model puts it at the fraction `effects[i, j]` of the way. A pair is listed if it fails
    at `caution[0]` times that fraction plus `caution[1]`. Each scenario that the safe bound does
    not clear lists its likeliest pair in any case, and no more than its `most` likeliest.
    """
    found = np.empty((len(idle) * most, 3), dtype=np.int64)
    likelihood, count = np.empty(most), 0
    for s in range(len(idle)):
        listed, best, best_i, best_j = 0, -np.inf, -1, -1
        neediest = -np.inf
        for b in lowers:
            neediest = max(neediest, low[s, b] - busy[s, b])
        for i in range(len(uppers)):
            a = uppers[i]
            over = idle[s, a] - high[s, a]
            for j in range(len(lowers) if over + neediest > 0 else 0):
                b = lowers[j]
                safe = over + low[s, b] - busy[s, b]
                if safe <= 0 or a == b:
                    continue
                span = min(idle[s, a] - busy[s, a], idle[s, b] - busy[s, b])
                likely = safe - (1 - effects[i, j]) * span
                if likely > best:
                    best, best_i, best_j = likely, i, j
                if safe - (1 - caution[0] * effects[i, j] - caution[1]) * span <= 0:
                    continue
                slot = listed
                if listed == most:
                    slot = 0
                    for other in range(most):
                        slot = other if likelihood[other] < likelihood[slot] else slot
                    if likelihood[slot] >= likely:
                        continue
                listed, likelihood[slot] = min(listed + 1, most), likely
                found[count + slot, 0], found[count + slot, 1], found[count + slot, 2] = s, i, j
        if listed == 0 and best_i >= 0:
            listed, found[count, 0], found[count, 1], found[count, 2] = 1, s, best_i, best_j
        count += listed
    return found[:count]
