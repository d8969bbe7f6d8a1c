"""Each fit recovers the parameters that synthetic loads were drawn from."""

import numpy as np
import pytest
from scipy import stats

from gaschance.describe import History
from gaschance.errors import InputError, InputWarning
from gaschance.fit import fit_demand

pytestmark = pytest.mark.filterwarnings("error")

NODES = ("a", "b", "c")
MEAN = np.array([10.0, 50.0, 30.0])
COVARIANCE = np.array([[100.0, 30.0, -10.0], [30.0, 25.0, 2.0], [-10.0, 2.0, 16.0]])


@pytest.fixture
def random():
    return np.random.default_rng(1)


def days(count):
    return tuple(np.datetime_as_string(np.datetime64("2020-01-01") + np.arange(count)).tolist())


def truncated_draws(law, random, count=200_000):
    draws = random.multivariate_normal(law.mean, law.covariance, count)
    return draws[law.parts[0].inside(draws)]


def test_gaussian_has_the_sample_moments_even_if_singular(random):
    loads = random.normal(size=(4, 2)) @ [[1, 0, 1], [0, 1, 1]]
    law = fit_demand(History(NODES, loads))
    assert law.mean == pytest.approx(loads.mean(axis=0))
    assert law.covariance == pytest.approx(np.cov(loads.T))


def test_shrinkage_improves_correlations_and_keeps_the_variance_of_the_total(random):
    truth = 0.6 + 0.4 * np.eye(40)
    loads = random.multivariate_normal(np.full(40, 10), truth, 20)
    with pytest.warns(InputWarning, match=r"20 rows for 40 random loads.*strength [01]\.\d\d"):
        law = fit_demand(History(tuple(f"n{i}" for i in range(40)), loads))
    sample = np.cov(loads.T)
    assert np.linalg.matrix_rank(law.covariance) == 40
    assert np.diag(law.covariance) == pytest.approx(np.diag(sample))
    assert np.linalg.norm(law.covariance - truth) < np.linalg.norm(sample - truth)
    assert law.covariance.sum() == pytest.approx(sample.sum(), rel=0.05)


def test_truncated_recovers_the_parent_and_the_box(random):
    draws = random.multivariate_normal(MEAN, COVARIANCE, 40_000)
    loads = draws[(draws[:, 0] >= 0) & (draws[:, 1] <= 56)]
    law = fit_demand(History(NODES, loads), "truncated")
    assert abs(loads[:, 0].mean() - MEAN[0]) > 1.5  # which a plain fit would return
    assert law.mean == pytest.approx(MEAN, abs=0.4)
    assert law.covariance == pytest.approx(COVARIANCE, rel=0.05, abs=0.7)
    assert law.lower == pytest.approx([0, 0, 0], abs=0.01)
    assert law.upper == pytest.approx([np.inf, 56, np.inf], abs=0.01)


def test_truncated_opens_the_bounds_it_cannot_afford(random):
    loads = np.abs(random.normal(size=(3000, 12)))  # the true box has the probability 2^-12
    with pytest.warns(InputWarning, match=r"leaves \d+ of 12 bounds open"):
        law = fit_demand(History(tuple("abcdefghijkl"), loads), "truncated")
    inside = truncated_draws(law, random)
    assert 0.09 < len(inside) / 200_000 < 0.5
    assert inside.mean(axis=0) == pytest.approx(loads.mean(axis=0), rel=0.03)
    assert inside.std(axis=0) == pytest.approx(loads.std(axis=0), rel=0.04)


def test_truncated_bounds_a_supply_from_above(random):
    law = fit_demand(History(("well",), -np.abs(random.normal(2, 2, (500, 1)))), "truncated")
    assert (law.lower[0], law.upper[0]) == (-np.inf, 0)


@pytest.mark.parametrize("dof", [5, 12])
def test_student_recovers_its_degrees_of_freedom(random, dof):
    loads = stats.multivariate_t(MEAN, COVARIANCE, df=dof).rvs(40_000, random_state=random)
    law = fit_demand(History(NODES, loads), "student")
    assert law.dof == pytest.approx(dof, rel=0.1)
    assert law.mean == pytest.approx(MEAN, abs=0.2)
    assert law.scale == pytest.approx(COVARIANCE, rel=0.05, abs=0.5)


