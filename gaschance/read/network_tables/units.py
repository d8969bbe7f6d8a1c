"""The units of the nodes and arcs tables, and their conversion to those of a case."""

import re
import unicodedata

from gaschance.errors import InputError, listing
from gaschance.read.pipe_law import Gas
from gaschance.read.tables.columns import Fields
from gaschance.read.tables.units import flow_factor, flow_measure, folded

ATMOSPHERE = 1.01325  # bar

Values = dict[int, float]

_BARS = {"bar": 1.0, "mbar": 1e-3, "pa": 1e-5, "kpa": 1e-2, "mpa": 10.0, "psi": 0.0689475729}
_METRES = {"km": 1e3, "m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "μm": 1e-6}
_METRES |= {"in": 0.0254, "inch": 0.0254, "ft": 0.3048, "mi": 1609.344, "mile": 1609.344}
_PRESSURE = re.compile(r"(m?bar|[km]?pa|psi)(?:(g|gauge|ü|e)|a|abs|absolute)?")
_RESISTANCE = re.compile(r"(\w+?)\s*\^?2\s*/\s*(?:\((.+)\)|(.+?))\s*\^?2")
# The default unit, and the range in which the largest value of a column must then lie.
_DEFAULTS = {
    "length": ("km", 0.0, 500.0),
    "diameter": ("mm", 65.0, 3000.0),
    "roughness": ("mm", 1e-3, 5.0),
}


def absolute_bar(fields: Fields, field: str, given: Values, default: str | None) -> Values:
    """Pressures in bar above vacuum. `default` is the unit of a column that states none."""
    unit = fields.units[field] or default
    if not unit:
        context = " ".join([*fields.table.titles, *fields.units.values()])
        other = re.search(r"gauge|bar ?\(?[gü]\b|\b([km]pa|mbar|psi[ag]?)\b", context, re.I)
        if other or max(given.values(), default=0) > 300:
            raise InputError(
                f"the column {fields.heading(field)!r} states no unit, and does not seem to be in "
                f"the default, bar absolute. State it, as in '{field} [barg]' or '{field} [bar]'."
            )
    match = _PRESSURE.fullmatch(re.sub(r"[().]", "", folded(unit or "bar")))
    if not match:
        raise InputError(
            f"the pressure unit {unit!r} of {fields.heading(field)!r} is unknown. Use bar, mbar, "
            "Pa, kPa, MPa or psi, with a final g for gauge pressure."
        )
    offset = ATMOSPHERE if match[2] else 0.0
    return {row: value * _BARS[match[1]] + offset for row, value in given.items()}


def metres(fields: Fields, field: str, given: Values, notes: list[str]) -> Values:
    """Lengths, diameters or roughnesses in metres."""
    if not given:
        return {}
    unit = fields.units[field]
    if not unit:
        unit, least, most = _DEFAULTS[field]
        largest = max(given.values())
        if largest > 0 and not least <= largest <= most:
            raise InputError(
                f"the column {fields.heading(field)!r} states no unit, and its largest value, "
                f"{largest:g}, is unlikely in the default, {unit}. State the unit, as in "
                f"'{field} [m]' or '{field} [{unit}]'."
            )
        notes.append(f"The column {fields.heading(field)!r} states no unit; it is read in {unit}.")
    size = _METRES.get(re.sub(r"met(er|re)s?", "m", folded(unit)).replace("miles", "mile"))
    if size is None:
        raise InputError(
            f"the unit {unit!r} of {fields.heading(field)!r} is unknown. "
            f"Use one of {listing(_METRES, 12)}."
        )
    return {row: value * size for row, value in given.items()}


def flows(fields: Fields, field: str, given: Values, flow_unit: str) -> Values:
    """Flows in `flow_unit`."""
    factor = _factor(fields, field, fields.units[field], flow_unit) if given else 1.0
    return {row: value * factor for row, value in given.items()}


def resistance_unit(fields: Fields) -> tuple[float, str]:
    """The bars in the pressure unit of the resistance column, and its flow unit if stated."""
    unit = fields.units.get("resistance", "")
    if not unit:
        return 1.0, ""
    match = _RESISTANCE.fullmatch(unicodedata.normalize("NFKC", unit))
    if not match or folded(match[1]) not in _BARS:
        raise InputError(
            f"the unit {unit!r} of {fields.heading('resistance')!r} is unknown. "
            "Write it like [bar2/(kg/s)2] or [bar2/MW2]."
        )
    return _BARS[folded(match[1])], match[2] or match[3]


def resistances(fields: Fields, given: Values, flow_unit: str) -> Values:
    """Resistances in bar² for each `flow_unit` squared."""
    bars, unit = resistance_unit(fields)
    factor = (bars / _factor(fields, "resistance", unit, flow_unit)) ** 2
    return {row: value * factor for row, value in given.items()}


def _factor(fields: Fields, field: str, unit: str, flow_unit: str) -> float:
    factor = flow_factor(unit, flow_unit) if unit else 1.0
    if factor is None:
        raise InputError(
            f"the column {fields.heading(field)!r} uses {unit!r}, which does not convert to the "
            f"flow unit {flow_unit!r}. Use one unit for all flows, and name it with --flow-unit."
        )
    return factor


def mass_flow(flow_unit: str, gas: Gas) -> tuple[float, str]:
    """The kg/s in one `flow_unit`, and the conditions under which that holds."""
    quantity, size = flow_measure(flow_unit) or ("", 0.0)
    density = f"{gas.norm_density:g} kg/m³ at 0 °C and {ATMOSPHERE} bar"
    conversions = {
        "mass flow": (1.0, "a mass flow"),
        "volume flow": (gas.norm_density, f"of gas with {density}"),
        "standard volume flow": (
            gas.norm_density * 273.15 / 288.15,
            f"at 15 °C, of gas with {density}",
        ),
        "energy flow": (
            gas.norm_density / gas.calorific_value / 1e6,
            f"of gas with {gas.calorific_value:g} MJ/m³ and {density}",
        ),
    }
    if quantity not in conversions:
        raise InputError(
            f"a resistance cannot be computed for the flow unit {flow_unit!r}. Use one such as "
            "kW, MW, MWh/d, m3/h, 1000 m3/h or kg/s (--flow-unit), or give each pipe a resistance."
        )
    factor, conditions = conversions[quantity]
    return size * factor, conditions
