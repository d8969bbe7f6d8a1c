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
from gaschance.estimate.constraints import tightest
from gaschance.estimate.machine import serial_algebra
from gaschance.estimate.margins import Margins
from gaschance.estimate.probability import ProbabilityFunction
from gaschance.optimise.jet import Jet

_FLOOR = 1e-4  # keeps the probit finite; it moves the level alike, so it costs no accuracy
_CHEAP_HESSIAN = 64  # up to this many inputs, it costs less than tracing the rays a second time
_FLAT = float(special.ndtri(_FLOOR))


def probit(probability: Jet) -> Jet:
    """Φ⁻¹ of a probability squeezed away from 0 and 1, continued in a straight line beyond them."""
    inside = min(max(probability.value, 0.0), 1.0)
    value = float(special.ndtri(_FLOOR + (1 - 2 * _FLOOR) * inside))
    slope = (1 - 2 * _FLOOR) * math.sqrt(2 * math.pi) * math.exp(value**2 / 2)
    if abs(inside - probability.value) > 1e-9:
        return probability.through(value + slope * (probability.value - inside), slope, 0.0)
    return probability.through(value, slope, value * slope**2)


class Surplus:
    """The surplus and the smoothed probability of `function`, in a point and then a level.

    It remembers the last point, since solvers ask for value and derivatives one after another.
    """

    def __init__(self, function: ProbabilityFunction) -> None:
        self.function = function
        self._last: tuple[bytes, tuple[Jet, Jet]] | None = None

    def __call__(self, point: Floats, level: float, with_hessian: bool = False) -> tuple[Jet, Jet]:
        key, last = np.append(point, level).tobytes(), self._last
        if last is None or last[0] != key or (with_hessian and last[1][0].hessian is None):
            with_hessian = with_hessian or len(point) <= _CHEAP_HESSIAN
            with serial_algebra():
                last = self._last = (key, _evaluate(self.function, point, level, with_hessian))
        return last[1]


def _evaluate(
    function: ProbabilityFunction, point: Floats, level: float, with_hessian: bool
) -> tuple[Jet, Jet]:
    smoothed = function.smoothed(point, with_hessian=with_hessian)
    probability = _extended(smoothed.value, smoothed.gradient, smoothed.hessian)
    along_level = np.append(np.zeros(len(point)), 1.0)
    flat = np.zeros((len(point) + 1,) * 2) if with_hessian else None
    reached, wanted = probit(probability), probit(Jet(level, along_level, flat))
    result = reached - wanted
    # 0 at the level and 1 where the probability is 0.
    room = max(wanted.value - _FLAT, 1e-3)
    depth = (wanted - reached) * wanted.through(1 / room, -1 / room**2, 2 / room**3)
    t = min((depth.value - 0.1) / 0.9, 1.0)
    if t <= 0:
        return result, probability
    step = (t**3 * (10 - 15 * t + 6 * t * t), 30 * (t * (1 - t)) ** 2, 60 * t * (1 - t) * (1 - 2 * t))
    gate = depth.through(step[0], step[1] / 0.9, step[2] / 0.81)
    return result - gate * _shortage(function, point, with_hessian), probability


def _shortage(function: ProbabilityFunction, point: Floats, with_hessian: bool) -> Jet:
    """`log(1 + Σ exp(-margin))` over the tightest constraints at the typical load."""
    inputs = function.inputs
    constraints = tightest(inputs.tree, inputs.table(point), inputs.typical_flow, inputs.layout.zone)
    margins = Margins(inputs, constraints, point)
    value = float(special.logsumexp(np.append(-margins.values, 0.0)))
    weights = np.exp(-margins.values - value)
    gradient, hessian = -weights @ margins.jacobian, None
    if with_hessian:
        spread = margins.jacobian[weights > 1e-14] * np.sqrt(weights[weights > 1e-14, None])
        hessian = spread.T @ spread - np.outer(gradient, gradient) - margins.hessian(weights)
    return _extended(value, gradient, hessian)


def _extended(value: float, gradient: Floats, hessian: Floats | None) -> Jet:
    """A function of the point alone, as one of the point and the level."""
    return Jet(value, np.append(gradient, 0.0), None if hessian is None else np.pad(hessian, (0, 1)))