def test_student_of_gaussian_loads_is_nearly_gaussian(random):
    loads = random.multivariate_normal(MEAN, COVARIANCE, 20_000)
    assert fit_demand(History(NODES, loads), "student").dof > 80


def test_lognormal_recovers_its_parameters(random):
    loads = np.exp(random.multivariate_normal(MEAN / 10, COVARIANCE / 200, 20_000))
    law = fit_demand(History(NODES, loads), "lognormal")
    assert law.log_mean == pytest.approx(MEAN / 10, abs=0.02)
    assert law.log_covariance == pytest.approx(COVARIANCE / 200, abs=0.01)


@pytest.mark.parametrize("idle", [0.0, 1e-9])
def test_lognormal_matches_the_moments_of_loads_with_idle_days(random, idle):
    loads = random.lognormal(3, 0.3, (500, 3))
    loads[::10, 1] = idle
    with pytest.warns(InputWarning, match="'b' are at times 0"):
        law = fit_demand(History(NODES, loads), "lognormal")
    mean = np.exp(law.log_mean + np.diag(law.log_covariance) / 2)
    assert mean == pytest.approx(loads.mean(axis=0))
    assert np.outer(mean, mean) * np.expm1(law.log_covariance) == pytest.approx(np.cov(loads.T))


def test_lognormal_leaves_out_a_node_without_load(random):
    law = fit_demand(History(NODES, random.lognormal(size=(50, 3)) * [1, 0, 1]), "lognormal")
    assert law.nodes == ("a", "c")


def test_seasons_recover_their_means_and_weights(random):
    dates = days(1461)
    season = np.array([int(day[5:7]) % 12 // 3 for day in dates])
    levels = np.array([100.0, 60.0, 20.0, 70.0])
    loads = levels[season, None] + random.normal(size=(1461, 3))
    law = fit_demand(History(NODES, loads, dates), "seasons")
    assert law.weights == pytest.approx(np.array([361, 368, 368, 364]) / 1461)
    for level, component in zip(levels, law.components, strict=True):
        assert component.mean == pytest.approx([level] * 3, abs=0.2)
        assert component.covariance == pytest.approx(np.eye(3), abs=0.25)


def test_missing_and_thin_seasons_are_named(random):
    with pytest.warns(InputWarning) as caught:
        law = fit_demand(History(NODES, random.normal(size=(63, 3)), days(63)), "seasons")
    assert "no rows from June to August" in str(caught[0].message)
    assert "March to May has only 3" in str(caught[1].message)
    assert law.weights == (1.0,)


def test_temperature_classes_recover_their_means(random):
    temperature = random.permutation(np.repeat([-5.0, 3.0, 10.0, 20.0, np.nan], 300))
    loads = 100 - 3 * np.nan_to_num(temperature)[:, None] + random.normal(size=(1500, 3))
    with pytest.warns(InputWarning, match="300 of 1,500 rows were left out"):
        law = fit_demand(History(NODES, loads, temperature=temperature), "temperature")
    assert law.weights == (0.25,) * 4
    assert [part.mean[0] for part in law.components] == pytest.approx([115, 91, 70, 40], abs=0.2)


@pytest.mark.parametrize(
    ("law", "loads", "message"),
    [
        ("gaussian", [[1, 2, 3]], "one row of loads is not a history"),
        ("gausian", [[1, 2, 3], [2, 3, 5]], "Did you mean 'gaussian'"),
        ("lognormal", [[1, -2, 3], [2, -3, 5]], "negative loads.*'b'.*another law"),
        ("seasons", [[1, 2, 3], [2, 3, 5]], "--date-column"),
        ("temperature", [[1, 2, 3], [2, 3, 5]], "--temperature-column"),
    ],
)
def test_refusals_name_the_remedy(law, loads, message):
    with pytest.raises(InputError, match=message):
        fit_demand(History(NODES, loads), law)
