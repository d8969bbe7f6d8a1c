"""One run of IPOPT on a program, through cyipopt."""

import io
import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import numpy as np
from pyomo.common.tee import capture_output

from gaschance.describe.values import Floats
from gaschance.errors import InputError
from gaschance.estimate.machine import serial_algebra
from gaschance.optimise.nlp.grey_box import PyNumeroEvaluationError
from gaschance.optimise.nlp.program import Program

# The linear solver of most builds keeps global state.
_ONE_AT_A_TIME = threading.RLock()
_STATUSES = {
    0: "optimal",
    1: "acceptable",
    2: "infeasible",
    3: "stalled",
    4: "unbounded",
    5: "stopped",
    6: "optimal",  # a square problem has been solved
    -1: "iteration_limit",
    -2: "stalled",
    -4: "time_limit",
    -5: "time_limit",
}


@dataclass(frozen=True)
class Scaling:
    """IPOPT sees `x / variables`, `rows * c(x)`, and the objective times `objective`."""

    variables: Floats
    rows: Floats
    objective: float = 1.0


@dataclass(frozen=True)
class Outcome:
    """Where a run ended. `multipliers` are of the rows, the lower and the upper bounds."""

    status: str
    message: str
    x: Floats
    multipliers: tuple[Floats, Floats, Floats] | None = None
    iterations: int = 0
    code: int | None = None


@dataclass
class Controls:
    """What the user set for a whole solve, which may take several runs.

    `on_iteration` gets the current point; it ends the solve by returning False.
    """

    options: Mapping[str, Any] = field(default_factory=dict)
    tee: bool = False
    deadline: float = math.inf
    on_iteration: Callable[[Floats], bool | None] | None = None
    iterations: int = 0


def run_ipopt(
    program: Program,
    x: Floats,
    controls: Controls,
    *,
    defaults: Mapping[str, Any] | None = None,
    scaling: Scaling | None = None,
    multipliers: tuple[Floats, Floats, Floats] | None = None,
    admits: Callable[[Floats, Floats], bool] | None = None,
) -> Outcome:
    """Solve from `x`, warm if there are `multipliers`. The user's options override `defaults`.

    `admits(current, trial)` may refuse a trial point, which makes IPOPT shorten its step.
    """
    import cyipopt  # loads IPOPT and its BLAS, which many commands do not need

    scaling = scaling or Scaling(np.ones(len(x)), np.ones(len(program.row_lower)))
    callbacks = _Callbacks(program, scaling, controls, admits, x)
    bounds = (program.lower, program.upper, program.row_lower, program.row_upper)
    factors = (1 / scaling.variables,) * 2 + (scaling.rows,) * 2
    scaled = (np.clip(a * b, -1e20, 1e20) for a, b in zip(bounds, factors, strict=True))
    problem = cyipopt.Problem(len(x), len(scaling.rows), callbacks, *scaled)
    own = _own_options(program, scaling, controls, multipliers is not None) | dict(defaults or {})
    _set_options(problem, own, controls)
    if controls.options.get("nlp_scaling_method") == "user-scaling":
        problem.set_problem_scaling(*_suffix_scaling(program))
    sizes = (scaling.rows, *(1 / scaling.variables,) * 2)
    warm = [] if multipliers is None else [a / b for a, b in zip(multipliers, sizes, strict=True)]
    for box in program.boxes:
        box.forget()
    shown = capture_output(sys.stdout, capture_fd=True) if controls.tee else nullcontext()
    with _ONE_AT_A_TIME, serial_algebra(), _deferred_interrupt(callbacks), shown:
        found, info = problem.solve(x / scaling.variables, *warm)
    problem.close()
    controls.iterations += callbacks.iterations
    if callbacks.error is not None:
        raise callbacks.error
    if info["status"] == -12:
        raise InputError(f"IPOPT cannot run with the options {dict(controls.options)}. Check them.")
    status = callbacks.reason or _STATUSES.get(info["status"], "failed")
    message = info["status_msg"].decode() if isinstance(info["status_msg"], bytes) else ""
    duals = [
        info[key] * size
        for key, size in zip(("mult_g", "mult_x_L", "mult_x_U"), sizes, strict=True)
    ]
    return Outcome(
        status,
        status.replace("_", " ") if callbacks.reason else message or info["status_msg"],
        np.clip(found * scaling.variables, program.lower, program.upper),
        (duals[0], duals[1], duals[2]),
        callbacks.iterations,
        info["status"],
    )


