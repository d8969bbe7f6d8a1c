"""Which column of a history holds what, and whether the table is wide or long."""

from dataclasses import dataclass, field
from itertools import product

from gaschance.errors import InputError, listing
from gaschance.read.history.series import Names
from gaschance.read.tables.dates import is_date, is_date_number, time_of_day
from gaschance.read.tables.numbers import is_number
from gaschance.read.tables.table import Table, is_gap, label
from gaschance.read.tables.unit_columns import (
    UNIT_HEADINGS,
    holds_units,
    plain_name,
    subject,
    written_units,
)
from gaschance.read.tables.units import flow_measure, folded, is_flow_unit, split_unit, splits

_HEADINGS = {
    "date": "date day gasday gasdate datetime timestamp period month datum tag gastag jour fecha",
    "clock": "time hour zeit uhrzeit stunde heure",
    "node": "node nodeid id name exit exitid point site station meter location knoten",
    "value": "value load flow demand quantity volume energy consumption offtake amount wert menge",
    "unit": UNIT_HEADINGS,
    "temperature": "temperature temp temperatur température airtemperature meantemperature",
}
_DEGREES = ("c", "°c", "degc", "celsius", "f", "°f", "degf", "k")


@dataclass
class Layout:
    """The index of the column that has each role. A long table has `node` and `value`."""

    date: int | None = None
    clock: int | None = None
    node: int | None = None
    value: int | None = None
    temperature: int | None = None
    revision: int | None = None
    units: list[int] = field(default_factory=list)

    def free(self, table: Table) -> list[int]:
        """The columns without a role."""
        taken = {self.date, self.clock, self.node, self.value, self.temperature, self.revision}
        taken.update(self.units)
        return [column for column in range(len(table.header)) if column not in taken]


def role_of(heading: str) -> str | None:
    """The role that a heading announces, whatever unit follows it."""
    names = [heading, split_unit(heading)[0]]
    names += [n for n, unit in splits(heading) if flow_measure(unit) or folded(unit) in _DEGREES]
    for name, (role, words) in product(map(folded, names), _HEADINGS.items()):
        if name in words.split():
            return role
    return None


def find_layout(table: Table, names: Names, options: dict[str, str | None]) -> Layout:
    """Take the columns that `options` names by role, and tell the others from the table."""
    given = {
        role: table.find(name, f"--{role}-column")
        for role, name in options.items()
        if name is not None
    }
    if len(set(given.values())) < len(given):
        raise InputError("two options name the same column. Give each its own.")
    layout = Layout(**given)  # type: ignore[arg-type]
    layout.units = [c for c in layout.free(table) if _is_unit_column(table, names, c)]
    if layout.date is None:
        layout.date = _joined_date(table, names)
    nodes = {column for column in layout.free(table) if names.knows(table.header[column])}
    roles = {c: role_of(table.header[c]) for c in layout.free(table) if c not in nodes}

    def headed(role: str) -> list[int]:
        return [c for c in layout.free(table) if roles.get(c) == role]

    if layout.temperature is None and len(headed("temperature")) == 1:
        layout.temperature = headed("temperature")[0]
    if layout.date is not None:
        dates = [layout.date]
    else:
        dated = [c for c in layout.free(table) if c not in nodes and table.mostly(c, is_date)]
        named = headed("date") + headed("clock")
        dated += [c for c in named if table.mostly(c, is_date_number)]
        dates = [c for c in dated if c in named] or dated or headed("date")[:1]
    for column in headed("clock"):
        if column not in dates and table.mostly(column, lambda c: time_of_day(c) is not None):
            layout.clock = column
            break
    if not dates and layout.clock is not None:  # the hours are all that tells rows apart
        dates, layout.clock = [layout.clock], None
    others = [column for column in layout.free(table) if column not in dates]
    if layout.node is not None:
        labels = [layout.node]
    elif nodes and layout.value is None and not headed("value"):
        labels = []
    else:
        labels = _node_columns(table, names, others, dates, layout)
    if not labels and layout.value is None:
        layout.date = dates[0] if dates else None
        return layout
    _choose_keys(table, layout, dates, labels)
    if layout.value is None:
        numeric = [c for c in layout.free(table) if table.header[c] and table.mostly(c, is_number)]
        numeric = [column for column in numeric if column not in dates]
        values = numeric if len(numeric) == 1 else headed("value") or numeric
        if len(values) != 1:
            raise _untold(table, "value", values)
        layout.value = values[0]
    return layout


def _is_unit_column(table: Table, names: Names, column: int) -> bool:
    heading = table.header[column]
    if role_of(heading) == "unit" and not names.knows(heading):
        return not any(names.knows(cell) for cell in written_units(table, column))
    return role_of(heading) != "node" and holds_units(
        table, column, lambda cell: is_flow_unit(cell) and not names.knows(cell)
    )


