"""Numbers as people write them: decimal commas, grouped thousands, and gaps."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import compress, repeat
from numbers import Real

import numpy as np

from gaschance.describe.values import Floats
from gaschance.errors import InputError
from gaschance.read.tables.grid import Cell
from gaschance.read.tables.table import Table, is_gap
from gaschance.read.tables.workbook import UNCALCULATED

_PLAIN = re.compile(r"-?(?:[0-9]+|[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})|(?:0|[0-9]{4,})\.[0-9]{3})")
_GRAMMARS = {
    mark: re.compile(
        rf"[-+]?(?:(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?"
        rf"|[1-9][0-9]{{0,2}}([{group} '’])[0-9]{{3}}(?:\1[0-9]{{3}})*(?:[{mark}][0-9]*)?)"
    )
    for mark, group in (".,", ",.")
}
# An exponent has a sign and two digits here, so that it never passes for a group of three.
_SIMPLE = {
    mark: re.compile(rf"-?(?:[1-9][0-9]{{0,20}}|0)(?:[{mark}][0-9]+)?(?:[eE][-+][0-9]{{2}})?")
    for mark in ".,"
}
_MARK_NAMES = {".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}
_REMEDY = "Give --decimal . or --decimal , (decimal= in Python)"
_NO_READING = (None, None)

Readings = tuple[float | None, float | None]
"""A value if the decimal mark is a point, and if it is a comma; None where it cannot be."""


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return _readings(cell) != _NO_READING


def _readings(cell: Cell) -> Readings:
    if not isinstance(cell, str):
        if isinstance(cell, bool) or not isinstance(cell, float | Real | Decimal) or is_gap(cell):
            return _NO_READING
        return float(cell), float(cell)
    if _PLAIN.fullmatch(cell) and (len(cell) < 5 or cell[-4] != "."):
        return float(cell), None if "." in cell else float(cell)
    if not cell.isascii():  # superscripts stay, or a footnote mark would become a digit
        cell = "".join(c if c in "¹²³" else unicodedata.normalize("NFKC", c) for c in cell)
        cell = re.sub("[−–]", "-", cell)
    if cell.startswith("(") and cell.endswith(")"):
        cell = "-" + cell[1:-1]
    elif cell.endswith("-"):
        cell = "-" + cell[:-1]
    point, comma = (
        float(re.sub(rf"[^-+0-9eE{mark}]", "", cell).replace(mark, "."))
        if grammar.fullmatch(cell)
        else None
        for mark, grammar in _GRAMMARS.items()
    )
    return point, comma


def _column_readings(cells: list[Cell]) -> Floats:
    """`_readings` of each cell, with NaN for None. The usual forms are read in bulk."""
    readings = np.full((len(cells), 2), np.nan)
    kinds = set(map(type, cells))
    done = np.zeros(len(cells), dtype=bool)
    if kinds == {str}:
        mark = "," if "," in "".join(cells[:50]) else "."
        done = np.fromiter(map(bool, map(_SIMPLE[mark].fullmatch, cells)), bool, len(cells))
        simple = list(compress(cells, done.tolist()))
        texts = simple if mark == "." else map(str.replace, simple, repeat(","), repeat("."))
        own = np.fromiter(map(float, texts), float, len(simple))
        place = np.fromiter(map(str.find, simple, repeat(mark)), int, len(simple))
        three = np.fromiter(map(len, simple), int, len(simple)) - place == 4
        grouped = np.where(three & (abs(own) >= 1) & (abs(own) < 1000), np.rint(own * 1e3), np.nan)
        other = np.where(place < 0, own, grouped)
        readings[done] = np.column_stack((own, other) if mark == "." else (other, own))
    elif float in kinds or int in kinds:
        done = np.array([type(c) is float or (type(c) is int and abs(c) < 1e99) for c in cells])
        own = np.array(list(compress(cells, done.tolist())), float)
        readings[done] = np.where(np.isfinite(own), own, np.nan)[:, None]
    for index in np.flatnonzero(~done).tolist():
        readings[index] = np.array(_readings(cells[index]), float)
    return readings


def read_numbers(
    table: Table, rows: Mapping[int, Sequence[int]], decimal: str | None
) -> dict[int, Floats]:
    """For each column that is a key of `rows`, the numbers in those rows, with NaN for gaps.

    A value such as 1.234 takes the decimal mark that its column shows, or else the other columns.
    """
    if decimal is not None and decimal not in _MARK_NAMES:
        raise InputError(f"the decimal mark cannot be {decimal!r}. {_REMEDY}.")
    columns = {index: _Column(table, index, chosen) for index, chosen in rows.items()}
    shown = {mark for column in columns.values() for mark in column.evidence}
    if not shown:
        shown = {mark for column in columns.values() for mark in column.implied_mark()}
    given = _MARK_NAMES[decimal] if decimal else None
    if given is None and len(shown) != 1:
        doubtful = [c for c in columns.values() if c.doubtful.any() and not c.evidence]
        shown = {_usual_mark(table, doubtful, mixed=bool(shown)) if doubtful else "."}
    return {index: column.values(given, min(shown or ".")) for index, column in columns.items()}


class _Column:
    """Both readings of a column's cells, and the first cell that allows only one of them."""

    def __init__(self, table: Table, index: int, rows: Sequence[int]) -> None:
        self.table, self.index, self.rows = table, index, rows
        self.cells = [table.rows[row][index] for row in rows]
        self.readings = _column_readings(self.cells)
        point, comma = ~np.isnan(self.readings.T)
        for place in np.flatnonzero(~point & ~comma).tolist():
            if self.cells[place] == UNCALCULATED:
                raise InputError(
                    f"{table.at(rows[place], index)}: the formula has no saved value. Open the "
                    "workbook in a spreadsheet program and save it again."
                )
            if not is_gap(self.cells[place]):
                raise InputError(
                    f"{self.quote(place)} is not a number. Write the number alone, with any unit "
                    "in the header, or leave the cell empty."
                )
        only = {".": point & ~comma, ",": comma & ~point}
        self.evidence = {mark: int(cells.argmax()) for mark, cells in only.items() if cells.any()}
        self.doubtful = point & comma & (self.readings[:, 0] != self.readings[:, 1])

    def quote(self, place: int | np.integer) -> str:
        return f"{self.table.at(self.rows[int(place)], self.index)}: {self.cells[place]!r:.60}"

    def implied_mark(self) -> list[str]:
        """In a column such as 987, 1,012, 1,204 the comma can only group thousands."""
        if self.doubtful.sum() < 5:
            return []
        whole = np.abs(self.readings[~self.doubtful, 0])
        bare = [isinstance(self.cells[place], str) for place in np.flatnonzero(~self.doubtful)]
        whole = whole[np.array(bare, dtype=bool) & (whole > 0)]
        if not len(whole) or whole.max() >= 1000:
            return []
        sizes = np.median(np.abs(self.readings[self.doubtful]), axis=0)
        plain_csv = self.table.grid.separator == "," and sizes[0] < sizes[1]
        if plain_csv or np.median(whole) < 30 * sizes.min():
            return []
        return [".,"[int(sizes.argmax())]]

    def values(self, given: str | None, fallback: str) -> Floats:
        if given is None and len(self.evidence) == 2:
            raise InputError(
                f"{self.quote(self.evidence['.'])} has a decimal point, but "
                f"{self.quote(self.evidence[','])} a decimal comma. Use one of them throughout."
            )
        mark = given or min(self.evidence, default=fallback)
        for other in self.evidence.keys() - {mark}:
            raise InputError(
                f"{self.quote(self.evidence[other])} is not a number with the decimal mark "
                f"{mark!r}. Correct it, or leave out --decimal."
            )
        numbers = self.readings[:, ".,".index(mark)]
        for place in np.flatnonzero(np.abs(numbers) >= 1e100):
            raise InputError(f"{self.quote(place)} is too large to be real. Correct it.")
        return numbers


def _usual_mark(table: Table, doubtful: list[_Column], *, mixed: bool) -> str:
    """The decimal point, where the kind of file makes it safe to assume."""
    separator = table.grid.separator
    for column in doubtful:
        for place in np.flatnonzero(column.doubtful):
            if mixed or separator == ";" or "," in column.cells[place]:
                point, comma = column.readings[place]
                raise InputError(
                    f"{column.quote(place)} is ambiguous: it is {point:g} with a decimal point "
                    f"and {comma:g} with a decimal comma. {_REMEDY}."
                )
    if separator != ",":
        first = doubtful[0]
        table.warn(
            f"{first.quote(first.doubtful.argmax())} and its like were read with a decimal "
            "point. If the point groups thousands, give --decimal , (decimal= in Python)."
        )
    return "."
