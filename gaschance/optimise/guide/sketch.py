"""Lines on which every constraint is taken to be linear: the probability in the margins' changes.

Each line is solved exactly at two radii near where it first fails. If the inputs then change a
constraint's margin by the same amount on all lines, its roots move at constant rates.
"""

from dataclasses import replace

import numpy as np

from gaschance.describe.values import Floats, Integers
from gaschance.estimate.aim import Aim
from gaschance.estimate.lines import Drawn, Lines, thinned
from gaschance.estimate.survey import Survey
from gaschance.flow.constraints.table import UNSOLVED, Constraints
from gaschance.flow.rays import radial
from gaschance.flow.rays.weighing import Intervals, Weighed
from gaschance.machine import compiled, in_threads

_LEAST_SLOPE = 0.15  # a line that runs along a constraint is turned this much across it
_BOXED_DRAWS = 8  # for each line kept
_BATCH = 128


def draw_lines(
    survey: Survey, aims: list[Aim], count: int, key: tuple[int, ...], blur: float
) -> list[Drawn]:
    """About `count` lines, in a bundle for each part of the law, weighted as in a probability.

    Observed days get at least this `blur`.
    """
    drawn, rows = [], 2 ** int(np.log2(max(count // len(aims), count // 4)))
    for k, (outlook, aim) in enumerate(zip(survey.outlooks, aims, strict=True)):
        part, size = outlook.part, rows
        if part.days is not None:
            outlook = replace(outlook, part=replace(part, blur=max(part.blur, blur)))
            size = max(rows, 2 ** int(np.ceil(np.log2(2 * len(part.days)))))
        lines = Lines(outlook, aim)
        size = max(size, 2 ** int(np.ceil(np.log2(16 * len(lines.aim.shares)))))
        if part.box is None or len(lines.aim.shares) > 1:
            each = lines.draw(size, (*key, k))
        else:
            each = thinned(lines.draw(_BOXED_DRAWS * size, (*key, k)), size, (*key, k))
        kept = np.flatnonzero(each.bundle.windows[:, 0] < each.bundle.windows[:, 1])
        bundle = each.bundle.rays(kept)
        bundle = bundle._replace(
            weights=bundle.weights * part.weight / max(each.boxed.sum(), 1e-300)
        )
        drawn.append(Drawn(bundle, each.boxed[kept], each.ends[kept]))
    return drawn


def critical_radii(drawn: Drawn, score: float) -> Floats:
    """Where each line is foreseen to fail, but no further out than matters at this `score`."""
    return np.clip(np.clip(drawn.ends, min(score, 0.0) - 2, score + 2.5), *drawn.bundle.windows.T)


class Sketch:
    """For the constraints `table` at `point`, with these standard deviations `spreads`."""

    def __init__(
        self, table: Constraints, point: Floats, drawn: list[Drawn], score: float, spreads: Floats
    ) -> None:
        def solve(task: tuple[Drawn, slice]) -> tuple[Floats, Floats]:
            each, rows = task
            bundle, radii = each.bundle.rays(rows), critical_radii(each, score)[rows, None]
            loads = bundle.loads(radii + np.array([0.5, -0.5]))
            far, near = table.margins(point, loads, 1e-8).reshape(len(radii), 2, -1).swapaxes(0, 1)
            # Steps are shorter on a narrow day of a Student law, and for observed days.
            steps = np.linalg.norm(bundle.directions, axis=1) / lengths[id(each)]
            least = _LEAST_SLOPE * spreads * np.minimum(steps, 1.0)[:, None] * each_blur[id(each)]
            rates = 1 / np.where(np.abs(near - far) < least, least, near - far)
            # Where the steady state ends, the bounds were as a rule broken before.
            is_lost = (far == UNSOLVED * table.units) & (near > far)
            rates = np.where(is_lost, 1 / spreads, rates)
            return np.where(
                is_lost,
                radii - 0.5 + np.minimum(near * rates, 0.5),
                radii + (near + far) / 2 * rates,
            ), rates

        lengths = {id(d): np.linalg.norm(d.bundle.directions, axis=1).mean() or 1.0 for d in drawn}
        parts = table.hydraulics.inputs.case.demand.parts
        each_blur = {id(d): part.blur for d, part in zip(drawn, parts, strict=True)}
        tasks = [(d, slice(i, i + _BATCH)) for d in drawn for i in range(0, len(d.ends), _BATCH)]
        solved = in_threads(solve, tasks if len(table) else [])
        self._windows = np.concatenate([each.bundle.windows for each in drawn])
        self._weights = np.concatenate([each.bundle.weights for each in drawn])
        none = [np.empty((len(self._weights), 0))]
        self._roots, self._rates = (np.concatenate([s[k] for s in solved] or none) for k in (0, 1))
        self._masses = np.diff(radial.masses(self._windows, 1))[:, 0] * self._weights

    def at(self, changes: Floats, width: float) -> tuple[float, Weighed, Floats]:
        """The probability with the margins so changed; its parts; and the rate of each root."""
        first, columns, radii, rates = _near_roots(
            self._roots, self._rates, changes, self._windows, width
        )
        intervals = Intervals(np.arange(len(self._weights)), first, columns, radii, np.sign(rates))
        weighed = Weighed(intervals, self._windows, self._weights, width, 1)
        return float(1 - np.sum(self._masses - weighed.smoothed)), weighed, rates


@compiled
def _near_roots(
    roots: Floats, rates: Floats, changes: Floats, windows: Floats, width: float
) -> tuple[Integers, Integers, Floats, Floats]:
    """For each line, the roots within `width` of the ends of its one interval."""
    lines, count = roots.shape
    first, columns = np.zeros(lines + 1, np.int64), np.empty(8 * lines + count, np.int64)
    found, moved, taken = np.empty((len(columns), 2)), np.empty(count), 0
    for i in range(lines):
        start, stop = windows[i, 0], windows[i, 1]
        for j in range(count):
            moved[j] = roots[i, j] + rates[i, j] * changes[j]
        for j in range(count):
            if moved[j] < stop and rates[i, j] > 0:
                stop = moved[j]
            elif moved[j] > start and rates[i, j] < 0:
                start = moved[j]
        if taken + count > len(columns):
            columns, found = np.concatenate((columns, columns)), np.concatenate((found, found))
        reach = width if start < stop else 0.0
        for j in range(count):
            if moved[j] <= stop + reach if rates[i, j] > 0 else moved[j] >= start - reach:
                columns[taken], found[taken, 0], found[taken, 1] = j, moved[j], rates[i, j]
                taken += 1
        first[i + 1] = taken
    return first, columns[:taken], found[:taken, 0].copy(), found[:taken, 1].copy()
