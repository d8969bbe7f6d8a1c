"""The published GasLib archives, against reference values computed independently."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gaschance.errors import InputError, InputWarning
from gaschance.estimate.backtest import backtest
from gaschance.estimate.simulation import simulate
from gaschance.read import load_case, load_network

pytestmark = pytest.mark.filterwarnings("ignore::gaschance.errors.InputWarning")

REFERENCES = json.loads((Path(__file__).parents[1] / "cases" / "expected.json").read_text())
EXPECTED = REFERENCES["GasLib-134 node_80"]
AT_ZERO = EXPECTED | {"capacity": None, "probability": EXPECTED["probability_at_zero"]}
VALVE = "V01_N01_N03"


@pytest.fixture(scope="module")
def greek(data):
    with pytest.warns(InputWarning, match="least pressure differential of 'controlValve_br65'"):
        return load_case(data / "gaslib" / "GasLib-134.zip", entry="node_80")


def test_resistances_match(greek):
    for name, resistance in EXPECTED["resistance"].items():
        assert greek.network.arc[name].resistance == pytest.approx(resistance, rel=1e-12)


def test_each_day_counts_once_in_a_plain_fit(greek):
    history = greek.history
    assert len(history) == len(set(history.dates)) == 1234
    assert history.dates[0] == "2011-11-01"
    assert np.allclose(greek.demand.mean, history.loads.mean(axis=0))
    assert np.allclose(greek.demand.covariance, np.cov(history.loads.T))


@pytest.mark.parametrize("probe", [AT_ZERO, *EXPECTED["probes"], *EXPECTED["best_known"]])
def test_probabilities_and_feasible_days_match(greek, probe):
    assert backtest(greek, probe["capacity"]).feasible == probe["feasible_days"]
    estimate = simulate(greek, probe["capacity"], samples=2**16, seed=0)
    error = np.hypot(estimate.standard_error, probe["standard_error"])
    assert estimate.probability == pytest.approx(probe["probability"], abs=4 * error)


def test_1232_days_are_feasible_with_node_1_balancing(data):
    result = backtest(load_case(data / "gaslib" / "GasLib-134.zip", entry="node_1"))
    assert (result.feasible, result.total) == (1232, 1234)


@pytest.mark.parametrize(
    ("archive", "message"),
    [
        ("11", f"1 independent cycle.*{VALVE}.*--close"),
        ("24", "2 independent cycles"),
        ("40", "6 independent cycles"),
        ("134", "'node_1', 'node_20', 'node_80'.*--entry"),
        ("135", "23 independent cycles"),
        ("582", "28 independent cycles"),
        ("4197", "270 independent cycles"),
        ("Integration", "disconnected"),
    ],
)
def test_every_archive_is_read_up_to_its_shape(data, archive, message):
    with pytest.raises(InputError, match=rf"GasLib-{archive}\.zip: the network .*{message}"):
        load_case(data / "gaslib" / f"GasLib-{archive}.zip")


def test_gaslib_11_needs_its_valve_closed_and_a_history(data):
    archive = data / "gaslib" / "GasLib-11.zip"
    with pytest.raises(InputError, match=r"one nomination, which is not a history.*--history"):
        load_case(archive, entry="entry01", close=[VALVE])
    typical = {"exit01": 100, "exit02": 120, "exit03": 80, "entry02": 140, "entry03": 0}
    noise = np.random.default_rng(0).normal(1, 0.03, (60, len(typical)))
    synthetic = pd.DataFrame(noise * list(typical.values()), columns=list(typical))
    case = load_case(archive, entry="entry01", close=[VALVE], history=synthetic)
    assert VALVE not in case.network.arc
    assert backtest(case).feasible == 60
    assert backtest(case, {"exit01": 300}).feasible == 0


def test_gaslib_24_has_a_resistor_and_station_losses_named(data):
    archive, closed = data / "gaslib" / "GasLib-24.zip", ["L07c", "L15"]
    with pytest.warns(InputWarning, match="Not modelled: the inlet or outlet"):
        network = load_network(archive, entry="entry01", close=closed)
    assert network.arc["re01"].resistance > 0
