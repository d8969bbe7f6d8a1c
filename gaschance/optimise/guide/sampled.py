"""Guides: quick, smooth stand-ins for the surplus of a large, rough sample.

A guide is the same surplus on a small, widely smoothed sample, whose probit is shifted and
stretched to agree with the large one at a point.
"""

from typing import Any

import numpy as np

from gaschance.describe.values import Floats
from gaschance.estimate.probability import DEFAULT_SAMPLES, ProbabilityFunction
from gaschance.estimate.rays import most_rays
from gaschance.optimise.guide.surplus import Surplus, extended, probit

# What to try, one after another. RAYS are the most faithful small sample, and BLURRED scenarios
# the smoothest. FULL is the large sample itself, for where neither can follow it.
RAYS, BLURRED, FULL, WIDELY_BLURRED = range(4)
_SMOOTHING = {RAYS: 0.2, BLURRED: 1.0, WIDELY_BLURRED: 2.0}
_LEAST_SAMPLES = {RAYS: 1, BLURRED: 16384, WIDELY_BLURRED: 32768}
_SLOPE_GAP = 1e-3  # a slope that is 1% off counts like a probability that is 1e-5 off
_LARGEST_SHIFT = 1.0


class Guide(Surplus):
    """A stand-in of the given `kind` for the surplus of `precise`, aimed `around` a point."""

    def __init__(
        self, precise: ProbabilityFunction, kind: int = RAYS, around: Floats | None = None
    ) -> None:
        self.precise, self.kind = precise, kind
        self._anchor: Floats | None = None
        if kind == RAYS and any(part.logarithmic for part in precise.case.demand.parts):
            kind = BLURRED  # its rays are curved, and ten times as slow
        settings: dict[str, Any] = {}
        if kind != FULL:
            samples = max(min(precise.samples, DEFAULT_SAMPLES), precise.samples // 16)
            settings = {
                "samples": min(max(samples, _LEAST_SAMPLES[kind]), most_rays(precise.inputs) // 2),
                "smoothing": _SMOOTHING[kind],
                "radial": None if kind == RAYS else 0,
                "around": around,
            }
        super().__init__(precise.variant(**settings))

    def calibrate(self, point: Floats, with_slope: bool = True) -> float:
        """Agree with `precise` at `point`. Returns by how much they differed, as a probability."""
        if self.kind == FULL:
            return 0.0
        smoothed = self.precise.smoothed(point)
        wanted = probit(extended(smoothed.value, smoothed.gradient, None))
        believed, score = self(point, 0.5)[1].value, self.score(point, False)
        # Shadow prices rest on the slope along the way that the optimum moves with the level.
        # The move since the last calibration is such a way; before it, the point itself serves.
        before, way = self.stretch, point if self._anchor is None else point - self._anchor
        terms = score.gradient[:-1] * way
        if with_slope and abs(terms.sum()) > max(2e-3, 0.3 * np.abs(terms).sum()):
            self.stretch = float(np.clip(wanted.gradient[:-1] @ way / terms.sum(), 0.8, 1.25))
        gap = float(np.clip(wanted.value - score.value, -_LARGEST_SHIFT, _LARGEST_SHIFT))
        self.shift, self._anchor = gap + (1 - self.stretch) * score.value, point.copy()
        return abs(believed - smoothed.value) + _SLOPE_GAP * abs(self.stretch - before)


class Calibration:
    """Follows the gaps of successive calibrations, each in units of the tolerance."""

    def __init__(self) -> None:
        self.gaps: list[float] = []

    @property
    def wants_slope(self) -> bool:
        """Later moves are too short to show one."""
        return len(self.gaps) < 2

    @property
    def has_converged(self) -> bool:
        """Slow cases settle for less."""
        return bool(self.gaps) and self.gaps[-1] <= (0.01 if len(self.gaps) < 5 else 0.1)

    @property
    def has_failed(self) -> bool:
        """Whether another kind of guide is needed."""
        stuck = len(self.gaps) > 2 and self.gaps[-1] > max(0.3 * self.gaps[-3], 0.1)
        return not self.has_converged and (stuck or len(self.gaps) > 8)
