"""The guide: a quick, smooth model of the probability around an *anchor* point.

The inputs act through each constraint's margin on the day when it is likeliest to fail, and those
come from exact flows. A `Sketch` turns the margins' changes into a probability. So derivatives
pass through a few scenarios, however large the sample, and the network's shape plays no part.

Each margin is also a constraint of its own, a *fence*, just beyond what the level allows. A branch
with room to spare is invisible in the probability; its fence keeps a step from overshooting it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from gaschance.describe.values import Floats, Integers
from gaschance.estimate.aim import RARE, aim_at
from gaschance.estimate.points import GUIDE
from gaschance.estimate.scenarios import draw_loads
from gaschance.estimate.survey import FARTHEST, Survey, distance_of, survey, unit
from gaschance.flow.constraints.catalogue import Pair
from gaschance.flow.constraints.margins import Margins, Probe
from gaschance.flow.constraints.table import UNSOLVED, Constraints
from gaschance.flow.physics import Physics
from gaschance.machine import serial_algebra
from gaschance.optimise.guide.jet import Jet
from gaschance.optimise.guide.sketch import Sketch, critical_radii, draw_lines
from gaschance.optimise.guide.surplus import Surplus, soft_violation

MOST_DENSE = 160
"""Inputs up to which derivatives are dense matrices, and each constraint has a day of its own."""

_SOFTNESS = 2e-3  # of the stations' laws
_CERTAIN = 1e-7  # a spread below this share of a constraint's unit is none
_SAFETY = 1e-7  # past a certain constraint, however slightly, the probability is 0
_MOST_SEARCHED = 96


@dataclass(frozen=True)
class Grade:
    """How fine a guide is: its `lines`, the `width` of its smoothing, and its random `stream`.

    A rough one is for a solve that may go anywhere, and so looks at all constraints alike.
    """

    lines: int
    width: float
    stream: int
    is_rough: bool = False


class Guide(Surplus):
    """Anchored at `anchor`, for a solve near `level`. It keeps the constraints of `previous`."""

    def __init__(
        self,
        physics: Physics,
        anchor: Floats,
        level: float,
        grade: Grade,
        seed: int,
        previous: "Guide | None" = None,
    ) -> None:
        super().__init__(level)
        self.physics, self.anchor, self.grade = physics, anchor.copy(), grade
        inputs, self.is_rare = physics.inputs, 1 - level < RARE
        self.is_dense, score = len(inputs) <= MOST_DENSE, float(special.ndtri(level))
        draws = 128 if self.is_dense else 64
        self._draws: Floats = (
            previous._draws if previous else draw_loads(physics.case.demand, draws)
        )
        with serial_algebra():
            known = previous._kept() if previous else self._first_constraints()
            self.survey = survey(physics, anchor, known, is_rare=self.is_rare)
            scores = [
                _hedged(outlook.scores, score, grade.is_rough) for outlook in self.survey.outlooks
            ]
            key = (seed, GUIDE, grade.stream)
            aims = [
                aim_at(o, is_rare=self.is_rare, scores=s)
                for o, s in zip(self.survey.outlooks, scores, strict=True)
            ]
            self.is_split = any(len(aim.shares) > 1 for aim in aims)
            drawn = draw_lines(self.survey, aims, grade.lines, key, 2 * grade.width**2)
            # Partners and corners differ from day to day, so look where the lines fail too.
            step = max(1, sum(len(each.ends) for each in drawn) // (48 if self.is_dense else 12))
            few = slice(None, None, step)
            days = [
                d.bundle.rays(few).loads(critical_radii(d, score)[few])
                for d in drawn
                if len(d.ends)
            ]
            self.found = physics.constraints(anchor, np.concatenate(days), self.survey.constraints)
            self._arrange(level, score)
            self.sketch = Sketch(
                self.table[self.sketched], anchor, drawn, score, self.spreads[self.sketched]
            )
            self.tilts = self._tilts() if self.is_dense and not grade.is_rough else None
        self._last: State | None = None

    def at(self, point: Floats) -> "State":
        """The model at `point`. It remembers the last, which solvers ask about repeatedly."""
        if self._last is None or not np.array_equal(point, self._last.margins.point):
            self._last = State(self, self.probe.at(point.copy(), self.days))
        return self._last

    def probability(self, point: Floats, with_hessian: bool) -> Jet:
        state = self.at(point)
        hessian = state.hessian(np.array([1.0, 0.0]), np.zeros((2, 2))) if with_hessian else None
        return Jet(state.values[0], state.gradient(state.slopes[0]), hessian)

    def shortage(self, point: Floats, with_hessian: bool) -> Jet:
        state = self.at(point)
        hessian = state.hessian(np.array([0.0, 1.0]), np.zeros((2, 2))) if with_hessian else None
        return Jet(state.values[1], state.gradient(state.slopes[1]), hessian)

    def narrow(self) -> None:
        """Smooth less."""
        self.grade, self._last = replace(self.grade, width=self.grade.width / 4), None

    def calibrate(self, point: Floats, probability: float, gradient: Floats | None = None) -> float:
        """Agree with a better estimate at `point`. Returns by how much the two differed."""
        own = self.probability(point, False)
        (score, slope), (wanted, wanted_slope) = (
            self.probit.of(own.value),
            self.probit.of(probability),
        )
        believed = self.probit.inverse(Jet(self.score(own.value), np.zeros(0), None)).value
        # Shadow prices rest on the slope along the way that the optimum moves with the level.
        way = self.physics.inputs.with_capacity(point, 1.0) - self.physics.inputs.with_capacity(
            point, 0.0
        )
        if abs(own.gradient @ way) * slope < 0.05:
            way = own.gradient * self.physics.inputs.scale**2
        if gradient is not None and abs(own.gradient @ way) > 0 and abs(wanted - score) < 0.3:
            ratio = wanted_slope * (gradient @ way) / (slope * (own.gradient @ way))
            self.stretch = float(np.clip(ratio, 0.8, 1.25))
        self.shift = float(np.clip(wanted - score, -1.5, 1.5)) + (1 - self.stretch) * score
        return abs(believed - probability)

    @cached_property
    def reach(self) -> Floats:
        """For each input, a move that no fence feels too much, as a share of its usual scale."""
        scale = self.physics.inputs.scale
        if not self.is_dense:
            return np.ones(len(scale))
        slopes = (
            np.abs(self.probe.at(self.anchor, self.days).jacobian()) * scale / self.sizes[:, None]
        )
        return 1 / slopes.max(axis=0, initial=1.0)

    def _tilts(self) -> Floats:
        """What each margin's slopes lack, since one day stands for all on which it fails."""
        tilts = np.zeros((len(self.table), len(self.anchor)))
        slopes, counts = self.sketch.true_slopes(self.grade.width)
        own = self.probe.at(self.anchor, self.days).jacobian()[self.sketched]
        tilts[self.sketched] = (slopes - own) * (counts / (counts + 2))[:, None]
        return tilts

    def _first_constraints(self) -> Constraints:
        """The certain ones, and those that would stop a solve that sold far too much."""
        inputs = self.physics.inputs
        oversold = (
            self.anchor + (np.arange(len(inputs)) < inputs.exit_count) * 3 * inputs.total_flow
        )
        return self.physics.constraints(
            oversold, inputs.case.demand.typical[None], self.physics.certain, 0
        )

    def _kept(self) -> Constraints:
        """All that was found, but of the searched corners only the nearest."""
        searched = np.flatnonzero(self.found.is_searched)
        kept = ~self.found.is_searched
        kept[searched[np.argsort(self._scores[searched], kind="stable")[:_MOST_SEARCHED]]] = True
        return self.found if kept.all() else self.found[kept]

    def _arrange(self, level: float, score: float) -> None:
        """Choose the constraints that the inputs can move, their days, and their fences."""
        found, inputs, anchor = self.found, self.physics.inputs, self.anchor
        margins = found.margins(anchor, self._draws, 1e-9)
        solved = margins[np.any(margins != UNSOLVED * found.units, axis=1)]
        margins = solved if len(solved) > 8 else np.zeros_like(margins) - found.units / 20
        spreads = margins.std(axis=0)
        is_random = spreads > _CERTAIN * found.units
        self._scores = np.where(is_random, margins.mean(axis=0), np.inf) / np.maximum(
            spreads, 1e-300
        )
        # A constraint that alone fails this often breaks the level for sure.
        often = min(1.02 - level + 4 * np.sqrt(max(level * (1 - level), 0.01) / len(margins)), 1.0)
        room = np.quantile(margins, often, axis=0) + (often == 1) * 3 * spreads
        days, where = _critical_days(self.survey, len(found), score, self.is_dense)
        probe = Probe(found, np.arange(len(found)), where, _SOFTNESS)
        here = probe.at(anchor, days)
        for _ in range(4):  # a day beyond the steady state gives no slope, so draw it in
            if not here.is_solved:
                days = (days + inputs.case.demand.typical) / 2
                here = probe.at(anchor, days)
        step = inputs.scale * (2 + np.sin(np.arange(len(inputs)))) / 1000
        moves = np.abs(probe.at(anchor + step, days).values - here.values) > 1e-13 * found.units
        if self.is_dense and len(found):
            moves &= _is_within_reach(room, here.jacobian()) | (self._scores < 8)
        is_near = self._scores < max(score, self._scores.min(initial=np.inf)) + 3
        chosen = np.flatnonzero(moves | (is_random & (self._scores < FARTHEST + 3)))
        unsold = found.margins(inputs.with_capacity(anchor, 0.0), inputs.case.demand.typical[None])[
            0
        ]
        # A certain constraint that is just met with nothing sold must stay met.
        safety = np.where(unsold < 0, np.inf, unsold / 2).clip(max=_SAFETY * found.units)
        is_own = np.array(
            [isinstance(k, Pair) and k.upper == k.lower for k in found.keys], dtype=bool
        )
        safety[is_own] = -_SAFETY * found.units[is_own]
        room = np.where(is_random, room, margins.min(axis=0) - 8 * spreads - safety)

        self.table, self.days = found[chosen], days
        self.probe = Probe(self.table, np.arange(len(chosen)), where[chosen], _SOFTNESS)
        self.at_anchor, self.room, self.spreads = here.values[chosen], room[chosen], spreads[chosen]
        self.is_random, self.sizes = (
            is_random[chosen],
            np.maximum(spreads, found.units / 100)[chosen],
        )
        self.fenced = np.flatnonzero(moves[chosen])
        self.sketched = np.flatnonzero((is_random & (is_near | ~found.is_searched))[chosen])


