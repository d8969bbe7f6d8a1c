"""A table: rows of equal length below a header."""

import math
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

from gaschance.errors import InputError, InputWarning, suggestion
from gaschance.read.tables.grid import Cell, Grid
from gaschance.read.tables.units import folded, split_unit

_SAMPLE = 300
_SUMMARY = re.compile(
    r"(grand |sub-?)?(totals?|totaa?le?|sum|summe|somme|gesamt|mean|average|mittelwert|min|max"
    r"|minimum|maximum)\b.*",
    re.IGNORECASE,
)
_GAP = re.compile(
    r"|[-–—.?]+|n[./]?a\.?|k\.a\.|nan|nat|null|none|nil|missing|no data|<na>|[-+]?(inf|infinity|∞)"
    r"|#[a-zäöü/0_ ]+[!?]?|#+",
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
        cells = (row[column] for row in sample if not is_gap(row[column]))
        passed = [test(cell) for cell in islice(cells, _SAMPLE if len(self.header) < 100 else 15)]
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


def is_gap(cell: Cell) -> bool:
    """Whether a cell says that there is no value: empty, `n/a`, `#DIV/0!` and the like."""
    if isinstance(cell, str):
        return bool(_GAP.fullmatch(cell))
    return isinstance(cell, float) and not math.isfinite(cell)
