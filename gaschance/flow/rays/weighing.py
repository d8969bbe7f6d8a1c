"""The mass of intervals whose ends are smooth minimums over roots, and its derivatives in those."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gaschance.describe.values import Floats, Integers
from gaschance.flow.rays import radial
from gaschance.machine import compiled

_ROOT = np.dtype([("radius", float), ("side", float), ("closeness", float)], align=True)
_STATE = np.dtype([("width", float), ("roots", np.int64)], align=True)


class Intervals(NamedTuple):
    """Interval `i` lies on `ray[i]`, within its window and the roots `first[i]:first[i + 1]`.

    A root is where `constraint` changes sign, at `radius`. Its `side` is 1 at an interval's end,
    and -1 at its start.
    """

    ray: Integers
    first: Integers
    constraint: Integers
    radius: Floats
    side: Floats

    @property
    def owner(self) -> Integers:
        """The interval of each root."""
        return np.repeat(np.arange(len(self.ray)), np.diff(self.first))


class Weighed:
    """The `exact` and `smoothed` mass of each interval; `pulls` is the gradient in the roots."""

    def __init__(
        self, intervals: Intervals, windows: Floats, weights: Floats, width: float, dimension: int
    ) -> None:
        self.intervals = intervals
        roots, state = np.zeros(len(intervals.radius), _ROOT), np.array([(width, 0)], _STATE)
        roots["radius"], roots["side"] = intervals.radius, intervals.side
        masses, self._terms = np.zeros((2, len(intervals.ray))), np.zeros((5, len(roots)))
        _weigh(
            state,
            roots,
            intervals.ray,
            intervals.first,
            windows,
            weights,
            dimension,
            masses,
            self._terms,
        )
        (self.exact, self.smoothed), self.pulls = masses, self._terms[0]

    def curvature(self, columns: Integers, rates: Floats, size: int) -> tuple[Floats, Any, Any]:
        """`d`, `V` and `T` of the Hessian `diag(d) + VᵀT + TᵀV`, the latter two sparse.

        It is in `size` variables. Each root moves with one of them, at a constant rate.
        """
        _, diagonal, shares, partners, across = self._terms * rates
        intervals, stops = self.intervals, self.intervals.side > 0
        # A row for each start and then each stop, both with all roots of their interval.
        pointers = np.concatenate([intervals.first, intervals.first[1:] + len(rates)])
        v, t = (
            sparse.csr_matrix(
                (np.concatenate(rows), np.tile(columns, 2), pointers), (len(pointers) - 1, size)
            )
            for rows in (
                (shares * ~stops, shares * stops),
                (partners * ~stops, partners * stops + across),
            )
        )
        v.eliminate_zeros()
        return np.bincount(columns, diagonal * rates, size).astype(float), v, t

    def hessian(self, columns: Integers, rates: Floats, size: int) -> Floats:
        """The same as one dense matrix."""
        half, intervals = np.zeros((size, size)), self.intervals
        _add_curvature(half, intervals.first, intervals.side, columns, rates, self._terms)
        return half + half.T


@compiled
def _add_curvature(
    half: Floats, first: Integers, side: Floats, columns: Integers, rates: Floats, terms: Floats
) -> None:
    for i in range(len(first) - 1):
        for j in range(first[i], first[i + 1]):
            half[columns[j], columns[j]] += terms[1, j] * rates[j] ** 2 / 2
            for k in range(first[i], first[i + 1] if terms[2, j] else 0):
                partner = terms[3, k] * (side[j] == side[k]) + terms[4, k] * (side[j] > 0)
                half[columns[j], columns[k]] += terms[2, j] * rates[j] * partner * rates[k]


@compiled
def _weigh(
    states: np.ndarray,
    roots: np.ndarray,
    rays: Integers,
    first: Integers,
    windows: Floats,
    weights: Floats,
    dimension: int,
    masses: Floats,
    terms: Floats,
) -> None:
    state = states[0]
    for i in range(len(rays)):
        own, (least, most) = roots[first[i] : first[i + 1]], windows[rays[i]]
        state.roots, weight, a, b = len(own), weights[rays[i]], least, most
        for root in own:
            a, b = (a, min(b, root.radius)) if root.side > 0 else (max(a, root.radius), b)
        if b <= a:
            continue
        before, upto = radial.mass(a, dimension), radial.mass(b, dimension)
        masses[0, i] = weight * (upto - before)
        start, stop = (
            radial.soft_end(state, own, a, -1.0, least),
            radial.soft_end(state, own, b, 1.0, most),
        )
        if stop[0] <= start[0]:
            continue
        before = before if start[0] == a else radial.mass(start[0], dimension)
        upto = upto if stop[0] == b else radial.mass(stop[0], dimension)
        ends = (start[0], stop[0], least, most)
        masses[1, i], pulls, bends, across = radial.faded(
            ends, upto - before, weight, state.width, dimension
        )
        for k in range(len(own)):
            root, place = own[k], first[i] + k
            which = 1 if root.side > 0 else 0
            _, squares, total = stop if which else start
            share = root.closeness**2 / squares
            # The smooth end curves by -side · Σ spread · (∇ρ - ∇end)(∇ρ - ∇end)ᵀ over its roots.
            spread = root.side * pulls[which] * 2 / (state.width * squares) if state.width else 0.0
            terms[0, place], terms[1, place] = pulls[which] * share, -spread * root.closeness
            terms[2, place], terms[4, place] = share, 0.0 if which else across * share
            terms[3, place] = spread * root.closeness + (bends[which] - spread * total) * share / 2