def unit_owners(table: Table, layout: Layout) -> dict[int | None, int]:
    """The column of units for each column that has its own. That of None serves all others.

    A column of units belongs to the column that its heading names, and else to its neighbour.
    """
    if not layout.units:
        return {}
    valued = {c for c in range(len(table.header)) if c not in layout.units}
    valued -= {layout.date, layout.clock, layout.node, layout.revision}
    by_name: dict[str, list[int]] = {}
    for column in valued:
        by_name.setdefault(plain_name(table.header[column]), []).append(column)
    by_name.pop("", None)
    named = {c: by_name.get(subject(table.header[c]), []) for c in layout.units}
    pairs: list[tuple[int | None, int]] = [(v[0], c) for c, v in named.items() if len(v) == 1]
    rest = [column for column, found in named.items() if len(found) != 1]
    valued -= {owner for owner, _ in pairs}
    sides = [side for side in (-1, 1) if all(column + side in valued for column in rest)]
    if len(rest) == 1:
        pairs.append((None, rest[0]))
    elif len(sides) == 2:  # a column of remarks beside the last unit is no candidate
        sides = [s for s in sides if all(table.mostly(c + s, is_number) for c in rest)]
    if len(rest) > 1 and len(sides) == 1:
        pairs += [(column + sides[0], column) for column in rest]
    if len(dict(pairs)) < len(layout.units):
        raise InputError(
            f"it is unclear which loads the columns of units "
            f"{listing(map(table.name, layout.units))} belong to. Name each after its column of "
            "loads, as in 'town unit', or state the unit in the header, as in 'town [MW]'."
        )
    return dict(pairs)


def _joined_date(table: Table, names: Names) -> int | None:
    """If year, month and day have a column each, join them in that of the day."""
    headings = ["" if names.knows(heading) else folded(heading) for heading in table.header]
    if not {"year", "month", "day"} <= set(headings) or "date" in headings:
        return None
    year, month, day = map(headings.index, ("year", "month", "day"))
    for row in table.rows:
        parts = [label(row[column]) for column in (year, month, day)]
        row[year], row[month], row[day] = "", "", "-".join(filter(None, parts))
    table.header[year] = table.header[month] = ""
    return day


def _node_columns(
    table: Table, names: Names, others: list[int], dates: list[int], layout: Layout
) -> list[int]:
    """The columns that could hold the nodes of a long table; none if the table is wide."""
    named = [column for column in others if role_of(table.header[column]) == "node"]
    texts = [c for c in others if table.mostly(c, lambda cell: not is_number(cell))]
    if names.network is not None:
        # A column of numbers holds loads, even if some of them happen to be the ids of nodes.
        counts = {
            column: sum(names.knows(label(cell)) for cell in set(table.column(column)))
            for column in others
            if not names.knows(table.header[column])
            and (column in named + texts or table.mostly(column, lambda c: names.knows(label(c))))
        }
        best = [c for c, count in counts.items() if count and count == max(counts.values())]
        wide = any(names.knows(table.header[column]) for column in others)
        return [c for c in best if c in named][:1] or best[:1] or ([] if wide else named[:1])
    repeating = any(
        len(_distinct(table, [c, layout.clock])) <= len(table.rows) / 1.5 for c in dates
    )
    valued = layout.value is not None or any(role_of(table.header[c]) == "value" for c in others)
    return (named or texts) if repeating or (valued and dates) else []


def _choose_keys(table: Table, layout: Layout, dates: list[int], labels: list[int]) -> None:
    """Of several candidates, only the true date and node give each node one row a date."""
    if not dates:
        raise _untold(table, "date", [])
    if not labels:
        raise _untold(table, "node", [])
    pairs = list(product(dates, labels))
    if len(pairs) > 1:
        pairs = [
            (date, node)
            for date, node in pairs
            if len(_distinct(table, [date, layout.clock])) * len(_distinct(table, [node]))
            == len(_distinct(table, [date, layout.clock, node]))
            == len(table.rows)
        ]
        if len(pairs) != 1:
            one_date = len({date for date, _ in pairs} or dates) == 1
            raise _untold(table, *(("node", labels) if one_date else ("date", dates)))
        date_name, node_name = map(table.name, pairs[0])
        table.warn(
            f"dates were taken from {date_name!r} and nodes from {node_name!r}, the only columns "
            "that give each node one row for each date. --date-column and --node-column set them."
        )
    layout.date, layout.node = pairs[0]


def _distinct(table: Table, columns: list[int | None]) -> set[tuple[object, ...]]:
    used = [column for column in columns if column is not None]
    return {tuple(row[c] for c in used) for row in table.rows if not is_gap(row[used[0]])}


def _untold(table: Table, role: str, candidates: list[int]) -> InputError:
    headings = listing(map(table.name, candidates or range(len(table.header))))
    problem = f"{headings} could each be" if candidates else f"none of {headings} is evidently"
    return InputError(
        f"has a row for each date and node, but {problem} the {role} column. "
        f"Name it with --{role}-column NAME ({role}_column= in Python)."
    )
