"""Section 5 of the paper: the probability of feasibility and its gradient, one ray at a time.

Gaussian loads are `ξ = r·Lv + μ`, where `LLᵀ = Σ`, the direction `v` is uniform on the unit
sphere, and the radius `r` follows the χ law with as many degrees of freedom as there are loads
(Theorem 3). Only `v` is sampled. For each `v`, the feasible `r` are found and weighed exactly.

A truncated law is the Gaussian, given that `ξ` lies in a box. By (30), its probability is
`P(feasible and in the box) / P(in the box)`, and both are taken on the same rays.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import chi

from gaschance.describe import Case
from gaschance.describe.case import Capacity
from gaschance.describe.values import Floats
from gaschance.errors import InputError
from gaschance.paper.constraints import Constraints
from gaschance.paper.setting import Law, check_network, gaussian_law, unit_directions


class End(NamedTuple):
    """An `α_j` or `β_j`: its radius, and the pair `τ` whose `g` is 0 there, if any (27)."""

    r: float
    tau: int | None


def algorithm_1(
    case: Case, capacity: Capacity = None, *, rays: int | ArrayLike = 1024, seed: int = 0
) -> float:
    """`P(ξ ∈ M_x)`: the probability that the loads are feasible with the extra `capacity`.

    `rays` is the number of directions to sample, or the directions `v` themselves, one in each
    row. `L` is the Cholesky factor. A case outside the paper's setting raises `InputError`.
    """
    g, law, steps = _step_1(case, capacity, rays, seed)
    F = chi(len(law.mu)).cdf
    S = 0.0
    for Lv in steps:
        for alpha, beta in feasible_intervals(g, law, Lv):  # step 3
            S += F(beta.r) - F(alpha.r)  # step 4, (25)
    return float(S / len(steps) / box_probability(law, steps))  # step 6, and (30)


def algorithm_2(
    case: Case, capacity: Capacity = None, *, rays: int | ArrayLike = 1024, seed: int = 0
) -> Floats:
    """`∇_x P(ξ ∈ M_x)`, in the order of `case.exits`. The arguments are those of `algorithm_1`.

    Where `x` grows, an end of an interval moves so that its `g` stays 0, which is by
    `∇_x r = -∇_x g / ⟨∇_z g, Lv⟩`. It sweeps over probability at the rate of the χ density.
    """
    g, law, steps = _step_1(case, capacity, rays, seed)
    f = chi(len(law.mu)).pdf

    def D(end: End, Lv: Floats) -> Floats | float:
        if end.tau is None:  # the start of the ray, or the box: neither moves with x
            return 0.0
        in_x, in_z = g.gradients(end.tau, end.r * Lv + law.mu)
        return f(end.r) / (in_z @ Lv) * in_x

    S = np.zeros(len(case.exits))
    for Lv in steps:
        for alpha, beta in feasible_intervals(g, law, Lv):  # step 3
            S += D(alpha, Lv) - D(beta, Lv)  # step 4, (28)
    return S / len(steps) / box_probability(law, steps)  # step 6, and (30)


def feasible_intervals(g: Constraints, law: Law, Lv: Floats) -> Iterator[tuple[End, End]]:
    """Step 3: the intervals `[α_j, β_j]` on which `θ(r) = min g_kl(x, r·Lv + μ)` is at least 0.

    `θ` changes sign only at a zero of some `g`, so one test between each two zeros is enough.
    """
    first, last = within_box(law, Lv)
    if first < last:
        zeros = (End(*zero) for zero in g.zeros(law.mu, Lv, first, last))
        ends = [End(first, None), *zeros, End(last, None)]
        r = np.array([end.r for end in ends])
        theta = g.g(np.outer((r[:-1] + r[1:]) / 2, Lv) + law.mu).min(axis=1)
        yield from ((ends[j], ends[j + 1]) for j in np.flatnonzero(theta >= 0))


def within_box(law: Law, Lv: Floats) -> tuple[float, float]:
    """The first and last radius with `lower <= r·Lv + μ <= upper`: what (30) adds to (14)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        at_lower, at_upper = (law.lower - law.mu) / Lv, (law.upper - law.mu) / Lv
    far = np.sqrt(len(law.mu)) + 9  # the χ law has less than 1e-17 beyond
    first = np.fmax.reduce(np.minimum(at_lower, at_upper), initial=0.0)
    last = np.fmin.reduce(np.maximum(at_lower, at_upper), initial=far)
    return first, max(first, last)


def box_probability(law: Law, steps: Floats) -> float:
    """`P(ξ ∈ [lower, upper])`, on the right of (30). It is 1 without truncation."""
    first, last = chi(len(law.mu)).cdf([within_box(law, Lv) for Lv in steps]).T
    if not np.any(last > first):
        raise InputError("no ray meets the truncation box. Use more rays.")
    return float(np.mean(last - first))


def _step_1(
    case: Case, capacity: Capacity, rays: int | ArrayLike, seed: int
) -> tuple[Constraints, Law, Floats]:
    """The constraints, the law, and a row `Lv` for each direction on the sphere."""
    check_network(case)
    law = gaussian_law(case)
    v = unit_directions(rays, len(law.mu), seed)
    return Constraints(case, case.capacity_vector(capacity)), law, v @ law.L.T
