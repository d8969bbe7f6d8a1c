"""A history with a column for each node."""

from itertools import compress

import numpy as np

from gaschance.describe.values import Floats
from gaschance.errors import InputError, listing
from gaschance.read.history import series
from gaschance.read.history.conversion import Conversion, agreed
from gaschance.read.history.layout import Layout, unit_owners
from gaschance.read.history.rows import Key, LeftOut, Observations, settle_repeat
from gaschance.read.history.series import Match, Names
from gaschance.read.tables.numbers import is_number, read_numbers
from gaschance.read.tables.table import Table, is_gap, label
from gaschance.read.tables.unit_columns import units_by_row
from gaschance.read.tables.workbook import UNCALCULATED


def read_wide(
    table: Table,
    layout: Layout,
    names: Names,
    keys: dict[int, Key],
    conversion: Conversion,
    decimal: str | None,
    left_out: LeftOut,
) -> Observations:
    """The observations in the rows that have `keys`."""
    rows = list(keys)
    found, unknown = _match_columns(table, layout, names, rows)
    if names.network is not None and not found:
        raise InputError(
            f"none of the columns {listing(map(table.name, range(len(table.header))))} is a node "
            f"of the network, whose exits are {listing(names.network.exits)}. Name the columns "
            "by their ids, separated by commas, semicolons or tabs; or, if each row is one node, "
            "give --node-column."
        )
    nodes = series.loaded_nodes(table, names.network, list(found), unknown, "column")
    columns = [found[node][0] for node in nodes]
    extra = [] if layout.temperature is None else [layout.temperature]
    numbers = read_numbers(table, dict.fromkeys(columns + extra, rows), decimal)
    loads = np.column_stack([numbers[column] for column in columns])
    loads = series.without_codes(names.network, nodes, loads)

    own = [found[node][1].unit or table.units[found[node][0]] for node in nodes]
    _convert(loads, dict(zip(columns, own, strict=True)), layout, conversion)

    chosen: dict[Key, int] = {}
    for index, key in enumerate(keys.values()):
        first = chosen.setdefault(key, index)
        pair, values = (rows[first], rows[index]), (loads[first], loads[index])
        if first != index and settle_repeat(table, layout, pair, key, values, left_out):
            chosen[key] = index
    if len(rows) > 3 and isinstance(keys[rows[-1]], str) and loads[-1].any():
        sums = np.nansum(loads[:-1], axis=0)
        if np.allclose(loads[-1], sums, rtol=1e-3, atol=0):
            left_out.add("with totals or averages", table.at(rows[chosen.pop(keys[rows[-1]])]))
    kept = list(chosen.values())
    return Observations(
        nodes,
        loads[kept],
        list(chosen),
        [table.at(rows[index]) for index in kept],
        numbers[extra[0]][kept] if extra else None,
    )


def _convert(loads: Floats, own: dict[int, str], layout: Layout, conversion: Conversion) -> None:
    """Convert `loads` in place. `own` has the unit in the header of each of their columns."""
    table, rows = conversion.table, list(conversion.keys)
    owners = unit_owners(table, layout)
    every_header = all(own.values())
    for index, (column, unit) in enumerate(own.items()):
        name = f"the column {table.name(column)!r}"
        beside = owners.get(column, owners.get(None) if every_header or not unit else None)
        if beside is None:
            loads[:, index] *= conversion.factors(name, rows, unit)
        elif filled := list(compress(rows, ~np.isnan(loads[:, index]))):
            cells = units_by_row(table, beside, filled)
            settled = {cell: agreed(name, unit, cell) for cell in set(cells.values())}
            units = [settled[cells.get(row, cells[filled[0]])] for row in rows]
            loads[:, index] *= conversion.factors(name, rows, units)


def _match_columns(
    table: Table, layout: Layout, names: Names, rows: list[int]
) -> tuple[dict[str, tuple[int, Match]], list[str]]:
    """The column of each node that has one, and the names of the other columns."""
    found: dict[str, tuple[int, Match]] = {}
    unknown = []
    for column in layout.free(table):
        heading = table.header[column]
        if not heading:
            cells = [label(table.rows[row][column]) for row in rows]
            row_numbers = column == 0 and all(map(str.isdigit, cells))  # as pandas saves them
            if not row_numbers and not all(map(is_gap, cells)):
                unknown.append(table.name(column))
            continue
        match = names.match(heading)
        text = names.network is None and table.mostly(
            column, lambda cell: not is_number(cell) and cell != UNCALCULATED
        )
        if match is None or text:
            unknown.append(heading)
        elif match.node in found:
            raise InputError(
                f"the columns {table.name(found[match.node][0])!r} and {heading!r} both name the "
                f"node {match.node!r}. Keep one, or add them up."
            )
        else:
            found[match.node] = column, match
    return found, unknown
