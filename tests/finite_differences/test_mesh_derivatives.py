"""Gradients and Hessians on meshes and under fixed control, for every kind of input."""

from dataclasses import replace

import numpy as np
import pytest

import gaschance as gc
from gaschance.study.synthetic import LAWS
from tests.finite_differences.test_derivatives import assert_close, differences
from tests.networks import mesh_case


def check(function, point):
    scale = function.inputs.scale
    assert 0.02 < function(point) < 0.98
    slopes = differences(function, point, scale, 1e-5)
    assert_close(function.estimate(point).gradient * scale, slopes, 1e-3)
    slopes = differences(lambda p: function.smoothed(p).value, point, scale, 1e-5)
    assert_close(function.smoothed(point).gradient * scale, slopes, 1e-3)
    bends = differences(lambda p: function.smoothed(p).gradient * scale, point, scale, 1e-5)
    assert_close(function.hessian(point) * np.outer(scale, scale), bends, 1e-2)


def inside(function):
    return function.around + 0.02 * function.inputs.scale


@pytest.mark.parametrize("law", LAWS)
def test_each_law_with_resistances_and_bounds(law):
    case = gc.synthetic_case(6, seed=3, law=law, active=True, cycles=2)
    pipes, nodes = [a.id for a in case.network.arcs if a.resistance], list(case.network.node)
    function = gc.ProbabilityFunction(
        case, 128, resistance=pipes, pressure_min=nodes[::2], pressure_max=nodes[::2]
    )
    check(function, inside(function))


@pytest.mark.parametrize("name", ["mesh32-limits", "tree24-limits"])
def test_heights_and_ratio_limits(name):
    function = gc.ProbabilityFunction(mesh_case(name), 64)
    check(function, inside(function))


def test_settings_and_a_candidate():
    nodes = [
        gc.Node("gate", "entry", 30, 70, setting={"pressure": 58}),
        gc.Node("other", "entry", 30, 70, setting={"pressure": 57}),
        *(gc.Node(name, "junction", 30, 80) for name in ("inlet", "outlet", "low")),
        gc.Node("east", "exit", 50, 80, height=200),
        gc.Node("west", "exit", 37, 80),
    ]
    arcs = [
        gc.Arc("a", "gate", "inlet", resistance=0.1),
        gc.Arc("push", "inlet", "outlet", "compressor", setting={"ratio": 1.05}),
        gc.Arc("b", "outlet", "east", resistance=0.4),
        gc.Arc("c", "other", "east", resistance=0.9),
        gc.Arc("cut", "inlet", "low", "regulator", setting={"outlet_pressure": 45}),
        gc.Arc("d", "low", "west", resistance=0.5),
        gc.Arc("new", "gate", "east", resistance=2, cost=1),
    ]
    demand = gc.Gaussian(("east", "west"), [50, 28], [[64, 10], [10, 25]])
    case = gc.Case(gc.Network(nodes, arcs, "gate", scale_height=12000), demand)
    function = gc.ProbabilityFunction(
        case, 256, built=["new"], ratio=["push"], outlet_pressure=["cut"], entry_pressure=["other"]
    )
    point = np.array([3, 2, 0.4, 1.05, 45, 57])
    assert np.all(np.abs(function.estimate(point).gradient) > 1e-4)
    check(function, point)
    planned = replace(function.inputs.case_at(point), name="planned")
    simulated = gc.simulate(planned, point[:2], standard_error=1e-3)
    assert function(point) == pytest.approx(simulated.probability, abs=5e-3)
