"""The nonlinear operations, each with its first and second derivatives, on arrays."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.base.external import PythonCallbackFunction

from gaschance.describe.values import Floats
from gaschance.errors import InputError


class Operation(NamedTuple):
    """`apply(*arguments)` gives the value, each first derivative, and those in `second`."""

    arity: int
    second: tuple[tuple[int, int], ...]
    apply: Callable[..., tuple[Any, Sequence[Any], Sequence[Any]]]


def _unary(rule: Callable[[Floats], tuple[Any, Any, Any]]) -> Operation:
    def apply(a: Floats) -> tuple[Any, Sequence[Any], Sequence[Any]]:
        value, slope, bend = rule(a)
        return value, (slope,), (bend,)

    return Operation(1, ((0, 0),), apply)


def _power(a: Floats, p: Floats) -> tuple[Any, Sequence[Any], Sequence[Any]]:
    return a**p, (p * a ** (p - 1), 0.0), (p * (p - 1) * a ** (p - 2),)


PRODUCT = Operation(2, ((1, 0),), lambda a, b: (a * b, (b, a), (1.0,)))
QUOTIENT = Operation(
    2, ((1, 0), (1, 1)), lambda a, b: (a / b, (1 / b, -a / b**2), (-1 / b**2, 2 * a / b**3))
)
POWER = Operation(2, ((0, 0),), _power)  # the exponent is a constant
POSITIVE = Operation(1, (), lambda a: (a > 0, (0.0,), ()))
WHERE = Operation(3, (), lambda c, a, b: (np.where(c != 0, a, b), (0.0, c != 0, c == 0), ()))
POWER_OF_ZERO = Operation(1, (), lambda a: (0.0**a, (0.0,), ()))

FUNCTIONS = {
    "abs": Operation(1, (), lambda a: (np.abs(a), (np.sign(a),), ())),
    "exp": _unary(lambda a: (np.exp(a),) * 3),
    "log": _unary(lambda a: (np.log(a), 1 / a, -1 / a**2)),
    "log10": _unary(lambda a: (np.log10(a), 1 / (a * np.log(10)), -1 / (a**2 * np.log(10)))),
    "sqrt": _unary(lambda a: (np.sqrt(a), 0.5 / np.sqrt(a), -0.25 / a**1.5)),
    "sin": _unary(lambda a: (np.sin(a), np.cos(a), -np.sin(a))),
    "cos": _unary(lambda a: (np.cos(a), -np.sin(a), -np.cos(a))),
    "tan": _unary(lambda a: (np.tan(a), np.cos(a) ** -2, 2 * np.tan(a) / np.cos(a) ** 2)),
    "asin": _unary(lambda a: (np.arcsin(a), (1 - a**2) ** -0.5, a * (1 - a**2) ** -1.5)),
    "acos": _unary(lambda a: (np.arccos(a), -((1 - a**2) ** -0.5), -a * (1 - a**2) ** -1.5)),
    "atan": _unary(lambda a: (np.arctan(a), 1 / (1 + a**2), -2 * a / (1 + a**2) ** 2)),
    "sinh": _unary(lambda a: (np.sinh(a), np.cosh(a), np.sinh(a))),
    "cosh": _unary(lambda a: (np.cosh(a), np.sinh(a), np.cosh(a))),
    "tanh": _unary(lambda a: (np.tanh(a), np.cosh(a) ** -2, -2 * np.tanh(a) / np.cosh(a) ** 2)),
    "asinh": _unary(lambda a: (np.arcsinh(a), (a**2 + 1) ** -0.5, -a * (a**2 + 1) ** -1.5)),
    "acosh": _unary(lambda a: (np.arccosh(a), (a**2 - 1) ** -0.5, -a * (a**2 - 1) ** -1.5)),
    "atanh": _unary(lambda a: (np.arctanh(a), 1 / (1 - a**2), 2 * a / (1 - a**2) ** 2)),
}


def derivatives_given(function: Any, arguments: Sequence[Any], places: Sequence[int]) -> int:
    """Whether a Pyomo `ExternalFunction` gives 1 or 2 derivatives, tried at `arguments`."""
    if isinstance(function, PythonCallbackFunction) and function._fgh is None:
        orders = [order for order, given in ((1, function._grad), (2, function._hess)) if given]
    else:
        orders = [order for order in (1, 2) if _gives(function, arguments, places, order)]
    if 1 not in orders:
        raise InputError(
            f"the external function {function.name} gives no gradient, which IPOPT needs. "
            "Pass it gradient= or fgh=."
        )
    return max(orders)


def _gives(function: Any, arguments: Sequence[Any], places: Sequence[int], order: int) -> bool:
    fixed = [index not in places for index in range(len(arguments))]
    try:
        return function.evaluate_fgh(list(arguments), fixed, order)[order] is not None
    except (RuntimeError, TypeError, UnboundLocalError):
        return False
    except (ArithmeticError, ValueError):  # undefined here, which tells nothing
        return True


def external(
    function: Any, template: Sequence[Any], places: Sequence[int], order: int
) -> Operation:
    """A Pyomo `ExternalFunction` of the arguments at `places`; `template` holds the others."""
    pairs = tuple((i, j) for i in range(len(places)) for j in range(i + 1)) if order == 2 else ()
    # Pyomo packs the upper triangle by columns.
    packed = [places[i] * (places[i] + 1) // 2 + places[j] for i, j in pairs]
    fixed = [index not in places for index in range(len(template))]

    def apply(*columns: Floats) -> tuple[Any, Sequence[Any], Sequence[Any]]:
        arguments = list(template)
        for place, column in zip(places, columns, strict=True):
            arguments[place] = float(column[0])
        try:
            value, gradient, hessian = function.evaluate_fgh(arguments, fixed, order)
        except (ArithmeticError, ValueError):  # outside its domain: IPOPT shortens the step
            return np.nan, [np.nan] * len(places), [np.nan] * len(packed)
        return value, [gradient[place] for place in places], [hessian[place] for place in packed]

    return Operation(len(places), pairs, apply)
