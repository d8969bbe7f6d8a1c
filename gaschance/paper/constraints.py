"""Section 3 of the paper: which loads `z` a tree can carry, whatever is nominated within `x`.

A pipe `e` carries the loads behind it, `q_e(z) = Σ z_t` over `t ⪰ π(e)`, and the squared pressure
falls along it by `φ_e · q_e²`. So a pressure for the entry exists if and only if no node `k` is
pushed above its maximum by holding another node `l` above its minimum:

    g_kl(x, z) = (p_k^max)² + Σ φ_e · q_e(z)²        over e in Π(k) \\ Π(l)
               - (p_l^min)² - Σ φ_e · q_e(z + x)²    over e in Π(l) \\ Π(k)    >= 0.        (13)

`Π(k)` is the path from the entry to `k`. The worst nomination is built in: all of `x` on the way
to `l`, and none on the way to `k`. The paper takes loads as positive. A Gaussian load may not be,
so `q²` is `q·|q|` here, as in the rest of the package.
"""

from itertools import pairwise, permutations

import numpy as np

from gaschance.describe import Case
from gaschance.describe.values import Floats


class Constraints:
    """All `g_kl(x, ·)` for one `x`, as `g(z) = room + weight @ (q·|q|)` with `q = A z + B x`.

    Each pipe has two entries in `q`: its flow without the nomination, and its flow with it.
    """

    def __init__(self, case: Case, x: Floats) -> None:
        network = case.network.operated
        pipes = [arc for _, _, arc in network.descent]
        phi = np.array([pipe.resistance for pipe in pipes])
        path = {network.balancing_entry: np.zeros(len(pipes), dtype=bool)}  # Π, as a mask of pipes
        for e, (parent, child, _) in enumerate(network.descent):
            path[child] = path[parent] | (np.arange(len(pipes)) == e)

        behind_loads = np.array([path[t] for t in case.demand.nodes], dtype=float).T
        behind_exits = np.array([path[t] for t in case.exits], dtype=float).T
        self.A = np.vstack([behind_loads, behind_loads])
        self.B = np.vstack([np.zeros_like(behind_exits), behind_exits])
        self.x = x

        self.pairs = list(permutations(path, 2))
        node = network.node
        self.room = np.array(
            [node[k].pressure_max ** 2 - node[l].pressure_min ** 2 for k, l in self.pairs]
        )
        self.weight = np.array(
            [
                np.concatenate([phi * (path[k] & ~path[l]), -phi * (path[l] & ~path[k])])
                for k, l in self.pairs
            ]
        )

    def q(self, z: Floats) -> Floats:
        """The flows at the loads `z`, or at each row of them."""
        return z @ self.A.T + self.B @ self.x

    def g(self, z: Floats) -> Floats:
        """(13), for every pair."""
        q = self.q(z)
        return self.room + (q * np.abs(q)) @ self.weight.T

    def gradients(self, pair: int, z: Floats) -> tuple[Floats, Floats]:
        """`∇_x g` and `∇_z g` of the pair with this index."""
        in_q = 2 * self.weight[pair] * np.abs(self.q(z))
        return in_q @ self.B, in_q @ self.A

    def zeros(self, mu: Floats, Lv: Floats, first: float, last: float) -> list[tuple[float, int]]:
        """Each `(r, pair)` with `g_pair(x, r·Lv + μ) = 0` and `first < r < last`, by rising `r`.

        Along the ray `q = q0 + r·q1`. Until some flow reverses, each `g` is `a·r² + b·r + c`.
        """
        q0, q1 = self.q(mu), self.A @ Lv
        found: list[tuple[float, int]] = []
        with np.errstate(divide="ignore", invalid="ignore"):  # no root gives NaN, which drops out
            reversals = -q0 / q1
            cuts = np.unique([first, last, *reversals[(first < reversals) & (reversals < last)]])
            for start, end in pairwise(cuts):
                signed = self.weight * np.sign(q0 + (start + end) / 2 * q1)
                a, b, c = signed @ q1**2, signed @ (2 * q0 * q1), signed @ q0**2 + self.room
                half = -(b + np.copysign(np.sqrt(b**2 - 4 * a * c), b)) / 2
                for r in (half / a, c / half):  # the quadratic formula, free of cancellation
                    found += [(r[i], int(i)) for i in np.flatnonzero((start < r) & (r <= end))]
        return sorted(found)
