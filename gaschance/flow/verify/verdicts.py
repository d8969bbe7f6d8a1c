"""What both kinds of control share: the worst constraint so far, and limits on flows in a mesh."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from gaschance.describe import Arc
from gaschance.describe.values import Booleans, Floats, Integers
from gaschance.flow.verify.ascent import Scenarios
from gaschance.flow.verify.layout import Layout, flow_limits
from gaschance.flow.verify.mesh import Mesh
from gaschance.flow.verify.search import Search
from gaschance.flow.verify.sweeps import ITERATION, NO_STEADY_STATE, NONE, code_of


class Tester(Protocol):
    """The robust test under one kind of control, for one capacity. Loads come by position."""

    @property
    def layout(self) -> Layout:
        """The positions of the nodes."""

    @property
    def is_proven(self) -> bool:
        """Whether no search has been needed, and none is to be expected."""

    def failures(self, flows: Floats, sizes: Floats) -> Integers:
        """A code for each row of `flows`, with its one of `sizes` times the capacity.

        `flows` are the loads at and behind each position.
        """

    def worst_shares(self, code: int, flow: Floats) -> Floats:
        """The share of its capacity that each position nominates in the worst case for `code`."""


class Verdicts(NamedTuple):
    """For each scenario, the code of its most violated constraint and the relative `excess`."""

    codes: Integers
    excess: Floats

    def offer(self, rows: Integers, excess: Floats, codes: Integers | int) -> None:
        """Keep what is worse. An `excess` of NaN stands for a solve that failed."""
        lost = np.isnan(excess)
        worse = excess > np.maximum(self.excess[rows], ITERATION)
        self.codes[rows[worse]] = np.broadcast_to(codes, rows.shape)[worse]
        self.excess[rows[worse]] = excess[worse]
        self.lose(rows[lost])

    def lose(self, rows: Integers | Booleans) -> None:
        """These scenarios have no steady state that Newton's method can find."""
        self.codes[rows], self.excess[rows] = NO_STEADY_STATE, np.inf


@dataclass(frozen=True)
class FlowLimits:
    """The limits on flows in a mesh, as `state[pair[0]] - state[pair[1]] <= room`.

    Those that `wander` lie on cycles, where a flow is not monotone in the loads.
    """

    mesh: Mesh
    pairs: Integers
    room: Floats
    codes: Integers
    wander: Booleans

    @classmethod
    def of(cls, layout: Layout, mesh: Mesh, arcs: Sequence[Arc], wander: Booleans) -> "FlowLimits":
        """The limits of `arcs`, which are those of `mesh` in its order."""
        limits = flow_limits(arcs)
        e, is_upper = np.nonzero(np.isfinite(limits))
        items = np.array([layout.arc_item[arc.id] for arc in arcs], dtype=np.int64)[e]
        column, zero = mesh.nodes + e, mesh.width - 1
        pairs = np.column_stack(
            [np.where(is_upper, column, zero), np.where(is_upper, zero, column)]
        )
        room = np.where(is_upper, 1.0, -1.0) * limits[e, is_upper]
        codes = np.where(is_upper, code_of(items, NONE), code_of(NONE, items))
        # A station shuts rather than let gas back.
        sure = (e >= len(mesh.resistance)) & (is_upper == 0) & (room >= 0)
        return cls(mesh, pairs, room, codes, wander[e] & ~sure)

    def test_ends(self, idle: Floats, busy: Floats, scales: Floats, verdicts: Verdicts) -> None:
        """Test the states at both ends of the box."""
        if len(near := self._near(idle, busy, 0.0)):
            excess = np.maximum(self._excess(idle, near), self._excess(busy, near))
            codes = self.codes[near[excess.argmax(axis=1)]]
            verdicts.offer(np.arange(len(idle)), excess.max(axis=1) / scales, codes)

    def test_inside(
        self,
        search: Search,
        days: Scenarios,
        ends: tuple[Floats, Floats],
        reach: float,
        scales: Floats,
        verdicts: Verdicts,
    ) -> None:
        """Search the scenarios that are feasible so far, and that the safe bound does not clear.

        A nomination changes no flow by more than itself. With `reach` the sum of all, a flow
        therefore stays within `reach / 2` of the mean of its values at the two `ends`.
        """
        near = self._near(*ends, reach * days.sizes.max() / 2)
        if not len(near := near[self.wander[near]]):
            return
        idle, busy = (self._excess(states, near) for states in ends)
        safe = (idle + busy + reach * days.sizes[:, None]) / 2 - ITERATION * scales[:, None]
        rows = np.flatnonzero((safe > 0).any(axis=1) & (verdicts.codes == 0))
        if len(rows):
            worse = np.maximum(idle, busy)[rows]
            found = search.flows(
                days.at(rows), self.pairs[near], self.room[near], worse, safe[rows]
            )
            which = (found.pairs[:, None] == self.pairs[near]).all(axis=2).argmax(axis=1)
            verdicts.offer(rows, found.excess / scales[rows], self.codes[near[which]])

    def pair_of(self, code: int) -> tuple[int, int] | None:
        """The two columns of the limit `code`, if it is one of these."""
        found = self.pairs[self.codes == code]
        return (int(found[0, 0]), int(found[0, 1])) if len(found) else None

    def _near(self, idle: Floats, busy: Floats, margin: float) -> Integers:
        """The limits that some state comes within `margin` of. Most are far beyond any flow."""
        if not len(self.room):
            return np.zeros(0, dtype=np.int64)
        most = np.fmax(np.fmax.reduce(idle), np.fmax.reduce(busy))
        least = np.fmin(np.fmin.reduce(idle), np.fmin.reduce(busy))
        return np.flatnonzero(most[self.pairs[:, 0]] - least[self.pairs[:, 1]] + margin > self.room)

    def _excess(self, states: Floats, limits: Integers) -> Floats:
        pairs = self.pairs[limits]
        return states[:, pairs[:, 0]] - states[:, pairs[:, 1]] - self.room[limits]
