"""What must hold for the probability on any tree."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gaschance as gc
from tests.networks import acceptance_case, random_tree

seeds = st.integers(0, 10**6)


def some_capacity(case, seed):
    return dict(
        zip(case.exits, np.random.default_rng(seed).uniform(0, 8, len(case.exits)), strict=True)
    )


@given(seeds, st.sampled_from([1, 2, 50]))
def test_rays_agree_with_plain_simulation(seed, radial):
    case = random_tree(seed, 3 + seed % 6)
    x = some_capacity(case, seed)
    rays, plain = (
        gc.ProbabilityFunction(case, radial=radial).estimate(x),
        gc.simulate(case, x, samples=2**15),
    )
    error = np.hypot(rays.standard_error, plain.standard_error)
    assert abs(rays.probability - plain.probability) < 5 * error + 1e-4


@given(seeds)
def test_more_capacity_never_raises_the_probability_and_smoothing_errs_safely(seed):
    case = random_tree(seed, 6)
    function, x = gc.ProbabilityFunction(case, 256), case.capacity_vector(some_capacity(case, seed))
    value, gradient = function.value_and_gradient(x)
    assert 0 <= function(1.5 * x) <= value + 1e-12 <= function(0 * x) + 2e-12 <= 1 + 3e-12
    assert np.all(gradient <= 0)
    assert function.smoothed(x).value <= function.smoothed(x).exact + 1e-12


@given(seeds, st.sampled_from([1e-6, 1e3]))
def test_node_order_arc_direction_and_unit_change_nothing(seed, factor):
    case = random_tree(seed, 6)
    x, law, random = some_capacity(case, seed), case.demand, np.random.default_rng(seed)
    turned = [
        replace(arc, from_node=arc.to_node, to_node=arc.from_node) if arc.kind == "pipe" else arc
        for arc in case.network.arcs
    ]
    order = random.permutation(len(law.nodes))
    other = gc.Case(
        gc.Network(case.network.nodes[::-1], turned[::-1], "n0"),
        gc.Gaussian(
            [law.nodes[i] for i in order], law.mean[order], law.covariance[np.ix_(order, order)]
        ),
    ).in_unit("other", factor)
    scaled = {name: value * factor for name, value in x.items()}
    ours = gc.ProbabilityFunction(case, 512)(x)
    assert gc.ProbabilityFunction(other, 512)(scaled) == pytest.approx(ours, abs=1e-6)


@given(seeds)
def test_planned_values_give_the_probability_of_the_planned_network(seed):
    case, random = random_tree(seed, 6), np.random.default_rng(seed)
    pipes = {arc.id: random.uniform(0, 0.3) for arc in case.network.arcs if arc.kind == "pipe"}
    lows = {name: random.uniform(20, 50) for name in case.network.node}
    highs = {name: random.uniform(52, 80) for name in case.network.node}
    planned = {"resistance": pipes, "pressure_min": lows, "pressure_max": highs}
    x = some_capacity(case, seed)
    point = [value for group in (x, *planned.values()) for value in group.values()]
    moved = gc.ProbabilityFunction(case, 256, directions="sobol", **planned)(point)
    built = gc.ProbabilityFunction(case.with_network(**planned), 256, directions="sobol")(x)
    assert moved == pytest.approx(built, abs=1e-9)


def test_the_thread_count_changes_no_bit(monkeypatch):
    answers = []
    for threads in ("1", "2", "5"):
        monkeypatch.setenv("GASCHANCE_THREADS", threads)
        result = gc.maximize_capacity(acceptance_case("tree15-mixture"), 0.9, seed=4)
        answers.append((result.capacity, result.probability, result.validation))
    assert answers[0] == answers[1] == answers[2]


def test_standard_errors_match_the_spread_over_seeds():
    case, x = gc.load_case("medium"), np.full(26, 50.0)
    for estimates in (
        [gc.ProbabilityFunction(case, 1024, seed).estimate(x) for seed in range(40)],
        [gc.simulate(case, x, samples=4096, seed=seed) for seed in range(40)],
    ):
        reported = np.sqrt(np.mean([estimate.standard_error**2 for estimate in estimates]))
        assert (
            0.7 < np.std([estimate.probability for estimate in estimates], ddof=1) / reported < 1.4
        )


def test_a_deep_chain_does_not_hit_the_recursion_limit():
    depth = 3 * sys.getrecursionlimit()
    nodes = [gc.Node(f"n{v}", "junction" if v else "entry", 0, 70) for v in range(depth)]
    nodes.append(gc.Node(f"n{depth}", "exit", 40, 70))
    arcs = [gc.Arc(f"a{v}", f"n{v}", f"n{v + 1}", resistance=1e-3 / depth) for v in range(depth)]
    case = gc.Case(gc.Network(nodes, arcs, "n0"), gc.Gaussian((f"n{depth}",), [1000], [[100**2]]))
    assert gc.ProbabilityFunction(case, 16)([np.sqrt(3.3e6) - 1000]) == pytest.approx(0.5)


def test_too_many_samples_are_refused_before_they_are_drawn():
    with pytest.raises(gc.InputError, match="samples must be a whole number from 1 to"):
        gc.ProbabilityFunction(gc.load_case("small"), 10**12)


def test_importing_and_help_compile_nothing_and_load_nothing_heavy():
    script = """
import contextlib, sys
from numba.core import event
with event.install_recorder("numba:compile") as recorder, contextlib.suppress(SystemExit):
    from gaschance.cli import main
    main(["--help"])
print(len(recorder.buffer), list({"matplotlib", "pandas", "distributed"} & set(sys.modules)))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.splitlines()[-1] == "0 []"
