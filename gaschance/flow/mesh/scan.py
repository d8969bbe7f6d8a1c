"""A ray's feasible intervals, roughly: from parabolas through each constraint's margins on a grid.

On a tree a constraint is such a parabola while no flow reverses. Elsewhere it is close to one.
"""

import numpy as np

from gaschance.describe.values import Floats
from gaschance.flow.rays.spans import remove, sign_changes
from gaschance.machine import compiled

_STATE = np.dtype(
    [
        ("overflow", np.bool_),
        ("width", float),
        ("first", float),
        ("last", float),
        ("spans", np.int64),
    ],
    align=True,
)

ROOT = np.dtype(
    [
        ("interval", np.int64),
        ("constraint", np.int64),
        ("radius", float),
        ("side", float),
        ("slope", float),
        ("feasible", float),  # radii of the grid with a margin of either sign, or NaN
        ("failing", float),
    ],
    align=True,
)


@compiled
def scan(
    margins: Floats, radii: Floats, windows: Floats, reach: float, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """The ray of each interval; and for each end, its `most` nearest roots within `reach`.

    `margins` has the axes ray, radius and constraint. Each row of `radii` is an odd number of
    equal steps.
    """
    rays, roots = np.empty(4 * len(radii), np.int64), np.empty(16 * len(radii), ROOT)
    found, taken = np.empty(radii.shape[1] * margins.shape[2], ROOT), 0
    spans, states, intervals = np.zeros((len(found) + 2, 2)), np.zeros(1, _STATE), 0
    state = states[0]
    state.width = reach
    for ray in range(len(radii)):
        spans[0, 0], spans[0, 1], state.spans = windows[ray, 0], windows[ray, 1], 1
        state.first, state.last, count = -np.inf, np.inf, 0
        for middle in range(1, radii.shape[1], 2):
            centre, step = radii[ray, middle], radii[ray, 1] - radii[ray, 0]
            start, stop = radii[ray, middle - 1], radii[ray, middle + 1]
            for j in range(margins.shape[2] if state.spans and start < state.last else 0):
                a, b, c = (
                    margins[ray, middle - 1, j],
                    margins[ray, middle, j],
                    margins[ray, middle + 1, j],
                )
                slope, bend = (c - a) / 2, (a + c) / 2 - b
                if min(a, b, c) > max(bend, 0.0) / 4:
                    continue
                falls, rises = sign_changes(b, slope, bend)
                if falls <= rises:
                    remove(
                        state,
                        spans,
                        max(centre + step * falls, start),
                        min(centre + step * rises, stop),
                    )
                else:
                    remove(state, spans, start, min(centre + step * rises, stop))
                    remove(state, spans, max(centre + step * falls, start), stop)
                for t, side in ((falls, 1.0), (rises, -1.0)):
                    if abs(t) <= 1 + 1e-9 and state.first <= centre + step * t <= state.last:
                        root, other, edge = (
                            found[count],
                            a if t < 0 else c,
                            start if t < 0 else stop,
                        )
                        root.constraint, root.radius, root.side = j, centre + step * t, side
                        root.slope = (slope + 2 * bend * t) / step
                        root.feasible, root.failing = (centre, edge) if b >= 0 else (edge, centre)
                        if (other < 0) == (b < 0):
                            root.feasible = root.failing = np.nan
                        count += 1
        for span in range(state.spans):
            rays = rays if intervals < len(rays) else np.concatenate((rays, rays))
            while taken + count > len(roots):
                roots = np.concatenate((roots, roots))
            rays[intervals] = ray
            for side, end in ((-1.0, spans[span, 0]), (1.0, spans[span, 1])):
                first = taken
                for root in found[:count]:
                    distance = side * (root.radius - end)
                    if root.side != side or not -1e-7 <= distance <= reach:
                        continue
                    place = taken
                    if taken - first == most:  # it may displace the furthest
                        place = first
                        for k in range(first, taken):
                            place = (
                                k if side * (roots[k].radius - roots[place].radius) > 0 else place
                            )
                        if side * (root.radius - roots[place].radius) >= 0:
                            continue
                    roots[place], taken = root, max(taken, place + 1)
                    roots[place].interval = intervals
            intervals += 1
    return rays[:intervals], roots[:taken]
