"""Steady states of one mesh: where Newton's method starts, and what follows if it fails."""

import math
from typing import NamedTuple

import numpy as np

from gaschance.describe.values import Booleans, Floats, Integers
from gaschance.flow.verify.mesh import Mesh, plan_elimination
from gaschance.flow.verify.newton import Effort, iterate

_NO_PAIRS = np.zeros((0, 2), dtype=np.int64)


class Solution(NamedTuple):
    """A state for each load vector, whether it is one, and derivatives if they were asked for."""

    states: Floats
    solved: Booleans
    slopes: Floats


class Hydraulics:
    """The flow solver of a `Mesh`. It keeps nothing from one call to the next."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self._plan = mesh, plan_elimination(mesh)
        self.level = float(max(mesh.held.max(), mesh.laws[:, 0].max(initial=0.0)))
        resistances = mesh.resistance[mesh.resistance > 0]
        least, usual = np.quantile(resistances, [0, 0.5]).tolist() if len(resistances) else (1, 1)
        # Without any load, the flows to tell from zero are those that the pressures could drive.
        flow = 0.01 * math.sqrt((self.level or 1.0) / usual)
        # Where no pressure is held, a state has only the drops, and needs fewer digits.
        friction, tolerance = (0.0, 1e-8) if self.level else (1e-6 * least, 1e-6)
        self._effort = Effort(flow, self.level, friction, tolerance, 50, 1e-2, 1e-4, 2.0)
        self._cold = np.zeros((1, mesh.width))
        self._cold[0, : mesh.free], self._cold[0, mesh.free : mesh.nodes] = self.level, mesh.held

    def start(self, loads: Floats) -> Floats:
        """One row to start from, for load vectors like `loads`."""
        found = self.solve(loads[None])
        return found.states if found.solved[0] and loads.any() else self._cold

    def solve(
        self, loads: Floats, starts: Floats | None = None, pairs: Integers = _NO_PAIRS
    ) -> Solution:
        """Solve for each row of `loads`, from one row of `starts` or one each.

        For each of `pairs`, two columns of a state, `slopes` is the derivative of the first minus
        the second in the loads.
        """
        loads, pairs = np.ascontiguousarray(loads), np.ascontiguousarray(pairs)
        starts = self._cold if starts is None else np.ascontiguousarray(starts)
        if not len(loads):
            return Solution(np.zeros((0, self.mesh.width)), np.zeros(0, dtype=bool), loads)
        found = self._run(self._effort, loads, starts, pairs)
        # Where stations keep switching, start cold: first with much smoothing, then with little.
        for smoothing, shrink, reach in ((0.3, 0.5, 0.5), (1e-4, 0.5, 0.2)):
            if len(again := np.flatnonzero(~found.solved)):
                effort = Effort(*self._effort[:4], 200, smoothing, shrink, reach)
                chosen = pairs[again] if len(pairs) else pairs
                retried = self._run(effort, loads[again], self._cold, chosen)
                found.states[again], found.solved[again] = retried.states, retried.solved
                if len(pairs):
                    found.slopes[again] = retried.slopes
        return found

    def _run(self, effort: Effort, loads: Floats, starts: Floats, pairs: Integers) -> Solution:
        states, solved = np.empty((len(loads), self.mesh.width)), np.empty(len(loads), dtype=bool)
        slopes = np.empty((len(pairs), self.mesh.free))
        iterate(self.mesh, self._plan, effort, loads, starts, pairs, states, slopes, solved)
        return Solution(states, solved, slopes)
