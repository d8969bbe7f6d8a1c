"""Plain simulation: draw loads, test each exactly, count. It is the check on every solution."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import special

from gaschance import limits
from gaschance.describe import Case, Demand, values
from gaschance.describe.case import Capacity
from gaschance.describe.demand import Part
from gaschance.describe.values import Floats
from gaschance.display import with_error
from gaschance.errors import InputError
from gaschance.estimate.points import SIMULATION, Points
from gaschance.estimate.rotation import rotated_factor
from gaschance.flow.bottleneck import Bottleneck, bottleneck
from gaschance.flow.tree.arrays import Tree
from gaschance.flow.tree.feasibility import NONE, worst_failures
from gaschance.flow.tree.screen import screen
from gaschance.machine import in_threads, serial_algebra

_REPLICATES = 16
_SOBOL_COORDINATES = 10
_BOXED_SOBOL_COORDINATES = 4  # rejection leaves further ones nothing to gain
_BATCH_NUMBERS = 2**17
LEAST_BOX_PROBABILITY = 2e-3


@dataclass(frozen=True)
class Simulation:
    """The feasible share of `samples` scenarios, and the `bottlenecks` of the rest, worst first."""

    probability: float
    standard_error: float
    samples: int
    bottlenecks: tuple[Bottleneck, ...] = ()

    def lower_bound(self, confidence: float = 0.95) -> float:
        """A one-sided lower confidence bound on the true probability."""
        quantile = special.stdtrit(_REPLICATES - 1, values.probability_level(confidence))
        return max(0.0, self.probability - float(quantile) * self.standard_error)

    def __str__(self) -> str:
        return f"{with_error(self.probability, self.standard_error)} ({self.samples:,} scenarios)"


def simulate(
    case: Case,
    capacity: Capacity = None,
    *,
    samples: int | None = None,
    standard_error: float = 2.5e-4,
    seed: int = 0,
    stream: int = 0,
) -> Simulation:
    """The probability that the loads are feasible for `capacity`, with no spheric-radial code.

    Without `samples`, scenarios are added until `standard_error` is met, or their limit is
    reached. They come in 16 independently scrambled Sobol sets, whose spread gives the error.
    No `stream` of a seed shares random numbers with another, or with the rays of that seed.
    """
    key = (values.whole_number(seed, "seed", 0), SIMULATION, stream)
    if samples is not None:
        values.whole_number(samples, "samples", 1, limits.SAMPLES)
    tree = Tree(case.network)
    table = tree.selling(case.capacity_vector(capacity))
    positions, parts = tree.positions(case.demand.nodes), case.demand.parts
    weights = np.array([part.weight for part in parts])
    with serial_algebra():
        factors = [rotated_factor(tree, positions, part, [table]) for part in parts]
        tallies = [
            _Tally(part, factor, (*key, replicate, index))
            for replicate in range(_REPLICATES)
            for index, (part, factor) in enumerate(zip(parts, factors, strict=True))
        ]
        count = 2048 if samples is None else math.ceil(samples / len(tallies))
        error = 0.0
        while True:
            in_threads(lambda tally: tally.draw_up_to(count, table, positions), tallies)  # noqa: B023
            kept = np.array([tally.kept for tally in tallies]).reshape(_REPLICATES, -1)
            failed = np.array([tally.failures.total() for tally in tallies]).reshape(kept.shape)
            check_box(float(kept.mean(axis=0).min() / count), float(kept.sum(axis=0).min()), 1)
            risks = failed.sum(axis=0) / kept.sum(axis=0)
            residuals = (failed - risks * kept) / kept.mean(axis=0) @ weights
            # A sample without a single failure has no spread, but is not exact.
            # And one whose spread is small by luck must not end the doubling.
            spread = residuals.std(ddof=1) / math.sqrt(_REPLICATES)
            error = max(spread, 1 / kept.sum(), error / 2)
            if samples or error <= standard_error or 2 * count * len(tallies) > limits.SAMPLES:
                break
            count *= 2
    shares = np.tile(weights / kept.sum(axis=0), _REPLICATES)
    probability = float(np.clip(1 - risks @ weights, 0, 1))
    return Simulation(probability, float(error), int(kept.sum()), _rank(tree, tallies, shares))


def draw_loads(demand: Demand, count: int, *, seed: int = 0) -> Floats:
    """`count` independent load vectors, one a row, in the order of `demand.nodes`."""
    values.whole_number(count, "the number of scenarios", 1, limits.SAMPLES)
    random = np.random.default_rng(values.whole_number(seed, "seed", 0))
    chosen = random.choice(len(demand.parts), count, p=[part.weight for part in demand.parts])
    loads = np.empty((count, len(demand.nodes)))
    for index, part in enumerate(demand.parts):
        points = Points(part, part.factor.shape[1], 0, (seed, index))
        missing, drawn, kept = np.flatnonzero(chosen == index), 0, 0
        while len(missing):
            batch = _scenarios(part, part.factor, *points.take(4096)).T
            batch = batch[part.inside(batch)]
            drawn, kept = drawn + 4096, kept + len(batch)
            check_box(kept / drawn, kept, 1)
            loads[missing[: len(batch)]] = batch[: len(missing)]
            missing = missing[len(batch) :]
    return loads


def check_box(probability: float, effective_size: float, least_size: float) -> None:
    """Refuse a truncation box that so few points fall into that estimates would be noise."""
    if probability < LEAST_BOX_PROBABILITY:
        raise InputError(
            f"demand: the truncation box has a Gaussian probability of about {probability:.1g}, "
            f"too improbable for an estimate to be trusted (the least is {LEAST_BOX_PROBABILITY}). "
            "Widen 'lower' and 'upper', or move the mean into the box."
        )
    if effective_size < least_size:
        raise InputError(
            f"demand: the truncation box has a Gaussian probability of about {probability:.1g}, so "
            f"only about {effective_size:.0f} samples count: too few to be trusted. "
            "Raise the number of samples, or widen 'lower' and 'upper'."
        )


class _Tally:
    """The failures in one replicate of one part of the law."""

    def __init__(self, part: Part, factor: Floats, key: tuple[int, ...]) -> None:
        self.part, self.factor = part, factor
        sobol = _SOBOL_COORDINATES if part.box is None else _BOXED_SOBOL_COORDINATES
        self.points = Points(part, factor.shape[1], sobol, key)
        self.box = [np.full(len(factor), side) for side in part.box or (-np.inf, np.inf)]
        self.drawn = self.kept = 0
        self.failures: Counter[tuple[int, int]] = Counter()

    def draw_up_to(self, count: int, table: np.ndarray, positions: values.Integers) -> None:
        while self.drawn < count:
            size = min(count - self.drawn, max(256, _BATCH_NUMBERS // len(positions)))
            loads = _scenarios(self.part, self.factor, *self.points.take(size, mirrored=True))
            inside, doubtful = screen(table, positions, loads, *self.box)
            worst = worst_failures(table, positions, loads.T[inside & doubtful]) - NONE
            codes, counts = np.unique(worst[:, 0] << 32 | worst[:, 1], return_counts=True)
            for code, times in zip(codes.tolist(), counts.tolist(), strict=True):
                if code:
                    self.failures[(code >> 32) + NONE, (code & 0xFFFFFFFF) + NONE] += times
            self.drawn, self.kept = self.drawn + size, self.kept + int(inside.sum())


def _scenarios(part: Part, factor: Floats, normal: Floats, stretch: Floats) -> Floats:
    """One column of loads for each row of `normal`, whether or not it lies in the box."""
    loads = factor @ normal.T
    if np.isfinite(part.dof):
        loads *= stretch
    loads += part.center[:, None]
    return np.exp(loads, out=loads) if part.logarithmic else loads


def _rank(tree: Tree, tallies: list[_Tally], weights: Floats) -> tuple[Bottleneck, ...]:
    risks: dict[tuple[int, int], float] = {}
    for tally, weight in zip(tallies, weights, strict=True):
        for constraint, count in tally.failures.items():
            risks[constraint] = risks.get(constraint, 0.0) + float(weight) * count
    total, failures = sum(risks.values()), sum(tally.failures.total() for tally in tallies)
    ranked = sorted((-risk / total, constraint) for constraint, risk in risks.items())
    return tuple(
        bottleneck(tree, *constraint, -share, math.sqrt(max(0, -share * (1 + share)) / failures))
        for share, constraint in ranked
    )
