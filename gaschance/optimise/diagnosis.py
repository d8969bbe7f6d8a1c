"""Problems that have no optimum, and claims of one that do not hold."""

from dataclasses import replace

import numpy as np

from gaschance.describe.values import Floats
from gaschance.errors import listing
from gaschance.estimate.probability import DEFAULT_SAMPLES
from gaschance.estimate.simulation import simulate
from gaschance.flow.tree.arrays import OPEN
from gaschance.optimise.problem import Log, Problem, Proposal
from gaschance.optimise.solvers.projected_gradient import projected_gradient

_ROOM_TO_IMPROVE = 0.005


def obstacle(problem: Problem) -> Proposal | None:
    """Why no solver need be tried, if that is so."""
    case, function, nothing = problem.case, problem.function, 0 * problem.start
    at_zero = function.variant(samples=min(function.samples, DEFAULT_SAMPLES)).estimate()
    if at_zero.probability - 8 * at_zero.standard_error < problem.level:
        at_zero = function.estimate()
    if at_zero.probability < problem.level:
        check = simulate(case, seed=function.seed)
        causes = "; ".join(
            str(bottleneck) for bottleneck in check.bottlenecks[:3] if bottleneck.share > 0.01
        )
        return Proposal(
            nothing,
            "infeasible",
            f"with no extra capacity the probability is {at_zero}, already below the level "
            f"{problem.level:.6g}. Lower the level, or relieve what fails most: {causes}",
        )
    if problem.terms.smallest() is None:
        names = listing(side.name for side in case.side_constraints)
        message = f"the side constraints {names} and the ceilings cannot all hold. Relax one"
        return Proposal(nothing, "infeasible", message)
    tree = function.inputs.tree
    limiting = (tree.table["resistance"] > 0) | (tree.table["flow_max"] < OPEN)
    endless = problem.terms.endless(tree.path_sums(limiting)[tree.exits] == 0)
    if endless.any():
        return Proposal(
            nothing,
            "unbounded",
            f"nothing limits the capacity at {listing(np.array(case.exits)[endless].tolist())}: "
            "no resistance or flow limit lies on the way from the entry. Give it a capacity_max, "
            "or an arc on that way a flow_max",
        )
    return None


def explained(problem: Problem, proposal: Proposal) -> Proposal:
    """A solver's verdict "infeasible", which stands only if the least capacity fails too."""
    least = problem.terms.smallest()
    assert least is not None  # or there would have been an `obstacle`
    smoothed, possible = problem.function.smoothed(least), problem.function.value(least) > 0
    if possible and smoothed.value >= problem.level:
        message = "the solver found no feasible point, although there is one. Try another solver"
        return replace(proposal, status="failed", message=message)
    cause = "the side constraints demand more than the level allows. Relax one of them"
    if not least.any():
        cause = (
            f"with no extra capacity the probability is {smoothed.exact:.5f}, which leaves no "
            f"room above the level {problem.level:.6g}. Lower the level"
        )
    return Proposal(least, "infeasible", cause)


def improvement(problem: Problem, x: Floats) -> str:
    """An objection to calling `x` optimal, if a few projected gradient steps clearly beat it."""
    trial = replace(problem, start=x, log=Log(), options={"max_iter": 25})
    trial.model.guide.calibrate(x)
    projected_gradient(trial)
    weights = problem.terms.weights
    claimed = float(weights @ x)
    found = max((step.objective for step in trial.log.steps), default=-np.inf)
    # Part of any gain only uses up the slack that the tolerance allows.
    slack = max(problem.function.smoothed(x).value - problem.level, 0.0)
    price = abs(shadow_price(problem, x)) * slack if slack <= problem.tolerance else 0.0
    if found - claimed > price + _ROOM_TO_IMPROVE * max(abs(claimed), abs(found) / 2):
        return f"the solver stopped at {claimed:.6g}, but a few more steps reach {found:.6g}"
    return ""


def shadow_price(problem: Problem, x: Floats) -> float:
    """The objective's change per unit of the level, from the optimality conditions at `x`."""
    terms, smoothed = problem.terms, problem.function.smoothed(x)
    if smoothed.value > problem.level + problem.tolerance:
        return 0.0
    near = 1e-4 * terms.scale
    free = (x > near) & (x < terms.ceilings - near)
    active = terms.matrix[terms.matrix @ x > terms.limits - near]
    # On the free exits, the weights are a combination of the active constraints' gradients.
    emphasis = np.sqrt(x[free])
    normals = np.vstack([smoothed.gradient * terms.scale, active])[:, free] * emphasis
    factors = np.linalg.lstsq(normals.T, terms.weights[free] * emphasis, rcond=None)[0]
    return min(float(factors[0] * terms.scale), 0.0)
