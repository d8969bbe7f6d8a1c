"""Example 1, Theorem 2, convexity and the probability of a box."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import gaschance as gc
from tests.networks import acceptance_case, random_tree

HALF = [0.5, 0.5, 0.5]


def test_example_one_is_singular_at_one_point():
    check = gc.check_rank_two(gc.example_one(), [0, 0, 0.5], HALF)
    assert set(check.active) == {("1", "3"), ("2", "3")}
    assert check.gradients == pytest.approx(np.array([[0, 0, -2], [0, 0, -2]]))
    assert not check.holds


@pytest.mark.parametrize("z", [0.01, 0.3, 0.8])
def test_example_one_has_rank_two_on_the_rest_of_the_curve(z):
    z3 = np.hypot(1, z) - 0.5
    check = gc.check_rank_two(gc.example_one(), [z, z, z3], HALF)
    assert check.gradients == pytest.approx(
        np.array([[2 * z, 0, -2 * z3 - 1], [0, 2 * z, -2 * z3 - 1]])
    )
    assert check.holds


def test_theorem_two_names_the_assumption_that_fails():
    def failing(case, capacity=None):
        found = gc.check_differentiability(case, capacity).assumptions
        return " ".join(item.statement for item in found if not item.holds)

    assert gc.check_differentiability(gc.example_one(), HALF).holds
    assert (
        failing(gc.example_one(), [0, 0, 1.01]) == "with no load, the capacity is strictly feasible"
    )
    assert "density" in failing(acceptance_case("tree20-singular"))
    assert "density" in failing(gc.load_case("large"))
    assert "pipes" in failing(acceptance_case("tree24-active"))
    assert "maximum" in failing(gc.example_one().with_network(pressure_min={"3": 2}))


def test_equal_bounds_leave_the_leaves_of_system_seven():
    case = acceptance_case("tree30-same-bounds")
    inner = {parent for parent, _, _ in case.network.descent}
    entry = case.network.balancing_entry
    assert set(gc.nonredundant_pairs(case)) == {(entry, e) for e in case.exits if e not in inner}


def test_convexity_is_claimed_only_where_it_is_proven():
    large = gc.load_case("large")
    law = large.demand
    assert gc.is_convex(large)
    assert not gc.is_convex(large.with_network(pressure_max={"x1": 60}))
    assert not gc.is_convex(replace(large, demand=gc.Gaussian(law.nodes, law.mean, law.covariance)))
    assert not gc.is_convex(
        replace(large, demand=gc.Mixture(law.nodes, (0.5, 0.5), (law, law.scaled(0.5))))
    )


@pytest.mark.parametrize("seed", range(3))
def test_box_probability_agrees_with_scipy(seed):
    case = random_tree(seed, general=False)
    law = case.demand
    lower, upper = 0 * law.mean, law.mean + 1.5 * np.sqrt(np.diag(law.covariance))
    boxed = gc.TruncatedGaussian(law.nodes, law.mean, law.covariance, lower, upper)
    function = gc.ProbabilityFunction(replace(case, demand=boxed), 32768)
    exact = stats.multivariate_normal(law.mean, law.covariance, seed=0).cdf(
        upper, lower_limit=lower
    )
    assert abs(function.box_probability - exact) < 4 * function.box_standard_error + 1e-4


def test_an_improbable_box_is_refused():
    case = gc.load_case("medium")
    law = case.demand
    narrow = gc.TruncatedGaussian(law.nodes, law.mean, law.covariance, law.mean, 1.05 * law.mean)
    for estimator in (gc.ProbabilityFunction, gc.simulate, gc.maximize_capacity):
        with pytest.raises(gc.InputError, match="too improbable"):
            estimator(replace(case, demand=narrow))
