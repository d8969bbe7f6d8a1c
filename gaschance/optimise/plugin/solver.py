"""`SolverFactory("gaschance")`: IPOPT for any smooth Pyomo model, with no ASL library."""

import importlib.util
import time
from collections.abc import Callable, Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from pyomo.common.collections import Bunch
from pyomo.opt import SolverFactory, SolverResults

from gaschance.describe import values
from gaschance.describe.values import Floats
from gaschance.errors import InputError, suggestion
from gaschance.optimise.loop.steering import Steering
from gaschance.optimise.nlp import results as reporting
from gaschance.optimise.nlp.controls import Controls
from gaschance.optimise.nlp.ipopt import Outcome
from gaschance.optimise.nlp.program import Program
from gaschance.version import __version__

_TIME_OPTIONS = ("max_wall_time", "max_cpu_time")
# Other solvers take these, for files that this one never writes.
_IGNORED = ("keepfiles", "symbolic_solver_labels", "report_timing", "suffixes", "warmstart")
# Each model's last optimum, with the identities of its variables and constraints.
_OPTIMA: WeakKeyDictionary[Any, tuple[list[int], Outcome]] = WeakKeyDictionary()


@SolverFactory.register("gaschance", doc="IPOPT through cyipopt, with grey boxes and without ASL")
class Solver:
    """Solves any smooth, continuous Pyomo model. `options` are IPOPT's.

    A model with chance constraints is "optimal" only if plain simulation confirms each of them.
    """

    name = "gaschance"

    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        self.options = Bunch(**(options or {}))

    def available(self, exception_flag: bool = False) -> bool:
        """Whether cyipopt is installed."""
        found = importlib.util.find_spec("cyipopt") is not None
        if exception_flag and not found:
            raise InputError("cyipopt is not installed. Install cyipopt-wheels, or cyipopt.")
        return found

    def license_is_valid(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        """That of gaschance."""
        return tuple(int(part) for part in __version__.split(".")[:3])

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        options: Mapping[str, Any] | None = None,
        load_solutions: bool = True,
        timelimit: float | None = None,
        logfile: str | None = None,
        refine: bool = True,
        **others: Any,
    ) -> SolverResults:
        """Solve `model`, warm if it still holds the values of its last optimum.

        `options` override `self.options`. `timelimit` is in seconds of wall time. Without
        `refine`, samples do not grow. Ctrl-C loads the last iterate and raises KeyboardInterrupt.
        """
        began = time.perf_counter()
        self.available(exception_flag=True)
        for name in others:
            if name not in (*_IGNORED, "time_limit", "solver_options"):
                known = ("tee", "options", "load_solutions", "timelimit", "logfile", "refine")
                raise InputError(f"solve takes no {name!r}. {suggestion(name, known)}")
        given = {**self.options, **others.get("solver_options", {}), **(options or {})}
        if logfile is not None:
            given["output_file"] = str(logfile)
        controls = controls_for(given, tee, others.get("time_limit", timelimit))
        program = Program(model)
        outcome = solve_program(Steering(program, controls), check=True, refine=refine)
        results = reporting.describe(program, outcome, self.name, time.perf_counter() - began)
        if load_solutions:
            reporting.load(program, outcome)
        else:
            reporting.attach(results, program, outcome)
        if outcome.status == "interrupted":
            raise KeyboardInterrupt
        return results

    def __enter__(self) -> "Solver":
        return self

    def __exit__(self, *_: object) -> None:
        return None


def controls_for(
    options: Mapping[str, Any],
    tee: bool,
    seconds: float | None,
    on_iteration: Callable[[Floats], bool | None] | None = None,
) -> Controls:
    """Time limits are taken out of `options`, since they must span all runs of one solve."""
    limits = {"the time limit": seconds} | {name: options.get(name) for name in _TIME_OPTIONS}
    allowed = [
        values.number(float(limit) if isinstance(limit, str) else limit, name, minimum=0)
        for name, limit in limits.items()
        if limit not in (None, np.inf)
    ]
    rest = {name: value for name, value in options.items() if name not in _TIME_OPTIONS}
    return Controls(rest, tee, time.perf_counter() + min(allowed, default=np.inf), on_iteration)


def solve_program(steering: Steering, *, check: bool, refine: bool) -> Outcome:
    """Run `steering`, from the model's last optimum if nothing but numbers has changed since."""
    program = steering.program
    shape = [*map(id, program.variables), *map(id, program.constraints)]
    known_shape, previous = _OPTIMA.get(program.model, (None, None))
    if previous is None or known_shape != shape or not np.array_equal(previous.x, program.start):
        previous = None
    outcome = steering.solve(previous, check, refine)
    if outcome.status == "optimal":
        _OPTIMA[program.model] = (shape, outcome)
    return outcome
