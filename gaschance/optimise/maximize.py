"""The main job: the most capacity that can be sold at a level."""

import math
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from gaschance import limits
from gaschance.describe import Case, values
from gaschance.describe.case import Capacity
from gaschance.errors import InputError, InputWarning
from gaschance.estimate.backtest import backtest
from gaschance.estimate.precision import prepared, tolerance_for
from gaschance.estimate.simulation import simulate
from gaschance.optimise import diagnosis
from gaschance.optimise.convexity import is_convex
from gaschance.optimise.loop.search import Answer, confirm, propose, unsolved
from gaschance.optimise.loop.verdict import ROUNDS
from gaschance.optimise.problem import Log, Problem, Step
from gaschance.optimise.result import Result
from gaschance.optimise.solvers import find_solver
from gaschance.optimise.starts import starting_points
from gaschance.optimise.terms import Terms
from gaschance.optimise.unseen.aim import meeting_unseen

_CONFIDENCE_TRIES = 5
_NOT_PASSED_ON = ("case", "level", "meet_unseen")


def maximize_capacity(
    case: Case,
    level: float = 0.9,
    *,
    solver: Any = "ipopt",
    samples: int | None = None,
    seed: int = 0,
    directions: str = "rotated",
    tolerance: float | None = None,
    confidence: float | None = None,
    refine: bool = True,
    start: Capacity = None,
    starts: int = 1,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    tee: bool = False,
    progress: Callable[[Step], object] | None = None,
    meet_unseen: bool = False,
) -> Result:
    """Maximise the weighted extra capacity subject to `P(feasible) >= level` and the case's terms.

    Bad arguments raise `InputError`. A problem without an optimum, or a failed solve, gives a
    result whose `status` and `message` say why.

    Parameters
    ----------
    solver
        "ipopt", "ipopt-lbfgs", "projected-gradient", "slsqp", "trust-constr", a Pyomo solver
        object, or a function of a `Problem`. `options` are the solver's; `tee` shows IPOPT's log.
    samples, seed, directions
        As for `ProbabilityFunction`. By default, there are as many samples as `tolerance` needs.
    tolerance, refine
        How far the true probability may be from the level: by default 0.001, or a fifth of the risk
        where that is less. The sample grows until simulation confirms it, unless `refine` is off.
    confidence
        Sell a little less, so that a one-sided lower bound at this confidence, from a sample that
        took no part in the choice, is at least the level.
    start, starts
        A capacity to start from, by default a greedy guess; and the number of starts, of which all
        but the first are seeded random ones.
    time_limit, progress
        Seconds after which the solver stops, and a function to call with each `Step`.
    meet_unseen
        For a law fitted to a history: aim above the level, until the share on unseen days meets it.
        See `cross_validate`. This takes 6 to 40 solves.
    """
    keywords = {name: value for name, value in locals().items() if name not in _NOT_PASSED_ON}
    if not isinstance(case, Case):
        raise InputError(f"case must be a Case, not {case!r:.60}. Use gaschance.load_case.")
    if meet_unseen:
        return meeting_unseen(maximize_capacity, case, values.probability_level(level), keywords)
    log = Log(progress=progress)
    level, (name, method) = values.probability_level(level), find_solver(solver)
    settings = {
        "solver": name,
        "samples": samples,
        "seed": values.whole_number(seed, "seed", 0),
        "directions": directions,
        "tolerance": tolerance,
        "confidence": confidence if confidence is None else _checked_confidence(confidence),
        "starts": values.whole_number(starts, "starts", 1, 10_000),
    }
    if time_limit is not None:
        log.deadline = log.began + values.number(time_limit, "time_limit", minimum=0)
    first, tolerance = case.capacity_vector(start), tolerance_for(level, tolerance)
    function = prepared(case, samples, seed, directions, level, tolerance, {})
    terms = Terms(case, function.inputs.flow_scale)
    aim = level if confidence is None else _aim(level, tolerance, confidence)
    problem = Problem(function, aim, tolerance, terms, first, log, dict(options or {}), tee)

    if (obstacle := diagnosis.obstacle(problem)) is not None:
        return _result(unsolved(problem, obstacle), level, settings, (math.nan,))
    points = starting_points(problem, starts, is_given=start is not None)
    proposals = [propose(replace(problem, start=x), method) for x in points]
    reached = [terms.weights @ p.capacity if p.status == "optimal" else math.nan for p in proposals]
    best = proposals[int(np.argmax(np.nan_to_num(reached, nan=-np.inf)))]
    answer = confirm(problem, method, best, refine)
    if confidence is not None:
        answer = _with_confidence(answer, method, level, confidence, refine)
    result = _result(answer, level, settings, tuple(map(float, reached)))
    for text in result.warnings:
        warnings.warn(text, InputWarning, stacklevel=2)
    return result


