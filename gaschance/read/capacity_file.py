"""An allocation from a file: JSON by exit id, a saved `solve` result, or a table."""

import os
import warnings
from typing import Any

import numpy as np

from gaschance.describe import Case, values
from gaschance.describe.setting import Setting
from gaschance.describe.values import Floats
from gaschance.errors import InputError, InputWarning, listing, located
from gaschance.read.json_text import parse_json
from gaschance.read.settings import parse_settings
from gaschance.read.tables.grid import Grid, text_grid
from gaschance.read.tables.header import find_table
from gaschance.read.tables.numbers import read_numbers
from gaschance.read.tables.source import read_grids
from gaschance.read.tables.table import is_summary, label
from gaschance.read.tables.units import flow_factor, folded, split_unit
from gaschance.read.text import read_text

_FORMS = (
    'Give JSON such as {"exit id": 100}, the output of `solve --json`, or a table with the '
    "columns exit and capacity."
)
_WORKBOOKS = (".xlsx", ".xlsm", ".xls")
_COLUMNS = ("exit", "capacity")


def read_capacity(
    path: str | os.PathLike[str], case: Case, *, decimal: str | None = None
) -> Floats:
    """The capacities in the order of `case.exits` and in its flow unit. Missing exits get 0.

    `decimal` is "." or ",", for a table that leaves it open.
    """
    name = os.fspath(path)
    if name.lower().endswith(_WORKBOOKS):
        sheets = [grid for grid in read_grids(path, "the capacities") if grid.rows]
        if len(sheets) != 1:
            raise InputError(f"{name}: has {len(sheets)} filled sheets. Give the table alone.")
        with located(sheets[0].place):
            return _from_table(sheets[0], case, decimal)
    text = read_text(path)
    with located(path):
        if _is_json(name, text):
            return _from_json(parse_json(text), case)
        return _from_table(text_grid(text, name), case, decimal)


def read_settings(path: str | os.PathLike[str], case: Case) -> dict[str, Setting | None]:
    """The settings of a saved result, for `case.with_settings`. Other allocations have none."""
    name = os.fspath(path)
    if name.lower().endswith(_WORKBOOKS) or not _is_json(name, text := read_text(path)):
        return {}
    with located(path):
        document = parse_json(text)
        if not isinstance(document, dict) or not isinstance(document.get("capacity"), dict):
            return {}
        saved = document.get("settings")
        if saved is not None and not isinstance(saved, dict):
            raise InputError(f"its settings must be an object by id, not {saved!r:.60}.")
        settings = parse_settings(saved)
        case.with_settings(settings)  # refuses those of another network
        return settings


def _is_json(name: str, text: str) -> bool:
    return name.lower().endswith(".json") or text.lstrip().startswith(("{", "["))


def _from_json(document: Any, case: Case) -> Floats:
    if not isinstance(document, dict) or isinstance(document.get("format"), str):
        raise InputError(f"holds no capacities by exit. {_FORMS}")
    status = document.get("status")
    if not isinstance(document.get("capacity"), dict):
        if isinstance(status, str):
            raise InputError(f"is a result with the status {status!r} and no capacity. {_FORMS}")
        if empty := [name for name, value in document.items() if value is None]:
            raise InputError(f"has null for {listing(empty)}. Write 0 for none.")
        return case.capacity_vector(document)
    if status not in (None, "optimal"):
        warnings.warn(
            f"the capacities come from a solve with the status {status!r}, not from an optimum.",
            InputWarning,
            stacklevel=3,
        )
    return case.capacity_vector(document["capacity"]) * _factor(document.get("flow_unit"), case)


def _from_table(grid: Grid, case: Case, decimal: str | None) -> Floats:
    table = find_table(grid, lambda heading: folded(split_unit(heading)[0]) in _COLUMNS)
    exit_column, column = (table.find(name, "a table of capacities") for name in _COLUMNS)
    if table.cut_short:
        table.warn("its last line may be cut short. Check the last capacity.")
    exits = set(case.exits)
    names = [_unguarded(label(cell), exits) for cell in table.column(exit_column)]
    rows = [row for row, name in enumerate(names) if name in exits or not is_summary(name)]
    if nameless := [row for row in rows if not names[row]]:
        raise InputError(f"{table.at(nameless[0])} names no exit. Add its id, or remove the row.")
    values.distinct((names[row] for row in rows), "the exit")
    numbers = read_numbers(table, {column: rows}, decimal)[column]
    for place in np.flatnonzero(np.isnan(numbers)):
        raise InputError(f"{table.at(rows[place], column)} has no value. Write 0 for none.")
    numbers = numbers * _factor(split_unit(table.header[column])[1] or table.units[column], case)
    for other, heading in enumerate(table.header):
        if folded(heading) in ("unit", "flowunit") and not split_unit(table.header[column])[1]:
            numbers = numbers * [_factor(table.rows[row][other], case) for row in rows]
    return case.capacity_vector({names[row]: x for row, x in zip(rows, numbers, strict=True)})


def _unguarded(name: str, exits: set[str]) -> str:
    """Without the apostrophe that keeps a spreadsheet from running a name as a formula."""
    guarded = name.startswith(("'=", "'+", "'-", "'@")) and name not in exits
    return name[1:] if guarded else name


def _factor(unit: Any, case: Case) -> float:
    factor = flow_factor(_unguarded(str(unit), set()), case.flow_unit) if unit else 1.0
    if factor is None:
        raise InputError(
            f"its capacities are in {unit!r}, but the case is in {case.flow_unit!r}. "
            "Restate them in the case's unit."
        )
    return factor
