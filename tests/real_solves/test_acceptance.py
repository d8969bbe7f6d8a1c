"""Default solves of the acceptance cases, judged by a large simulation with another seed."""

import warnings

import pytest

import gaschance as gc
from tests.networks import EXPECTED, acceptance_case

KNOWN = [
    (name, known)
    for name in EXPECTED
    if name.startswith("tree")
    for known in EXPECTED[name]["best_known"]
]
GAUSSIAN = [
    "tree20-singular",
    "tree24-active",
    "tree26",
    "tree26-commercial",
    "tree30-same-bounds",
    "tree43",
]
REFERENCE = ["tree26", "tree26-commercial", "tree30-same-bounds", "tree43-truncated"]


def those(names):
    return [pytest.param(n, k, id=f"{n}-{k['level']}") for n, k in KNOWN if n in names]


def assert_meets(result, level):
    assert result.status == "optimal", result.message
    truth = gc.simulate(result.case, result.capacity, standard_error=2e-4, seed=12345)
    assert truth.probability == pytest.approx(level, abs=1e-3)
    x = result.case.capacity_vector(result.capacity)
    matrix, lower, upper = result.case.side_matrix()
    assert all(x <= result.case.ceilings)
    assert all((lower - 1e-7 * x.sum() <= matrix @ x) & (matrix @ x <= upper + 1e-7 * x.sum()))


@pytest.mark.parametrize(("name", "known"), those(EXPECTED))
def test_ipopt(name, known):
    result = gc.maximize_capacity(acceptance_case(name), known["level"])
    assert_meets(result, known["level"])
    assert result.objective >= 0.995 * known["objective"]


@pytest.mark.parametrize(("name", "known"), those(GAUSSIAN))
def test_other_flow_units(name, known):
    plain = gc.maximize_capacity(acceptance_case(name), known["level"])
    for unit, factor in (("W", 1e3), ("GW", 1e-6)):
        result = gc.maximize_capacity(acceptance_case(name).in_unit(unit, factor), known["level"])
        assert result.status == "optimal"
        assert result.objective / factor == pytest.approx(plain.objective, rel=1e-4)
        assert result.validation.probability == pytest.approx(known["level"], abs=1e-3)


@pytest.mark.parametrize("name", GAUSSIAN)
def test_level_one_half(name):
    case = acceptance_case(name)
    result = gc.maximize_capacity(case, 0.5)
    if name == "tree26-commercial":  # its ceilings bind first
        assert (result.status, result.is_global, result.shadow_price) == ("optimal", True, 0)
        assert result.validation.probability > 0.5
    else:
        assert_meets(result, 0.5)


@pytest.mark.parametrize("name", GAUSSIAN)
def test_level_099_where_it_is_attainable(name):
    case = acceptance_case(name)
    assert gc.maximize_capacity(case, 0.99).status == "infeasible"
    wider = {arc.id: 0.7 * arc.resistance for arc in case.network.arcs if arc.kind == "pipe"}
    result = gc.maximize_capacity(case.with_network(resistance=wider), 0.99)
    assert result.status == "optimal"
    assert result.validation.probability > 0.989


@pytest.mark.parametrize(("name", "known"), those(REFERENCE))
def test_projected_gradient(name, known):
    level = known["level"]
    result = gc.maximize_capacity(acceptance_case(name), level, solver="projected-gradient")
    assert_meets(result, level)
    assert result.objective >= 0.99 * known["objective"]
    assert min(step.probability for step in result.trace) > level - 1e-6


def gaslib(data, entry, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gc.InputWarning)
        return gc.load_case(data / "gaslib" / "GasLib-134.zip", entry=entry, **options)


def test_the_greek_network(data):
    case, expected = gaslib(data, "node_80"), EXPECTED["GasLib-134 node_80"]
    result = gc.maximize_capacity(case, 0.9)
    assert_meets(result, 0.9)
    assert result.objective == pytest.approx(342.7, abs=0.3)
    assert result.backtest.feasible == pytest.approx(1106, abs=2)
    function = gc.ProbabilityFunction(case)
    assert function() == pytest.approx(expected["probability_at_zero"], abs=3e-4)
    for probe in expected["probes"]:
        assert function(probe["capacity"]) == pytest.approx(probe["probability"], abs=5e-4)
        assert gc.backtest(case, probe["capacity"]).feasible == probe["feasible_days"]


def test_the_other_entries_and_a_poor_fit(data):
    assert_meets(gc.maximize_capacity(gaslib(data, "node_1"), 0.9), 0.9)
    case = gaslib(data, "node_20")
    with pytest.warns(gc.InputWarning, match="backtest contradicts the level"):
        result = gc.maximize_capacity(case, 0.9)
    assert_meets(result, 0.9)
    assert result.backtest.share == pytest.approx(0.83, abs=0.01)
    table = gc.compare_laws(case, laws=["gaussian", "lognormal"], holdout=0.25)
    assert list(table["status"]) == ["optimal", "refused"]
    assert table["fitted_share"][0] != table["held_out_share"][0]