class State:
    """The guide's probability and shortage as `values`, with a row of `slopes` in the margins each.

    `fences` are at least 0 wherever the level can hold.
    """

    def __init__(self, guide: Guide, margins: Margins) -> None:
        self.guide, self.margins = guide, margins
        changes = margins.values - guide.at_anchor
        if guide.tilts is not None:
            changes += guide.tilts @ (margins.point - guide.anchor)
        scaled = (guide.room + changes) / guide.sizes
        probability, self._weighed, self._rates = guide.sketch.at(
            changes[guide.sketched], guide.grade.width
        )
        self._columns = guide.sketched[self._weighed.intervals.constraint]
        shortage, self._violated = soft_violation(np.where(guide.is_random, scaled, np.inf))
        by_margin = np.bincount(self._columns, self._weighed.pulls * self._rates, len(changes))
        self.values, self.fences = np.array([probability, shortage]), scaled[guide.fenced]
        self.slopes = np.array([by_margin, -self._violated / guide.sizes])

    @cached_property
    def jacobian(self) -> Floats:
        """Of the margins, in the inputs."""
        return self.margins.jacobian() + (0 if self.guide.tilts is None else self.guide.tilts)

    def gradient(self, weights: Floats) -> Floats:
        """Of `weights @ margins`, in the inputs."""
        return weights @ self.jacobian if self.guide.is_dense else self.margins.gradient(weights)

    @cached_property
    def sketch_curvature(self) -> tuple[Floats, Any, Any]:
        """The probability's Hessian in the margins: see `Weighed.curvature`."""
        return self._weighed.curvature(self._columns, self._rates, len(self._violated))

    def curvature(self, first: Floats, second: Floats) -> tuple[Floats, Any, Any, Floats]:
        """The Hessian in the margins of a function of `values` with these derivatives.

        It is `diag(d) + VᵀT + TᵀV + slopesᵀ · M · slopes`. Returns `d`, `V`, `T` and `M`.
        """
        diagonal, v, t = self.sketch_curvature
        diagonal = first[0] * diagonal + first[1] * self._violated / self.guide.sizes**2
        return diagonal, v, t * first[0], second - np.diag([0.0, first[1]])

    def weights(self, first: Floats, fences: Floats | None = None) -> Floats:
        """The gradient in the margins of such a function, plus `fences @ self.fences`."""
        weights, fenced = first @ self.slopes, self.guide.fenced
        if fences is not None:
            weights[fenced] += fences / self.guide.sizes[fenced]
        return weights

    def hessian(self, first: Floats, second: Floats, fences: Floats | None = None) -> Floats:
        """Its Hessian in the inputs."""
        diagonal, v, t, middle = self.curvature(first, second)
        half = (v.T @ t).toarray()
        inner = half + half.T + np.diag(diagonal) + self.slopes.T @ middle @ self.slopes
        return self.jacobian.T @ inner @ self.jacobian + self.margins.hessian(
            self.weights(first, fences)
        )


