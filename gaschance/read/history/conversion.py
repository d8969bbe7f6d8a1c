"""The unit of each load of a history, and its conversion to the flow unit."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from gaschance.describe.values import Floats
from gaschance.errors import InputError, listing
from gaschance.read.history.rows import Key, is_note
from gaschance.read.history.steps import regular_step, step_name
from gaschance.read.tables.table import Table, label
from gaschance.read.tables.units import flow_factor, flow_measure, is_flow_unit, period, units_in

_OPTION = "--history-unit (history_unit= in Python)"


@dataclass
class Conversion:
    """Converts the loads of `table`, series by series. `finish` then says what was done.

    `given` is the unit that the user stated, and `keys` holds the rows that are observations.
    """

    table: Table
    keys: dict[int, Key]
    target: str | None
    given: str | None
    unstated: list[str] = field(default_factory=list)
    stated: dict[str, str] = field(default_factory=dict)
    remarks: dict[str, None] = field(default_factory=dict)
    steps: dict[tuple[int, ...], tuple[str, Floats] | None] = field(default_factory=dict)
    around: str | None = None
    given_served: bool = False

    def factors(self, name: str, rows: Sequence[int], units: str | Sequence[str]) -> Floats:
        """The factor for each of `rows` of one series, which states one unit or one a row."""
        result = np.ones(len(rows))
        for unit in [units] if isinstance(units, str) else dict.fromkeys(units):
            chosen = slice(None) if isinstance(units, str) else np.array(units) == unit
            factor = self._factor(name, rows, self._settled(name, rows, unit))
            result[chosen] = np.broadcast_to(factor, result.shape)[chosen]
        return result

    def finish(self) -> None:
        """Warn of each conversion, and refuse a given unit that the table contradicts."""
        others = [u for u in self.stated if self.given and flow_factor(u, self.given) != 1]
        if others and not self.given_served:
            raise InputError(
                f"{self.stated[others[0]]} is in {others[0]!r}, but {_OPTION} says "
                f"{self.given!r}. Leave out the option, or correct the table."
            )
        remarks = list(self.remarks)
        if remarks and self.unstated:
            remarks[-1] += (
                f" {listing(self.unstated)} state no unit, and were taken to be in {self.target}; "
                f"{_OPTION} gives them another."
            )
        for remark in remarks:
            self.table.warn(remark)

    def _settled(self, name: str, rows: Sequence[int], unit: str) -> str:
        """The unit of a series, from the table and the option together."""
        unit = unit or self._unit_around()
        if unit:
            self.stated.setdefault(unit, name)
        elif not self.given:
            self.unstated.append(name)
        if not self.given:
            return unit
        if seconds := period(unit, self.given):
            step = self._step(rows)
            if step is not None and not math.isclose(step[1][0], seconds):
                self._remark(
                    f"amounts in {unit} were read as {self.given}, that is per "
                    f"{step_name(seconds)}, although there is one row per {step[0]}."
                )
        elif unit and flow_factor(unit, self.given) != 1:
            if flow_measure(unit):
                return unit
            self._remark(f"the unknown unit {unit!r} was read as {self.given}.")
        self.given_served = True
        return self.given

    def _factor(self, name: str, rows: Sequence[int], unit: str) -> float | Floats:
        if not unit:
            return 1.0
        if self.target is None:
            first = next(iter(self.stated), unit)
            if flow_factor(unit, first) != 1 and not period(first, unit):
                raise InputError(
                    f"{self.stated[first]} is in {first}, but {name} in {unit}. Use one unit, "
                    "or give the unit to convert to (flow_unit= in Python)."
                )
            return 1.0
        factor = flow_factor(unit, self.target)
        if factor is not None:
            if factor != 1:
                self._remark(
                    f"loads in {unit} were converted to {self.target} (times {factor:.6g})."
                )
            return factor
        per_second = flow_factor(f"{unit}/s", self.target)
        if per_second is None:
            raise InputError(
                f"{name} is in {unit!r}, which cannot be converted to the flow unit "
                f"{self.target!r} without more facts. Convert the values, and state their unit as "
                f"[{self.target}]; or, if it is only spelt otherwise, give {_OPTION}. "
                "Network tables can take the loads' unit instead, with --flow-unit."
            )
        step = self._step(rows)
        if step is None:
            raise InputError(
                f"{name} is in {unit!r}, an amount, but the rows have no regular time step that "
                f"would make it a flow. For an amount a day, write [{unit}/d] or give "
                f"--history-unit {unit}/d (history_unit= in Python)."
            )
        self._remark(
            f"amounts in {unit} were read as amounts per {step[0]}, the step between the rows, "
            f"and converted to mean flows in {self.target}. If each is for another time, give "
            f"{_OPTION}, as in {unit}/h."
        )
        return per_second / step[1]

    def _step(self, rows: Sequence[int]) -> tuple[str, Floats] | None:
        key = tuple(rows)
        if key not in self.steps:
            self.steps[key] = regular_step([self.keys[row] for row in rows])
        return self.steps[key]

    def _remark(self, text: str) -> None:
        self.remarks[text] = None

    def _unit_around(self) -> str:
        if self.around is None:
            self.around = _unit_in_text(self.table, self.keys)
        return self.around


def _unit_in_text(table: Table, observations: Collection[int]) -> str:
    """The unit that a title or a note below the table states, as in `Loads in MW`."""
    others = (cells for row, cells in enumerate(table.rows) if row not in observations)
    notes = ["\t".join(map(label, cells)) for cells in others if is_note(cells)]
    written = units_in("\t".join(table.titles + notes))
    found = {flow_measure(unit) or unit: unit for unit in written}
    if len(found) > 1:
        raise InputError(
            f"the text around the table names the units {listing(found.values())}. "
            "State the unit of each column in its header, as in 'town [MW]'."
        )
    return next(iter(found.values()), "")


def agreed(place: str, own: str, beside: str) -> str:
    """The unit of a value that has one in its heading or name, one beside it, or both."""
    if not own or not beside or flow_factor(own, beside) == 1 or period(beside, own):
        return own or beside
    if period(own, beside) or not is_flow_unit(own):
        return beside
    raise InputError(
        f"{place} is in {own!r} by its name, but the column of units says {beside!r}. Correct one."
    )
