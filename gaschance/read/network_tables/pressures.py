"""Pressures as tables state them, absolute or gauge, in bar above vacuum."""

import re
from dataclasses import dataclass, replace

from gaschance.errors import InputError, listing
from gaschance.read.network_tables.fields import Fields, Values
from gaschance.read.network_tables.units import ATMOSPHERE, BARS
from gaschance.read.tables.units import folded

BOUNDS = ("pressure_min", "pressure_max")

_UNIT = re.compile(r"(m?bar|[hkm]?pa|psi),?(?:(g|gauge|ü|e|rel|relative)|(a|abs|absolute?))?")
_GAUGE_IN_TEXT = re.compile(r"gauge|überdr[uü]ck|overpressure|(?:bar|pa|psi) ?\(?[gü]\b", re.I)
_UNIT_IN_TEXT = re.compile(r"\b(?:[hkm]pa|mbar|psia?)\b", re.I)
_REMEDY = "as in [mbarg] or [mbara], or with --pressure-unit (pressure_unit= in Python)"


@dataclass(frozen=True)
class PressureUnit:
    """`bars` is its size. `gauge` is None where it says neither gauge nor absolute."""

    bars: float = 1.0
    gauge: bool | None = None

    @classmethod
    def parse(cls, text: str, place: str) -> "PressureUnit":
        """The unit that `text` names at `place`."""
        match = _UNIT.fullmatch(re.sub(r"[().]", "", folded(str(text))))
        if not match:
            raise InputError(
                f"the pressure unit {text!r} of {place} is unknown. Use bar, mbar, Pa, kPa, MPa "
                "or psi, with a final g for gauge pressure."
            )
        return cls(BARS[match[1]], True if match[2] else False if match[3] else None)

    def absolute(self, value: float, height: float | None) -> float:
        """`value` in bar above vacuum. A gauge counts from the air around it."""
        air = ATMOSPHERE * (1 - 0.0065 * (height or 0.0) / 288.15) ** 5.255  # the standard air
        return value * self.bars + (air if self.gauge else 0.0)

    def like(self, other: "PressureUnit") -> "PressureUnit":
        """This unit, gauge or absolute as `other` is unless it says so itself."""
        return replace(self, gauge=other.gauge) if self.gauge is None else self


def read_bounds(
    fields: Fields, numbers: dict[str, Values], option: str | None, notes: list[str]
) -> tuple[dict[str, Values], dict[int, PressureUnit]]:
    """Both pressure bounds in bar above vacuum, and the unit of each node's upper bound."""
    given = PressureUnit.parse(option, "--pressure-unit") if option else None
    units = {field: _units(fields, field, numbers[field], given) for field in BOUNDS}
    stated = {unit for by_row in units.values() for unit in by_row.values()}
    if given and stated and given not in {unit.like(given) for unit in stated}:
        _overruled(fields, option, given, stated)
    usual = PressureUnit(gauge=given.gauge if given else None)
    if usual.gauge is None and any(unit.gauge is None for unit in stated):
        usual = PressureUnit(gauge=_only_gauge(fields, numbers, units))
    units = {f: {row: unit.like(usual) for row, unit in units[f].items()} for f in BOUNDS}
    if not option and not all(fields.states_unit(field) for field in BOUNDS):
        kind = "gauge" if usual.gauge else "absolute"
        notes.append(f"Pressures state no unit; they are read as {kind}, in bar.")
    heights = numbers["height"]
    if any(heights.values()) and any(unit.gauge for unit in units["pressure_max"].values()):
        notes.append("Gauge pressures count from the standard atmosphere at each node's height.")
    bounds = {
        field: {row: units[field][row].absolute(v, heights.get(row)) for row, v in by_row.items()}
        for field, by_row in ((field, numbers[field]) for field in BOUNDS)
    }
    _warn_of_vacuum(fields, bounds, units)
    return bounds, units["pressure_max"]


def _units(
    fields: Fields, field: str, given: Values, default: PressureUnit | None
) -> dict[int, PressureUnit]:
    units: dict[int, PressureUnit] = {}
    for text, values in fields.by_unit(field, given).items():
        context = " ".join([fields.text_around, *fields.units.values()])
        other = _GAUGE_IN_TEXT.search(context) or _UNIT_IN_TEXT.search(context)
        if not text and not default and (other or max(values.values()) > 300):
            raise InputError(
                f"the column {fields.heading(field)!r} states no unit, and does not seem to be in "
                f"the default, bar absolute. State it, as in '{field} [barg]' or '{field} [bar]'."
            )
        unit = PressureUnit.parse(text, repr(fields.heading(field))) if text else default
        units |= dict.fromkeys(values, unit or PressureUnit())
    return units


def _overruled(
    fields: Fields, option: str | None, given: PressureUnit, stated: set[PressureUnit]
) -> None:
    """The option gives no column its size. It may still say that they are gauge."""
    if given.gauge is not None and all(unit.gauge is (not given.gauge) for unit in stated):
        raise InputError(
            f"its pressures are {'absolute' if given.gauge else 'gauge'}, but --pressure-unit "
            f"(pressure_unit= in Python) says {option!r}. Leave that out, or correct the header."
        )
    if given.gauge is None and given.bars not in {unit.bars for unit in stated}:
        fields.table.warn(f"the pressure unit {option!r} is unused: the table states its own.")


def _only_gauge(
    fields: Fields, numbers: dict[str, Values], units: dict[str, dict[int, PressureUnit]]
) -> bool | None:
    """True, with a warning, if the pressures that say neither can only be gauge."""
    vacuum = [
        fields.text(row, "id")
        for row, unit in units["pressure_max"].items()
        if unit.gauge is None and unit.absolute(numbers["pressure_max"][row], 0) <= ATMOSPHERE
    ]
    text = fields.text_around
    if vacuum:
        reason = f"as absolute ones, those of {listing(vacuum, 3)} would all lie below the air's"
    elif _GAUGE_IN_TEXT.search(text) and not re.search(r"absolut|\bnot\b", text, re.I):
        reason = "the text around the table says so"
    else:
        return None
    fields.table.warn(
        f"the pressures were read as gauge pressures, above the atmosphere: {reason}. "
        f"Say which they are, {_REMEDY}."
    )
    return True


def _warn_of_vacuum(
    fields: Fields, bounds: dict[str, Values], units: dict[str, dict[int, PressureUnit]]
) -> None:
    """A lower bound of 0 or 1 bar is a way to set none; one in between is hardly absolute."""
    upper = [row for row, bar in bounds["pressure_max"].items() if bar < 1]
    lower = [row for row, bar in bounds["pressure_min"].items() if 0 < bar < 1]
    rows = [row for row in upper if not units["pressure_max"][row].gauge]
    rows += [row for row in lower if units["pressure_min"][row].gauge is None]
    if rows:
        names = listing((fields.text(row, "id") for row in sorted(set(rows))), 3)
        fields.table.warn(
            f"the pressures were read as absolute, so a bound of {names} is a partial vacuum. "
            f"If they are gauge pressures, say so, {_REMEDY}."
        )
