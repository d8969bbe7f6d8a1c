"""Columns whose cells are units, whatever their headers."""

import re
from collections.abc import Callable, Iterable

from gaschance.errors import InputError, listing
from gaschance.read.tables.numbers import is_number
from gaschance.read.tables.table import Table, is_gap, label
from gaschance.read.tables.units import folded, is_unit, split_unit

UNIT_HEADINGS = (
    "unitofmeasurement unitofmeasure unitsofmeasure measurementunit units unit uom masseinheit "
    "einheit unité unite unidad unità eenheid"
)
_UNIT_WORD = re.compile(UNIT_HEADINGS.replace(" ", "|") + r"|\.\d+$|[^\w]")


def written_units(table: Table, column: int) -> set[str]:
    """The distinct cells of a column of text, without brackets. A column of numbers has none."""
    first = next((row[column] for row in table.rows if not is_gap(row[column])), 0)
    if not isinstance(first, str) or is_number(first):
        return set()
    return set(filter(None, map(_unit, set(table.column(column)))))


def holds_units(table: Table, column: int, wanted: Callable[[str], object]) -> bool:
    """Whether a column's cells are mainly units, of which at least one is `wanted`."""
    cells = written_units(table, column)
    if not any(map(wanted, cells)):
        return False
    plain = {cell for cell in cells if wanted(cell) or is_unit(cell)}
    return 2 * len(plain) >= len(cells) or table.mostly(column, lambda c: _unit(c) in plain)


def subject(heading: str) -> str:
    """What a column of units says that it is for: "town" in `UnitTown` and in `town (unit)`."""
    return _UNIT_WORD.sub("", folded(heading))


def plain_name(heading: str) -> str:
    """The heading of a column of values, in the form in which `subject` would name it."""
    return subject(split_unit(heading)[0])


def units_by_row(table: Table, column: int, rows: Iterable[int]) -> dict[int, str]:
    """The unit of each of `rows`. An empty cell takes the column's only unit."""
    cells = {row: table.rows[row][column] for row in rows}
    spelt = {cell: _unit(cell) for cell in set(cells.values())}
    used = sorted(set(filter(None, spelt.values())) or written_units(table, column))
    if len(set(map(folded, used))) > 1:
        for row in (row for row, cell in cells.items() if not spelt[cell]):
            raise InputError(
                f"{table.at(row, column)} has no unit, and other rows have {listing(used)}. "
                "Fill it in."
            )
    return {row: spelt[cell] or "".join(used[:1]) for row, cell in cells.items()}


def _unit(cell: object) -> str:
    if is_gap(cell):
        return ""
    name, unit = split_unit(label(cell))
    return label(cell) if name else unit
