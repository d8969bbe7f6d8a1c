"""Straight rays. Flows are linear in the radius, so constraints are piecewise quadratic."""

import math
from typing import Any

import numpy as np

from gaschance.describe.values import Floats
from gaschance.flow.rays.spans import record, remove, sign_changes
from gaschance.flow.tree.feasibility import NONE
from gaschance.flow.tree.kernel.lanes import absolute, maximum, minimum, pack
from gaschance.machine import inlined, inner


@inlined
def drops(row: Any, here: Any, window: tuple[float, float]) -> tuple[Any, Any]:
    """Bézier control points of two quadratics that bound an arc's drop on `window`.

    The first lies below the drop without extra nomination, the second above the drop with it.
    Both are exact unless the flow reverses; then the two end tangents bracket the middle point.
    """
    first, last = window
    a = pack(first, first, last) * here.direction + here.origin
    b = pack(first, last, last) * here.direction + here.origin
    up = minimum(absolute(a) * b, absolute(b) * a) * row.resistance
    a, b = a + row.extra, b + row.extra
    return up, maximum(absolute(a) * b, absolute(b) * a) * row.resistance


@inner
def cut(
    table: np.ndarray,
    work: np.ndarray,
    state: Any,
    spans: Floats,
    roots: np.ndarray,
    constraint: tuple[int, int, int],
) -> None:
    """Remove the radii at which `constraint` fails, piece by piece between flow reversals."""
    upper, lower, top = constraint
    start, last = state.first, state.last
    while start < last:
        stop, c2 = last, 0.0
        if upper == NONE:
            c0 = table[top].flow_max - table[top].extra - work[top].origin
            c1 = -work[top].direction
        elif lower == NONE:
            c0, c1 = work[top].origin - table[top].flow_min, work[top].direction
        else:
            c0, c1 = table[upper].high - table[lower].low, 0.0
            for v, sign, extra in ((upper, 1.0, 0.0), (lower, -1.0, 1.0)):
                while v != top:
                    row, here = table[np.uint64(v)], work[np.uint64(v)]
                    a, b = here.origin + extra * row.extra, here.direction
                    heading = a + last * b
                    if heading * (a + start * b) <= 0 and b != 0:
                        reversal = -a / b
                        heading = -b if reversal > start else b
                        stop = min(stop, reversal) if reversal > start else stop
                    weight = sign * math.copysign(row.resistance, heading)
                    c0, c1, c2 = c0 + weight * a * a, c1 + 2 * weight * a * b, c2 + weight * b * b
                    v = row.parent
        falls, rises = sign_changes(c0, c1, c2)
        if falls <= rises:
            remove(state, spans, max(falls, start), min(rises, stop))
        else:
            remove(state, spans, start, min(rises, stop))
            remove(state, spans, max(falls, start), stop)
        if start <= falls < stop:
            record(state, roots, falls, 1.0, constraint)
        if start <= rises < stop:
            record(state, roots, rises, -1.0, constraint)
        start = stop
