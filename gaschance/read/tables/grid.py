"""The cells of a CSV file or a DataFrame, before any meaning is given to them."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from gaschance import limits
from gaschance.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Cell = Any
"""Trimmed text, a number, a date or a time. An empty cell is the empty text."""

# These are tried before the comma, which also occurs inside numbers.
_SEPARATORS = "\t;|"
_SEPARATOR_LINE = re.compile(r'"?sep=([^\r\n])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_BLANKS = " \t\r\n\xa0\u202f\u2009\u200b\u3000\ufeff\x1a"


@dataclass
class Grid:
    """The rows that are not empty, each with its number in the source.

    `separator` is that of a text file, `unterminated` says that its last line has no line end,
    and `labelled` that the first row is known to be the header.
    """

    place: str
    word: str = "row"
    sheet: str = ""
    separator: str = ""
    unterminated: bool = False
    labelled: bool = False
    rows: list[list[Cell]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def add(self, line: int, cells: Iterable[Any]) -> None:
        """Append a row, unless it is empty."""
        row = [
            cell.strip(_BLANKS) if isinstance(cell, str) else "" if cell is None else cell
            for cell in cells
        ]
        if any(cell != "" for cell in row):
            self.rows.append(row)
            self.lines.append(line)


def check_cells(count: int) -> None:
    """Refuse a table past the limit."""
    if count > limits.TABLE_CELLS:
        raise InputError(
            f"has more than the limit of {limits.TABLE_CELLS:,} cells. Leave out the columns "
            "that are not needed, or use a shorter period."
        )


def text_grid(text: str, place: str) -> Grid:
    """Split text at tabs, semicolons, bars or commas, whichever it uses."""
    text = unicodedata.normalize("NFC", text)  # a Mac may save ö as o and a separate accent
    declared = _SEPARATOR_LINE.match(text)
    if declared:
        text = text[declared.end() :]
    separator = declared[1] if declared else _separator(text)
    check_cells(text.count(separator) + max(text.count("\n"), text.count("\r")))
    grid = Grid(place, "line", separator=separator, unterminated=not text.endswith(("\n", "\r")))
    line = 1
    try:
        stream = io.StringIO(text, newline=None)
        reader = csv.reader(stream, delimiter=separator, skipinitialspace=True)
        for row in reader:
            if reader.line_num > line and grid.rows and _swallowed(row, grid):
                raise csv.Error("a quote is not closed")
            if row and not row[0].startswith("```"):
                grid.add(line, row)
            line = reader.line_num + 1
    except (csv.Error, ValueError) as error:
        raise InputError(
            f"line {line}: cannot be split into cells ({error}). Check its quotes."
        ) from None
    return grid


def _swallowed(row: list[str], grid: Grid) -> bool:
    """Whether a stray quote has drawn whole rows of numbers into one cell."""
    inner = (line.split(grid.separator) for cell in row for line in cell.split("\n")[1:])
    return any(
        len(cells) == len(grid.rows[-1]) and any(cell[:1].isdigit() for cell in cells)
        for cells in inner
    )


def _separator(text: str) -> str:
    """The separator that runs through the table."""
    unquoted = re.sub(r'"[^"]*"', "x", text[:1_000_000])
    lines = [line for line in unquoted.splitlines() if line.strip()][:200]
    commas = [line.count(",") for line in lines if "," in line]
    mark = max(_SEPARATORS, key=lambda mark: sum(mark in line for line in lines))
    marked = [line for line in lines if mark in line]
    if len(marked) <= len(commas) / 2:
        return ","
    # A column of remarks may hold semicolons in every row of a CSV file but its header.
    in_remarks = len(set(commas)) == 1 and len(marked) < len(commas) and "," in marked[0]
    return "," if in_remarks else mark


def frame_grid(frame: "pd.DataFrame", place: str) -> Grid:
    """The cells of a DataFrame. Its index is a column too, unless it only counts the rows."""
    check_cells(frame.size)
    if frame.columns.nlevels > 1:
        raise InputError(
            "has several levels of column names. Keep one, for example with droplevel(0, axis=1)."
        )
    names = list(frame.columns)
    if frame.index.dtype.kind not in "iu" or frame.index.name is not None:
        names = [*frame.index.names, *names]
        frame = frame.reset_index(allow_duplicates=True)
    grid = Grid(place, labelled=True)
    grid.add(0, (None if re.fullmatch(r"Unnamed: \d+", str(name)) else name for name in names))
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    for line, row in enumerate(cells, 1):
        grid.add(line, row)
    return grid
