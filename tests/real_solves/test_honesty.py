"""Statuses, precision on request, starts, and solvers that claim too much."""

from dataclasses import replace

import numpy as np
import pytest

import gaschance as gc
from gaschance.study.synthetic import LAWS
from tests.networks import acceptance_case, single_pipe

MEDIUM, SMALL = gc.load_case("medium"), gc.load_case("small")


def test_a_level_out_of_reach_names_the_probability_and_the_bottlenecks():
    result = gc.maximize_capacity(MEDIUM, 0.99)
    assert (result.status, result.total_capacity) == ("infeasible", 0)
    assert "0.966" in result.message
    assert result.bottlenecks[0].lower_node in result.message
    assert sum(item.share for item in result.bottlenecks) == pytest.approx(1)


def test_an_unbounded_problem_names_the_exit():
    result = gc.maximize_capacity(single_pipe(resistance=0))
    assert result.status == "unbounded"
    assert "'out'" in result.message
    assert gc.maximize_capacity(single_pipe(resistance=0, capacity_max=70)).objective == 70
    capped = replace(
        single_pipe(resistance=0), side_constraints=[gc.SideConstraint("cap", {"out": 2}, upper=90)]
    )
    assert gc.maximize_capacity(capped).objective == pytest.approx(45)


@pytest.mark.parametrize("solver", ["ipopt", "projected-gradient", "slsqp"])
def test_side_constraints_that_demand_capacity(solver):
    def at_least(amount, most=None):
        sides = [gc.SideConstraint("least", {"village": 1}, lower=amount)]
        sides += [gc.SideConstraint("most", {"village": 1}, upper=most)] if most else []
        return gc.maximize_capacity(replace(SMALL, side_constraints=sides), solver=solver)

    assert at_least(40).status == "optimal"
    assert at_least(40).capacity["village"] == pytest.approx(40, rel=1e-5)
    assert at_least(400).status in ("infeasible", "failed")
    assert "'least', 'most'" in at_least(40, most=30).message


def test_a_full_pipe_to_a_constant_load_does_not_block_the_rest():
    law, steady = SMALL.demand, np.array([1, 1, 0])
    arcs = [replace(arc, flow_max=400) if arc.id == "spur" else arc for arc in SMALL.network.arcs]
    demand = gc.Gaussian(law.nodes, law.mean, law.covariance * np.outer(steady, steady))
    result = gc.maximize_capacity(gc.Case(replace(SMALL.network, arcs=arcs), demand))
    assert (result.status, result.capacity["village"]) == ("optimal", 0)
    assert result.validation.probability == pytest.approx(0.9, abs=1e-3)


def test_a_level_just_within_reach():
    level = gc.ProbabilityFunction(MEDIUM)() - 5e-4
    result = gc.maximize_capacity(MEDIUM, level)
    assert result.status == "optimal"
    assert 0 < result.objective < 60


@pytest.mark.parametrize("solver", ["ipopt", "projected-gradient"])
def test_a_level_at_the_edge_of_a_truncated_law(solver):
    law = gc.TruncatedGaussian(("out",), [1000], [[20**2]], [950], [1025])
    result = gc.maximize_capacity(single_pipe(law), 0.999, solver=solver)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(np.sqrt(3.3e6) - 1024.9, abs=0.1)


def test_lognormal_loads_beside_a_pipe_without_resistance():
    nodes = [gc.Node("s", "entry", 60, 70), gc.Node("a", "exit", 50, 69)]
    nodes.append(gc.Node("b", "exit", 50, 69, capacity_max=1000))
    arcs = [gc.Arc("sa", "s", "a", resistance=0.01), gc.Arc("sb", "s", "b")]
    law = gc.Lognormal(("a", "b"), [4.7, 4.7], np.diag([0.01, 0.04]))
    result = gc.maximize_capacity(gc.Case(gc.Network(nodes, arcs, "s"), law))
    exact = np.sqrt((69**2 - 50**2) / 0.01) - np.exp(4.7 + 0.1 * 1.2815516)
    assert result.capacity == pytest.approx({"a": exact, "b": 1000}, rel=1e-4)


@pytest.mark.parametrize("solver", ["ipopt", "projected-gradient", "slsqp"])
def test_an_exit_that_earns_nothing_gets_nothing(solver):
    result = gc.maximize_capacity(single_pipe(weight=0), solver=solver)
    assert (result.status, result.total_capacity) == ("optimal", 0)


