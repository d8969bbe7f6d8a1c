"""The one loop of every solve: propose, anchor, calibrate, check, refine."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gaschance.describe.values import Floats
from gaschance.machine import TimeUp, deadline
from gaschance.optimise.block.constraint import ChanceConstraintData
from gaschance.optimise.block.first_guess import fill_unset
from gaschance.optimise.block.verdict import objection
from gaschance.optimise.guide.model import Grade
from gaschance.optimise.loop.chance import Chance
from gaschance.optimise.loop.newton import Newton
from gaschance.optimise.loop.proposer import Proposed, Proposer, Stage
from gaschance.optimise.nlp.controls import Controls
from gaschance.optimise.nlp.ipopt import Outcome, run_ipopt
from gaschance.optimise.nlp.program import Program

CHECKS = 5
"""How many samples a solve may go through before it gives up."""

STOPPED = ("time_limit", "stopped", "interrupted")
_ANCHORS, _CALIBRATIONS = 12, 8
_GOOD_GAP, _WORST_GAP, _FOREIGN_GAP = 2e-3, 1e-2, 5e-3
_LINES, _WIDTH = 1024, 0.15
_ABRUPT = "the probability changes too abruptly for the solver to follow"


class Loop:
    """Solves `program` with `proposer`, by default IPOPT. Without `refine`, no sample grows.

    Afterwards `gap` estimates the share of the objective that a better point would add.
    """

    def __init__(
        self,
        program: Program,
        controls: Controls,
        refine: bool = True,
        proposer: Callable[["Loop"], Proposer] | None = None,
    ) -> None:
        self.program, self.refine, self.gap = program, refine, 0.0
        self.controls, self._watch = (
            replace(controls, on_iteration=self._note),
            controls.on_iteration,
        )
        self.chances = [
            Chance(box, rows)
            for box, rows in zip(program.boxes, program.box_rows, strict=True)
            if isinstance(box.block.parent_block(), ChanceConstraintData)
        ]
        self.latest, self._stream = program.start, 0
        self.last: Proposed | None = None
        if self.chances:
            self.proposer = (
                Newton(program, self.chances, self.controls) if proposer is None else proposer(self)
            )

    def solve(self, previous: Outcome | None = None, check: bool = True) -> Outcome:
        """Solve, warm from `previous` if there is one. A failed `check` is never "optimal"."""
        program = self.program
        if program.contradiction:
            return Outcome("infeasible", program.contradiction, program.start)
        if not len(program.start):
            return Outcome("optimal", "there is nothing to choose", program.start)
        if self.chances:
            outcome = self.guarded(lambda: self.converge(previous))
            outcome = self.guarded(lambda: self.confirm(outcome)) if check else outcome
        else:
            gap = 1e-2 * np.minimum(1.0, program.upper - program.lower)
            program.find_patterns(np.clip(program.start, program.lower + gap, program.upper - gap))
            outcome = run_ipopt(program, program.start, self.controls)
        return self.finished(outcome)

    def guarded(self, work: Callable[[], Outcome]) -> Outcome:
        """The outcome of `work`; or where it had come to, if time runs out or the user stops it."""
        try:
            with deadline(self.controls.deadline):
                return work()
        except TimeUp:
            return Outcome("time_limit", "time limit", self.latest)
        except KeyboardInterrupt:
            return Outcome("interrupted", "interrupted", self.latest)

    def finished(self, outcome: Outcome) -> Outcome:
        """Leave the boxes at an optimum, and give their certain outputs their true values."""
        x = outcome.x.copy()
        for chance in self.chances:
            chance.model.is_solved, chance.model.gap = False, self.gap
            x[chance.box.outputs[2:]] = chance.model.certain_outputs(chance.at(x)[0])
        if outcome.status == "optimal" and outcome.multipliers is not None:
            for box, rows in zip(self.program.boxes, self.program.box_rows, strict=True):
                box.settle(x, outcome.multipliers[0][rows])
        return replace(outcome, x=x, iterations=self.controls.iterations)

    def converge(self, previous: Outcome | None = None) -> Outcome:
        """An optimum of the precise samples, not yet simulated.

        Each new guide is made at the last answer, from a sample that took no part in it. What the
        solver then gains is what that answer had left: the loop ends once that is small.
        """
        outcome = replace(previous or Outcome("", "", self.latest), x=self._start())
        if previous is None:
            self._anchor(outcome.x, Grade(_LINES // 2, 2 * _WIDTH, self._stream, is_rough=True))
            proposed = self._propose(outcome, Stage.ROUGH)
            outcome = (
                proposed.outcome
                if proposed.outcome.status != "unbounded"
                else self._retreat(outcome, proposed)
            )
            if not proposed.is_guided or self._is_final(outcome):
                return outcome
        lines, failures, is_calibrated, self.gap = _LINES, 0, False, np.inf
        for anchors in range(1, _ANCHORS + 1):
            before = replace(outcome, x=self.proposer.tidied(outcome.x))
            was_infeasible = before.status == "infeasible" and is_calibrated
            is_calibrated |= before.status == "infeasible"
            self._anchor(
                before.x, Grade(lines, _WIDTH * (1 + failures), self._stream), is_calibrated
            )
            proposed = self._propose(
                before if before.status == "optimal" else replace(before, multipliers=None),
                Stage.ANCHORED,
            )
            outcome = proposed.outcome
            if self._is_final(outcome) or (outcome.status == "infeasible" and was_infeasible):
                return outcome
            if outcome.status != "optimal":
                failures += outcome.status != "infeasible"
                if failures > 3:
                    return outcome
                outcome = (
                    self._retreat(before, proposed) if outcome.status == "unbounded" else outcome
                )
                continue
            self.gap = self._gain(before.x, outcome)
            if self._is_fenced_in(proposed) or (self.gap > _GOOD_GAP and anchors < _ANCHORS):
                lines = min(lines * (2 if anchors > 2 and self.gap < 0.05 else 1), 16 * _LINES)
                continue
            settled = self._settle(outcome)
            shifted = max(abs(c.guide.score(0.9) - c.guide.probit.of(0.9)[0]) for c in self.chances)
            if self._is_final(settled) or (
                settled.status == "optimal" and (shifted < 0.1 or is_calibrated)
            ):
                return self._with_gap(settled)
            outcome, is_calibrated, failures = (
                settled,
                True,
                failures + (settled.status != "optimal"),
            )
        return outcome if outcome.status != "optimal" else self._with_gap(self._settle(outcome))

    def confirm(self, outcome: Outcome) -> Outcome:
        """Simulate `outcome`. A sample that proves too small grows, and is solved again warm."""
        if outcome.status != "optimal":
            return outcome
        is_guided = self.last is None or self.last.is_guided
        doubts = [] if self.proposer.is_trusted else self._foreign_doubts(outcome, is_guided)
        for stream in range(CHECKS):
            missed = [
                (c, text) for c in self.chances if (text := self._objection(c, outcome.x, stream))
            ]
            may_refine = self.refine and stream < CHECKS - 1 and not doubts
            if not may_refine or not any([chance.sharpen(outcome.x) for chance, _ in missed]):  # noqa: C419
                break
            if is_guided:
                outcome = self._settle(outcome)
            else:
                outcome = self._propose(outcome, Stage.SETTLING).outcome
            if outcome.status != "optimal":
                return outcome
        named = len(self.chances) > 1 or isinstance(self.proposer, Newton)
        doubts = [f"{c.block.name}: " * named + text for c, text in missed] + doubts
        return (
            replace(outcome, status="inaccurate", message="; ".join(doubts)) if doubts else outcome
        )

    def _start(self) -> Floats:
        program = self.program
        with fill_unset([chance.block for chance in self.chances]) as guesses:
            for variable, value in guesses:
                program.start[program.columns[id(variable)]] = value
            x = program.start.copy()
            for chance in self.chances:
                x[chance.box.inputs] = chance.block.input_values()
                chance.block.check_fixed_inputs()
        self.latest = x
        return x

    def _anchor(self, x: Floats, grade: Grade, is_calibrated: bool = False) -> None:
        self._stream += 1
        for chance in self.chances:
            chance.anchor(x, grade, is_calibrated)

    def _propose(self, start: Outcome, stage: Stage) -> Proposed:
        self.last = self.proposer(start, stage)
        if self.last.outcome.status != "unbounded":
            self.latest = self.last.outcome.x
        return self.last

    def _settle(self, outcome: Outcome) -> Outcome:
        """Calibrate and solve again, until the guides agree with the precise samples."""
        gaps: list[float] = []
        while outcome.status == "optimal":
            x = self.proposer.tidied(outcome.x)
            gaps.append(
                max(c.calibrate(x, self.refine and not gaps, len(gaps) < 1) for c in self.chances)
            )
            if len(gaps) > 1 and gaps[-1] <= (
                0.02 if len(gaps) < 4 else 0.15
            ):  # slow cases settle for less
                return replace(outcome, x=x)
            if len(gaps) > 1 and gaps[-1] > gaps[-2] / 4:  # smoothing hides something sharp
                for chance in self.chances:
                    chance.guide.narrow()
                    chance.calibrate(x, False, False)
            if len(gaps) > _CALIBRATIONS:
                return replace(outcome, status="stalled", message=_ABRUPT)
            outcome = self._propose(outcome, Stage.SETTLING).outcome
        return outcome

    def _gain(self, before: Floats, after: Outcome) -> float:
        """The share of the objective that `after` adds, net of any level that `before` missed."""
        assert after.multipliers is not None
        value = self.program.objective(after.x)
        gain, stake = self.program.objective(before) - value, 0.0
        for chance in self.chances:
            prices = after.multipliers[0][chance.rows][:2]
            gain += float(prices @ (chance.outputs(before) - before[chance.box.outputs[:2]]))
            stake += abs(prices[0])
        # An objective near 0 is measured by what one standard deviation of risk is worth.
        return float(abs(gain) / max(abs(value), stake, 1e-300))

    def _is_fenced_in(self, proposed: Proposed) -> bool:
        """Whether a fence, and not the level, has stopped the solver."""
        return isinstance(self.proposer, Newton) and any(
            c.is_fenced_in(proposed.outcome.x) for c in self.chances
        )

    def _retreat(self, before: Outcome, proposed: Proposed) -> Outcome:
        """After a run without end: a point on its way, where a new guide may find the limit."""
        way = proposed.outcome.x - before.x
        reach = max(np.abs(way[chance.box.inputs]).max() for chance in self.chances)
        return Outcome(
            "failed", "the iterates diverged", before.x + way * min(1.0, 1e3 / max(reach, 1e-300))
        )

    def _is_final(self, outcome: Outcome) -> bool:
        limit = float(self.controls.options.get("max_iter", np.inf))
        is_spent = outcome.status == "iteration_limit" and not isinstance(self.proposer, Newton)
        return (
            outcome.status in STOPPED
            or is_spent
            or (outcome.status != "optimal" and self.controls.iterations >= limit)
        )

    def _with_gap(self, outcome: Outcome) -> Outcome:
        if outcome.status != "optimal" or self.gap <= _WORST_GAP:
            return outcome
        message = f"a fresh sample still moves the objective by {self.gap:.1%}. Try another start"
        return replace(outcome, status="inaccurate", message=message)

    def _foreign_doubts(self, outcome: Outcome, is_guided: bool) -> list[str]:
        """An objection to a solver's claim of an optimum, if IPOPT clearly beats it."""
        if not is_guided:
            self._anchor(outcome.x, Grade(4 * _LINES, _WIDTH, self._stream), is_calibrated=True)
        judge = Newton(self.program, self.chances, Controls(deadline=self.controls.deadline))
        found = judge(replace(outcome, multipliers=None), Stage.ANCHORED).outcome
        if found.status != "optimal":
            return [f"the solver's claim of an optimum could not be tested ({found.message})"]
        claimed, reached = (
            self.program.sense * self.program.objective(x) for x in (outcome.x, found.x)
        )
        # Slack that the tolerance allows is no fault; more than that is.
        is_near = all(
            abs(c.outputs(outcome.x)[1] - c.at(outcome.x)[1]) <= c.tolerance(outcome.x)
            for c in self.chances
        )
        before = judge.consistent(outcome.x)
        for chance in self.chances:
            before[chance.box.outputs[0]] *= not is_near
        is_better = self.program.objective(found.x) < self.program.objective(outcome.x)
        self.gap = max(self.gap * is_guided, self._gain(before, found) * is_better)
        if is_better and self._gain(before, found) > _FOREIGN_GAP:
            return [
                f"the solver stopped at {claimed:.6g}, but a few more steps reach {reached:.6g}"
            ]
        return []

    def _objection(self, chance: Chance, x: Floats, stream: int) -> str:
        level = chance.at(x)[1] if chance.block.is_enforced else None
        return objection(*chance.check(x, stream), level, chance.tolerance(x))

    def _note(self, x: Floats) -> bool | None:
        self.latest = x[: len(self.program.start)]
        return None if self._watch is None else self._watch(self.latest)
