"""Simulation: draw loads, test each exactly, count. It is the check on every solution."""

import math
import time
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import special

from gaschance import limits
from gaschance.describe import Case, values
from gaschance.describe.case import Capacity
from gaschance.describe.demand.law import Part
from gaschance.describe.values import Floats
from gaschance.display import with_error
from gaschance.estimate.aim import RARE, aim_at
from gaschance.estimate.frame import Frame
from gaschance.estimate.points import PILOT, SIMULATION, Points
from gaschance.estimate.scenarios import BLOCK, Shifts, check_box
from gaschance.estimate.survey import Survey, survey
from gaschance.flow.bottleneck import Bottleneck
from gaschance.flow.check import Check
from gaschance.flow.choice import check_of, physics_of
from gaschance.flow.physics import Physics
from gaschance.machine import checkpoint, compiled, in_threads, serial_algebra

_REPLICATES = 16
_SOBOL_COORDINATES = 10
_BOXED_SOBOL_COORDINATES = 4  # rejection leaves further ones nothing to gain
_BATCH_NUMBERS = 2**17
_MOST_NAMED = 200


@dataclass(frozen=True)
class Simulation:
    """The feasible share of `samples` scenarios, and the `bottlenecks` of the rest, worst first.

    `worst_case` says whether each scenario's worst nomination was "proven" or "searched" for.
    """

    probability: float
    standard_error: float
    samples: int
    bottlenecks: tuple[Bottleneck, ...] = ()
    worst_case: str = "proven"

    def lower_bound(self, confidence: float = 0.95) -> float:
        """A one-sided lower confidence bound on the true probability.

        As in Wilson's interval, the error is the one that the bound's own risk would have.
        """
        quantile = float(special.stdtrit(_REPLICATES - 1, values.probability_level(confidence)))
        risk, reach = 1 - self.probability, quantile * self.standard_error
        half = reach * max(reach, 0.0) / (2 * max(risk, self.standard_error, 1e-300))
        return max(
            0.0,
            self.probability - half - math.copysign(math.hypot(half, reach * (risk > 0)), reach),
        )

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
    Where failures are rare, scenarios are shifted towards them and weighted back.
    No `stream` of a seed shares random numbers with another, or with the rays of that seed.
    """
    if samples is not None:
        values.whole_number(samples, "samples", 1, limits.SAMPLES)
    sold, key = case.capacity_vector(capacity), (values.whole_number(seed, "seed", 0), stream)
    return Simulator(physics_of(case), sold, key).run(standard_error, samples)


class Simulator:
    """A simulation at `point` that can be continued. `key` is its seed and stream.

    `aimed` saves making a survey, and `check` takes the place of the usual one. Draws are
    shifted towards failure if the risk `may_be_rare`, and a pilot finds it so.
    """

    def __init__(
        self,
        physics: Physics,
        point: Floats,
        key: tuple[int, int],
        aimed: Survey | None = None,
        check: Check | None = None,
        may_be_rare: bool = True,
    ) -> None:
        inputs, (seed, stream), parts = physics.inputs, key, physics.case.demand.parts
        sold = np.maximum(point[: inputs.exit_count], 0.0)
        self._check, self._weights = (
            check or check_of(inputs.case_at(point), sold),
            [p.weight for p in parts],
        )
        self._count, self._error = 2048 if len(inputs.network.nodes) < 400 else 256, 0.0
        with serial_algebra():
            is_rare = may_be_rare and self._pilot_risk(parts, (seed, PILOT, stream)) < RARE
            aimed = survey(physics, point, is_rare=is_rare) if is_rare or aimed is None else aimed
            aims = [aim_at(outlook, is_rare=is_rare) for outlook in aimed.outlooks]
            frames = [Frame(part, aim.axes) for part, aim in zip(parts, aims, strict=True)]
        shifts = [
            Shifts(f, aim) if aim.is_rare else None for f, aim in zip(frames, aims, strict=True)
        ]
        self._block = BLOCK if any(shifts) else 1
        self._count = BLOCK if any(shifts) else self._count
        self._tallies = [
            _Tally(frames[k], shifts[k], (seed, SIMULATION, stream, replicate, k))
            for replicate in range(_REPLICATES)
            for k in range(len(parts))
        ]

    def run(
        self, standard_error: float, samples: int | None = None, seconds: float = math.inf
    ) -> Simulation:
        """Draw `samples`; or double until `standard_error` is met, or `seconds` would pass."""
        tallies, began = self._tallies, time.perf_counter()
        count = self._count if math.isinf(seconds) else max(self._block, 16)
        if samples is not None:
            count = self._block * math.ceil(samples / len(tallies) / self._block)
        with serial_algebra():
            while True:
                in_threads(lambda tally: tally.draw_up_to(count, self._check), tallies)  # noqa: B023
                risk, error = self._estimate(count)
                is_late = 2 * (time.perf_counter() - began) > seconds
                if (
                    samples
                    or is_late
                    or error <= standard_error
                    or 2 * count * len(tallies) > limits.SAMPLES
                ):
                    break
                count, self._error = 2 * count, error
        self._count, kept = count, sum(tally.kept for tally in tallies)
        worst_case = "proven" if self._check.is_proven else "searched"
        return Simulation(float(np.clip(1 - risk, 0, 1)), error, kept, self._ranked(), worst_case)

    def _pilot_risk(self, parts: tuple[Part, ...], key: tuple[int, ...]) -> float:
        pilots = [_Tally(Frame(part), None, (*key, k)) for k, part in enumerate(parts)]
        in_threads(lambda tally: tally.draw_up_to(self._count // 2, self._check), pilots)
        return float(np.dot(self._weights, [t.failed / max(t.mass, 1) for t in pilots]))

    def _table(self, name: str) -> Floats:
        return np.array([getattr(tally, name) for tally in self._tallies], float).reshape(
            _REPLICATES, -1
        )

    def _estimate(self, count: int) -> tuple[float, float]:
        mass, failed = self._table("mass"), self._table("failed")
        check_box(float(mass.mean(axis=0).min() / count), float(mass.sum(axis=0).min()), 1)
        risks = failed.sum(axis=0) / mass.sum(axis=0)
        residuals = (failed - risks * mass) / mass.mean(axis=0) @ self._weights
        spread = residuals.std(ddof=1) / math.sqrt(_REPLICATES)
        # A sample without a single failure has no spread, but is not exact.
        # And one whose spread is small by luck must not end the doubling.
        step = np.median(self._table("step"), axis=0) @ self._weights / mass.sum()
        return float(risks @ self._weights), float(max(spread, step, self._error / 2, 1e-9))

    def _ranked(self) -> tuple[Bottleneck, ...]:
        factors = np.tile(self._weights / self._table("mass").sum(axis=0), _REPLICATES)
        risks: dict[int, float] = defaultdict(float)
        examples: dict[int, Floats] = {}
        for tally, factor in zip(self._tallies, factors.tolist(), strict=True):
            examples = tally.examples | examples
            for code, weight in tally.failures.items():
                risks[code] += factor * weight
        total, count = (
            sum(risks.values()),
            self._table("failed").sum() ** 2 / (self._table("squares").sum() or 1),
        )
        ranked = sorted((-risk / total, code) for code, risk in risks.items() if risk)[:_MOST_NAMED]
        return tuple(
            self._check.bottleneck(
                code, examples[code], -share, math.sqrt(max(0, -share * (1 + share)) / count)
            )
            for share, code in ranked
        )


class _Tally:
    """One replicate of one part of the law: the weight that `failed`, of the `mass` in the box.

    `step` is the weight that one more failure would have.
    """

    def __init__(self, frame: Frame, shifts: Shifts | None, key: tuple[int, ...]) -> None:
        self.frame, self.shifts, part = frame, shifts, frame.part
        sobol = _SOBOL_COORDINATES if part.box is None else _BOXED_SOBOL_COORDINATES
        self.points = Points(part, part.rank, sobol, key)
        self.drawn = self.kept = 0
        self.mass, self.failed, self.squares, self.step = 0.0, 0.0, 0.0, 1.0
        self.failures: dict[int, float] = defaultdict(float)
        self.examples: dict[int, Floats] = {}

    def draw_up_to(self, count: int, check: Check) -> None:
        part = self.frame.part
        batch = 2 ** int(
            math.log2(max(_BATCH_NUMBERS // len(part.center), BLOCK if self.shifts else 32))
        )
        while self.drawn < count:
            checkpoint()
            y, uniform = self.points.take(min(count - self.drawn, batch), mirrored=True)
            if self.shifts is None:
                loads = self.frame.loads(y, self.frame.stretches(uniform)[0], uniform)
                weights = masses = np.ones(len(y))
            else:
                loads, weights, masses = self.shifts.apply(y, uniform)
                self.step = float(np.quantile(weights, 0.25))
            if part.box is not None:
                inside = _keep_inside(loads, *part.box)
                loads, weights, masses = loads[: len(inside)], weights[inside], masses[inside]
            self._count(check.failures(loads), loads, weights)
            self.drawn, self.kept, self.mass = (
                self.drawn + len(y),
                self.kept + len(loads),
                self.mass + masses.sum(),
            )

    def _count(self, codes: values.Integers, loads: Floats, weights: Floats) -> None:
        failing = np.flatnonzero(codes)
        found, first, own = np.unique(codes[failing], return_index=True, return_inverse=True)
        sums = np.bincount(own, weights[failing], len(found)).tolist()
        for code, row, weight in zip(found.tolist(), failing[first].tolist(), sums, strict=True):
            self.failures[code] += weight
            if code not in self.examples:
                self.examples[code] = loads[row].copy()
        self.failed, self.squares = (
            self.failed + sum(sums),
            self.squares + float(weights[failing] @ weights[failing]),
        )


@compiled
def _keep_inside(loads: Floats, lower: Floats, upper: Floats) -> values.Integers:
    """Move the rows that lie in the box to the front. Returns where they were."""
    rows, kept = np.empty(len(loads), np.int64), 0
    for row in range(len(loads)):
        is_inside = True
        for j in range(len(lower)):
            loads[kept, j] = load = loads[row, j]
            is_inside &= (lower[j] <= load) & (load <= upper[j])
        rows[kept] = row
        kept += is_inside
    return rows[:kept]
