"""Solving a program with chance constraints: step on guides, calibrate them, check the answer."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gaschance.describe.values import Floats
from gaschance.optimise.guide.sampled import BLURRED, FULL, RAYS, WIDELY_BLURRED, Calibration, Guide
from gaschance.optimise.guide.surplus import Surplus
from gaschance.optimise.loop.scaling import scaling_at, variable_sizes
from gaschance.optimise.loop.verdict import ROUNDS, Verdict, judge
from gaschance.optimise.nlp.controls import Controls
from gaschance.optimise.nlp.grey_box import GreyBox
from gaschance.optimise.nlp.ipopt import Outcome, run_ipopt
from gaschance.optimise.nlp.program import Program
from gaschance.optimise.plugin.block import ChanceConstraintData
from gaschance.optimise.plugin.chance_model import ChanceModel
from gaschance.optimise.plugin.first_guess import fill_unset

_FLOOR = -0.3  # on the surplus of a trial point
# The kind of guide and the iterations of each attempt.
_ATTEMPTS = ((RAYS, 60), (BLURRED, 200), (FULL, 100), (WIDELY_BLURRED, 300), (BLURRED, 1000))
_ON_FULL = [kind for kind, _ in _ATTEMPTS].index(FULL)
_UNCALIBRATED = "the probability changes too abruptly for the solver to follow"
_FINAL = ("optimal", "unbounded", "time_limit", "stopped", "interrupted")


@dataclass(frozen=True)
class _Chance:
    block: ChanceConstraintData
    box: GreyBox
    model: ChanceModel

    def at(self, x: Floats) -> tuple[Floats, float]:
        return self.model.unscaled(x[self.box.inputs])

    def calibrate(self, x: Floats, with_slope: bool) -> float:
        """Returns the gap in tolerances."""
        point, level = self.at(x)
        return self.model.guide.calibrate(point, with_slope) / self.block.tolerance_at(level)

    def surplus(self, x: Floats) -> float:
        return self.model.guide(*self.at(x))[0].value

    def floor(self, x: Floats) -> float:
        """The least surplus of a trial point. With no level near, it follows the iterate down."""
        now = self.surplus(x)
        if self.block.is_enforced and now > 2 * _FLOOR:
            return min(_FLOOR, now - 1e-9)
        return now - (1.0 if self.block.is_enforced else 0.5 + abs(now) / 4)


class Steering:
    """One solve. With `trust_start`, IPOPT stays near the start instead of centring first."""

    def __init__(self, program: Program, controls: Controls, trust_start: bool = False) -> None:
        self.program, self.controls, self.trust_start = program, controls, trust_start
        self.chances = [
            _Chance(box.block.parent_block(), box, box.model)
            for box in program.boxes
            if isinstance(box.block.parent_block(), ChanceConstraintData)
        ]
        self.evaluations = 0
        self._attempt = 0
        self._floors: tuple[bytes, list[float]] = (b"", [])

    def solve(self, previous: Outcome | None, check: bool, refine: bool) -> Outcome:
        """Solve, warm from `previous` if there is one. A failed `check` is never "optimal"."""
        program = self.program
        if program.contradiction:
            return Outcome("infeasible", program.contradiction, program.start)
        if not len(program.start):
            return Outcome("optimal", "there is nothing to choose", program.start)
        try:
            if not self.chances:
                program.find_patterns(
                    self._inside(program.start, 1e-2, np.ones(len(program.start)))
                )
                outcome = run_ipopt(program, program.start, self.controls)
            else:
                self._prepare()
                outcome = self._checked(previous, refine) if check else self._converge(previous)
        finally:
            for chance in self.chances:
                chance.model.surplus = Surplus(chance.model.function)
                chance.model.is_solved = False
        if outcome.status == "optimal" and outcome.multipliers is not None:
            for box, rows in zip(program.boxes, program.box_rows, strict=True):
                box.settle(outcome.x, outcome.multipliers[0][rows])
        return replace(outcome, iterations=self.controls.iterations)

    def _prepare(self) -> None:
        program, blocks = self.program, [chance.block for chance in self.chances]
        with fill_unset(blocks) as guesses:
            for variable, value in guesses:
                program.start[program.columns[id(variable)]] = value
            x = program.start.copy()
            for chance in self.chances:
                x[chance.box.inputs] = chance.block.input_values()
                chance.block.check_fixed_inputs()
                chance.model.surplus = chance.model.guide
        sizes = variable_sizes(program, blocks)
        # IPOPT pushes each variable off its bounds; many small pushes must not add up to a failure.
        self._push = min(1e-2, 0.03 / max(len(chance.box.inputs) for chance in self.chances))
        self._start = self._consistent(x)
        inside = self._inside(self._start, self._push, np.nan_to_num(sizes, nan=1.0))
        program.find_patterns(self._start if len(program.boxes) == len(self.chances) else inside)
        self._sizes = sizes
        self._scaling = self._first_scaling = scaling_at(program, sizes, inside)

    def _checked(self, previous: Outcome | None, refine: bool) -> Outcome:
        for stream in range(ROUNDS):
            outcome = previous = self._converge(previous)
            if outcome.status != "optimal":
                return outcome
            may_refine = refine and stream < ROUNDS - 1
            verdicts = [(c, self._judge(c, outcome.x, stream, may_refine)) for c in self.chances]
            for chance, verdict in verdicts:
                if verdict.sharper is not None:
                    chance.model.use(verdict.sharper, _ATTEMPTS[self._attempt][0])
                    chance.model.guide.calibrate(chance.at(outcome.x)[0])
            if not any(verdict.sharper for _, verdict in verdicts):
                break
        doubts = [
            f"{c.block.name}: {verdict.objection}" for c, verdict in verdicts if verdict.objection
        ]
        return (
            replace(outcome, status="inaccurate", message="; ".join(doubts)) if doubts else outcome
        )

    def _judge(self, chance: _Chance, x: Floats, stream: int, refine: bool) -> Verdict:
        point, level = chance.at(x)
        block, function = chance.block, chance.model.function
        return judge(
            function,
            point,
            level if block.is_enforced else None,
            block.tolerance_at(level),
            lambda: block.check(point, level, stream),
            refine,
        )

    def _converge(self, previous: Outcome | None) -> Outcome:
        """An optimum on the precise samples. Each failed attempt makes way for other guides."""
        if previous is not None:
            outcome = self._calibrated(self._run(previous, 1e-4, 1e-3))
            if self._is_final(outcome):
                return outcome
        start, is_near = self._start, self.trust_start
        while True:
            barrier = min(1e-2, 1.5 * self._push) if is_near else 1e-2
            outcome = self._calibrated(self._run(start, 1e-4, barrier))
            if self._is_final(outcome) or not self._is_guarded:
                return outcome
            # Smoothing lowers the probability, so only the full sample can show infeasibility.
            self._attempt = max(self._attempt + 1, _ON_FULL * (outcome.status == "infeasible"))
            goes_on = outcome.status in ("iteration_limit", "acceptable")
            if goes_on and self._attempt == _ON_FULL:  # it is rougher still
                self._attempt += 1
            for chance in self.chances:
                model, stuck = chance.model, chance.at(outcome.x)[0] if goes_on else None
                self.evaluations += model.guide.function.evaluations
                model.guide = Guide(model.function, _ATTEMPTS[self._attempt][0], stuck)
            goes_on = goes_on and self._is_guarded
            start, is_near = (outcome.x, True) if goes_on else (self._start, self.trust_start)

    def _calibrated(self, outcome: Outcome) -> Outcome:
        """Solve again, to full accuracy, until the guides agree with the precise samples."""
        calibration = Calibration()
        while outcome.status == "optimal":
            is_rough = not calibration.gaps
            gaps = [chance.calibrate(outcome.x, calibration.wants_slope) for chance in self.chances]
            calibration.gaps.append(max(gaps))
            if calibration.has_converged and not is_rough:
                break
            if calibration.has_failed:
                return replace(outcome, status="stalled", message=_UNCALIBRATED)
            if is_rough:  # an objective such as a logarithm is far steeper at the start
                new = scaling_at(self.program, self._sizes, outcome.x)
                # But one whose gradient vanishes at the optimum has not become small.
                most = 1e3 * self._first_scaling.objective
                self._scaling = replace(new, objective=min(new.objective, most))
            outcome = self._run(outcome, 1e-7, 1e-5 if is_rough else 1e-7)
        return outcome

    def _run(self, start: Floats | Outcome, tolerance: float, barrier: float) -> Outcome:
        widest = max(len(chance.box.inputs) for chance in self.chances)
        patience = (1 + widest / 400) * (1 if self._is_newton else 4)
        defaults: dict[str, Any] = {
            "tol": tolerance,
            "mu_init": barrier,
            "max_iter": int(_ATTEMPTS[self._attempt][1] * patience),
            "bound_push": self._push,
            "bound_relax_factor": 1e-10,
            "nlp_scaling_method": "none",
            "acceptable_iter": 0,
        }
        if self._attempt:  # redundant equalities may be why the first attempt failed
            defaults["perturb_always_cd"] = "yes"
        if not self._is_guarded and "max_iter" in self.controls.options:
            del defaults["max_iter"]
        if not self._is_newton:  # without second derivatives, the last digits take very long
            defaults |= {"tol": max(tolerance, 1e-5), "limited_memory_max_history": 30}
        for chance in self.chances:
            chance.model.surplus = chance.model.guide
        self._floors = (b"", [])
        outcome = run_ipopt(
            self.program,
            start.x if isinstance(start, Outcome) else self._consistent(start),
            self.controls,
            defaults=defaults,
            scaling=self._scaling,
            multipliers=start.multipliers if isinstance(start, Outcome) else None,
            admits=self._admits if self._is_guarded else None,
        )
        if outcome.status == "unbounded":
            for chance in self.chances:
                is_short = chance.block.is_enforced and chance.surplus(outcome.x) < -1e-3
                if is_short or abs(chance.box.values(outcome.x)[1]) > 1e-3:
                    return replace(outcome, status="failed", message="the iterates diverged")
        return outcome

    @property
    def _is_guarded(self) -> bool:
        """The last attempt refuses nothing: a model may have to get worse before it gets better."""
        return self._attempt < len(_ATTEMPTS) - 1

    @property
    def _is_newton(self) -> bool:
        asked = self.controls.options.get("hessian_approximation") == "limited-memory"
        return self.program.has_hessian and not asked

    def _is_final(self, outcome: Outcome) -> bool:
        limit = float(self.controls.options.get("max_iter", np.inf))
        is_confirmed = outcome.status == "infeasible" and self._attempt >= _ON_FULL
        return outcome.status in _FINAL or is_confirmed or self.controls.iterations >= limit

    def _admits(self, current: Floats, trial: Floats) -> bool:
        """Refuse steps far past the level: beyond it the probability is flat, and shows no way."""
        if self._floors[0] != current.tobytes():
            self._floors = (current.tobytes(), [chance.floor(current) for chance in self.chances])
        floors = zip(self.chances, self._floors[1], strict=True)
        return all(chance.surplus(trial) >= floor for chance, floor in floors)

    def _consistent(self, x: Floats) -> Floats:
        """`x` with the outputs that its inputs give."""
        x = x.copy()
        for chance in self.chances:
            chance.box.forget()
            x[chance.box.outputs] += chance.box.values(x)
            column = self.program.columns.get(id(chance.block.outcome))
            if column is not None:
                x[column] = x[chance.box.outputs[1]]
        return x

    def _inside(self, x: Floats, push: float, sizes: Floats) -> Floats:
        low, high = self.program.lower, self.program.upper
        gap = np.minimum(push * sizes, push * (high - low))
        return np.clip(x, low + gap, high - gap)
