"""Derivatives of an interval's ends in the parameters θ: (27) and (28) of the paper, and beyond.

A root ρ of `g(r, θ) = 0` has `∇ρ = -g_θ / g_r` and
`∇²ρ = -(g_θθ + g_θr ∇ρᵀ + ∇ρ g_θrᵀ + g_rr ∇ρ ∇ρᵀ) / g_r`.

Column `v` is the extra capacity in the subtree of `v`. `columns[v]` gives the columns of its
resistance and of its lower and upper squared pressure bound, or -1 where these are fixed.
Hessians are gathered as a half `M`, to be completed as `M + Mᵀ`.
"""

import math
from typing import Any

import numpy as np

from gaschance.describe.values import Floats, Integers
from gaschance.flow.tree.feasibility import NONE
from gaschance.flow.tree.kernel import curved
from gaschance.machine import inlined, inner


@inlined
def expand(
    table: np.ndarray, work: np.ndarray, state: Any, columns: Integers, root: Any, terms: np.ndarray
) -> tuple[int, float, float]:
    """Fill `terms` for the constraint of `root`. Returns their number, `g_r` and `g_rr`."""
    if state.curved:
        curved.move_to(table, work, root.top, root.radius)
    if root.upper == NONE or root.lower == NONE:
        _, slope, bend = _flow(work[root.top], state, root.radius)
        if root.lower == NONE:
            return 0, slope, bend
        return (
            _put(terms, 0, root.top, -1.0, 0.0, 0.0, NONE),
            -slope,
            -bend,
        )
    count = _put(terms, 0, columns[root.lower, 1], -1.0, 0.0, 0.0, NONE)
    count = _put(terms, count, columns[root.upper, 2], 1.0, 0.0, 0.0, NONE)
    g_r, g_rr = 0.0, 0.0
    for v, sign in ((root.upper, 1.0), (root.lower, -1.0)):
        while v != root.top:
            flow, slope, bend = _flow(work[v], state, root.radius)
            if sign < 0:
                flow += table[v].extra
            size = 2 * sign * abs(flow)
            first = table[v].resistance * size
            second = 2 * sign * math.copysign(table[v].resistance, flow)
            g_r += first * slope
            g_rr += first * bend + second * slope * slope
            if sign < 0 and first != 0:
                count = _put(terms, count, v, first, second * slope, second / 2, v)
            partner = v if sign < 0 else NONE
            count = _put(terms, count, columns[v, 0], size * flow / 2, size * slope, size, partner)
            v = table[v].parent
    return count, g_r, g_rr


@inner
def add_root_curvature(
    half: Floats,
    terms: np.ndarray,
    count: int,
    g_r: float,
    g_rr: float,
    weight: float,
    outer: float,
) -> None:
    """Add `weight · ∇²ρ + outer · ∇ρ ∇ρᵀ`."""
    mixed = weight / g_r**2
    square = (outer - weight * g_rr / g_r) / (2 * g_r**2)
    for i in range(count):
        term = terms[i]
        factor = mixed * term.mixed + square * term.first
        for j in range(count):
            half[term.column, terms[j].column] += factor * terms[j].first
        if term.partner != NONE:
            half[term.column, term.partner] -= weight * term.second / g_r


@inner
def add_outer_products(
    half: Floats, vectors: Floats, support: Integers, weights: tuple[float, float, float]
) -> None:
    """Add what couples the roots of one interval, and clear `vectors` for the next.

    The columns of `vectors` are the gradients `a` and `b` of its start and end, and the vectors
    `c` and `d` that smoothing pairs with them. `weights` are those of `aaᵀ`, `abᵀ` and `bbᵀ`.
    """
    count = 0
    for column in range(len(vectors)):
        if vectors[column, 0] != 0 or vectors[column, 1] != 0:
            support[count] = column
            count += 1
    for i in range(count):
        row = support[i]
        a, b = vectors[row, 0], vectors[row, 1]
        with_a = weights[0] / 2 * a + weights[1] * b + vectors[row, 2]
        with_b = weights[2] / 2 * b + vectors[row, 3]
        for j in range(count):
            column = support[j]
            half[row, column] += with_a * vectors[column, 0] + with_b * vectors[column, 1]
    for i in range(count):
        for kind in range(4):
            vectors[support[i], kind] = 0.0


@inlined
def _flow(here: Any, state: Any, radius: float) -> tuple[float, float, float]:
    if state.curved:
        return here.flow, here.slope, here.bend
    return here.origin + radius * here.direction, here.direction, 0.0


@inlined
def _put(
    terms: np.ndarray,
    count: int,
    column: int,
    first: float,
    mixed: float,
    second: float,
    partner: int,
) -> int:
    if column == NONE:
        return count
    term = terms[count]
    term.column, term.first, term.mixed = column, first, mixed
    term.second, term.partner = second, partner
    return count + 1
