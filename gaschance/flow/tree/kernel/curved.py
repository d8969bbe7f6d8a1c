"""Curved rays, for lognormal loads. Flows are positive and convex in the radius.

A constraint is then a difference of two convex functions, whose slopes at the ends of an interval
bound its slope within. Halving finds the intervals on which it is monotone or has one sign.
"""

import math
from typing import Any

import numpy as np

from gaschance.describe.values import Floats
from gaschance.flow.rays.spans import record, remove
from gaschance.flow.tree.feasibility import NONE
from gaschance.machine import inner

_RESOLUTION = 1e-9


@inner
def move_to(table: np.ndarray, work: np.ndarray, top: int, radius: float) -> None:
    """Evaluate the flows in the subtree of `top`, with their derivatives, at `radius`."""
    for v in range(top, table[top].end):
        here = work[v]
        here.flow = math.exp(here.origin + radius * here.direction)
        here.slope = here.flow * here.direction
        here.bend = here.slope * here.direction
    for v in range(table[top].end - 1, top, -1):
        here, above = work[v], work[table[v].parent]
        above.flow += here.flow
        above.slope += here.slope
        above.bend += here.bend


@inner
def enclose(table: np.ndarray, work: np.ndarray, first: float, last: float) -> None:
    """As `straight.drops`, for all arcs: the lower end tangent for `up`, the chord for `down`."""
    for end, radius, reach in ((0, first, last - first), (2, last, first - last)):
        move_to(table, work, 0, radius)
        for v in range(1, len(table)):
            row, here = table[v], work[v]
            most = here.flow + row.extra
            tangent = row.resistance * here.flow * (here.flow + reach * here.slope)
            here.up[1] = tangent if end == 0 else min(here.up[1], tangent)
            here.up[end] = here.up[3] = row.resistance * here.flow**2
            here.down[end] = here.down[3] = row.resistance * most * abs(most)
            here.down[1] = (here.down[0] + here.down[2]) / 2


@inner
def cut(
    table: np.ndarray,
    work: np.ndarray,
    state: Any,
    spans: Floats,
    roots: np.ndarray,
    constraint: tuple[int, int, int],
) -> None:
    """Remove the radii at which `constraint` fails."""
    start, last = state.first, state.last
    step = last - start
    left = _split(table, work, constraint, start)
    failing_since = start
    while start < last:
        stop = min(start + step, last)
        right = _split(table, work, constraint, stop)
        least, most = left[1] - right[2], right[1] - left[2]
        crosses = (left[0] < 0) != (right[0] < 0)
        out_of_reach = abs(left[0] + right[0]) >= (stop - start) * max(most, -least)
        settled = least >= 0 or most <= 0 or (out_of_reach and not crosses)
        if not settled and stop - start > _RESOLUTION and math.isfinite(most - least):
            step = (stop - start) / 2
            continue
        if crosses:
            side = 1.0 if right[0] < 0 else -1.0
            root = _root(table, work, constraint, start, stop, side)
            record(state, roots, root, side, constraint)
            if side < 0:
                remove(state, spans, failing_since, root)
            failing_since = root
        start, left, step = stop, right, 2 * step
    if left[0] < 0:
        remove(state, spans, failing_since, last)


@inner
def _split(
    table: np.ndarray, work: np.ndarray, constraint: tuple[int, int, int], radius: float
) -> tuple[float, float, float]:
    """The constraint's value at `radius`, and the slopes of its convex and its concave part."""
    upper, lower, top = constraint
    move_to(table, work, top, radius)
    if upper == NONE:
        return table[top].flow_max - table[top].extra - work[top].flow, 0.0, work[top].slope
    if lower == NONE:
        return work[top].flow - table[top].flow_min, work[top].slope, 0.0
    value, rise, fall = table[upper].high - table[lower].low, 0.0, 0.0
    while upper != top:
        value += table[upper].resistance * work[upper].flow ** 2
        rise += 2 * table[upper].resistance * work[upper].flow * work[upper].slope
        upper = table[upper].parent
    while lower != top:
        most = work[lower].flow + table[lower].extra
        value -= table[lower].resistance * most * abs(most)
        fall += 2 * table[lower].resistance * abs(most) * work[lower].slope
        lower = table[lower].parent
    return value, rise, fall


@inner
def _root(
    table: np.ndarray,
    work: np.ndarray,
    constraint: tuple[int, int, int],
    start: float,
    stop: float,
    side: float,
) -> float:
    """Newton's method, kept inside the bracket by halving."""
    radius = (start + stop) / 2
    for _ in range(200):
        value, rise, fall = _split(table, work, constraint, radius)
        start, stop = (radius, stop) if value * side > 0 else (start, radius)
        step = -value / (rise - fall)
        if abs(step) < _RESOLUTION:
            return radius + step
        radius = radius + step if start < radius + step < stop else (start + stop) / 2
    return radius
