"""The setting of an entry or an arc, from a column `setting` or from columns of numbers."""

import re

from gaschance.describe.setting import Setting
from gaschance.errors import InputError
from gaschance.read.network_tables.fields import Fields, Values
from gaschance.read.network_tables.pressures import PressureUnit
from gaschance.read.network_tables.switches import state_of
from gaschance.read.tables.table import is_gap
from gaschance.read.tables.units import folded

_NAMES = {"ratio": "ratio", "pressure": "pressure"}
_NAMES |= dict.fromkeys(("outlet", "outletpressure"), "outlet_pressure")
_COLUMNS = {"ratio": "ratio", "outlet_pressure": "outlet_pressure", "fixed_pressure": "pressure"}
# As after --set, as in a case file, or in words.
_FORM = re.compile(
    r"""\{?\s*["']?([a-z _-]+?)["']?\s*[:= ]\s*(\d+(?:[.,]\d+)?)\s*([^\s}\d][^}]*?)?\s*\}?""", re.I
)


def read_setting(
    fields: Fields, row: int, numbers: dict[str, Values], gauge: tuple[PressureUnit, float | None]
) -> Setting | None:
    """The setting in a row. `gauge` has the unit and the height of the node that it concerns."""
    found: list[Setting] = []
    for field, name in _COLUMNS.items():
        if row in numbers.get(field, ()):
            value = numbers[field][row]
            bar = value if name == "ratio" else node_pressure(fields, field, row, value, gauge)
            found.append({name: bar})
    text = fields.text(row, "setting")
    if not is_gap(text) and state_of(text) != "on":
        found.append(_parsed(fields, row, text, gauge))
    if len(found) > 1:
        raise InputError(f"has the settings {found[0]} and {found[1]}. Keep one.")
    return found[0] if found else None


def node_pressure(
    fields: Fields,
    field: str,
    row: int,
    value: float,
    gauge: tuple[PressureUnit, float | None],
    unit: str = "",
) -> float:
    """`value` in bar above vacuum. What its unit leaves open is as in the bounds of the node."""
    usual, height = gauge
    unit = unit or fields.unit(field, row)
    own = (
        PressureUnit.parse(unit, repr(fields.heading(field))) if unit else PressureUnit(usual.bars)
    )
    if (own.gauge is None and usual.gauge) or (not unit and usual.bars != 1):
        fields.remark(
            f"the pressures in {fields.heading(field)!r} were read like the bounds of their nodes"
            f"{', as gauge pressures' if usual.gauge else ''}. State their unit, such as barg."
        )
    return own.like(usual).absolute(value, height)


def _parsed(
    fields: Fields, row: int, text: str, gauge: tuple[PressureUnit, float | None]
) -> Setting:
    if (state := state_of(text.strip("\"'"))) in ("off", "bypass"):
        return "closed" if state == "off" else "bypass"
    match = _FORM.fullmatch(text)
    name = _NAMES.get(folded(match[1])) if match else None
    if not match or not name or (name == "ratio" and match[3]):
        raise InputError(
            f"the setting {text!r:.60} is unknown. Write closed, bypass, ratio:1.2, outlet:40 or "
            "pressure:70, or leave the cell empty."
        )
    value = float(match[2].replace(",", "."))
    if name == "ratio":
        return {name: value}
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", match[2]):
        raise InputError(f"the comma in the setting {text!r} is ambiguous. Write a point, or none.")
    return {name: node_pressure(fields, "setting", row, value, gauge, match[3] or "")}
