"""The feasible set of one ray, as a sorted list of disjoint intervals."""

import math
from typing import Any

import numpy as np

from gaschance.describe.values import Floats
from gaschance.machine import inlined


@inlined
def remove(state: Any, spans: Floats, start: float, stop: float) -> None:
    """Take `[start, stop]` out of the feasible set, and narrow the window to what is left."""
    if stop <= start:
        return
    kept = 0
    for index in range(state.spans):
        left, right = spans[index, 0], spans[index, 1]
        if left < start and stop < right:
            if state.spans == len(spans):
                state.overflow = True
                return
            for later in range(state.spans, index, -1):
                spans[later, 0], spans[later, 1] = spans[later - 1, 0], spans[later - 1, 1]
            spans[index, 1], spans[index + 1, 0] = start, stop
            state.spans += 1
            return
        if left < start:
            right = min(right, start)
        elif left < stop:
            left = stop
        if left < right:
            spans[kept, 0], spans[kept, 1] = left, right
            kept += 1
    state.spans = kept
    if kept:
        state.first, state.last = spans[0, 0] - state.width, spans[kept - 1, 1] + state.width


@inlined
def record(
    state: Any, roots: np.ndarray, radius: float, side: float, constraint: tuple[int, int, int]
) -> None:
    """Note that `constraint` changes sign at `radius`."""
    if state.roots == len(roots):
        state.overflow = True
        return
    root = roots[state.roots]
    root.radius, root.side = radius, side
    root.upper, root.lower, root.top = constraint
    state.roots += 1


@inlined
def sign_changes(c0: float, c1: float, c2: float) -> tuple[float, float]:
    """Where `c0 + c1·r + c2·r²` falls below 0 and where it rises again; infinite if never."""
    discriminant = c1 * c1 - 4 * c2 * c0
    if discriminant <= 0:
        negative = c2 < 0 or (c2 == 0 and c0 < 0)
        return (-math.inf if negative else math.inf), math.inf
    # This form of the roots does not cancel, and holds for c2 = 0 as well.
    half = -(c1 + math.copysign(math.sqrt(discriminant), c1)) / 2
    return (half / c2, c0 / half) if half < 0 else (c0 / half, half / c2)
