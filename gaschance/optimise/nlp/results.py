"""An outcome as Pyomo's results object, and as values in the model."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from gaschance.optimise.nlp.ipopt import Outcome
from gaschance.optimise.nlp.program import Program

_CONDITIONS = {
    "optimal": (TerminationCondition.optimal, SolverStatus.ok),
    "acceptable": (TerminationCondition.feasible, SolverStatus.warning),
    "inaccurate": (TerminationCondition.other, SolverStatus.warning),
    "infeasible": (TerminationCondition.infeasible, SolverStatus.warning),
    "unbounded": (TerminationCondition.unbounded, SolverStatus.warning),
    "iteration_limit": (TerminationCondition.maxIterations, SolverStatus.warning),
    "time_limit": (TerminationCondition.maxTimeLimit, SolverStatus.aborted),
    "stalled": (TerminationCondition.minStepLength, SolverStatus.warning),
    "stopped": (TerminationCondition.userInterrupt, SolverStatus.aborted),
    "interrupted": (TerminationCondition.userInterrupt, SolverStatus.aborted),
    "failed": (TerminationCondition.internalSolverError, SolverStatus.error),
}


def describe(program: Program, outcome: Outcome, name: str, seconds: float) -> SolverResults:
    """The standard results, without a solution."""
    results = SolverResults()
    problem, solver = results.problem, results.solver
    problem.name = program.model.name
    problem.sense = pyo.maximize if program.sense < 0 else pyo.minimize
    problem.number_of_objectives = int(program.goal is not None)
    problem.number_of_constraints = len(program.row_lower)
    problem.number_of_variables = problem.number_of_continuous_variables = len(outcome.x)
    problem.number_of_binary_variables = problem.number_of_integer_variables = 0
    # A local solver proves one bound only: that of the feasible point it found.
    problem.lower_bound, problem.upper_bound = -math.inf, math.inf
    if outcome.status == "optimal":
        side = "lower_bound" if program.sense < 0 else "upper_bound"
        setattr(problem, side, program.sense * program.objective(outcome.x))
    solver.name, solver.message, solver.return_code = name, outcome.message, outcome.code
    solver.termination_condition, solver.status = _CONDITIONS[outcome.status]
    solver.wallclock_time = solver.time = seconds
    solver.iterations = outcome.iterations
    return results


def load(program: Program, outcome: Outcome) -> None:
    """Put the values into the model's variables, and the multipliers into its import suffixes."""
    StaleFlagManager.mark_all_as_stale()
    for variable, number in zip(program.variables, outcome.x.tolist(), strict=True):
        if not variable.fixed:
            variable.set_value(number, skip_validation=True)
    StaleFlagManager.mark_all_as_stale(delayed=True)
    suffixes = dict(active_import_suffix_generator(program.model))
    for name, pairs in _multipliers(program, outcome).items():
        if name in suffixes:
            suffixes[name].clear()
            suffixes[name].update(pairs)


def attach(results: SolverResults, program: Program, outcome: Outcome) -> None:
    """Add the solution to `results`, for `model.solutions.load_from`."""
    solution, symbols = Solution(), SymbolMap()
    solution._cuid = False
    solution.status = (
        SolutionStatus.optimal if outcome.status == "optimal" else SolutionStatus.other
    )

    def label(component: Any) -> str:
        return symbols.getSymbol(component, lambda item: item.name)

    for variable, number in zip(program.variables, outcome.x.tolist(), strict=True):
        solution.variable[label(variable)] = {"Value": number}
    if program.goal is not None and outcome.status == "optimal":
        value = program.sense * program.objective(outcome.x)
        solution.objective[label(program.goal)] = {"Value": value}
    multipliers = _multipliers(program, outcome)
    for constraint, dual in multipliers.pop("dual"):
        if constraint.ctype is pyo.Constraint:
            solution.constraint[label(constraint)] = {"Dual": dual}
    for name, pairs in multipliers.items():
        for variable, number in pairs:
            solution.variable[label(variable)][name] = number
    results.solution.insert(solution)
    results._smap = symbols


def _multipliers(program: Program, outcome: Outcome) -> dict[str, list[tuple[Any, Any]]]:
    """By suffix, in Pyomo's signs: the change of the objective with each bound."""
    if outcome.multipliers is None:
        return {"dual": [], "ipopt_zL_out": [], "ipopt_zU_out": []}
    rows, lower, upper = outcome.multipliers
    duals = (-program.sense * rows).tolist()
    boxes = zip(program.boxes, program.box_rows, strict=True)
    return {
        "dual": [
            *zip(program.constraints, duals, strict=False),
            *((constraint, 0.0) for constraint in program.constant_constraints),
            *((box.block, dict(zip(box.names, duals[span], strict=True))) for box, span in boxes),
        ],
        "ipopt_zL_out": list(zip(program.variables, (program.sense * lower).tolist(), strict=True)),
        "ipopt_zU_out": list(
            zip(program.variables, (-program.sense * upper).tolist(), strict=True)
        ),
    }
