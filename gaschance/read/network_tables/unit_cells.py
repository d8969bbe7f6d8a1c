"""Which columns of a network table take their units from a column of units."""

import re
from collections.abc import Callable, Mapping

from gaschance.errors import InputError, listing
from gaschance.read.tables.table import Table
from gaschance.read.tables.unit_columns import holds_units, plain_name, subject, written_units
from gaschance.read.tables.units import folded, is_flow_unit

_PRESSURE = re.compile(r"(m?bar|[hkm]?pa|psi)\W*(g|gauge|ü|e|a|abs|absolute)?\W*")
_LENGTH = re.compile(r"[kmcuμ]?m|(kilo|milli|centi)?met(er|re)s?|in|inch|ft|mi|miles?")
# How to tell a quantity's units, its fields, and whether one column of units may serve them all.
_QUANTITIES: tuple[tuple[Callable[[str], object], str, bool], ...] = (
    (
        lambda unit: _PRESSURE.fullmatch(folded(unit)),
        "pressure_min pressure_max fixed_pressure inlet_min outlet_max outlet_pressure setting",
        True,
    ),
    (lambda unit: _LENGTH.fullmatch(folded(unit)), "length diameter roughness height", False),
    (is_flow_unit, "capacity_max flow_min flow_max", True),
    (lambda unit: re.match(r"(m?bar|[km]?pa|psi)\^?2/", folded(unit)), "resistance", True),
)


def unit_columns(
    table: Table, unused: list[int], columns: Mapping[str, int], stated: Mapping[str, str]
) -> dict[str, int]:
    """For each field that has one, its column of units among the `unused` columns.

    `columns` and `stated` give each field's own column, and the unit in its header.
    """
    result: dict[str, int] = {}
    for is_own, names, shared in _QUANTITIES:
        found = [column for column in unused if holds_units(table, column, is_own)]
        present = {field: columns[field] for field in names.split() if field in columns}
        bare = {field: column for field, column in present.items() if not stated[field]}
        for column in found:
            if _serves_another(table, column, unused, bool(present)):
                continue
            fields = _named(table, column, present)
            if not fields and (len(bare or present) == 1 or (shared and len(found) == 1)):
                fields = list(bare or present)
            fields = fields or [f for f, own in (bare or present).items() if own == column - 1]
            if not fields or result.keys() & set(fields):
                raise InputError(
                    f"it is unclear which column the units {listing(written_units(table, column))} "
                    f"in {table.name(column)!r} belong to. Name it after that column, as in "
                    "'length unit', or state the unit in the header, as in 'length [km]'."
                )
            result |= dict.fromkeys(fields, column)
    return result


def _named(table: Table, column: int, present: Mapping[str, int]) -> list[str]:
    """The fields that a heading such as `length_unit` or `pressure unit` names."""
    word = subject(table.header[column])
    names = {f: (folded(f), plain_name(table.header[own])) for f, own in present.items()}
    exact = [field for field, forms in names.items() if word in forms]
    begun = [field for field, forms in names.items() if any(f.startswith(word) for f in forms)]
    return (exact or begun) if word else []


def _serves_another(table: Table, column: int, unused: list[int], any_field: bool) -> bool:
    """Whether the units are those of a column that is no part of the model."""
    word = subject(table.header[column])
    others = {plain_name(table.header[other]) for other in unused if other != column}
    return not any_field or (bool(word) and word in others)
