"""Fits to more synthetic loads than days keep a few factors, and the variance of sums."""

import tracemalloc

import numpy as np
import pytest

from gaschance.describe import History
from gaschance.describe.demand.covariance import FactorCovariance
from gaschance.errors import InputWarning
from gaschance.fit import fit_demand

pytestmark = pytest.mark.filterwarnings("ignore::gaschance.InputWarning")

DAYS, HOUSES = 240, 600
WEATHER = 1 + 0.6 * np.cos(np.arange(DAYS) * 2 * np.pi / DAYS)[:, None]


def history(loads):
    dates = np.datetime_as_string(np.datetime64("2020-01-01") + np.arange(len(loads)) * 3 // 2)
    names = tuple(f"h{index:04}" for index in range(loads.shape[1]))
    return History(names, loads, tuple(dates), -WEATHER[: len(loads), 0])


def noise(seed=0, together=1):
    draws = np.random.default_rng(seed).normal(size=(DAYS, HOUSES // together))
    return np.repeat(draws, together, axis=1)


def sums(covariance, loads, size):
    """The fitted variance of each run of `size` loads, as a share of the sample's."""
    runs = np.repeat(np.eye(loads.shape[1] // size), size, axis=1)
    fitted = np.diag(runs @ np.asarray(covariance) @ runs.T)
    return fitted / (loads @ runs.T).var(axis=0, ddof=1)


@pytest.mark.parametrize(
    ("loads", "least", "most"),
    [
        (10 + noise(), 0, 1),
        (WEATHER * np.exp(0.3 * noise()), 1, 2),
        (10 + 3 * WEATHER + noise(1, 60) + noise(), 10, 12),
        (10 + 0.35 * noise(1, 10) + noise(), 150, DAYS),  # no gap betrays these streets
        (np.exp(noise()[:, :3]) @ np.abs(noise(1)[:3]), 3, 3),
    ],
    ids=["independent", "weather", "districts", "weak streets", "three profiles"],
)
def test_few_factors_where_the_spectrum_allows(loads, least, most):
    loads = loads * np.random.default_rng(2).lognormal(0, 0.5, HOUSES)
    with pytest.warns(InputWarning, match=r"240 rows for 600 random loads.*as \d+ common factor"):
        covariance = fit_demand(history(loads)).covariance
    assert least <= covariance.factors.shape[1] <= most
    assert sums(covariance, loads, 1) == pytest.approx(1, rel=1e-9)
    assert sums(covariance, loads, 10).mean() == pytest.approx(1, abs=0.04)
    assert sums(covariance, loads, 60).mean() > 0.96
    assert 1 - 1e-9 < sums(covariance, loads, HOUSES)[0] < 1.25


def test_a_common_part_too_weak_for_the_spectrum_still_counts_in_the_total():
    loads = 10 + noise() + 0.04 * noise(1, HOUSES)
    assert loads.sum(axis=1).var() > 1.5 * HOUSES
    assert sums(fit_demand(history(loads)).covariance, loads, HOUSES) == pytest.approx(1)


@pytest.mark.parametrize(
    "law", ["gaussian", "truncated", "student", "lognormal", "seasons", "temperature"]
)
def test_every_law_keeps_factors_constants_and_copies(law):
    loads = (WEATHER * np.exp(0.2 * noise()))[:, :300]
    loads[:, 1], loads[:, 2] = loads[:, 0], 0.5
    for part in fit_demand(history(loads), law).parts:
        assert part.own is not None and part.factor.shape[1] < 20
        assert part.own[:3].tolist() == [0, 0, 0] and not part.factor[2].any()
        assert part.factor[0].tolist() == part.factor[1].tolist() and part.factor[0].any()


def test_neither_order_nor_unit_changes_the_factors():
    loads = 10 + 3 * WEATHER + noise(1, 60) + noise()
    first = fit_demand(history(loads)).covariance
    other = fit_demand(history(1e3 * loads[:, ::-1])).covariance
    assert other.factors[::-1] / 1e3 == pytest.approx(first.factors, abs=1e-8)


def test_student_finds_its_degrees_of_freedom_among_many_loads():
    stretch = np.sqrt(6 / np.random.default_rng(3).chisquare(6, (DAYS, 1)))
    law = fit_demand(history(50 + stretch * (noise(1, HOUSES) + noise())), "student")
    assert law.dof == pytest.approx(6, rel=0.3)


def test_a_lognormal_law_with_idle_days_keeps_means_and_variances():
    loads = WEATHER * np.exp(0.3 * noise()) * (noise(1) < 1.5)
    law = fit_demand(history(loads), "lognormal")
    mean = np.exp(law.log_mean + law.log_covariance.diagonal() / 2)
    covariance = np.outer(mean, mean) * np.expm1(np.asarray(law.log_covariance))
    assert mean == pytest.approx(loads.mean(axis=0))
    assert sums(covariance, loads, 1) == pytest.approx(1)
    assert 1 <= sums(covariance, loads, HOUSES)[0] < 1.15


@pytest.mark.parametrize("distinct", [4, 6000])
def test_no_matrix_of_all_pairs_is_formed(distinct):
    loads = np.tile(np.random.default_rng(0).gamma(4, size=(30, distinct)), 6000 // distinct)
    tracemalloc.start()
    covariance = fit_demand(history(loads)).covariance
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert isinstance(covariance, FactorCovariance) and peak < 8 * 6000**2 / 10
    assert covariance.diagonal() == pytest.approx(loads.var(axis=0, ddof=1))
