"""A constraint that stands beside a grey box, so that nothing solves the model without the box.

Most of Pyomo looks only at algebraic constraints, and would drop a grey box without a word. The
guard is such a constraint: `f(all the box's variables) <= 1`, with an external function that is 0
and has no derivative. It never binds, but it makes the model nonlinear, and no solver can
translate it. Two solvers know the box, and leave the guard out: ours, and PyNumero's.
"""

import sys
from types import FrameType
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.constraint import ScalarConstraint
from pyomo.core.expr import ExternalFunctionExpression

from gaschance.errors import InputError

_SOLVE = "Solve the model with SolverFactory('gaschance'), which takes integer variables too."
_SKIP = "Leave this transformation out: SolverFactory('gaschance') does not need it."
# Parts of Pyomo that cannot keep a grey box, and what to do instead. The solvers and writers
# would fail on the guard anyway, but with a message that names neither the block nor a remedy.
_IGNORANT = {
    "pyomo.repn.plugins": _SOLVE,
    "pyomo.solvers.plugins": _SOLVE,
    "pyomo.contrib.solver.solvers": _SOLVE,
    "pyomo.contrib.appsi": _SOLVE,
    "pyomo.contrib.cp": _SOLVE,
    "pyomo.contrib.trustregion": _SOLVE,
    "pyomo.contrib.preprocessing.plugins.var_aggregator": _SKIP,
}


class Guard(ScalarConstraint):
    """See the module. `guard` adds one to a block."""

    def __init__(self, box: Any, **keywords: Any) -> None:
        super().__init__(**keywords)
        self._box = (box,)  # transformations may rename it

    @property
    def active(self) -> bool:
        """Whatever reads a model asks this of each constraint, so here is where it is refused."""
        if not self._active or self.parent_block() is None:
            return self._active
        if self._box[0].ctype is pyo.Block:  # as PyNumero has it while it reads the algebra
            self.check_intact()
            return False
        if reader := _ignorant_reader(sys._getframe(1)):
            raise InputError(
                f"{self.parent_block().name} is a ChanceConstraint, which {reader[0]} cannot "
                f"take: its probability is computed, and has no formula. {reader[1]}"
            )
        return True

    def check_intact(self) -> None:
        """Refuse a model whose constraints no longer speak of the box's own variables."""
        call, own = self.body, _variables(self._box[0])
        while not isinstance(call, ExternalFunctionExpression) and call.is_expression_type():
            call = call.args[-1]  # scaling multiplies it by a number
        held = call.args if call.is_expression_type() else ()
        if len(held) < len(own) or any(a is not b for a, b in zip(own, held, strict=False)):
            raise InputError(
                f"{self.parent_block().name} is a ChanceConstraint, and a transformation has "
                "replaced or scaled the variables of its estimator, which cuts it off from the "
                "model. Transform your own variables only."
            )


def guard(block: Any, box: Any) -> None:
    """Give `block` a guard for its grey box `box`."""
    block.needs_gaschance_solver = pyo.ExternalFunction(function=_zero, gradient=_no_derivative)
    block.guard = Guard(box, expr=block.needs_gaschance_solver(*_variables(box)) <= 1)


def _variables(box: Any) -> list[Any]:
    return [*box.inputs.values(), *box.outputs.values()]


def _zero(*_: float) -> float:
    return 0.0


def _no_derivative(*_: Any) -> list[float]:
    raise InputError(f"this solver cannot differentiate a ChanceConstraint. {_SOLVE}")


def _ignorant_reader(frame: FrameType | None) -> tuple[str, str] | None:
    """Among the functions of Pyomo that led here, the first to be ignorant, and the remedy."""
    found = None
    while frame is not None:
        module = frame.f_globals.get("__name__", "")
        if not module.startswith("pyomo."):
            break
        for name, remedy in _IGNORANT.items():
            if f"{module}.".startswith(f"{name}."):
                found = (module, remedy)
        frame = frame.f_back
    return found
