"""What steers a run of IPOPT, and how it becomes IPOPT's options."""

import io
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any

import numpy as np
from pyomo.common.tee import capture_output
from pyomo.core.base.suffix import SuffixFinder

from gaschance.describe.values import Floats
from gaschance.errors import InputError
from gaschance.optimise.nlp.program import Program


@dataclass(frozen=True)
class Scaling:
    """IPOPT sees `x / variables`, `rows * c(x)`, and the objective times `objective`."""

    variables: Floats
    rows: Floats
    objective: float = 1.0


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


def with_moderate_rows(program: Program, scaling: Scaling) -> Scaling:
    """Scale down rows whose bounds are so large that no absolute tolerance could be met."""
    sides = np.abs([program.row_lower, program.row_upper]) * scaling.rows
    size = np.where(sides > 0, sides, np.inf).min(axis=0)
    is_huge = np.isfinite(size) & (size > 1e12)
    # `0 <= row <= 1e30` means a bound of 0 on a row of ordinary size, unless its slopes say not.
    matrix = program.tape.linear_part()[0][1:]
    for row in np.flatnonzero(is_huge & (sides.min(axis=0) == 0)):
        size[row] = max(1.0, np.abs(matrix[row].data).max(initial=0) * scaling.rows[row]) * 1e4
    return replace(scaling, rows=scaling.rows * np.where(is_huge, 1e4 / size, 1.0))


def beyond(bounds: Floats) -> tuple[float, dict[str, float]]:
    """What stands for no bound, and the options for it. By default IPOPT drops any from 1e19."""
    largest = float(np.abs(bounds[np.isfinite(bounds)]).max(initial=0))
    if largest < 1e19:
        return 1e20, {}
    limit = min(10 * largest, 1e300)
    names = {"nlp_lower_bound_inf": -1, "nlp_upper_bound_inf": 1, "diverging_iterates_tol": 1}
    return 10 * limit, {name: sign * limit for name, sign in names.items()}


def own_options(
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


def set_options(problem: Any, own: dict[str, Any], controls: Controls) -> None:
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


def suffix_scaling(program: Program) -> tuple[float, Floats, Floats]:
    finder = SuffixFinder("scaling_factor", 1.0)
    rows = [finder.find(constraint) for constraint in program.constraints]
    for box in program.boxes:
        rows += box.row_scales()
    variables = [finder.find(variable) for variable in program.variables]
    goal = 1.0 if program.goal is None else finder.find(program.goal)
    return float(goal), np.array(variables, dtype=float), np.array(rows, dtype=float)
