"""One pipe: the loads are feasible exactly when load + capacity is below the pipe's limit."""

import math

import numpy as np
import pytest
from scipy import stats

import gaschance as gc
from tests.networks import single_pipe

LIMIT = math.sqrt((70**2 - 40**2) / 1e-3)
NODES = ("out",)
COLD, WARM = gc.Gaussian(NODES, [1200], [[100**2]]), gc.Gaussian(NODES, [700], [[200**2]])
LAWS = {
    "gaussian": (None, stats.norm(1000, 200)),
    "truncated": (
        gc.TruncatedGaussian(NODES, [1000], [[200**2]], [800], [1400]),
        stats.truncnorm(-1, 2, 1000, 200),
    ),
    "student": (gc.Student(NODES, [1000], [[150**2]], 5), stats.t(5, 1000, 150)),
    "lognormal": (gc.Lognormal(NODES, [6.8], [[0.04]]), stats.lognorm(0.2, scale=math.exp(6.8))),
}


@pytest.mark.parametrize("directions", ["rotated", "sobol", "random"])
@pytest.mark.parametrize("law", LAWS)
def test_probability_and_gradient(law, directions):
    demand, reference = LAWS[law]
    function = gc.ProbabilityFunction(single_pipe(demand), directions=directions)
    for x in (500.0, 900.0):  # at 900 the centre of the law is infeasible
        estimate = function.estimate([x])
        error = estimate.probability - reference.cdf(LIMIT - x)
        assert abs(error) < 5 * estimate.standard_error + 1e-7
        slope_error = estimate.gradient[0] + reference.pdf(LIMIT - x)
        assert abs(slope_error) < 5 * estimate.gradient_standard_error[0] + 1e-9


def test_mixture_weighs_its_classes():
    function = gc.ProbabilityFunction(single_pipe(gc.Mixture(NODES, (0.3, 0.7), (COLD, WARM))))
    exact = 0.3 * stats.norm.cdf(LIMIT - 600, 1200, 100) + 0.7 * stats.norm.cdf(
        LIMIT - 600, 700, 200
    )
    assert function([600]) == pytest.approx(exact, abs=1e-7)


@pytest.mark.parametrize("solver", ["ipopt", "projected-gradient"])
@pytest.mark.parametrize("law", LAWS)
def test_optimum_and_shadow_price(law, solver):
    demand, reference = LAWS[law]
    result = gc.maximize_capacity(single_pipe(demand), 0.9, solver=solver)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(LIMIT - reference.ppf(0.9), rel=2e-4)
    assert result.shadow_price == pytest.approx(-1 / reference.pdf(reference.ppf(0.9)), rel=5e-3)
    assert result.is_global == (law == "truncated")


@pytest.mark.parametrize("level", [0.05, 0.5, 0.999, 0.9999])
def test_extreme_levels(level):
    result = gc.maximize_capacity(single_pipe(), level)
    assert result.status == "optimal"
    assert stats.norm.cdf(LIMIT - result.objective, 1000, 200) == pytest.approx(level, abs=1e-5)


def test_a_constant_load_leaves_the_rest_of_the_pipe():
    case = single_pipe(gc.Gaussian(NODES, [1000], [[0.0]]))
    result = gc.maximize_capacity(case, 0.9)
    assert (result.status, result.validation.probability) == ("optimal", 1)
    assert result.objective == pytest.approx(LIMIT - 1000, rel=1e-4)
    assert gc.ProbabilityFunction(case)([LIMIT - 999]) == 0


def test_posterior_factors_and_pressures():
    case = single_pipe()
    check = gc.posterior_check(case, [400], loads=[[1000], [1600], [1900]])
    assert check.factors == pytest.approx([(LIMIT - 1000) / 400, (LIMIT - 1600) / 400, 0])
    assert check.probability == pytest.approx(1 / 3)
    assert np.isinf(gc.posterior_check(case, None, loads=[1000]).factors).all()
    ranges = gc.pressure_ranges(case, [1000], [200])
    assert ranges["out"] == pytest.approx((40, math.sqrt(70**2 - 1440)))
    assert ranges["in"] == pytest.approx((math.sqrt(40**2 + 1440), 70))
