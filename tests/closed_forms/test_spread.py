"""The synthetic demand around one nomination, against its definition."""

import numpy as np
import pytest

from gaschance.describe import Arc, Network, Node
from gaschance.describe.demand.covariance import FactorCovariance
from gaschance.read.loads.spread import spread_demand


def star(exits, shares, spread=0.2, correlation=0.5):
    """Synthetic loads, and the law that spreads them."""
    means = np.random.default_rng(exits).uniform(1, 9, exits)
    loads = {f"x{k}": mean for k, mean in enumerate(means)}
    loads |= {f"e{k}": -share * means.sum() for k, share in enumerate(shares)}
    nodes = [Node(name, "exit" if name[0] == "x" else "entry", 1, 2) for name in ("in", *loads)]
    network = Network(nodes, [Arc(name, "in", name) for name in loads], "in")
    return means, *spread_demand(network, loads, spread, correlation)


def exact(means, shares, correlation):
    among = 0.04 * np.outer(means, means) * np.where(np.eye(len(means)), 1, correlation)
    mapping = np.vstack([np.eye(len(means)), -np.outer(shares, np.ones(len(means)))])
    return mapping @ among @ mapping.T


@pytest.mark.parametrize(
    ("exits", "shares", "correlation"),
    [(5, [], 0.5), (400, [], 0), (5, [0.3, 0.5], 0.5), (5, [0.3], 1), (400, [0.5], 0)],
)
def test_the_law_is_exact(exits, shares, correlation):
    means, demand, notes = star(exits, shares, correlation=correlation)
    assert np.allclose(demand.mean, [*means, *(-np.array(shares) * means.sum())])
    assert np.allclose(np.asarray(demand.covariance), exact(means, shares, correlation))
    assert len(notes) == 1
    assert "synthetic" in notes[0]


@pytest.mark.parametrize("shares", [[0.3, 0.5], [1.4], [-0.2]])
def test_many_exits_keep_their_law_and_the_balance_its_variance(shares):
    means, demand, notes = star(600, shares)
    assert isinstance(demand.covariance, FactorCovariance)
    found, right = np.asarray(demand.covariance), exact(means, shares, 0.5)
    assert np.allclose(found[:600, :600], right[:600, :600])
    assert found.sum() == pytest.approx(right.sum())
    assert np.allclose(found, right, rtol=0.03)
    assert "follow only what the exits have in common" in notes[1]


def test_no_spread_leaves_constant_loads():
    assert not np.asarray(star(5, [0.3], spread=0)[1].covariance).any()
