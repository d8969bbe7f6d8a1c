"""Finding the header among the titles and notes that people put around a table."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import islice

from gaschance.errors import InputError, listing
from gaschance.read.tables.dates import is_date
from gaschance.read.tables.grid import Cell, Grid
from gaschance.read.tables.numbers import is_number
from gaschance.read.tables.table import Table, is_gap, label
from gaschance.read.tables.units import folded, is_unit, split_unit

_HEADER_SEARCH = 100  # rows, and names in each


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
    for name, cell in islice(names.items(), _HEADER_SEARCH):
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
