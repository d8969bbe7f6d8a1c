"""Stars of independent exits, whose optimum is known: many, rare and tiny risks."""

import numpy as np
import pytest

import gaschance as gc
from tests.stars import Star, alike, generated


def assert_solved(star, level, share=0.99):
    result = gc.maximize_capacity(star.case, level)
    assert result.status == "optimal", result.message
    assert result.objective >= share * star.optimum(level)
    assert star.risk(result.capacity) <= 1.2 * (1 - level)
    return result


@pytest.mark.parametrize("count", [30, 40])
def test_many_independent_risks_are_shared_out(count):
    star = alike(count, 0.02)
    result = assert_solved(star, 0.9, share=0.995)
    assert 1 - result.objective / star.optimum(0.9) < result.gap + 0.005


def test_a_small_exit_of_great_weight_is_no_crumb():
    star = Star([1e7, 1.0], [1e6, 0.1], [1.5e7, 1.5], [1.0, 2e7])
    assert assert_solved(star, 0.9).capacity["e1"] > 0.3


@pytest.mark.parametrize("level", [0.99986, 0.99999, 0.999999])
def test_a_rare_risk_is_met_and_confirmed(level):
    star = alike(12, (1 - level) / 100)
    result = assert_solved(star, level)
    assert star.risk(result.capacity) == pytest.approx(1 - level, rel=0.1)
    assert result.validation.standard_error < 0.1 * (1 - level)


def test_a_risk_too_rare_to_confirm_is_refused():
    with pytest.raises(gc.InputError, match="level"):
        gc.maximize_capacity(alike(3, 1e-12).case, 1 - 1e-9)


@pytest.mark.parametrize("deviation", [1e-3, 1e-6, 1e-12, 0.0])
def test_a_vanishing_variance_is_the_deterministic_problem(deviation):
    result = gc.maximize_capacity(Star(np.full(3, 100.0), deviation, 200.0).case)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(300 - 3 * 1.818 * deviation, abs=2e-3)


@pytest.mark.parametrize("index", [0, 2, 3, 4, 9, 10, 12, 16, 18, 19])
def test_generated_stars(index):
    assert_solved(*generated(index))


@pytest.mark.parametrize(("count", "risk"), [(30, 1e-4), (4, 1e-6)])
def test_errors_and_bounds_of_rare_risks_are_what_they_say(count, risk):
    case, seeds = alike(count, risk).case, range(40)
    rays = [gc.ProbabilityFunction(case, 2048, seed).estimate() for seed in seeds]
    checks = [gc.simulate(case, samples=4096, seed=seed) for seed in seeds]
    for found in (rays, checks):
        errors = np.array([each.standard_error for each in found])
        misses = np.abs([1 - each.probability - risk for each in found])
        assert errors.max() < 0.2 * risk
        assert np.count_nonzero(misses > 4 * errors) <= 1
    assert sum(check.lower_bound(0.95) > 1 - risk for check in checks) <= 5
