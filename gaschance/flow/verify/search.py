"""The search for a nomination that violates a constraint which is not monotone in the loads.

Those are two pressures in one meshed block, and a flow on a cycle. A scenario that a safe bound
cannot clear gets an ascent of its own for its likeliest constraint, then for the next one that is
still in doubt, and so on. A linear model at the typical loads orders the constraints and gives each
ascent its start. Only an exact solve ever condemns a scenario.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gaschance.describe.values import Floats, Integers
from gaschance.flow.verify.ascent import Ascent, Peak, Scenarios
from gaschance.flow.verify.hydraulics import Hydraulics
from gaschance.flow.verify.pairs import shortlist, worst_pairs
from gaschance.flow.verify.sweeps import ITERATION

_NODES = 96  # on each side of a pair, in one batch of scenarios


class Care(NamedTuple):
    """A constraint stays in doubt while `factor` times the rise that the linear model expects,
    plus `floor` times the rise that the safe bound allows, would violate it."""

    factor: float
    floor: float
    rounds: int
    listed: int
    restarts: int


USUAL, THOROUGH = Care(4.0, 0.3, 12, 64, 0), Care(4.0, 1.0, 40, 512, 4)


class Finding(NamedTuple):
    """For each scenario, the greatest excess found and its two columns; NaN if a solve failed."""

    excess: Floats
    pairs: Integers


class _Doubts(NamedTuple):
    """Constraints `state[pair[0]] - state[pair[1]] <= room`, each in the scenario `row`."""

    row: Integers
    pair: Integers
    room: Floats
    ends: Floats  # the excess at the worse end of the box
    span: Floats  # from there to the safe bound
    scale: Floats  # from the linear model's units to this scenario's
    top: Floats  # the linear model's greatest rise from no nomination
    rise: Floats  # and from the worse end


Judge = Callable[[Integers, Floats], tuple[Floats, Integers]]


class Search:
    """Searches in one mesh, whose nodes may add `extra` to loads that are about `typical`."""

    def __init__(self, hydraulics: Hydraulics, typical: Floats, extra: Floats, care: Care) -> None:
        self._hydraulics, self._middle, self._care = hydraulics, typical + extra / 2, care
        self._ascent = Ascent(hydraulics, extra)
        self._zero = hydraulics.mesh.width - 1
        self._known: dict[int, Floats] = {}
        self.has_run = False

    def pressures(
        self, days: Scenarios, idle: Floats, busy: Floats, high: Floats, low: Floats
    ) -> Finding:
        """Search the pairs of nodes, given the squared pressures at both ends of the box."""
        uppers, lowers = _critical(idle - high, low - busy)
        of_uppers, of_lowers = self._effects(uppers), self._effects(lowers)
        top = np.array([np.maximum(row - of_lowers, 0.0).sum(axis=1) for row in of_uppers])
        top = top.reshape(len(uppers), len(lowers))
        falls = -of_uppers.sum(axis=1)[:, None], -of_lowers.sum(axis=1)
        rise = top - np.maximum(falls[1] - falls[0], 0.0)
        spans = np.minimum(*falls)
        effects = np.divide(rise, spans, out=np.ones_like(rise), where=spans > 0)
        care = self._care
        found = shortlist(idle, busy, high, low, uppers, lowers, effects, care[:2], care.listed)
        s, i, j = found.T
        a, b = uppers[i], lowers[j]
        room = high[s, a] - low[s, b]
        span = np.minimum(idle[s, a] - busy[s, a], idle[s, b] - busy[s, b])
        ends = idle[s, a] - busy[s, b] - room - span
        scale = np.divide(span, spans[i, j], out=np.ones_like(span), where=spans[i, j] > 0)
        doubts = _Doubts(s, np.column_stack([a, b]), room, ends, span, scale, top[i, j], rise[i, j])
        return self._settle(days, doubts, lambda r, states: worst_pairs(states, high[r], low[r]))

    def flows(
        self, days: Scenarios, pairs: Integers, room: Floats, ends: Floats, safe: Floats
    ) -> Finding:
        """Search the limits `room` on `pairs`, which are a flow and the zero in either order.

        `ends` and `safe` have the excess at the worse end of the box, and a bound on it, in a row
        for each scenario and a column for each limit.
        """
        s, k = np.nonzero(safe > 0)
        listed, index = np.unique(k, return_inverse=True)
        effects = self._effects(pairs[listed, 0]) - self._effects(pairs[listed, 1])
        top = np.maximum(effects, 0.0).sum(axis=1)
        rise = top - np.maximum(effects.sum(axis=1), 0.0)
        span, scale = safe[s, k] - ends[s, k], days.sizes[s]
        doubts = _Doubts(s, pairs[k], room[k], ends[s, k], span, scale, top[index], rise[index])

        def judge(_: Integers, states: Floats) -> tuple[Floats, Integers]:
            excess = states[:, pairs[:, 0]] - states[:, pairs[:, 1]] - room
            return excess.max(axis=1), pairs[excess.argmax(axis=1)]

        return self._settle(days, doubts, judge)

    def worst_shares(self, loads: Floats, pair: tuple[int, int]) -> Floats:
        """The share that each node nominates in the worst case for `pair`, in one scenario."""
        days, pairs = Scenarios(loads[None], np.ones(1)), np.array([pair])
        peak = self._ascent.climb(days, pairs, self._corners(pairs), self._start, steps=20)
        self._ascent.restart(days, pairs, peak, self._care.restarts)
        return peak.shares[0]

    def _settle(self, days: Scenarios, doubts: _Doubts, judge: Judge) -> Finding:
        care = self._care
        finding = Finding(
            np.full(len(days.loads), -np.inf), np.zeros((len(days.loads), 2), dtype=np.int64)
        )
        likely = doubts.ends + doubts.scale * doubts.rise
        for turn in range(care.rounds):
            if not len(doubts.row):
                break
            self.has_run = True
            order = np.lexsort((-likely, doubts.row))
            rows, first = np.unique(doubts.row[order], return_index=True)
            chosen = order[first]
            peak = self._peak(days.at(rows), doubts.pair[chosen], doubts.room[chosen], turn)
            excess, finding.pairs[rows] = judge(rows, peak.states)
            finding.excess[rows] = np.where(peak.solved, excess, np.nan)
            # What is left to gain for the other constraints, seen from the nomination just found.
            at = np.searchsorted(rows, doubts.row)
            columns, index = np.unique(doubts.pair, return_inverse=True)
            taken = (peak.shares @ self._effects(columns).T)[at[:, None], index.reshape(-1, 2)]
            rise = doubts.scale * (doubts.top - taken[:, 0] + taken[:, 1])
            reached = peak.states[at, doubts.pair[:, 0]] - peak.states[at, doubts.pair[:, 1]]
            reached -= doubts.room
            tolerance = ITERATION * np.abs(doubts.room[chosen])
            still = (finding.excess[rows] <= tolerance)[at]
            still &= reached + care.factor * rise + care.floor * doubts.span > 0
            still &= doubts.ends + care.factor * doubts.scale * doubts.rise > (
                -care.floor * doubts.span
            )
            still[chosen] = False
            likely = np.where(rise < doubts.scale * doubts.rise, reached + rise, likely)[still]
            doubts = _Doubts._make(field[still] for field in doubts)
        return finding

    def _peak(self, days: Scenarios, pairs: Integers, room: Floats, turn: int) -> Peak:
        ascent, corners = self._ascent, self._corners(pairs)
        if not self._care.restarts:
            return ascent.climb(days, pairs, corners, self._start, room)
        peak = ascent.climb(days, pairs, corners, self._start, steps=30)
        if turn < 2:
            ascent.restart(days, pairs, peak, self._care.restarts)
        if turn == 0:
            ascent.vary(days, pairs, peak)
        return peak

    def _corners(self, pairs: Integers) -> Floats:
        """The worst nomination for each of `pairs` in the linear model."""
        columns, index = np.unique(pairs, return_inverse=True)
        effects, index = self._effects(columns), index.reshape(-1, 2)
        return (effects[index[:, 0]] > effects[index[:, 1]]).astype(float)

    @cached_property
    def _start(self) -> Floats | None:
        return self._hydraulics.start(self._middle)

    def _effects(self, columns: Integers) -> Floats:
        """The linear model: how much each node's full nomination changes each of `columns`."""
        # A lane's result does not depend on its neighbours, nor then on which thread asks first.
        if new := [column for column in columns.tolist() if column not in self._known]:
            pairs = np.array([(column, self._zero) for column in new])
            loads = np.tile(self._middle, (len(new), 1))
            slopes = self._hydraulics.solve(loads, self._start, pairs).slopes
            self._known.update(zip(new, np.nan_to_num(slopes) * self._ascent.extra, strict=True))
        rows = [self._known[column] for column in columns.tolist()]
        return np.array(rows).reshape(len(rows), len(self._middle))


def _critical(over: Floats, under: Floats) -> tuple[Integers, Integers]:
    """The nodes whose upper bound, and those whose lower bound, is in a pair that is in doubt."""
    sides = []
    for own, other in ((over, under), (under, over)):
        worst = (own + other.max(axis=1, keepdims=True)).max(axis=0)
        nodes = np.argsort(-worst, kind="stable")[: np.sum(worst > 0)]
        if len(nodes) > _NODES:
            # Neighbours are alike, so a sample of all ranks finds more than the top ranks alone.
            ranks = np.geomspace(1, len(nodes), _NODES).astype(int) - 1
            even = np.linspace(0, len(nodes) - 1, _NODES // 2).astype(int)
            nodes = np.union1d(nodes[np.union1d(ranks, even)], own.argmax(axis=1))
        sides.append(nodes)
    return sides[0], sides[1]
