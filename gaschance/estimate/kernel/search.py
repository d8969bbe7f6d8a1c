"""Finding every constraint that fails somewhere on a ray, without listing all node pairs.

Each pair's margin lies above a quadratic whose three Bézier control points add up along the tree.
So one sweep from the leaves bounds whole subtrees at once, and only pairs that their bound cannot
clear are solved exactly. Nothing is pruned ahead of time: it holds for any resistance or bound.
"""

from typing import Any

import numpy as np

from gaschance.describe.values import Floats, Integers
from gaschance.estimate.feasibility import NONE
from gaschance.estimate.kernel import curved, straight
from gaschance.estimate.kernel.records import HINTS
from gaschance.estimate.machine import inner

Triple = tuple[float, float, float]


@inner
def trace(
    table: np.ndarray,
    work: np.ndarray,
    state: Any,
    spans: Floats,
    roots: np.ndarray,
    limits: Integers,
) -> None:
    """Reduce `spans` to the ray's feasible intervals, and list the roots near them."""
    # What ended the last rays probably ends this one, and leaves a short window to search.
    for hint in range(HINTS):
        if state.hints[hint, 2] != NONE and state.spans:
            _cut(table, work, state, spans, roots, _constraint(state.hints, hint))
    for limit in range(len(limits)):
        constraint = _constraint(limits, limit)
        if state.spans and (state.curved or _breaks(table, work, state, limits[limit, 2])):
            _cut_once(table, work, state, spans, roots, constraint)
    if not state.spans:
        return
    window = (state.first, state.last)
    if state.curved:
        curved.enclose(table, work, state.first, state.last)
    else:
        straight.enclose(table, work, state.first, state.last)
    for v in range(len(table)):
        for point in range(3):
            work[v].high[point] = table[v].high + work[v].up[point]
            work[v].low[point] = table[v].low + work[v].down[point]
    for v in range(len(table) - 1, 0, -1):
        row, here, above = table[v], work[v], work[table[v].parent]
        if row.passes_low and _least(_gap(above.high, here.low, above)) < 0:
            _descend(table, work, state, spans, roots, window, v, True)
        if row.passes_high and _least(_gap(here.high, above.low, above)) < 0:
            _descend(table, work, state, spans, roots, window, v, False)
        for point in range(3):
            if row.passes_low:
                above.low[point] = max(above.low[point], here.low[point])
            if row.passes_high:
                above.high[point] = min(above.high[point], here.high[point])


@inner
def remember(state: Any, root: Any) -> None:
    """Make the constraint of `root` the first hint for the next ray."""
    constraint = (root.upper, root.lower, root.top)
    for hint in range(HINTS):
        displaced = _constraint(state.hints, hint)
        state.hints[hint, 0], state.hints[hint, 1], state.hints[hint, 2] = constraint
        if displaced[0] == root.upper and displaced[1] == root.lower:
            return
        constraint = displaced


@inner
def _descend(
    table: np.ndarray,
    work: np.ndarray,
    state: Any,
    spans: Floats,
    roots: np.ndarray,
    window: tuple[float, float],
    branch: int,
    branch_is_lower: bool,
) -> None:
    """Solve the doubtful pairs between `branch` and what its parent has gathered so far."""
    top = table[branch].parent
    meeting = work[top]
    within, beyond = (branch, table[branch].end), (table[branch].end, table[top].end)
    lowers, uppers = (within, beyond) if branch_is_lower else (beyond, within)
    tightest = meeting.high if branch_is_lower else work[branch].high
    work[0].queue = top
    queued = 0 if branch_is_lower else 1
    v = lowers[0]
    while v < lowers[1]:
        if table[v].passes_low and _dips(_gap(tightest, work[v].low, meeting), state, window):
            work[queued].queue = v
            queued += 1
            v += 1
        else:
            v = table[v].end
    # Deepest first: that one tends to fail first, and its cut clears the others.
    for index in range(queued - 1, -1, -1):
        lower = work[index].queue
        floor = _shifted(work[lower].down, table[lower].low)
        if not _dips(_gap(tightest, floor, meeting), state, window):
            continue
        v = top if branch_is_lower else uppers[0]
        while v < uppers[1] and state.spans:
            if v == top or (
                table[v].passes_high and _dips(_gap(work[v].high, floor, meeting), state, window)
            ):
                ceiling = _shifted(work[v].up, table[v].high)
                random = work[v].zone != work[lower].zone
                if random and _dips(_gap(ceiling, floor, meeting), state, window):
                    _cut_once(table, work, state, spans, roots, (v, lower, top))
                v = uppers[0] if v == top else v + 1
            else:
                v = table[v].end


@inner
def _gap(high: Any, low: Any, meeting: Any) -> Triple:
    """Control points of a margin. Above the `meeting` node both paths carry the same flow."""
    return (
        high[0] - low[0] + (meeting.down[0] - meeting.up[0]),
        high[1] - low[1] + (meeting.down[1] - meeting.up[1]),
        high[2] - low[2] + (meeting.down[2] - meeting.up[2]),
    )


@inner
def _shifted(points: Any, offset: float) -> Triple:
    return points[0] + offset, points[1] + offset, points[2] + offset


@inner
def _least(points: Triple) -> float:
    return min(points[0], points[1], points[2])


@inner
def _dips(points: Triple, state: Any, window: tuple[float, float]) -> bool:
    """Whether the quadratic with these control points on `window` is negative where it matters."""
    if _least(points) >= 0:
        return False
    scale = 1 / (window[1] - window[0])
    start, stop = (state.first - window[0]) * scale, (state.last - window[0]) * scale
    slope, bend = 2 * (points[1] - points[0]), points[0] - 2 * points[1] + points[2]
    at_start = points[0] + start * (slope + start * bend)
    at_stop = points[0] + stop * (slope + stop * bend)
    middle = at_start + (stop - start) * (slope / 2 + start * bend)
    return at_start < 0 or at_stop < 0 or (middle < 0 and middle * middle > at_start * at_stop)


@inner
def _breaks(table: np.ndarray, work: np.ndarray, state: Any, v: int) -> bool:
    """Whether the flow at `v` leaves its limits on a straight ray."""
    a = work[v].origin + state.first * work[v].direction
    b = work[v].origin + state.last * work[v].direction
    return min(a, b) < table[v].flow_min or max(a, b) + table[v].extra > table[v].flow_max


@inner
def _constraint(rows: Integers, row: int) -> tuple[int, int, int]:
    return rows[row, 0], rows[row, 1], rows[row, 2]


@inner
def _cut_once(
    table: np.ndarray,
    work: np.ndarray,
    state: Any,
    spans: Floats,
    roots: np.ndarray,
    constraint: tuple[int, int, int],
) -> None:
    for hint in range(HINTS):
        if state.hints[hint, 0] == constraint[0] and state.hints[hint, 1] == constraint[1]:
            return
    _cut(table, work, state, spans, roots, constraint)


@inner
def _cut(
    table: np.ndarray,
    work: np.ndarray,
    state: Any,
    spans: Floats,
    roots: np.ndarray,
    constraint: tuple[int, int, int],
) -> None:
    if state.curved:
        curved.cut(table, work, state, spans, roots, constraint)
    else:
        straight.cut(table, work, state, spans, roots, constraint)
