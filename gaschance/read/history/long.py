"""A history with a row for each date and node."""

import numpy as np

from gaschance.errors import InputError
from gaschance.read.history import series
from gaschance.read.history.layout import Layout, role_of
from gaschance.read.history.rows import Key, LeftOut, Observations, settle_repeat
from gaschance.read.history.series import Match, Names
from gaschance.read.tables.grid import check_cells
from gaschance.read.tables.numbers import read_numbers
from gaschance.read.tables.table import Table, label
from gaschance.read.tables.units import flow_measure, folded, split_unit, splits


def read_long(
    table: Table,
    layout: Layout,
    names: Names,
    keys: dict[int, Key],
    flow_unit: str | None,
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

    default = _value_unit(table, layout.value)
    by_row = ["" if layout.unit is None else label(table.rows[row][layout.unit]) for row in rows]
    units = [u or matches[texts[row]].unit or default for row, u in zip(rows, by_row, strict=True)]
    first_rows = dict(zip(reversed(units), reversed(rows), strict=True))
    stated = {unit: table.at(row, layout.value) for unit, row in first_rows.items()}
    factors = series.unit_factors(table, stated, flow_unit)
    columns = [position[matches[texts[row]].node] for row in rows]
    values = series.without_codes(names.network, [nodes[c] for c in columns], values)
    values = values * [factors[unit] for unit in units]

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


def _value_unit(table: Table, column: int) -> str:
    heading = table.header[column]
    written = [heading, *(unit for _, unit in splits(heading))]
    known = next((unit for unit in written if flow_measure(unit)), "")
    return known or split_unit(heading)[1] or table.units[column] or series.title_unit(table)