def _checked_confidence(confidence: float) -> float:
    if values.probability_level(confidence, "confidence") < 0.5:
        raise InputError(f"confidence must be at least 0.5, not {confidence:g}. Try 0.95.")
    return float(confidence)


def _aim(level: float, tolerance: float, confidence: float) -> float:
    """A level high enough for the first test of the bound to pass, as a rule."""
    quantile = float(special.stdtrit(15, (1 + confidence) / 2))
    return min(level + 0.3 * tolerance * (quantile + 1), (1 + level) / 2)


def _with_confidence(
    answer: Answer, solver: Callable[[Problem], Any], level: float, confidence: float, refine: bool
) -> Answer:
    """Test the bound on fresh samples, aiming higher after each failure.

    Test k may err with `(1 - confidence) / 2^k`, so all of them together keep the promise.
    """
    for tried in range(1, _CONFIDENCE_TRIES + 1):
        problem, x = answer.problem, answer.proposal.capacity
        if answer.proposal.status != "optimal":
            return answer
        # The size is fixed beforehand: stopping when the error looks small would flatter it.
        drawn = answer.check.samples / problem.function.box_probability
        size = min(2 ** round(math.log2(drawn)), limits.SAMPLES)
        seed, stream = problem.function.seed, ROUNDS + tried
        fresh = simulate(problem.case, x, samples=size, seed=seed, stream=stream)
        shortfall = level - fresh.lower_bound(1 - (1 - confidence) / 2**tried)
        if shortfall <= 0:
            return replace(answer, check=fresh)
        aim = min(problem.level + shortfall + 2 * fresh.standard_error, (1 + problem.level) / 2)
        problem = replace(problem, level=aim, start=x)
        proposal = diagnosis.obstacle(problem) or propose(problem, solver)
        answer = confirm(problem, solver, proposal, refine)
    message = "the confidence bound stays below the level. Use a finer tolerance"
    return replace(answer, proposal=replace(answer.proposal, status="inaccurate", message=message))


def _result(
    answer: Answer, level: float, settings: dict[str, Any], starts: tuple[float, ...]
) -> Result:
    problem, proposal, x = answer.problem, answer.proposal, answer.proposal.capacity
    case, function, confidence = problem.case, problem.function, settings["confidence"]
    optimal, objective = proposal.status == "optimal", float(problem.terms.weights @ x)
    estimate = function.smoothed(x)
    possible = not len(function.certain) or function.value(x) > 0
    price = proposal.shadow_price
    if optimal and (price is None or estimate.value > problem.level + problem.tolerance):
        price = diagnosis.shadow_price(problem, x)
    boxed = any(part.box is not None for part in case.demand.parts)
    message = proposal.message
    if optimal:
        message = "the solver converged, and simulation confirms the level"
    elif confidence is not None:
        message += f" (the confidence needs the level {problem.level:.6g})"
    return Result(
        status=proposal.status,
        message=message,
        case=case,
        level=level,
        solver=settings["solver"],
        capacity=dict(zip(case.exits, x.tolist(), strict=True)),
        objective=objective,
        probability=min(max(estimate.exact, 0.0), 1.0) * possible,
        standard_error=estimate.standard_error * possible,
        validation=answer.check,
        shadow_price=price if optimal else None,
        is_global=optimal and (is_convex(case) or _exhausts(problem.terms, objective)),
        backtest=None if case.history is None else backtest(case, x),
        box_probability=function.box_probability if boxed else None,
        box_standard_error=function.box_standard_error if boxed else None,
        confidence=confidence,
        lower_bound=None if confidence is None else answer.check.lower_bound(confidence),
        starts=starts,
        trace=tuple(problem.log.steps),
        evaluations=problem.log.evaluations + function.evaluations,
        seconds=time.perf_counter() - problem.log.began,
        samples=function.samples,
        seed=function.seed,
        tolerance=problem.tolerance,
        settings=settings,
    )


def _exhausts(terms: Terms, objective: float) -> bool:
    """Whether the ceilings and side constraints alone allow no more."""
    best = terms.best()
    return best is not None and objective >= float(terms.weights @ best) - 1e-6 * abs(objective)
