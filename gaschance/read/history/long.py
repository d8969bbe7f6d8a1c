"""A history with a row for each date and node."""

import re

import numpy as np

from gaschance.describe.values import Floats
from gaschance.errors import InputError
from gaschance.read.history import series
from gaschance.read.history.conversion import Conversion, agreed
from gaschance.read.history.layout import Layout, role_of, unit_owners
from gaschance.read.history.rows import Key, LeftOut, Observations, settle_repeat
from gaschance.read.history.series import Match, Names
from gaschance.read.tables.grid import check_cells
from gaschance.read.tables.numbers import read_numbers
from gaschance.read.tables.table import Table, label
from gaschance.read.tables.unit_columns import units_by_row
from gaschance.read.tables.units import flow_measure, folded, split_unit, splits, units_in


def read_long(
    table: Table,
    layout: Layout,
    names: Names,
    keys: dict[int, Key],
    conversion: Conversion,
    decimal: str | None,
    left_out: LeftOut,
) -> Observations:
    """The observations in the rows that have `keys`. A node without a row is a gap."""
    assert layout.node is not None and layout.value is not None
    texts = {row: label(table.rows[row][layout.node]) for row in keys}
    if not any(texts.values()):
        raise InputError(
            f"the column {table.name(layout.node)!r} names no node. Fill in the ids, or choose "
            "another column with --node-column."
        )
    matches, unknown, weather = _match_labels(names, list(dict.fromkeys(texts.values())))
    found = list(dict.fromkeys(match.node for match in matches.values()))
    nodes = series.loaded_nodes(table, names.network, found, unknown, "name")
    position = {node: index for index, node in enumerate(nodes)}
    for row in (row for row, text in texts.items() if not text):
        left_out.add("without a node", table.at(row))
    rows = [
        row for row, text in texts.items() if text in matches and matches[text].node in position
    ]

    # The temperature is either a column, or a series among the nodes' own.
    thermometer = layout.temperature
    weather_rows = rows if thermometer is not None else [r for r in keys if texts[r] in weather]
    wanted = {layout.value: rows + weather_rows}
    if thermometer is not None:
        wanted = {layout.value: rows, thermometer: rows}
    numbers = read_numbers(table, wanted, decimal)
    values = numbers[layout.value][: len(rows)]
    degrees = numbers[layout.value][len(rows) :] if thermometer is None else numbers[thermometer]

    columns = [position[matches[texts[row]].node] for row in rows]
    values = series.without_codes(names.network, [nodes[c] for c in columns], values)
    _convert(values, {row: matches[texts[row]] for row in rows}, layout, conversion)

    slots = {key: slot for slot, key in enumerate(dict.fromkeys(keys[row] for row in rows))}
    check_cells(len(slots) * len(nodes))
    source = np.full((len(slots), len(nodes)), -1)
    for index, (row, column) in enumerate(zip(rows, columns, strict=True)):
        key = keys[row]
        first = source[slots[key], column]
        if first < 0 or settle_repeat(
            table, layout, (rows[first], row), key, (values[[first]], values[[index]]), left_out
        ):
            source[slots[key], column] = index
    readings: dict[Key, list[float]] = {}
    for row, degree in zip(weather_rows, degrees, strict=True):
        if not np.isnan(degree):
            readings.setdefault(keys[row], []).append(degree)
    temperature = [np.median(readings.get(key, [np.nan])) for key in slots]
    return Observations(
        nodes,
        np.append(values, np.nan)[source],
        list(slots),
        [str(key).removesuffix("+00:00").removesuffix(" 00:00:00") for key in slots],
        np.array(temperature) if readings else None,
    )


def _match_labels(names: Names, texts: list[str]) -> tuple[dict[str, Match], list[str], list[str]]:
    """The labels that name a node, those that do not, and those that name the temperature."""
    matches: dict[str, Match] = {}
    unknown, weather = [], []
    spelling: dict[str, str] = {}
    for text in filter(None, texts):
        if role_of(text) == "temperature" and not names.knows(text):
            weather.append(text)
        elif (match := names.match(text)) is None:
            unknown.append(text)
        elif names.network is None and spelling.setdefault(folded(match.node), text) != text:
            raise InputError(
                f"the nodes {spelling[folded(match.node)]!r} and {text!r} may be one. Spell them "
                "alike if they are; if not, pass the network."
            )
        else:
            matches[text] = match
    return matches, unknown, weather


def _convert(
    values: Floats, matches: dict[int, Match], layout: Layout, conversion: Conversion
) -> None:
    """Convert `values` in place, node by node, since each may have a time step of its own."""
    assert layout.value is not None
    table, rows = conversion.table, list(matches)
    owners = unit_owners(table, layout)
    beside = owners.get(layout.value, owners.get(None))
    heading = _value_unit(table, layout.value)
    cells = {}
    if beside is not None:
        filled = (row for row, gap in zip(rows, np.isnan(values), strict=True) if not gap)
        cells = units_by_row(table, beside, filled)
    places: dict[Match, list[int]] = {}
    for index, match in enumerate(matches.values()):
        places.setdefault(match, []).append(index)
    for match, indices in places.items():
        own = [rows[index] for index in indices]
        name = f"the load of {match.node!r} ({table.at(own[0])})"
        written = [cells.get(row, "") for row in own]
        settled = {u: agreed(name, match.unit or heading, u) for u in set(written) - {""}}
        usual = next(iter(settled.values()), match.unit or heading)
        units = [settled.get(unit, usual) for unit in written] if len(settled) > 1 else usual
        values[indices] *= conversion.factors(name, own, units)


def _value_unit(table: Table, column: int) -> str:
    heading = table.header[column]
    written = [heading, *(unit for _, unit in splits(heading))]
    written += re.findall(r"(?<=[a-z])[kMGT](?:W|J).*", heading)  # as in ValueGWh
    known = [unit for unit in written if flow_measure(unit)] or units_in(heading.replace("_", " "))
    return "".join(known[:1]) or split_unit(heading)[1] or table.units[column]
