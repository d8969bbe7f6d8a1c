"""Each model in models/ runs, and simulation of what it decided on meets its level."""

import runpy

import pyomo.environ as pyo
import pytest

import gaschance as gc
from tests.networks import ROOT

MODELS = sorted((ROOT / "models").glob("*.py"))


def simulated(block):
    capacity = {
        e: pyo.value(block.estimator.inputs[f"capacity[{e}]"]) for e in block.function.case.exits
    }
    sold = {e: value * block.function.inputs.flow_scale for e, value in capacity.items()}
    return gc.simulate(block.planned_case(), sold, standard_error=1.5e-4, seed=31).probability


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_model(path, capsys):
    m = runpy.run_path(str(path), run_name="__main__")["m"]
    assert "±" in capsys.readouterr().out
    for block in m.chance.values():
        assert simulated(block) == pytest.approx(block.estimator.inputs["level"].value, abs=1e-3)


def build(name, *arguments):
    return runpy.run_path(str(ROOT / "models" / f"{name}.py"))["build"](*arguments)


def test_reinforcement_starts_infeasible():
    assert build("reinforcement").chance.validation.probability < 0.01


def test_pro_rata_is_a_root_in_one_variable():
    m, case = build("fair_allocation", "pro rata"), gc.load_case("medium")
    pyo.assert_optimal_termination(pyo.SolverFactory("gaschance").solve(m))
    assert gc.simulate(case, m.t.value * case.demand.mean, seed=3).probability == pytest.approx(
        0.9, abs=1e-3
    )


def test_revenue_stops_where_the_shadow_price_meets_the_penalty():
    m = build("revenue")
    pyo.assert_optimal_termination(pyo.SolverFactory("gaschance").solve(m))
    price = gc.maximize_capacity(gc.load_case("medium"), m.level.value).shadow_price
    assert -5 * price == pytest.approx(60_000, rel=0.02)


def test_compression_beats_every_ratio_on_a_grid():
    model = runpy.run_path(str(ROOT / "models" / "compression.py"))
    m = model["build"]()
    pyo.assert_optimal_termination(pyo.SolverFactory("gaschance").solve(m))
    profits = [
        gc.maximize_capacity(
            model["network"]().with_settings({"station": {"ratio": ratio}}), 0.95
        ).objective
        - 8000 * (ratio - 1) ** 2
        for ratio in (m.ratio.value - 0.03, m.ratio.value, m.ratio.value + 0.03)
    ]
    assert pyo.value(m.profit) == pytest.approx(profits[1], rel=5e-3)
    assert profits[1] > max(profits[::2])
