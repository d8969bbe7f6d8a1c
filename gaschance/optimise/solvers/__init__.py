"""Solvers for `maximize_capacity`. Each takes a `Problem` and returns a `Proposal`."""

from collections.abc import Callable
from functools import partial
from typing import Any

from gaschance.errors import InputError, suggestion
from gaschance.optimise.problem import Problem
from gaschance.optimise.solvers.projected_gradient import projected_gradient
from gaschance.optimise.solvers.through_pyomo import ipopt, ipopt_lbfgs, pyomo_solver
from gaschance.optimise.solvers.through_scipy import slsqp, trust_constr

SOLVERS: dict[str, Callable[[Problem], Any]] = {
    "ipopt": ipopt,
    "ipopt-lbfgs": ipopt_lbfgs,
    "projected-gradient": projected_gradient,
    "slsqp": slsqp,
    "trust-constr": trust_constr,
}


def find_solver(solver: Any) -> tuple[str, Callable[[Problem], Any]]:
    """The name and function for one of `SOLVERS`, a Pyomo solver object, or a function."""
    if isinstance(solver, str):
        name = solver.lower().replace("_", "-")
        if name not in SOLVERS:
            raise InputError(f"the solver {solver!r} is unknown. {suggestion(solver, SOLVERS)}")
        return name, SOLVERS[name]
    if hasattr(solver, "solve"):
        return getattr(solver, "name", type(solver).__name__), partial(pyomo_solver, solver)
    if not callable(solver):
        raise InputError(
            f"solver must be a name, a Pyomo solver or a function of a Problem, not {solver!r:.60}."
        )
    return getattr(solver, "__name__", type(solver).__name__), solver
