"""A table with a header, found among the titles and notes that people put around it."""

import os
import re
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Union

from gaschance.errors import InputError, InputWarning, listing, located, suggestion
from gaschance.read.table_dates import is_date
from gaschance.read.table_grid import Cell, Grid, frame_grid, text_grid
from gaschance.read.table_numbers import is_gap, is_number
from gaschance.read.table_units import folded, is_unit, split_unit
from gaschance.read.table_workbook import workbook_grids
from gaschance.read.text import decode, read_bytes

if TYPE_CHECKING:
    import pandas as pd

Source = Union[str, os.PathLike[str], "pd.DataFrame"]

_HEADER_SEARCH = 100
_SAMPLE = 300
_SUMMARY = re.compile(
    r"(grand |sub-?)?(totals?|totaa?le?|sum|summe|somme|gesamt|mean|average|mittelwert|min|max"
    r"|minimum|maximum)\b.*",
    re.IGNORECASE,
)


@dataclass
class Table:
    """Rows of equal length below `header`.

    `units` is the row of units below the header, or all empty. `titles` holds the text above the
    header, `short` the indices of rows that had too few fields, and `cut_short` whether the
    source seems to end in the middle of its last row.
    """

    grid: Grid
    header: list[str]
    units: list[str]
    rows: list[list[Cell]]
    lines: list[int]
    titles: list[str]
    short: set[int]
    cut_short: bool

    def column(self, index: int) -> list[Cell]:
        """The cells of one column."""
        return [row[index] for row in self.rows]

    def at(self, row: int, column: int | None = None) -> str:
        """A row or cell as a message names it."""
        line = f"{self.grid.word} {self.lines[row]}"
        return line if column is None else f"{line}, column {self.name(column)!r}"

    def name(self, column: int) -> str:
        """The heading of a column, or else its number."""
        return self.header[column] or f"number {column + 1}"

    def find(self, name: str, option: str) -> int:
        """The column that the user named through `option`."""
        forms: tuple[Callable[[str], str], ...] = (str, folded, lambda h: folded(split_unit(h)[0]))
        for form in forms:
            found = [i for i, heading in enumerate(self.header) if form(heading) == form(str(name))]
            if len(found) > 1:
                raise InputError(f"{option}: several columns are named {name!r}. Rename them.")
            if found:
                return found[0]
        raise InputError(
            f"{option}: there is no column {name!r}. {suggestion(name, filter(None, self.header))}"
        )

    def mostly(self, column: int, test: Callable[[Cell], bool]) -> bool:
        """Whether most of a column's values pass `test`, judged from a sample."""
        sample = self.rows[:: len(self.rows) // _SAMPLE + 1]
        passed = [test(row[column]) for row in sample if not is_gap(row[column])]
        return sum(passed) > len(passed) / 2

    def warn(self, message: str) -> None:
        """Tell the user something about this table."""
        warnings.warn(f"{self.grid.place}: {message}", InputWarning, stacklevel=2)


def label(cell: Cell) -> str:
    """A cell as a name. Spreadsheets hold the id 12 as the number 12.0."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def is_summary(cell: Cell) -> bool:
    """Whether a cell labels a row or column of totals or averages."""
    return isinstance(cell, str) and bool(_SUMMARY.fullmatch(cell))


def read_grids(source: Source, what: str) -> list[Grid]:
    """The sheets of a workbook, or the one grid of a text file or DataFrame called `what`."""
    if not isinstance(source, str | os.PathLike):
        import pandas as pd

        if not isinstance(source, pd.DataFrame):
            raise InputError(
                f"{what} must be a file name or a pandas DataFrame, not a {type(source).__name__}."
            )
        with located(what):
            return [frame_grid(source, what)]
    data, place = read_bytes(source), os.fspath(source)
    with located(place):
        if data.startswith(b"PK\x03\x04"):
            return workbook_grids(data, place)
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(
                "is an old XLS workbook, or one with a password. Save it as plain XLSX or as CSV."
            )
        return [text_grid(decode(data, place), place)]


def find_table(grid: Grid, recognised: Callable[[str], bool]) -> Table:
    """Take as the header the row with the most names, counting twice those `recognised`."""
    if not grid.rows:
        raise InputError("is empty. Supply a header and rows of values.")
    candidates = range(1 if grid.labelled else min(len(grid.rows), _HEADER_SEARCH))
    top = max(candidates, key=lambda index: _header_score(grid.rows[index], recognised))
    names = grid.rows[top]
    where = f"{grid.word} {grid.lines[top]}"
    if any(is_date(cell) and not recognised(label(cell)) for cell in names):
        raise InputError(
            f"{where} should name the columns, but holds a date. Add a header row; if the dates "
            "run across the table, transpose it so that they run down."
        )
    header = [label(cell) for cell in names]
    header[0] = header[0].removeprefix("# ")  # as NumPy saves it
    body = [index for index in range(top + 1, len(grid.rows)) if grid.rows[index] != names]
    width = max(len(grid.rows[index]) for index in (top, *body))
    units = [""] * width
    if body and _is_units_row(grid.rows[body[0]]):
        for column, cell in enumerate(grid.rows[body.pop(0)]):
            unit = split_unit(cell)[1] if cell.startswith(("[", "(")) else cell
            units[column] = "" if is_gap(unit) or folded(unit) in ("unit", "units") else unit
    if not body:
        raise InputError(f"has no rows below its header in {where}. Supply the values.")
    rows = [grid.rows[index] for index in body]
    lines = [grid.lines[index] for index in body]
    named = max(column for column, name in enumerate(header) if name) + 1 if any(header) else 0
    if grid.separator:
        _check_widths(rows, lines, len(header), named)
    table = Table(
        grid,
        header + [""] * (width - len(header)),
        units,
        [row if len(row) == width else row + [""] * (width - len(row)) for row in rows],
        lines,
        ["\t".join(map(label, row)).strip() for row in grid.rows[:top]],
        {index for index, row in enumerate(rows) if grid.separator and len(row) < named},
        grid.unterminated and _ends_early(rows),
    )
    above = [
        line
        for line, row in zip(grid.lines, grid.rows[:top], strict=False)
        if sum(is_number(cell) or is_date(cell) for cell in row) > max(named / 2, 1)
    ]
    if above:
        table.warn(f"the numbers above the header ({grid.word} {listing(above)}) were not read.")
    return table


def _header_score(row: list[Cell], recognised: Callable[[str], bool]) -> tuple[int, int]:
    names = {label(cell): cell for cell in row if cell != ""}
    score = 0
    for name, cell in names.items():
        if recognised(name):
            score += 2
        elif isinstance(cell, str) and not (is_number(cell) or is_gap(cell) or is_date(cell)):
            score += 1
    return score, len(names)


def _is_units_row(row: list[Cell]) -> bool:
    if not all(isinstance(cell, str) and not is_number(cell) and not is_date(cell) for cell in row):
        return False
    units = [is_unit(cell) for cell in row if not is_gap(cell)]
    return sum(units) >= len(units) / 2 if units else set(row) == {"", "-"}


def _check_widths(rows: list[list[Cell]], lines: list[int], fields: int, named: int) -> None:
    """A separator inside a value shifts every later value into the wrong column."""
    # Where the last column is mostly empty, such a shift shows only as one more empty field.
    regular = [row for row in rows if len(row) == fields]
    hidden = sum(not row[named - 1] for row in regular) > len(rows) / 3
    for line, row in zip(lines, rows, strict=True):
        if len(row) > fields and any(row[named - hidden :]) and any(map(is_number, row)):
            raise InputError(
                f"line {line} has {len(row)} fields, but the header has {fields}. Name every "
                "column, and put quotes around values that hold the separator, such as "
                '"1,234.5".'
            )


def _ends_early(rows: list[list[Cell]]) -> bool:
    """Whether the last value is visibly shorter than all those above it."""
    *others, last = rows
    usual = Counter(len(row) for row in others).most_common(1)
    if len(others) < 5 or len(last) != usual[0][0]:
        return len(others) >= 5 and len(last) < min(len(row) for row in others)
    above = [row[-1] for row in others if len(row) == len(last) and is_number(row[-1])]
    if len(above) < 5 or not is_number(last[-1]) or last[-1] == "0":
        return False

    def decimals(text: str) -> int:
        match = re.search(r"[.,](\d*)$", text)
        return len(match[1]) if match else 0

    counts = {decimals(text) for text in above}
    if counts == {0}:
        return len(last[-1]) < min(map(len, above))
    return decimals(last[-1]) < (min(counts) if len(counts) == 1 else min(*counts, 1))
