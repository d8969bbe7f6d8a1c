"""The NumPy baseline: the paper's scheme over all node pairs, first root only.

It holds for one entry, pipes only, non-negative flows and a feasible mean. Everything that does
not depend on the capacity is computed beforehand, and rays are taken in blocks that fit the cache.
"""

import numpy as np
from scipy import special, stats

from gaschance.flow.tree.arrays import Tree

BLOCK = 32


class Baseline:
    def __init__(self, case, samples=8192, seed=0):
        tree = Tree(case.network)
        size, demand = len(tree), case.demand
        paths = tree.path_sums(np.eye(size))  # paths[v, e]: whether arc e leads to node v
        upper, lower = np.nonzero(~np.eye(size, dtype=bool))
        resistance = tree.table["resistance"]
        self.falling = paths[lower] * (1 - paths[upper]) * resistance
        signed = paths[upper] * (1 - paths[lower]) * resistance - self.falling
        self.below = paths[tree.exits].T

        self.dimension = len(demand.nodes)
        normal = special.ndtri(stats.qmc.Sobol(self.dimension, seed=seed).random(samples) + 2**-31)
        sphere = normal / np.linalg.norm(normal, axis=1, keepdims=True)
        to_flows = paths[tree.positions(demand.nodes)]
        self.mean = demand.mean @ to_flows
        self.steps = sphere @ np.linalg.cholesky(demand.covariance).T @ to_flows
        # Pair j on ray i is constant[j] + 2·linear[i, j]·r + square[i, j]·r², at zero capacity.
        gaps = tree.table["high"][upper] - tree.table["low"][lower]
        self.constant = gaps + signed @ self.mean**2
        self.linear = (self.steps * self.mean) @ signed.T
        self.square = self.steps**2 @ signed.T

    def value_and_gradient(self, x):
        extra = self.below @ x
        constant = self.constant - self.falling @ (extra * (2 * self.mean + extra))
        shift = np.ascontiguousarray((self.falling * extra).T)
        count = len(self.steps)
        pair, nearness, steepness = np.empty(count, int), np.empty(count), np.empty(count)
        with np.errstate(invalid="ignore", divide="ignore"):
            for start in range(0, count, BLOCK):
                rays = slice(start, start + BLOCK)
                linear = self.linear[rays] - self.steps[rays] @ shift
                root = np.sqrt(linear * linear - self.square[rays] * constant)
                # The reciprocal of the first positive root; not positive where there is none.
                inverse = np.fmax((root - linear) / constant, 0.0)
                pair[rays] = inverse.argmax(axis=1)
                chosen = (np.arange(len(inverse)), pair[rays])
                nearness[rays], steepness[rays] = inverse[chosen], root[chosen]
        hit = nearness > 0
        radius = 1 / nearness[hit]
        value = (special.chdtr(self.dimension, radius**2).sum() + np.sum(~hit)) / count
        flows = self.mean + extra + radius[:, None] * self.steps[hit]
        pull = stats.chi.pdf(radius, self.dimension) / steepness[hit]
        return value, -(pull @ (self.falling[pair[hit]] * flows)) @ self.below / count