@pytest.mark.parametrize("solver", ["ipopt", "projected-gradient", "slsqp"])
def test_limits_are_never_called_optimal(solver):
    assert gc.maximize_capacity(MEDIUM, solver=solver, time_limit=0).status == "time_limit"
    options = {"maxiter" if solver == "slsqp" else "max_iter": 2}
    result = gc.maximize_capacity(MEDIUM, solver=solver, options=options)
    assert (result.status, result.shadow_price) == ("iteration_limit", None)


def test_a_sample_that_is_too_small_grows_or_is_not_optimal():
    settings = {"samples": 64, "directions": "random", "seed": 1}
    fixed = gc.maximize_capacity(MEDIUM, refine=False, **settings)
    assert (fixed.status, fixed.samples) == ("inaccurate", 64)
    grown = gc.maximize_capacity(MEDIUM, samples=64)
    assert grown.status == "optimal"
    assert grown.samples > 64


@pytest.mark.parametrize(
    ("answer", "status", "reason"),
    [
        ([400, 400, 0], "inaccurate", "independent check"),
        ([10, 10, 0], "inaccurate", "a few more steps"),
        ([-50, 300, 0], "inaccurate", "bound"),
        ([np.nan] * 3, "failed", "not finite"),
    ],
)
def test_a_users_solver_is_checked(answer, status, reason):
    result = gc.maximize_capacity(SMALL, solver=lambda problem: answer)
    assert result.status == status
    assert reason in result.message


def test_a_users_solver_on_the_boundary_but_not_at_the_optimum():
    from scipy.optimize import brentq

    def all_to_the_village(problem):
        return {"village": brentq(lambda x: problem.function([0, 0, x]) - problem.level, 0, 999)}

    result = gc.maximize_capacity(SMALL, solver=all_to_the_village)
    assert result.validation.probability == pytest.approx(0.9, abs=1e-3)
    assert result.status == "inaccurate"


@pytest.mark.parametrize("solver", ["ipopt-lbfgs", "slsqp", "trust-constr"])
def test_the_other_solvers_agree(solver):
    case = acceptance_case("tree26-commercial")
    result = gc.maximize_capacity(case, solver=solver)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(5233.69, rel=1e-3)


def test_a_finer_tolerance_is_met():
    result = gc.maximize_capacity(SMALL, tolerance=1e-4)
    assert result.status == "optimal"
    assert result.validation.standard_error < 4e-5
    truth = gc.ProbabilityFunction(SMALL, 2**18, seed=9)(result.capacity)
    assert truth == pytest.approx(0.9, abs=1e-4)


def test_confidence_keeps_its_promise():
    truth = gc.ProbabilityFunction(SMALL, 2**17, seed=99)
    for seed in range(10):
        result = gc.maximize_capacity(SMALL, 0.9, confidence=0.95, seed=seed)
        assert result.status == "optimal"
        assert 0.9 <= result.lower_bound < result.validation.lower_bound(0.95)
        assert 0.9 < truth(result.capacity) < 0.903


def test_several_starts_are_seeded_and_report_their_spread():
    result = gc.maximize_capacity(acceptance_case("tree24-active"), starts=4, seed=2)
    again = gc.maximize_capacity(acceptance_case("tree24-active"), starts=4, seed=2)
    assert result.starts == again.starts
    assert len(set(result.starts)) == 4
    assert result.objective == pytest.approx(max(result.starts), rel=1e-9)
    assert result.spread == max(result.starts) - min(result.starts)
    assert not result.is_global


@pytest.mark.parametrize("seed", range(10))
def test_generated_problems(seed):
    flags = {"weights": seed % 2 == 0, "ceilings": seed % 3 == 0, "active": seed % 4 == 0}
    case = gc.synthetic_case(
        5 + 2 * seed, seed=seed, law=LAWS[seed % 5], probability=0.997, **flags
    )
    level = (0.6, 0.9, 0.99)[seed % 3]
    result = gc.maximize_capacity(case, level)
    assert result.status == "optimal"
    assert gc.simulate(case, result.capacity, seed=1).probability > level - 0.002


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ({"level": 90}, "write 0.9"),
        ({"solver": "ipop"}, "Did you mean 'ipopt'"),
        ({"tolerance": 0}, "tolerance must be"),
        ({"confidence": 0.05}, "at least 0.5"),
        ({"start": {"twon": 1}}, "Did you mean 'town'"),
        ({"options": {"max_itr": 3}}, "max_itr"),
        ({"solver": lambda problem: None}, "must return"),
    ],
)
def test_bad_arguments(arguments, text):
    with pytest.raises(gc.InputError, match=text):
        gc.maximize_capacity(SMALL, **arguments)
