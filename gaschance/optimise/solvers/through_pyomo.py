"""Solvers that work on `capacity_model`: IPOPT, and any Pyomo solver that takes grey boxes."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gaschance.describe.values import Floats
from gaschance.optimise.loop.steering import Steering
from gaschance.optimise.nlp.program import Program
from gaschance.optimise.nlp.results import load
from gaschance.optimise.plugin.model import capacity_model
from gaschance.optimise.plugin.solver import controls_for
from gaschance.optimise.problem import Problem, Proposal


def ipopt(problem: Problem) -> Proposal:
    """IPOPT with the exact Hessian of the smoothed probability."""
    m = _model(problem)
    program, box = Program(m), m.chance.grey_box
    inputs = program.boxes[0].inputs

    def record(x: Floats) -> None:
        point, level = box.unscaled(x[inputs])
        problem.record(point, box.surplus(point, level)[1].value)

    seconds = max(problem.log.deadline - time.perf_counter(), 0.0)
    controls = controls_for(problem.options, problem.tee, seconds, record)
    steering = Steering(program, controls, trust_start=bool(problem.start.any()))
    outcome = steering.solve(None, check=False, refine=False)
    problem.log.evaluations += steering.evaluations + box.guide.function.evaluations
    if outcome.status == "interrupted":
        raise KeyboardInterrupt
    load(program, outcome)
    price = m.chance.shadow_price if outcome.status == "optimal" else None
    return Proposal(_capacity(m), outcome.status, outcome.message, price)


def ipopt_lbfgs(problem: Problem) -> Proposal:
    """IPOPT with a limited-memory estimate of the Hessian."""
    options = {**problem.options, "hessian_approximation": "limited-memory"}
    return ipopt(replace(problem, options=options))


def pyomo_solver(solver: Any, problem: Problem) -> Proposal:
    """Hand the model to `solver`, such as `SolverFactory("cyipopt")`."""
    m = _model(problem)
    results = solver.solve(m, tee=problem.tee, options=dict(problem.options))
    if pyo.check_optimal_termination(results):
        return Proposal(_capacity(m))
    return Proposal(_capacity(m), "failed", str(results.solver.termination_condition))


def _model(problem: Problem) -> pyo.ConcreteModel:
    case = problem.case
    m = capacity_model(case, problem.level, function=problem.function, tolerance=problem.tolerance)
    for name, start, ceiling in zip(case.exits, problem.start, problem.terms.ceilings, strict=True):
        m.x[name].set_value(float(min(start, ceiling)))
        if ceiling == 0:
            m.x[name].fix()
    return m


def _capacity(m: pyo.ConcreteModel) -> Floats:
    return np.array([variable.value for variable in m.x.values()], dtype=float)
