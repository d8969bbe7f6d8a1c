"""The kernel against the package's plain Algorithms 1 and 2, which go over all node pairs."""

from itertools import permutations

import numpy as np
import pytest

import gaschance as gc
from gaschance.paper.algorithms import feasible_intervals
from gaschance.paper.constraints import Constraints
from gaschance.paper.setting import gaussian_law
from tests.networks import EXPECTED, acceptance_case, random_tree


def on_the_same_rays(case, x, samples):
    function = gc.ProbabilityFunction(case, samples, directions="sobol")
    tree = function.physics.columns.tree
    incidence = tree.flows(function.physics.columns.load_positions, np.eye(len(case.demand.nodes)))
    flows = np.vstack([bundle.directions for bundle in function.rays.trace.bundles])
    steps = np.linalg.lstsq(incidence, flows.T, rcond=None)[0].T
    law = gaussian_law(case)
    rays = np.linalg.solve(law.L, steps.T).T
    value, gradient = gc.algorithm_1(case, x, rays=rays), gc.algorithm_2(case, x, rays=rays)
    intervals = max(len(list(feasible_intervals(Constraints(case, x), law, Lv))) for Lv in steps)
    ours = function.estimate(x)
    assert ours.probability == pytest.approx(value, abs=1e-7)
    assert ours.gradient == pytest.approx(gradient, rel=1e-5, abs=1e-7)
    return value, intervals


@pytest.mark.parametrize("seed", range(1, 8))
def test_random_trees(seed):
    case = random_tree(seed, general=False)
    value, _ = on_the_same_rays(case, np.random.default_rng(seed).uniform(0, 4, 4), 24)
    assert 0.001 < value < 0.9999


def test_rays_with_several_intervals():
    assert on_the_same_rays(acceptance_case("fork-horn"), np.array([0.1, 0.2]), 256)[1] > 1


def test_rays_from_an_infeasible_mean():
    case = acceptance_case("fork-mean-infeasible")
    assert not gc.is_feasible(case, case.demand.mean)
    assert on_the_same_rays(case, np.array([0.3, 0.1]), 64)[0] > 0.1


@pytest.mark.parametrize("seed", range(6))
def test_the_nonredundant_pairs_decide_feasibility_and_none_implies_another(seed):
    case = random_tree(seed, 7, general=False)
    paper, kept = Constraints(case, np.zeros(6)), gc.nonredundant_pairs(case)
    random = np.random.default_rng(seed)
    loads = random.exponential(1, (300, 6)) ** 3 * random.uniform(0, 5, (300, 1))
    loads = np.vstack([loads, np.zeros(6), 1e4 * np.eye(6)])
    margins = paper.g(loads)[:, [paper.pairs.index(pair) for pair in kept]]
    assert np.array_equal(margins.min(axis=1) >= 0, gc.is_feasible(case, loads))
    for i, j in permutations(range(len(kept)), 2):
        assert np.any(margins[:, i] < margins[:, j])


@pytest.mark.parametrize("name", [name for name in EXPECTED if not name.startswith("GasLib")])
def test_reference_probabilities(name):
    case, expected = acceptance_case(name), EXPECTED[name]
    function = gc.ProbabilityFunction(case, 2**17 if "truncated" in name else 8192)
    assert function() == pytest.approx(expected["probability_at_zero"], abs=5e-4)
    for known in expected["best_known"]:
        estimate = function.estimate(known["capacity"])
        error = np.hypot(estimate.standard_error, known["standard_error"])
        assert abs(estimate.probability - known["probability"]) < 4.5 * error
