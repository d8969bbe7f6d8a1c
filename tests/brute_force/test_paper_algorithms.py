"""The kernel against a slow, literal transcription of Algorithms 1 and 2 over all node pairs."""

from itertools import pairwise, permutations

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy import stats

import gaschance as gc
from tests.networks import EXPECTED, acceptance_case, random_tree


class Paper:
    """Equations (5) and (13) for one entry and pipes, with the signed law."""

    def __init__(self, case):
        network = case.network
        self.node, self.exits, self.loaded = network.node, case.exits, case.demand.nodes
        self.path = {network.balancing_entry: set()}  # each arc goes by the name of its head
        self.phi = {}
        for parent, child, arc in network.descent:
            self.path[child], self.phi[child] = self.path[parent] | {child}, arc.resistance
        self.pairs = list(permutations(self.node, 2))

    def below(self, e, names):
        return np.array([float(e in self.path[name]) for name in names])

    def terms(self, pair, x):
        """The sign, the arc and the extra nomination of each term of (13)."""
        k, m = pair
        yield from ((1, e, 0.0) for e in self.path[k] - self.path[m])
        yield from ((-1, e, self.below(e, self.exits) @ x) for e in self.path[m] - self.path[k])

    def g(self, pair, x, z):
        value = self.node[pair[0]].pressure_max ** 2 - self.node[pair[1]].pressure_min ** 2
        for sign, e, extra in self.terms(pair, x):
            q = self.below(e, self.loaded) @ z + extra
            value += sign * self.phi[e] * q * abs(q)
        return value

    def gradients(self, pair, x, z):
        in_x, in_z = np.zeros(len(x)), np.zeros(len(z))
        for sign, e, extra in self.terms(pair, x):
            slope = 2 * sign * self.phi[e] * abs(self.below(e, self.loaded) @ z + extra)
            in_z += slope * self.below(e, self.loaded)
            in_x += slope * self.below(e, self.exits) * (sign < 0)
        return in_x, in_z

    def zeros(self, pair, x, mean, step):
        """Step 3. Between flow reversals, g is a quadratic in r."""
        flows = [(self.below(e, self.loaded), extra) for _, e, extra in self.terms(pair, x)]
        reversals = [-(row @ mean + extra) / (row @ step) for row, extra in flows]
        for a, b in pairwise(sorted([0, 9, *(r for r in reversals if 0 < r < 9)])):
            radii = np.linspace(a, b, 3)
            piece = Polynomial.fit(radii, [self.g(pair, x, mean + r * step) for r in radii], 2)
            yield from (r.real for r in piece.roots() if not r.imag and a < r.real <= b)

    def algorithms(self, x, mean, steps):
        chi, total, gradient, most_intervals = stats.chi(len(mean)), 0.0, np.zeros(len(x)), 0
        for step in steps:
            zeros = sorted((r, p) for p in self.pairs for r in self.zeros(p, x, mean, step))
            intervals = 0
            for (a, starts), (b, ends) in pairwise([(0, None), *zeros, (9, None)]):
                if min(self.g(p, x, mean + (a + b) / 2 * step) for p in self.pairs) < 0:
                    continue
                total, intervals = total + chi.cdf(b) - chi.cdf(a), intervals + 1  # (25)
                for sign, r, pair in ((-1, a, starts), (1, b, ends)):
                    if pair is not None:  # (27) and (28)
                        in_x, in_z = self.gradients(pair, x, mean + r * step)
                        gradient -= sign * chi.pdf(r) * in_x / (in_z @ step)
            most_intervals = max(most_intervals, intervals)
        return total / len(steps), gradient / len(steps), most_intervals


def on_the_same_rays(case, x, samples):
    function = gc.ProbabilityFunction(case, samples, directions="sobol")
    tree = function.inputs.tree
    incidence = tree.flows(function.inputs.load_positions, np.eye(len(case.demand.nodes)))
    flows = np.vstack([bundle.directions for bundle in function.rays.bundles])
    steps = np.linalg.lstsq(incidence, flows.T, rcond=None)[0].T
    value, gradient, intervals = Paper(case).algorithms(x, case.demand.mean, steps)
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
    paper, kept = Paper(case), gc.nonredundant_pairs(case)
    random = np.random.default_rng(seed)
    loads = random.exponential(1, (300, 6)) ** 3 * random.uniform(0, 5, (300, 1))
    loads = np.vstack([loads, np.zeros(6), 1e4 * np.eye(6)])
    margins = np.array([[paper.g(pair, np.zeros(6), z) for pair in kept] for z in loads])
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
