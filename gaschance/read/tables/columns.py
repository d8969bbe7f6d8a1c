"""A table whose columns have fixed meanings, each known by several names."""

import difflib
import math
from collections.abc import Callable, Mapping, Sequence

from gaschance.errors import InputError, listing
from gaschance.read.tables.grid import Grid
from gaschance.read.tables.header import find_table
from gaschance.read.tables.numbers import is_number, read_numbers
from gaschance.read.tables.table import Table, is_gap, is_summary, label
from gaschance.read.tables.units import flow_measure, folded, is_unit, split_unit, splits

Vocabulary = Mapping[str, str]
"""For each field, its other names, folded and separated by spaces. Earlier ones are preferred."""

_OPEN_ENDS = {"flow_min": "-inf", "flow_max": "inf", "capacity_max": "inf"}


class Fields:
    """The columns of a table by field, with the unit that each states."""

    def __init__(self, grid: Grid, vocabulary: Vocabulary, required: Sequence[str]) -> None:
        self.names = {
            name: (field, rank)
            for field, others in vocabulary.items()
            for rank, name in enumerate([folded(field), *others.split()])
        }
        self.table: Table = find_table(grid, lambda text: self._meaning(text) is not None)
        self.columns: dict[str, int] = {}
        self.units: dict[str, str] = {}
        self.rows = list(range(len(self.table.rows)))
        self._assign()
        self._check_unused(vocabulary, required)
        if self.table.cut_short:
            self.table.warn(
                f"{self.table.at(self.rows[-1])} ends early and has no line end. "
                "Check that the file was not cut short."
            )

    def _meaning(self, heading: str) -> tuple[str, int, str] | None:
        """The field, the rank of the name used for it, and the unit."""
        suffixed = [(name, unit) for name, unit in splits(heading) if is_unit(unit)]
        for name, unit in [(heading, ""), split_unit(heading), *suffixed]:
            if (key := folded(name).replace(".", "")) in self.names:
                return *self.names[key], unit
        return None

    def _assign(self) -> None:
        meanings = [(self._meaning(heading), c) for c, heading in enumerate(self.table.header)]
        ranks: dict[str, int] = {}
        for (field, rank, unit), column in sorted((m, c) for m, c in meanings if m):
            if field not in self.columns:
                self.columns[field], ranks[field] = column, rank
                self.units[field] = unit or self.table.units[column]
            elif field != "id" or rank == ranks[field]:  # an id often has a name beside it
                raise InputError(
                    f"the columns {self.heading(field)!r} and {self.table.name(column)!r} both "
                    f"give {field}. Keep one."
                )

    def _check_unused(self, vocabulary: Vocabulary, required: Sequence[str]) -> None:
        table = self.table
        unused = [
            table.name(column)
            for column, heading in enumerate(table.header)
            if column not in self.columns.values()
            and (heading or column)  # pandas saves its row numbers first, without a name
            and not all(map(is_gap, table.column(column)))
        ]
        absent = {folded(field): field for field in vocabulary if field not in self.columns}
        for heading in unused:
            name = folded(split_unit(heading)[0])
            if name.endswith(("unit", "units")):
                raise InputError(
                    f"the column {heading!r} cannot set units. Use one unit in each column, and "
                    "state it in the header, as in 'length [km]'."
                )
            begun = [key for key in absent if len(key) > 5 and name.startswith(key)]
            close = begun or difflib.get_close_matches(name, absent, n=1, cutoff=0.8)
            if close and name != "height":
                raise InputError(
                    f"the column {heading!r} is unknown. Did you mean {absent[close[0]]!r}, with "
                    "any unit in square brackets? If not, remove or rename it."
                )
        if missing := [field for field in required if field not in self.columns]:
            raise InputError(
                f"has no column {listing(missing)}; its header is {listing(table.header, 12)}. "
                f"Supply the columns {listing(required)}, separated by commas, semicolons or tabs."
            )
        if unused:
            table.warn(f"the column {listing(unused)} is not part of the model, and was left out.")

    def heading(self, field: str) -> str:
        """What the table calls `field`."""
        return self.table.name(self.columns[field])

    def text(self, row: int, field: str) -> str:
        """A cell as text, which is empty if the table has no such column."""
        return label(self.table.rows[row][self.columns[field]]) if field in self.columns else ""

    def drop_remarks(self, is_item: Callable[[int], bool]) -> None:
        """Leave out the rows that are not items, but totals or a note."""
        remarks = []
        for row in (row for row in self.rows if not is_item(row)):
            filled = [cell for cell in self.table.rows[row] if cell != ""]
            if any(map(is_summary, filled)) or (len(filled) == 1 and not is_number(filled[0])):
                remarks.append(row)
        if remarks:
            self.rows = sorted(set(self.rows) - set(remarks))
            places = listing(self.table.lines[row] for row in remarks)
            self.table.warn(f"totals or notes were left out ({self.table.grid.word} {places}).")

    def numbers(self, fields: Sequence[str], decimal: str | None) -> dict[str, dict[int, float]]:
        """For each of `fields`, the values by row; rows that have none are absent."""
        present = [field for field in fields if field in self.columns]
        for field in present:
            self._strip_unit(field)
        read = read_numbers(self.table, {self.columns[f]: self.rows for f in present}, decimal)
        result: dict[str, dict[int, float]] = {field: {} for field in fields}
        for field in present:
            for row, value in zip(self.rows, read[self.columns[field]].tolist(), strict=True):
                if math.isnan(value):
                    self._check_gap(row, field)
                else:
                    result[field][row] = value
        return result

    def _strip_unit(self, field: str) -> None:
        """A cell may repeat the unit of its column, as in `42.5 km`."""
        column, unit = self.columns[field], self.units[field]
        for row in self.table.rows:
            if isinstance(row[column], str) and is_number(
                bare := row[column].removesuffix(unit).strip()
            ):
                row[column] = bare

    def _check_gap(self, row: int, field: str) -> None:
        """An empty cell means no limit, which a failed calculation must not."""
        text = self.text(row, field).lower().lstrip("+").replace("infinity", "inf")
        if text.startswith(("#", "nan", "inf", "-inf")) and text != _OPEN_ENDS.get(field):
            raise InputError(
                f"{self.table.at(row, self.columns[field])}: {self.text(row, field)!r} is not a "
                "finite number. Supply the value, or leave the cell empty."
            )

    def flow_units(self, fields: Sequence[str]) -> list[str]:
        """The flow units that these fields state."""
        return [unit for field in fields if flow_measure(unit := self.units.get(field, ""))]
