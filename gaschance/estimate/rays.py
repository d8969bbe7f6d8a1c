"""Sampling rays: step 1 of the paper's algorithms, and a scheme with far less variance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from gaschance import limits
from gaschance.describe.demand import Part
from gaschance.describe.values import Floats
from gaschance.errors import InputError, suggestion
from gaschance.estimate.blur import blur_rates
from gaschance.estimate.points import RAYS, Points
from gaschance.estimate.rotation import rotated_factor
from gaschance.estimate.simulation import check_box
from gaschance.flow.tree.inputs import Inputs
from gaschance.flow.tree.kernel.integrate import Bundle
from gaschance.machine import compiled, in_threads, serial_algebra

DIRECTIONS = ("rotated", "sobol", "random")
_REPLICATES = 8
_BOXED_REPLICATES = (
    16  # a box spoils most of Sobol's gain, so its error may as well be known better
)
_TAIL = 1e-9  # the radial mass left out at each end; it counts as the rest does
_ROTATED_SOBOL_COORDINATES = 64
_LEAST_EFFECTIVE_RAYS = 200
_BLUR_REACH = 5.0


@dataclass(frozen=True)
class Rays:
    """One bundle for each replicate and part of the law, in that order.

    `totals` holds the radial mass of each bundle's windows, and `box_shares` that mass as a share
    of what it would be without a truncation box. Both have the shape (replicates, parts).
    """

    bundles: list[Bundle]
    totals: Floats
    box_shares: Floats
    count: int


def sample_rays(
    inputs: Inputs,
    tables: Sequence[np.ndarray],
    samples: int,
    seed: int,
    directions: str,
    radial: int,
) -> Rays:
    """At least `samples` rays; the "rotated" ones are aimed at what is at risk in `tables`.

    Those are radial in their first `radial` coordinates, and the others in all. With `radial` 0
    they are blurred scenarios, which are biased but perfectly smooth: see `blur`.
    """
    if directions not in DIRECTIONS:
        raise InputError(
            f"directions {directions!r} is unknown. {suggestion(directions, DIRECTIONS)}"
        )
    parts = inputs.case.demand.parts
    radial = radial if directions == "rotated" or not radial else limits.RANDOM_LOADS
    per_row = 2 if radial == 1 else 1
    replicates = _BOXED_REPLICATES if all(part.box for part in parts) else _REPLICATES
    rows = math.ceil(samples / (per_row * replicates * len(parts)))
    if samples > most_rays(inputs):
        raise InputError(
            f"{samples:,} rays on {len(inputs.tree):,} nodes would pass the limit of "
            f"{limits.RAY_BYTES // 2**30} GB. Use at most {most_rays(inputs):,} samples."
        )

    def sample(task: tuple[int, int]) -> tuple[Bundle, Floats, float]:
        replicate, index = task
        key = (seed, RAYS, replicate, index)
        if not radial:
            return _blurred(inputs, parts[index], factors[index], blurs[index], rows, key)
        return _bundle(inputs, parts[index], factors[index], directions, radial, rows, key)

    with serial_algebra():
        factors = [
            rotated_factor(inputs.tree, inputs.load_positions, part, tables)
            if directions == "rotated"
            else part.factor
            for part in parts
        ]
        blurs = [] if radial else [blur_rates(inputs, part, tables[0]) for part in parts]
        drawn = in_threads(sample, [(r, i) for r in range(replicates) for i in range(len(parts))])
    masses = np.array([mass for _, mass, _ in drawn]).reshape(replicates, len(parts), rows)
    shares = masses.mean(axis=2) / np.array([whole for _, _, whole in drawn[: len(parts)]])
    for index, part in enumerate(parts):
        if part.box is not None:
            mass = masses[:, index]
            effective = mass.sum() ** 2 / max((mass**2).sum(), 1e-300)
            check_box(shares[:, index].mean(), effective, min(_LEAST_EFFECTIVE_RAYS, mass.size / 4))
    bundles = [bundle for bundle, _, _ in drawn]
    return Rays(bundles, masses.sum(axis=2), shares, per_row * masses.size)


def most_rays(inputs: Inputs) -> int:
    """The largest sample that the limits allow on this network."""
    return min(limits.SAMPLES, limits.RAY_BYTES // (16 * (len(inputs.tree) + 1)))


def _bundle(
    inputs: Inputs,
    part: Part,
    factor: Floats,
    directions: str,
    radial: int,
    rows: int,
    key: tuple[int, ...],
) -> tuple[Bundle, Floats, float]:
    """The bundle, the radial mass of each of its rays, and that mass without a box."""
    rank = factor.shape[1]
    sobol = {"rotated": _ROTATED_SOBOL_COORDINATES, "sobol": rank + 1, "random": 0}[directions]
    dimension = min(radial, rank)
    if radial == 1:
        # The sphere is two points: each row is a pair of opposite rays.
        normal, stretch = Points(part, rank - 1, sobol, key).take(rows)
        if rank > 2:  # neighbours in this order tend to end at the same constraint, which is faster
            order = np.argsort(np.arctan2(normal[:, 0], normal[:, 1]), kind="stable")
            normal, stretch = normal[order], stretch[order]
        steps = stretch[:, None] * factor[:, 0] if np.isfinite(part.dof) else factor[:, :1].T
        window = (special.ndtri(_TAIL), -special.ndtri(_TAIL))
    else:
        normal, stretch = Points(part, rank, sobol, key).take(rows)
        sphere, normal = normal[:, :dimension], normal[:, dimension:]
        lengths = np.linalg.norm(sphere, axis=1)
        steps = (stretch / lengths)[:, None] * (sphere @ factor[:, :dimension].T)
        window = tuple(np.sqrt(special.chdtri(dimension, [1 - _TAIL, _TAIL])))
    # The other coordinates place each ray's origin.
    origins = part.center + stretch[:, None] * (normal @ factor[:, dimension:].T)
    windows = np.tile(window, (rows, 1))
    if part.box is not None:
        _clip_to_box(windows, origins, np.ascontiguousarray(steps), *part.box)
    masses = _mass(windows, dimension)
    bundle = Bundle(
        _by_position(inputs, origins, part.logarithmic, -np.inf),
        _by_position(inputs, steps, part.logarithmic, 0.0),
        np.hstack([windows, masses]),
        np.zeros((len(inputs.tree), 2)),
        dimension,
        part.logarithmic,
    )
    return bundle, np.diff(masses)[:, 0], float(np.diff(_mass(np.array(window), dimension))[0])


def _blurred(
    inputs: Inputs, part: Part, factor: Floats, blur: Floats, rows: int, key: tuple[int, ...]
) -> tuple[Bundle, Floats, float]:
    """As `_bundle`, for rays along which the loads stay as they are and all bounds tighten."""
    normal, stretch = Points(part, factor.shape[1], _ROTATED_SOBOL_COORDINATES, key).take(rows)
    if factor.shape[1] > 2:
        order = np.argsort(np.arctan2(normal[:, 1], normal[:, 2]), kind="stable")
        normal, stretch = normal[order], stretch[order]
    loads = part.center + stretch[:, None] * (normal @ factor.T)
    loads = np.exp(loads) if part.logarithmic else loads
    windows = np.outer(part.inside(loads), [-_BLUR_REACH, _BLUR_REACH])
    masses, still = _mass(windows, 1), np.zeros((1, len(inputs.tree)))
    origins = _by_position(inputs, loads, False, 0.0)
    bundle = Bundle(origins, still, np.hstack([windows, masses]), blur, 1, False)
    return bundle, np.diff(masses)[:, 0], 2.0


def _by_position(inputs: Inputs, loads: Floats, logarithmic: bool, no_load: float) -> Floats:
    """Rows of flows; or, since logarithms do not add up, of the loads where they lie."""
    if not logarithmic:
        return np.ascontiguousarray(inputs.tree.flows(inputs.load_positions, loads.T).T)
    placed = np.full((len(loads), len(inputs.tree)), no_load)
    placed[:, inputs.load_positions] = loads
    return placed


@compiled
def _clip_to_box(
    windows: Floats, origins: Floats, steps: Floats, lower: Floats, upper: Floats
) -> None:
    """Keep the part of each window inside the box: the extra inequalities of (30), solved once."""
    for row in range(len(windows)):
        start, stop = windows[row, 0], windows[row, 1]
        for load in range(len(lower)):
            step = steps[min(row, len(steps) - 1), load]
            below, above = lower[load] - origins[row, load], upper[load] - origins[row, load]
            if step != 0:
                a, b = below / step, above / step
                start, stop = max(start, min(a, b)), min(stop, max(a, b))
            elif below > 0 or above < 0:
                stop = -np.inf
        windows[row, 0], windows[row, 1] = (start, stop) if start < stop else (0.0, 0.0)


def _mass(radii: Floats, dimension: int) -> Floats:
    return (
        special.erf(radii / math.sqrt(2)) if dimension == 1 else special.chdtr(dimension, radii**2)
    )
