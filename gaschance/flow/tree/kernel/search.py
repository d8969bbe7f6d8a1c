"""Finding every constraint that fails somewhere on a ray, without listing all node pairs.

Each pair's margin lies above a quadratic whose three Bézier control points add up along the tree.
So one sweep from the leaves bounds whole subtrees at once, and only pairs that their bound cannot
clear are solved exactly. Nothing is pruned ahead of time: it holds for any resistance or bound.
"""

from typing import Any

import numpy as np

from gaschance.describe.values import Floats, Integers
from gaschance.flow.tree.arrays import OPEN
from gaschance.flow.tree.feasibility import NONE
from gaschance.flow.tree.kernel import curved, straight
from gaschance.flow.tree.kernel.lanes import (
    any_negative,
    load,
    maximum,
    minimum,
    store,
    unpack,
)
from gaschance.flow.tree.kernel.records import HINTS
from gaschance.machine import inlined, inner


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
    window = _searched(state)
    if state.curved:
        curved.enclose(table, work, window[0], window[1])
    branch = len(table)
    while state.spans:
        branch = _sweep(table, work, state.curved, window, branch)
        if branch == 0:
            return
        _descend(table, work, state, spans, roots, window, branch, True)
        _descend(table, work, state, spans, roots, window, branch, False)


@inner
def _sweep(
    table: np.ndarray, work: np.ndarray, is_curved: bool, window: tuple[float, float], cleared: int
) -> int:
    """Pass bounds to parents, from `cleared` backwards. Stops at a branch in doubt, or at 0."""
    for v in range(min(cleared, len(table) - 1), 0, -1):
        row = table[np.uint64(v)]
        high, low = _gathered(table, work, np.uint64(row.parent), row.end)
        branch_high, branch_low = _offered(table, work, is_curved, window, np.uint64(v))
        if any_negative(minimum(high - branch_low, branch_high - low)) and v != cleared:
            return v
        store(work[np.uint64(row.parent)].high, minimum(high, branch_high))
        store(work[np.uint64(row.parent)].low, maximum(low, branch_low))
    return 0


@inlined
def _gathered(table: np.ndarray, work: np.ndarray, v: Any, since: Any) -> tuple[Any, Any]:
    """The tightest bounds at `v`, from itself and its descendants at `since` or later."""
    if since == table[v].end:
        return load(table[v].high), load(table[v].low)
    return load(work[v].high), load(work[v].low)


@inlined
def _offered(
    table: np.ndarray, work: np.ndarray, is_curved: bool, window: tuple[float, float], v: Any
) -> tuple[Any, Any]:
    """The bounds that the subtree of `v` sets on the parent."""
    row = table[v]
    high, low = _gathered(table, work, v, np.int64(v) + 1)
    up, down = _drops(row, work[v], is_curved, window)
    return (high + up if row.passes_high else load(OPEN)), (
        low + down if row.passes_low else load(-OPEN)
    )


@inlined
def _drops(row: Any, here: Any, is_curved: bool, window: tuple[float, float]) -> tuple[Any, Any]:
    return (load(here.up), load(here.down)) if is_curved else straight.drops(row, here, window)


@inlined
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
    high, low = _gathered(table, work, top, table[branch].end)
    branch_high, branch_low = _offered(table, work, state.curved, window, branch)
    high, low = (high, branch_low) if branch_is_lower else (branch_high, low)
    if not _dips(high - low, state, window):
        return
    within, beyond = (branch, table[branch].end), (table[branch].end, table[top].end)
    lowers, uppers = (within, beyond) if branch_is_lower else (beyond, within)
    store(work[top].rise, load(0.0))
    store(work[top].fall, load(0.0))
    work[0].queue = top
    queued = 0 if branch_is_lower else 1
    v = lowers[0]
    while v < lowers[1]:
        fall = load(work[table[v].parent].fall) + _drops(table[v], work[v], state.curved, window)[1]
        floor = fall + _gathered(table, work, v, v + 1)[1]
        if table[v].passes_low and _dips(high - floor, state, window):
            store(work[v].fall, fall)
            work[queued].queue = v
            queued, v = queued + 1, v + 1
        else:
            v = table[v].end
    # Deepest first: that one tends to fail first, and its cut clears the others.
    for index in range(queued - 1, -1, -1):
        lower = work[index].queue
        floor = load(work[lower].fall) + table[lower].low
        if not _dips(high - floor, state, window):
            continue
        v = top if branch_is_lower else uppers[0]
        while v < uppers[1] and state.spans:
            if v != top:
                up = _drops(table[v], work[v], state.curved, window)[0]
                store(work[v].rise, load(work[table[v].parent].rise) + up)
                ceiling = load(work[v].rise) + _gathered(table, work, v, v + 1)[0]
                if not (table[v].passes_high and _dips(ceiling - floor, state, window)):
                    v = table[v].end
                    continue
            random = work[v].zone != work[lower].zone
            if random and _dips(load(work[v].rise) + table[v].high - floor, state, window):
                _cut_once(table, work, state, spans, roots, (v, lower, top))
            v = uppers[0] if v == top else v + 1


@inlined
def _dips(lanes: Any, state: Any, window: tuple[float, float]) -> bool:
    """Whether the quadratic with these control points on `window` is negative where it matters."""
    if not any_negative(lanes):
        return False
    points = unpack(lanes)
    scale = 1 / (window[1] - window[0])
    first, last = _searched(state)
    start, stop = (first - window[0]) * scale, (last - window[0]) * scale
    slope, bend = 2 * (points[1] - points[0]), points[0] - 2 * points[1] + points[2]
    at_start = points[0] + start * (slope + start * bend)
    at_stop = points[0] + stop * (slope + stop * bend)
    middle = at_start + (stop - start) * (slope / 2 + start * bend)
    return at_start < 0 or at_stop < 0 or (middle < 0 and middle * middle > at_start * at_stop)


@inlined
def _searched(state: Any) -> tuple[float, float]:
    """The radii to search: a hair short, so that what made an end is not found there again."""
    hair = 1e-12 * (state.last - state.first)
    return state.first + hair, state.last - hair


@inlined
def _breaks(table: np.ndarray, work: np.ndarray, state: Any, v: int) -> bool:
    """Whether the flow at `v` leaves its limits on a straight ray."""
    a = work[v].origin + state.first * work[v].direction
    b = work[v].origin + state.last * work[v].direction
    least, most = min(a, b), max(a, b) + table[v].extra
    return least < table[v].flow_min or most > table[v].flow_max


@inlined
def _constraint(rows: Integers, row: int) -> tuple[int, int, int]:
    return rows[row, 0], rows[row, 1], rows[row, 2]


@inlined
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


@inlined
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