class _Callbacks:
    """The scaled program, as cyipopt calls it. An error ends the run, and is raised after it."""

    def __init__(
        self,
        program: Program,
        scaling: Scaling,
        controls: Controls,
        admits: Callable[[Floats, Floats], bool] | None,
        x: Floats,
    ) -> None:
        self.program, self.scaling, self.controls, self.admits = program, scaling, controls, admits
        self.error: BaseException | None = None
        self.reason, self.iterations = "", 0
        self.current, self.has_started = x, False
        rows, columns = program.jacobian_pattern
        self._first = scaling.rows[rows] * scaling.variables[columns]
        self._second = scaling.variables[program.hessian_pattern].prod(axis=0)
        if program.has_hessian:
            self.hessian, self.hessianstructure = self._hessian, lambda: program.hessian_pattern

    def objective(self, x: Floats) -> float:
        return self._call(self.program.objective, x)

    def gradient(self, x: Floats) -> Floats:
        self.current = x * self.scaling.variables  # IPOPT differentiates only where it has moved
        return self._call(self.program.gradient, x) * self.scaling.variables

    def constraints(self, x: Floats) -> Floats:
        return self._call(self._admitted_rows, x) * self.scaling.rows

    def jacobian(self, x: Floats) -> Floats:
        self.current = x * self.scaling.variables
        return self._call(self.program.jacobian, x) * self._first

    def jacobianstructure(self) -> Any:
        return self.program.jacobian_pattern

    def intermediate(self, _: int, iteration: int, *__: Any) -> bool:
        self.iterations, self.has_started = iteration, True
        watch = self.controls.on_iteration
        try:
            if watch is not None and iteration and watch(self.current) is False:
                self.reason = self.reason or "stopped"
        except BaseException as error:
            self.error = error
        if time.perf_counter() > self.controls.deadline:
            self.reason = self.reason or "time_limit"
        return not self.reason and self.error is None

    def _admitted_rows(self, x: Floats) -> Floats:
        if self.has_started and self.admits and not self.admits(self.current, x):
            raise PyNumeroEvaluationError
        return self.program.rows(x)

    def _hessian(self, x: Floats, multipliers: Floats, factor: float) -> Floats:
        unscaled = multipliers * self.scaling.rows
        return self._call(self.program.hessian, x, unscaled, factor) * self._second

    def _call(self, function: Callable[..., Any], x: Floats, *rest: Any) -> Any:
        import cyipopt

        try:
            if self.error is None:
                result = function(x * self.scaling.variables, *rest)
                if np.isfinite(result).all():
                    return result
        except PyNumeroEvaluationError:
            pass
        except BaseException as error:
            self.error = error
        raise cyipopt.CyIpoptEvaluationError


@contextmanager
def _deferred_interrupt(callbacks: _Callbacks) -> Iterator[None]:
    """Let Ctrl-C end the run at the next iteration. A second one does not wait."""

    def note(*_: Any) -> None:
        if callbacks.reason == "interrupted":
            raise KeyboardInterrupt
        callbacks.reason = "interrupted"

    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _own_options(
    program: Program, scaling: Scaling, controls: Controls, warm: bool
) -> dict[str, Any]:
    options: dict[str, Any] = {"sb": "yes", "honor_original_bounds": "yes"}
    if not program.has_hessian:
        options["hessian_approximation"] = "limited-memory"
    if scaling.objective != 1:
        # These tolerances apply to the unscaled objective, whose unit should not matter.
        unscaled = {
            "dual_inf_tol": 1.0,
            "compl_inf_tol": 1e-4,
            "acceptable_dual_inf_tol": 1e10,
            "acceptable_compl_inf_tol": 1e-2,
        }
        options |= {name: value / scaling.objective for name, value in unscaled.items()}
        options |= {"obj_scaling_factor": scaling.objective, "nlp_scaling_method": "none"}
    if warm:
        pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")
        options |= {f"warm_start_{push}": 1e-9 for push in (*pushes, "mult_bound_push")}
        options["warm_start_init_point"] = "yes"
    return options


def _set_options(problem: Any, own: dict[str, Any], controls: Controls) -> None:
    given = dict(controls.options)
    if not controls.tee:
        own["print_level"] = 0
        given.pop("print_level", None)
    if isinstance(given.get("max_iter"), Real):  # the user's limit counts for all runs together
        left = max(int(given.pop("max_iter")) - controls.iterations, 0)
        own["max_iter"] = min(own.get("max_iter", left), left)
    for name, value in own.items():
        problem.add_option(name, float(value) if isinstance(value, float) else value)  # not NumPy's
    if not given:
        return
    with capture_output(io.StringIO(), capture_fd=True):  # IPOPT prints each refusal
        refused = [name for name, value in given.items() if not _accepts(problem, name, value)]
    for name in refused:
        raise InputError(
            f"IPOPT does not accept the option {name}={given[name]!r}. Check its name and "
            "range at https://coin-or.github.io/Ipopt/OPTIONS.html."
        )


def _accepts(problem: Any, name: str, value: Any) -> bool:
    """Offer `value` in each type that it could have been meant in."""
    forms: list[Any] = []
    if isinstance(value, bool):
        forms.append("yes" if value else "no")
    else:
        with suppress(TypeError, ValueError, OverflowError):
            number = float(value)
            forms = (
                [int(number), number] if number.is_integer() and abs(number) < 2**31 else [number]
            )
        if not isinstance(value, Integral | Real):
            forms.append(str(value))
    for form in forms:
        with suppress(TypeError):
            problem.add_option(name, form)
            return True
    return False


def _suffix_scaling(program: Program) -> tuple[float, Floats, Floats]:
    from pyomo.core.base.suffix import SuffixFinder

    finder = SuffixFinder("scaling_factor", 1.0)
    rows = [finder.find(constraint) for constraint in program.constraints]
    for box in program.boxes:
        rows += box.row_scales()
    variables = [finder.find(variable) for variable in program.variables]
    goal = 1.0 if program.goal is None else finder.find(program.goal)
    return float(goal), np.array(variables, dtype=float), np.array(rows, dtype=float)
