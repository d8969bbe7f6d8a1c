"""The chance constraint in the form that solvers converge on: `surplus >= 0`.

    surplus = probit(P) - probit(level) - gate(probit(P) - probit(level)) · shortage

The probit is nearly linear in the capacity, where the probability P is S-shaped. Where P is 0 even
the probit is flat, so `shortage`, the violation at the typical load, takes over and shows the way
back. The gate is exactly 0 at and near the level, so the feasible set is that of `P >= level`.
"""

import math

import numpy as np
from scipy import special

from gaschance.describe.values import Floats
from gaschance.estimate.probability import ProbabilityFunction
from gaschance.flow.tree.constraints import tightest
from gaschance.flow.tree.margins import Margins
from gaschance.machine import serial_algebra
from gaschance.optimise.guide.jet import Jet

_FLOOR = 1e-4  # keeps the probit finite; it moves the level alike, so it costs no accuracy
_FLAT = float(special.ndtri(_FLOOR))


def probit(probability: Jet) -> Jet:
    """Φ⁻¹ of a probability squeezed away from 0 and 1, continued in a straight line beyond them."""
    inside = min(max(probability.value, 0.0), 1.0)
    value = float(special.ndtri(_FLOOR + (1 - 2 * _FLOOR) * inside))
    slope = (1 - 2 * _FLOOR) * math.sqrt(2 * math.pi) * math.exp(value**2 / 2)
    if abs(inside - probability.value) > 1e-9:
        return probability.through(value + slope * (probability.value - inside), slope, 0.0)
    return probability.through(value, slope, value * slope**2)


def _inverse_probit(score: Jet) -> Jet:
    slope = math.exp(-(score.value**2) / 2) / math.sqrt(2 * math.pi) / (1 - 2 * _FLOOR)
    value = (float(special.ndtr(score.value)) - _FLOOR) / (1 - 2 * _FLOOR)
    return score.through(value, slope, -score.value * slope)


class Surplus:
    """The surplus and the smoothed probability of `function`, in a point and then a level.

    It remembers the last point, since solvers ask for value and derivatives one after another.
    """

    def __init__(self, function: ProbabilityFunction) -> None:
        self.function = function
        self.shift, self.stretch = 0.0, 1.0
        self._last: tuple[bytes, Jet] | None = None
        self._newton = False

    def __call__(self, point: Floats, level: float, with_hessian: bool = False) -> tuple[Jet, Jet]:
        with serial_algebra():
            score = self.score(point, with_hessian)
            score = score.through(self.shift + self.stretch * score.value, self.stretch, 0.0)
            return _surplus(self.function, point, score, level), _inverse_probit(score)

    def score(self, point: Floats, with_hessian: bool) -> Jet:
        """The probit of the smoothed probability."""
        key, last = point.tobytes(), self._last
        is_new = last is None or last[0] != key
        if last is None or is_new or (with_hessian and last[1].hessian is None):
            # After a Hessian, the next trial point is mostly accepted: one pass then serves both.
            smoothed = self.function.smoothed(point, with_hessian=with_hessian or self._newton)
            score = probit(extended(smoothed.value, smoothed.gradient, smoothed.hessian))
            last = self._last = (key, score)
        self._newton = with_hessian or (self._newton and not is_new)
        return last[1] if with_hessian else Jet(last[1].value, last[1].gradient, None)


def _surplus(function: ProbabilityFunction, point: Floats, reached: Jet, level: float) -> Jet:
    with_hessian = reached.hessian is not None
    along_level = np.append(np.zeros(len(point)), 1.0)
    flat = np.zeros((len(point) + 1,) * 2) if with_hessian else None
    wanted = probit(Jet(level, along_level, flat))
    result = reached - wanted
    # 0 at the level and 1 where the probability is 0.
    room = max(wanted.value - _FLAT, 1e-3)
    t = min((-result.value / room - 0.1) / 0.9, 1.0)
    if t <= 0:
        return result
    depth = (wanted - reached) * wanted.through(1 / room, -1 / room**2, 2 / room**3)
    step = (
        t**3 * (10 - 15 * t + 6 * t * t),
        30 * (t * (1 - t)) ** 2,
        60 * t * (1 - t) * (1 - 2 * t),
    )
    gate = depth.through(step[0], step[1] / 0.9, step[2] / 0.81)
    return result - gate * _shortage(function, point, with_hessian)


def _shortage(function: ProbabilityFunction, point: Floats, with_hessian: bool) -> Jet:
    """`log(1 + Σ exp(-margin))` over the tightest constraints at the typical load."""
    inputs = function.inputs
    constraints = tightest(
        inputs.tree, inputs.table(point), inputs.typical_flow, inputs.layout.zone
    )
    margins = Margins(inputs, constraints, point)
    value = float(special.logsumexp(np.append(-margins.values, 0.0)))
    weights = np.exp(-margins.values - value)
    gradient, hessian = -weights @ margins.jacobian, None
    if with_hessian:
        spread = margins.jacobian[weights > 1e-14] * np.sqrt(weights[weights > 1e-14, None])
        hessian = spread.T @ spread - np.outer(gradient, gradient) - margins.hessian(weights)
    return extended(value, gradient, hessian)


def extended(value: float, gradient: Floats, hessian: Floats | None) -> Jet:
    """A function of the point alone, as one of the point and the level."""
    return Jet(
        value, np.append(gradient, 0.0), None if hessian is None else np.pad(hessian, (0, 1))
    )
