"""The plain Algorithms 1 and 2 with the truncation (30), and the cases that they refuse."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import gaschance as gc
from tests.networks import acceptance_case, random_tree, single_pipe

MOST = np.sqrt((70**2 - 40**2) / 1e-3)


@pytest.mark.parametrize("box", [(-np.inf, np.inf), (900, 1500), (1100, 1500)])
def test_one_pipe_is_exact_on_its_two_rays(box):
    case = single_pipe(gc.TruncatedGaussian(("out",), [1000], [[200**2]], box[:1], box[1:]))
    law = stats.truncnorm(*(np.array(box) - 1000) / 200, 1000, 200)
    assert gc.algorithm_1(case, [500], rays=[[1], [-1]]) == pytest.approx(law.cdf(MOST - 500))
    assert gc.algorithm_2(case, [500], rays=2) == pytest.approx([-law.pdf(MOST - 500)])


def test_a_truncated_tree_agrees_with_the_kernel_and_with_differences():
    case, x = random_tree(3, general=False), np.array([1.0, 2.0, 0.5, 1.5])
    law = case.demand
    law = gc.TruncatedGaussian(law.nodes, law.mean, law.covariance, np.zeros(4), 1.8 * law.mean)
    case = replace(case, demand=law)
    fast = gc.ProbabilityFunction(case, 2**15).estimate(x)
    assert 0.05 < fast.probability < 0.95
    assert gc.algorithm_1(case, x) == pytest.approx(fast.probability, abs=0.01)
    assert gc.algorithm_2(case, x) == pytest.approx(fast.gradient, rel=0.15, abs=1e-3)
    step = 1e-6 * np.array([1, -2, 3, 1])
    above, below = (gc.algorithm_1(case, x + sign * step, rays=64) for sign in (1, -1))
    assert gc.algorithm_2(case, x, rays=64) @ step == pytest.approx((above - below) / 2, rel=1e-5)


def changed(**fields):
    case = single_pipe()
    return replace(case, network=replace(case.network, **fields))


PIPE, (ENTRY, EXIT) = single_pipe().network.arcs[0], single_pipe().network.nodes


@pytest.mark.parametrize(
    ("case", "reason"),
    [
        (changed(arcs=[PIPE, replace(PIPE, id="twin")]), "cycles"),
        (changed(arcs=[replace(PIPE, flow_max=5)]), "flow limits"),
        (changed(arcs=[gc.Arc("c", "in", "out", "compressor")]), "compressors"),
        (changed(nodes=[ENTRY, replace(EXIT, height=9)], scale_height=1e4), "heights"),
        (changed(control="fixed"), "fixed control"),
        (acceptance_case("tree15-student"), "Student"),
        (acceptance_case("tree20-singular"), "singular"),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_cases_outside_the_paper_are_refused(case, reason):
    with pytest.raises(gc.InputError, match=f"has .*{reason}.*, but"):
        gc.algorithm_1(case)


@pytest.mark.parametrize("rays", [0, 2.5, [1.0], [[1.0, 1.0]], [[0.0]]])
def test_bad_rays_are_refused(rays):
    with pytest.raises(gc.InputError, match="rays"):
        gc.algorithm_2(single_pipe(), rays=rays)
