"""Rays and solves on loops that are equal to something simpler."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import stats

import gaschance as gc
from tests.networks import acceptance_case

LOAD, SHORT, LONG = stats.norm(1000, 200), 4e-3, 9e-3


def ring(**second):
    """Two ways to one exit, whose conductances add up."""
    nodes = [
        gc.Node("in", "entry", 0, 70),
        gc.Node("bend", "junction", 0, 70),
        gc.Node("out", "exit", 40, 70),
    ]
    arcs = [
        gc.Arc("short", "in", "out", resistance=SHORT, **second),
        gc.Arc("first", "in", "bend", resistance=LONG / 3),
        gc.Arc("last", "out", "bend", resistance=2 * LONG / 3),
    ]
    return gc.Case(gc.Network(nodes, arcs, "in"), gc.Gaussian(("out",), [1000], [[200**2]]))


def most_flow(share=1.0):
    return np.sqrt(70**2 - 40**2) * (share / np.sqrt(SHORT) + 1 / np.sqrt(LONG))


@pytest.mark.parametrize("sold", [0.0, 250.0, 700.0])
def test_probability_and_gradient(sold):
    estimate = gc.ProbabilityFunction(ring()).estimate([sold])
    assert estimate.probability == pytest.approx(LOAD.cdf(most_flow() - sold), abs=1e-6)
    assert estimate.gradient[0] == pytest.approx(-LOAD.pdf(most_flow() - sold), rel=1e-4)


def test_optimum_and_shadow_price():
    result = gc.maximize_capacity(ring(), 0.9)
    assert (result.status, result.is_global) == ("optimal", False)
    assert result.objective == pytest.approx(most_flow() - LOAD.ppf(0.9), rel=1e-3)
    assert result.shadow_price == pytest.approx(-1 / LOAD.pdf(LOAD.ppf(0.9)), rel=0.02)


@pytest.mark.parametrize("share", [0.0, 0.3, 1.0])
def test_a_share_of_a_candidate_is_a_share_of_its_conductance(share):
    estimate = gc.ProbabilityFunction(ring(cost=1), built=["short"]).estimate([0.0, share])
    lowest = LOAD.cdf(-most_flow(share))
    assert estimate.probability == pytest.approx(LOAD.cdf(most_flow(share)) - lowest, abs=1e-5)
    slope = LOAD.pdf(most_flow(share)) * (most_flow(1) - most_flow(0))
    assert estimate.gradient[1] == pytest.approx(slope, rel=1e-2)


def test_the_least_share_that_meets_a_level():
    m = pyo.ConcreteModel()
    m.share = pyo.Var(bounds=(0, 1), initialize=0)
    m.cost = pyo.Objective(expr=m.share)
    m.chance = gc.ChanceConstraint(ring(cost=1), level=0.9, built={"short": m.share})
    pyo.assert_optimal_termination(pyo.SolverFactory("gaschance").solve(m))
    assert most_flow(m.share.value) == pytest.approx(LOAD.ppf(0.9), rel=1e-3)


def test_a_loop_of_huge_resistance_changes_nothing():
    tree = acceptance_case("tree26")
    loop = gc.Arc("loop", tree.exits[0], tree.exits[-1], resistance=1e9)
    mesh = replace(tree, network=replace(tree.network, arcs=(*tree.network.arcs, loop)))
    plain, looped = gc.maximize_capacity(tree, 0.9), gc.maximize_capacity(mesh, 0.9)
    assert looped.status == "optimal"
    assert looped.objective == pytest.approx(plain.objective, rel=5e-3)
    first, second = (gc.ProbabilityFunction(c).estimate(plain.capacity) for c in (tree, mesh))
    assert first.probability == pytest.approx(second.probability, abs=3e-4)
