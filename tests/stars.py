"""Independent exits with a pipe each, whose probability and optimum have closed forms."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

import gaschance as gc


@dataclass
class Star:
    """Exit `i` is feasible exactly while its load plus its capacity is at most `room[i]`."""

    mean: np.ndarray
    deviation: np.ndarray
    room: np.ndarray
    weight: np.ndarray = 1.0
    truncated: bool = False  # at 0, which must be so far out that it changes nothing

    def __post_init__(self):
        self.mean, self.deviation, self.room, self.weight = np.array(
            np.broadcast_arrays(self.mean, self.deviation, self.room, self.weight), dtype=float
        )

    @property
    def case(self):
        names = [f"e{i}" for i in range(len(self.mean))]
        exits = zip(names, self.weight, strict=True)
        nodes = [
            gc.Node("s", "entry", 40, 70),
            *(gc.Node(n, "exit", 40, 70, weight=w) for n, w in exits),
        ]
        arcs = [
            gc.Arc(f"p{n}", "s", n, resistance=3300 / r**2)
            for n, r in zip(names, self.room, strict=True)
        ]
        law = (names, self.mean, np.diag(self.deviation**2))
        demand = gc.TruncatedGaussian(*law, 0 * self.mean) if self.truncated else gc.Gaussian(*law)
        return gc.Case(gc.Network(nodes, arcs, "s"), demand)

    def risk(self, capacity=0.0):
        sold = np.array(list(capacity.values())) if isinstance(capacity, dict) else capacity
        spare = self.room * (1 + 1e-11) - self.mean - sold
        with np.errstate(divide="ignore"):
            return -np.expm1(special.log_ndtr(spare / self.deviation).sum())

    def optimum(self, level):
        """Each exit keeps the distance at which its risk has the common price, or sells nothing."""
        grid = np.linspace(-8, 37, 200_001)
        hazards = (stats.norm.logpdf(grid) - special.log_ndtr(grid))[::-1]

        def sold(price):
            with np.errstate(divide="ignore"):
                distances = np.interp(
                    np.log(self.weight * self.deviation) - price, hazards, grid[::-1]
                )
            return np.maximum(self.room - self.mean - self.deviation * distances, 0)

        if not self.deviation.any():
            return self.weight @ sold(0.0)
        return self.weight @ sold(
            optimize.brentq(lambda p: 1 - level - self.risk(sold(p)), -200, 200)
        )


def alike(count, risk, truncated=False):
    """`count` equal exits that together have this `risk` with nothing sold."""
    distance = -special.ndtri(-np.expm1(np.log1p(-risk) / count))
    return Star(np.full(count, 100.0), 10.0, 100 + 10 * distance, truncated=truncated)


def generated(index):
    """A star and a level: 3 to 100 risks, sizes and weights up to 1e7 apart, any variance."""
    random = np.random.default_rng([11, index])
    level = (0.6, 0.9, 0.99, 0.999, 0.99986, 0.99999, 0.999999)[index % 7]
    count = (3, 5, 10, 20, 30, 40, 60, 100)[index % 8]
    sizes, weights = (10 ** (random.choice([0, 0, 2, 7]) * random.random(count)) for _ in range(2))
    if index % 5 == 0:  # small exits that earn as much as large ones
        weights = sizes.max() / sizes
    spread = random.choice([0.1, 0.1, 0.1, 0.03, 1e-3, 1e-6, 1e-9, 0.0]) * random.uniform(
        0.5, 1, count
    )
    spread *= random.random(count) < random.choice([1, 1, 0.7])
    distance = -special.ndtri((1 - level) / count) + random.uniform(0.5, 4, count)
    room = (
        1
        + spread * distance
        + random.choice([0, 1]) * random.uniform(0.1, 1)
        + 0.2 * (spread < 1e-4)
    )
    return Star(
        100 * sizes, 100 * sizes * spread, 100 * sizes * room, weights, index % 3 == 0
    ), level
