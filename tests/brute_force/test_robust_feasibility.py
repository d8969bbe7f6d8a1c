"""The sweep against every corner nomination, each tested by a linear program in the pressures."""

from itertools import product

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

import gaschance as gc
from gaschance.flow.tree.arrays import Tree
from gaschance.flow.tree.feasibility import NONE, worst_failures
from gaschance.flow.tree.screen import screen
from tests.networks import random_tree


def arc_flows(case, loads):
    graph = nx.Graph((arc.from_node, arc.to_node) for arc in case.network.arcs)
    flows = {}
    for arc in case.network.arcs:
        rest = nx.restricted_view(graph, [], [(arc.from_node, arc.to_node)])
        beyond = nx.node_connected_component(rest, arc.to_node)
        sign = -1 if case.network.balancing_entry in beyond else 1
        side = beyond if sign > 0 else set(graph) - beyond
        flows[arc.id] = sign * sum(loads.get(node, 0) for node in side)
    return flows


def has_entry_behind(network, arc):
    graph = nx.Graph((a.from_node, a.to_node) for a in network.arcs)
    graph.remove_edge(arc.from_node, arc.to_node)
    side = nx.node_connected_component(graph, arc.to_node)
    return any(network.node[name].kind == "entry" for name in side)


def pressure_program(case, loads, costs=None, pushed_back=False):
    """Minimises `costs` over the squared pressures; None if a flow limit fails."""
    network, flows = case.network, arc_flows(case, loads)
    unit = dict(zip(network.node, np.eye(len(network.nodes)), strict=True))
    rows, limits = [], []
    for arc in network.arcs:
        q, fall = flows[arc.id], unit[arc.from_node] - unit[arc.to_node]
        if arc.flow_max is not None and not arc.flow_min <= q <= arc.flow_max:
            return None
        kind = arc.kind
        if pushed_back and kind == "regulator" and q < 0 and has_entry_behind(network, arc):
            kind = "pipe"  # gas passes backwards only between equal pressures
        for sign in {"pipe": (1, -1), "compressor": (1,), "regulator": (-1,)}[kind]:
            rows.append(sign * fall)
            limits.append(sign * arc.resistance * q * abs(q))
    bounds = [(node.pressure_min**2, node.pressure_max**2) for node in network.nodes]
    return linprog(np.zeros(len(bounds)) if costs is None else costs, rows, limits, bounds=bounds)


def test_the_robust_test_agrees_with_corner_enumeration():
    verdicts = []
    for seed in range(120):
        case = random_tree(seed, size=3 + seed % 4)
        x = np.random.default_rng(seed).uniform(0, 70, len(case.exits))
        for row in gc.draw_loads(case.demand, 2, seed=seed):
            loads = dict(zip(case.demand.nodes, row, strict=True))
            programs = (
                pressure_program(
                    case, loads | {e: loads[e] + y for e, y in zip(case.exits, corner, strict=True)}
                )
                for corner in product(*((0, most) for most in x))
            )
            verdicts.append(
                all(program is not None and program.status == 0 for program in programs)
            )
            assert gc.is_feasible(case, row, x) == verdicts[-1], seed
    assert 0.2 < np.mean(verdicts) < 0.8


def test_pressure_ranges_agree_with_linear_programs():
    compared = 0
    for case in (random_tree(seed, 6) for seed in range(15)):
        loads = dict(zip(case.demand.nodes, case.demand.mean, strict=True))
        if (program := pressure_program(case, loads, None, True)) and program.status == 0:
            ranges = gc.pressure_ranges(case)
            for name, unit in zip(case.network.node, np.eye(6), strict=True):
                ends = [
                    sign * pressure_program(case, loads, sign * unit, True).fun for sign in (1, -1)
                ]
                assert np.square(ranges[name]) == pytest.approx(ends)
            compared += 1
    assert compared >= 5


def test_posterior_factors_lie_on_the_boundary():
    case = gc.load_case("medium")
    x = np.full(26, 60.0)
    check = gc.posterior_check(case, x, samples=60)
    assert 0 < check.probability < 1
    for loads, factor in zip(check.loads, check.factors, strict=True):
        assert gc.is_feasible(case, loads, 0.9999 * factor * x) == (factor > 0)
        assert not gc.is_feasible(case, loads, 1.0001 * factor * x)


@pytest.mark.parametrize("seed", range(30))
def test_the_vectorised_screen_agrees_with_the_sweep(seed):
    case = random_tree(seed, 3 + seed % 7)
    tree, loads = Tree(case.network), 1.5 * gc.draw_loads(case.demand, 300)
    x = np.full(len(case.exits), 8.0)
    table, positions = tree.selling(x), tree.positions(case.demand.nodes)
    failing = worst_failures(table, positions, loads).max(axis=1) != NONE
    assert np.array_equal(screen(table, positions, loads), failing)