def _hedged(scores: Floats, target: float, is_rough: bool) -> Floats:
    """The scores to aim at: a solve will move them, and as a rule closer together."""
    if is_rough:
        return np.clip(scores, target, target + 1.5)
    least = scores.min(initial=np.inf)
    return least + 0.7 * (scores - least)


def _critical_days(
    survey: Survey, count: int, score: float, is_dense: bool
) -> tuple[Floats, Integers]:
    """Loads near the constraints' design points, and which row serves each of `count` constraints.

    The first row lies among them all, and serves those that have none of their own.
    """
    risks = [o.part.weight * special.ndtr(-o.scores) for o in survey.outlooks]
    order = np.argsort([risk.max(initial=0.0) for risk in risks], kind="stable")
    main, where, best = survey.outlooks[order[-1]], np.zeros(count, dtype=np.int64), np.zeros(count)
    least = float(np.clip(main.scores.min(initial=score), score - 1.5, score + 2.5))
    shared = unit(risks[order[-1]] @ main.normals + 1e-300 * main.rising)
    days = [main.part.at(shared[None] * distance_of(main.part, least))]
    for k in order if is_dense else ():
        outlook, first = survey.outlooks[k], sum(map(len, days))
        reach = distance_of(
            outlook.part, np.clip(outlook.scores, score - 1.5, max(score + 1, least + 0.5))
        )
        days.append(outlook.part.at(outlook.normals * reach[:, None]))
        wins = risks[k] >= best[outlook.chosen]
        where[outlook.chosen[wins]], best[outlook.chosen[wins]] = (
            first + np.flatnonzero(wins),
            risks[k][wins],
        )
    return np.concatenate(days), where


def _is_within_reach(room: Floats, jacobian: Floats) -> np.ndarray:
    """Which fences some input would meet before it has gone ten times as far as another allows."""
    kept = np.zeros(len(room), dtype=bool)
    for slopes in (np.maximum(jacobian, 0.0), np.maximum(-jacobian, 0.0)):
        with np.errstate(divide="ignore", invalid="ignore"):
            ways = np.where(slopes > 0, np.maximum(room, 0.0)[:, None] / slopes, np.inf)
        kept |= np.any(np.isfinite(ways) & (ways <= 10 * ways.min(axis=0)), axis=1)
    return kept
