"""One solver from one start, on ever better samples, until its answer survives the checks."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from gaschance.errors import InputError
from gaschance.estimate.simulation import Simulation
from gaschance.optimise import diagnosis
from gaschance.optimise.guide.sampled import FULL, Calibration, Guide
from gaschance.optimise.loop.verdict import ROUNDS, check_point, judge
from gaschance.optimise.problem import Problem, Proposal
from gaschance.optimise.solvers import SOLVERS

# These test the optimality conditions themselves. Other solvers' claims are put to the test.
_TRUSTED = tuple(SOLVERS[name] for name in ("ipopt", "ipopt-lbfgs", "projected-gradient"))
_LINEAR_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Answer:
    """A `proposal` for `problem` in its final form, and the simulation that checked it."""

    problem: Problem
    proposal: Proposal
    check: Simulation


def unsolved(problem: Problem, proposal: Proposal) -> Answer:
    """An answer that is not optimal. It is simulated all the same."""
    tolerance = max(problem.tolerance, 1e-3)
    return Answer(problem, proposal, check_point(problem.function, proposal.capacity, tolerance, 0))


def propose(problem: Problem, solver: Callable[[Problem], Any]) -> Proposal:
    """The solver's answer on `problem.function`, not yet simulated."""
    problem, start = replace(problem), problem.start  # with a guide of its own
    calibration = Calibration()
    while True:
        proposal = _as_proposal(solver(problem), problem)
        if not problem.is_guided or problem.model.guide.kind == FULL:
            break
        model = problem.model
        if proposal.status == "optimal":
            gap = model.guide.calibrate(proposal.capacity, calibration.wants_slope)
            calibration.gaps.append(gap / problem.tolerance)
            if calibration.has_converged:
                break
        elif proposal.status not in ("failed", "stalled", "infeasible"):
            break
        if proposal.status == "optimal" and not calibration.has_failed:
            problem = problem.restarted(proposal.capacity)
            continue
        problem.log.evaluations += model.guide.function.evaluations
        model.surplus = model.guide = Guide(problem.function, FULL)
        problem = problem.restarted(start)
    if problem.is_guided:
        problem.log.evaluations += problem.model.guide.function.evaluations
    if (
        proposal.status == "optimal"
        and problem.terms.violation(proposal.capacity) > _LINEAR_TOLERANCE
    ):
        proposal = replace(
            proposal, status="inaccurate", message="a bound or side constraint fails"
        )
    if proposal.status == "infeasible":
        proposal = diagnosis.explained(problem, proposal)
    return replace(proposal, capacity=problem.terms.tidied(proposal.capacity))


def confirm(
    problem: Problem, solver: Callable[[Problem], Any], proposal: Proposal, refine: bool
) -> Answer:
    """Check `proposal`. With `refine`, a sample that proves too small grows, and is solved warm."""
    for stream in range(ROUNDS):
        if proposal.status != "optimal":
            return unsolved(problem, proposal)
        x, function = proposal.capacity, problem.function
        check = cache(partial(check_point, function, x, problem.tolerance, stream))
        may_refine = refine and stream < ROUNDS - 1 and time.perf_counter() < problem.log.deadline
        if solver not in _TRUSTED and abs(function.smoothed(x).value - problem.level) > 0.01:
            may_refine = False  # the solver is at fault, or the level does not bind
        objection, sharper = judge(function, x, problem.level, problem.tolerance, check, may_refine)
        if sharper is None:
            break
        problem.log.evaluations += function.evaluations
        problem = replace(problem, function=sharper, start=x)
        proposal = propose(problem, solver)
    if not objection and solver not in _TRUSTED:
        objection = diagnosis.improvement(problem, x)
    if objection:
        proposal = replace(proposal, status="inaccurate", message=objection)
    return Answer(problem, proposal, check())


def _as_proposal(returned: Any, problem: Problem) -> Proposal:
    proposal = returned if isinstance(returned, Proposal) else Proposal(returned)
    capacity: Any = proposal.capacity
    if hasattr(capacity, "items"):
        capacity = problem.case.capacity_vector(capacity)
    try:
        capacity = np.array(capacity, dtype=float).reshape(problem.start.shape)
    except (TypeError, ValueError):
        raise InputError(
            f"the solver returned {returned!r:.60}. It must return a Proposal, or "
            f"{len(problem.start)} capacities in the order of case.exits."
        ) from None
    if not np.all(np.abs(capacity) < 1e100):
        return Proposal(0 * problem.start, "failed", "the solver's answer is not finite")
    return replace(proposal, capacity=capacity)
