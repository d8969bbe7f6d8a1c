"""The kernel's entry point: the feasible mass of a bundle of rays, with its derivatives."""

import zlib
from collections.abc import Callable
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from gaschance.describe.values import Floats, Integers
from gaschance.estimate.feasibility import NONE
from gaschance.estimate.kernel import derivatives, radial, records, search
from gaschance.estimate.machine import compiled, inner


class Bundle(NamedTuple):
    """Rays `origin + r · direction` for `r` in `window`, with a χ law in `dimension` for `|r|`.

    There is a row for each ray and a column for each position; `directions` may be one shared row.
    """

    origins: Floats
    directions: Floats
    windows: Floats
    dimension: int
    curved: bool


class Layout(NamedTuple):
    """Which constraints count (`zone`, `limits`) and which parameters vary (`columns`, `size`)."""

    zone: Integers
    limits: Integers
    columns: Integers
    size: int


class Sums(NamedTuple):
    """Totals over the rays. The derivatives are those of `smoothed`; see `derivatives`."""

    exact: float
    smoothed: float
    gradient: Floats
    half_hessian: Floats


def integrate(
    table: np.ndarray, bundle: Bundle, layout: Layout, width: float, with_hessian: bool
) -> Sums:
    """Sum over the rays of `bundle`, smoothing the ends of intervals over `width` in radius."""
    room = 64
    while True:
        work = np.zeros(len(table), records.WORK)
        work["zone"] = layout.zone
        state = np.zeros(1, records.STATE)
        state["curved"], state["width"], state["hints"] = bundle.curved, width, NONE
        gradient = np.zeros(layout.size)
        half = np.zeros((layout.size * with_hessian,) * 2)
        scratch = _Scratch(
            np.empty((room, 2)),
            np.empty(room, records.ROOT),
            np.empty(2 * len(table) + 2, records.TERM),
            np.zeros((layout.size, 4)),
            np.empty(layout.size, np.int64),
        )
        exact, smoothed = _run(table, work, state, scratch, bundle, layout, gradient, half)
        if not state["overflow"][0]:
            return Sums(exact, smoothed, gradient, half)
        room *= 16


class _Scratch(NamedTuple):
    spans: Floats
    roots: np.ndarray
    terms: np.ndarray
    vectors: Floats
    support: Integers


@inner
def _weigh(
    table: np.ndarray,
    work: np.ndarray,
    state: Any,
    scratch: _Scratch,
    columns: Integers,
    span: tuple[float, float],
    window: tuple[float, float],
    dimension: int,
    gradient: Floats,
    half: Floats,
) -> tuple[float, float]:
    """One interval's exact and smoothed mass. Adds its derivatives to `gradient` and `half`."""
    roots, terms, vectors = scratch.roots, scratch.terms, scratch.vectors
    exact = radial.mass(span[1], dimension) - radial.mass(span[0], dimension)
    start = radial.soft_end(state, roots, span[0], -1.0, window[0])
    stop = radial.soft_end(state, roots, span[1], 1.0, window[1])
    if stop[0] <= start[0]:
        return exact, 0.0
    mass = exact
    if start[0] != span[0] or stop[0] != span[1]:
        mass = radial.mass(stop[0], dimension) - radial.mass(start[0], dimension)
    fade, fade_1, fade_2 = radial.fade(stop[0] - start[0], state.width)
    at_start, at_stop = radial.density(start[0], dimension), radial.density(stop[0], dimension)
    pulls = (-fade * at_start[0] - fade_1 * mass, fade * at_stop[0] + fade_1 * mass)
    bends = (
        -fade * at_start[1] + 2 * fade_1 * at_start[0] + fade_2 * mass,
        fade * at_stop[1] + 2 * fade_1 * at_stop[0] + fade_2 * mass,
    )
    alone = fade == 1
    for index in range(state.roots):
        root = roots[index]
        if root.closeness == 0:
            continue
        which = 1 if root.side > 0 else 0
        _, squares, total = stop if which else start
        share = root.closeness**2 / squares
        count, g_r, g_rr = derivatives.expand(table, work, state, columns, root, terms)
        if g_r == 0:
            continue
        weight = pulls[which] * share
        for i in range(count):
            gradient[terms[i].column] -= weight / g_r * terms[i].first
        if not len(half):
            continue
        if alone and root.closeness == total:
            derivatives.add_root_curvature(half, terms, count, g_r, g_rr, weight, bends[which])
            continue
        # The smooth end curves by -side · Σ spread · (∇ρ - ∇end)(∇ρ - ∇end)ᵀ over its roots.
        spread = root.side * pulls[which] * 2 / (state.width * squares) if state.width else 0.0
        outer = -spread * root.closeness
        derivatives.add_root_curvature(half, terms, count, g_r, g_rr, weight, outer)
        for i in range(count):
            slope = -terms[i].first / g_r
            vectors[terms[i].column, which] += share * slope
            vectors[terms[i].column, 2 + which] -= (outer + spread * total * share / 2) * slope
        scratch.support[0] = NONE
    if len(half) and scratch.support[0] == NONE:
        scratch.support[0] = 0
        across = -fade_1 * (at_start[0] + at_stop[0]) - fade_2 * mass
        derivatives.add_outer_products(half, vectors, scratch.support, (bends[0], across, bends[1]))
    return exact, fade * mass


def _entry_point(fingerprint: int) -> Callable[..., tuple[float, float]]:
    """Numba's cache watches one file, and the values a function closes over: so, all sources."""

    def run(
        table: np.ndarray,
        work: np.ndarray,
        states: np.ndarray,
        scratch: _Scratch,
        bundle: Bundle,
        layout: Layout,
        gradient: Floats,
        half: Floats,
    ) -> tuple[float, float]:
        state, spans, roots = states[0], scratch.spans, scratch.roots
        exact = smoothed = 0.0 * fingerprint
        for ray in range(len(bundle.origins)):
            window = (bundle.windows[ray, 0], bundle.windows[ray, 1])
            row = min(ray, len(bundle.directions) - 1)
            for v in range(len(table)):
                work[v].origin, work[v].direction = (
                    bundle.origins[ray, v],
                    bundle.directions[row, v],
                )
            spans[0, 0], spans[0, 1] = window
            state.spans, state.roots = int(window[0] < window[1]), 0
            state.first, state.last = window[0] - state.width, window[1] + state.width
            search.trace(table, work, state, spans, roots, layout.limits)
            if state.overflow:
                break
            for index in range(state.spans):
                span = (spans[index, 0], spans[index, 1])
                plain, soft = _weigh(
                    table, work, state, scratch, layout.columns, span, window,
                    bundle.dimension, gradient, half,
                )  # fmt: skip
                exact, smoothed = exact + plain, smoothed + soft
                for root in roots[: state.roots]:
                    if root.radius in span:
                        search.remember(state, root)
        return exact, smoothed

    return compiled(run)


_SOURCES = [*resources.files(__package__).iterdir()]
_run = _entry_point(sum(zlib.crc32(f.read_bytes()) for f in _SOURCES if f.name.endswith(".py")))
