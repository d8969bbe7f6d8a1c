"""The law of the radius, and the smoothed ends of an interval."""

import math
from typing import Any

import numpy as np
from scipy import special

from gaschance.describe.values import Floats
from gaschance.machine import inlined, inner


@inner
def mass(radius: float, dimension: int) -> float:
    """The χ distribution function, continued to negative radii as an odd function."""
    if dimension == 1:
        return math.erf(radius / math.sqrt(2))
    half_square, shape = radius * radius / 2, dimension / 2 - 1
    if half_square < 1e-30:
        return 0.0
    total = math.erf(abs(radius) / math.sqrt(2)) if dimension % 2 else 1.0
    # The incomplete gamma function's finite series, from its last term so that none underflows.
    term = math.exp(shape * math.log(half_square) - half_square - math.lgamma(shape + 1))
    while shape >= 0:
        total -= term
        term *= shape / half_square
        shape -= 1
    return math.copysign(total, radius)


@inner
def density(radius: float, dimension: int) -> tuple[float, float]:
    """The first and second derivative of `mass`."""
    if dimension == 1:
        value = math.sqrt(2 / math.pi) * math.exp(-radius * radius / 2)
        return value, -radius * value
    if radius == 0:
        return 0.0, 0.0
    constant = (1 - dimension / 2) * math.log(2) - math.lgamma(dimension / 2)
    value = math.exp(constant + (dimension - 1) * math.log(abs(radius)) - radius * radius / 2)
    return value, value * ((dimension - 1) / radius - radius)


@inlined
def soft_end(
    state: Any, roots: np.ndarray, end: float, side: float, limit: float
) -> tuple[float, float, float]:
    """Smooth the `end` of an interval over the roots just beyond it, and the ray's own `limit`.

    The smooth end solves `sum(closeness³) = 1`, where `closeness = 1 - distance / width` or 0. It
    is twice differentiable, never outside the interval, and exact where one root stands alone.
    Returns it with `sum(closeness²)` and `sum(closeness)`, and sets each root's closeness.
    """
    sharpness = 1 / state.width if state.width else 1e300
    inset = 0.0
    while True:
        closeness = max(0.0, 1 - side * (limit - end) * sharpness - inset)
        first, second, third = closeness, closeness**2, closeness**3
        for index in range(state.roots):
            root = roots[index]
            if root.side == side:
                distance = side * (root.radius - end)
                closeness = max(0.0, 1 - distance * sharpness - inset) if distance >= 0 else 0.0
                root.closeness = closeness
                first, second, third = (
                    first + closeness,
                    second + closeness**2,
                    third + closeness**3,
                )
        if not third > 1 + 1e-13:
            return end - side * inset * state.width, second, first
        inset += (third - 1) / (3 * second)


@inlined
def fade(length: float, width: float) -> tuple[float, float, float]:
    """A weight that takes an interval smoothly to nothing as it closes, and two derivatives."""
    if length >= width:
        return 1.0, 0.0, 0.0
    t = length / width
    return (
        t**3 * (10 - 15 * t + 6 * t * t),
        30 * (t * (1 - t)) ** 2 / width,
        60 * t * (1 - t) * (1 - 2 * t) / width**2,
    )


@inlined
def faded(
    ends: tuple[float, float, float, float],
    mass: float,
    weight: float,
    width: float,
    dimension: int,
) -> tuple[float, tuple[float, float], tuple[float, float], float]:
    """`weight · fade · mass` for an interval, with its derivatives in the start and the stop.

    `ends` holds those two and the window's two, which do not move. Returns the value, both first
    derivatives, both second ones, and the mixed one.
    """
    start, stop, least, most = ends
    value, slope, bend = fade(stop - start, width)
    value, slope, bend = weight * value, weight * slope, weight * bend
    at_start = (0.0, 0.0) if start == least else density(start, dimension)
    at_stop = (0.0, 0.0) if stop == most else density(stop, dimension)
    pulls = (-value * at_start[0] - slope * mass, value * at_stop[0] + slope * mass)
    bends = (
        -value * at_start[1] + 2 * slope * at_start[0] + bend * mass,
        value * at_stop[1] + 2 * slope * at_stop[0] + bend * mass,
    )
    return value * mass, pulls, bends, -slope * (at_start[0] + at_stop[0]) - bend * mass


def masses(radii: Floats, dimension: int) -> Floats:
    """`mass` for an array of radii, which are not negative unless `dimension` is 1."""
    if dimension == 1:
        return special.erf(radii / math.sqrt(2))
    return special.chdtr(dimension, radii**2)


def densities(radii: Floats, dimension: int) -> Floats:
    """Roughly the derivative of `masses`."""
    return 50 * np.abs(masses(np.abs(radii) + 0.02, dimension) - masses(np.abs(radii), dimension))
