"""The nomination that maximises the difference of two columns of a state, by local ascent.

A nomination is written as the `share` of its capacity that each node of the mesh takes.
"""

from typing import NamedTuple

import numpy as np

from gaschance.describe.values import Booleans, Floats, Integers
from gaschance.flow.verify.hydraulics import Hydraulics


class Scenarios(NamedTuple):
    """Rows of `loads`, to each of which nominations may add up to its `size` times the capacity."""

    loads: Floats
    sizes: Floats

    def at(self, rows: Integers | Booleans) -> "Scenarios":
        """Some of them."""
        return Scenarios(self.loads[rows], self.sizes[rows])


class Peak(NamedTuple):
    """For each scenario: the best nomination found, its value and state, and if all solves held."""

    shares: Floats
    values: Floats
    states: Floats
    solved: Booleans

    def keep_better(self, rows: Integers, other: "Peak") -> Booleans:
        """Take over those of `other`, which has one row for each of `rows`, that are higher."""
        better = (other.values > self.values[rows]) & other.solved
        for mine, theirs in zip(self[:3], other[:3], strict=True):
            mine[rows[better]] = theirs[better]
        self.solved[rows] &= other.solved
        return better


class Ascent:
    """Ascents in the box between no nomination and `extra`, for many scenarios at once."""

    def __init__(self, hydraulics: Hydraulics, extra: Floats) -> None:
        self.hydraulics, self.extra = hydraulics, extra

    def climb(
        self,
        days: Scenarios,
        pairs: Integers,
        shares: Floats,
        starts: Floats | None,
        goals: Floats | None = None,
        steps: int = 10,
    ) -> Peak:
        """Nominate all where the derivative is positive, solve, and repeat (Frank and Wolfe).

        Where that corner is no higher, the peak lies inside the box, and a parabola shortens the
        step. With `goals`, an ascent ends once it has passed its goal or is far from doing so.
        """
        peak, slopes = self._visit(days, pairs, np.array(shares, dtype=float), starts)
        rows, lengths = np.arange(len(pairs)), np.ones(len(pairs))
        for step in range(steps):
            directions = (slopes[rows] > 0) - peak.shares[rows]
            rises = np.einsum("ij,ij->i", slopes[rows], directions)
            going = rises * lengths[rows] > 1e-7 * np.abs(slopes[rows]).sum(axis=1)
            if goals is not None:
                missing = goals[rows] - peak.values[rows]
                going &= (missing >= 0) & ((5 * rises > missing) | (step == 0))
            going &= peak.solved[rows]
            rows, directions, rises = rows[going], directions[going], rises[going]
            if not len(rows):
                break
            length, before = lengths[rows], peak.values[rows]
            moved = peak.shares[rows] + length[:, None] * directions
            trial, new_slopes = self._visit(days.at(rows), pairs[rows], moved, peak.states[rows])
            better = peak.keep_better(rows, trial)
            slopes[rows[better]] = new_slopes[better]
            shortfall = rises * length - np.minimum(trial.values - before, 0.0)
            shorter = length * np.maximum(rises * length / (2 * shortfall), 0.1)
            lengths[rows] = np.where(better, np.minimum(2 * length, 1.0), shorter)
        return peak

    def restart(self, days: Scenarios, pairs: Integers, peak: Peak, count: int) -> None:
        """Improve `peak` from both ends of the box, its middle, and `count` random corners."""
        size, rows = len(self.extra), np.arange(len(pairs))
        corners = np.random.default_rng(0).integers(0, 2, (count, size))
        for start in (np.zeros(size), np.ones(size), np.full(size, 0.5), *corners):
            shares = np.tile(start, (len(pairs), 1))
            peak.keep_better(rows, self.climb(days, pairs, shares, peak.states, steps=20))

    def vary(self, days: Scenarios, pairs: Integers, peak: Peak) -> None:
        """Improve `peak` by moving one nomination at a time, to its ends and inside its range."""
        rows = np.arange(len(pairs))
        for v in np.flatnonzero(self.extra):
            for share in (0.0, 1 / 3, 2 / 3, 1.0):
                shares = peak.shares.copy()
                shares[:, v] = share
                peak.keep_better(rows, self._visit(days, pairs, shares, peak.states)[0])

    def _visit(
        self, days: Scenarios, pairs: Integers, shares: Floats, starts: Floats | None
    ) -> tuple[Peak, Floats]:
        extra = days.sizes[:, None] * self.extra
        states, solved, slopes = self.hydraulics.solve(days.loads + shares * extra, starts, pairs)
        rows = np.arange(len(states))
        values = states[rows, pairs[:, 0]] - states[rows, pairs[:, 1]]
        return Peak(shares, values, states, solved), slopes * extra
