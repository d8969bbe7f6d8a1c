"""The rows of a history: when each was observed, and which are left out and why."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, time, timedelta

import numpy as np

from gaschance.describe.values import Floats
from gaschance.errors import InputError
from gaschance.read.history.layout import Layout
from gaschance.read.tables.dates import read_dates, time_of_day
from gaschance.read.tables.grid import Cell
from gaschance.read.tables.numbers import is_number
from gaschance.read.tables.table import Table, is_gap, is_summary, label

Key = datetime | str
"""What tells observations apart: a moment, or else a label such as a day's number."""


class LeftOut:
    """The places that were left out, by reason."""

    def __init__(self) -> None:
        self.places: dict[str, list[str]] = defaultdict(list)

    def add(self, reason: str, place: str) -> None:
        """Record one row. `reason` completes the words "3 rows ..."."""
        self.places[reason].append(place)

    def __len__(self) -> int:
        return sum(map(len, self.places.values()))

    def __str__(self) -> str:
        return "; ".join(
            f"{len(places):,} {reason} ({'; '.join(places[:3])}{'; ...' * (len(places) > 3)})"
            for reason, places in self.places.items()
        )


@dataclass(frozen=True)
class Observations:
    """Loads with NaN for gaps. `places` says where each row is from."""

    nodes: list[str]
    loads: Floats
    keys: list[Key]
    places: list[str]
    temperature: Floats | None


def keyed_rows(
    table: Table, layout: Layout, day_first: bool | None, left_out: LeftOut
) -> dict[int, Key]:
    """The key of each row that is an observation. Later revisions come later."""
    rows = list(range(len(table.rows)))
    if table.cut_short:
        left_out.add("at the end of a file that seems cut short", table.at(rows.pop()))
    moments = [] if layout.date is None else read_dates(table, layout.date, rows, day_first)
    dated = any(moments)
    keys: dict[int, Key] = {}
    for row in rows:
        cells = table.rows[row]
        cell = "" if layout.date is None else cells[layout.date]
        moment = moments[row] if dated else None
        if moment is None and _is_summary_row(table, layout, row):
            left_out.add("with totals or averages", table.at(row))
        elif moment is None and is_note(cells):
            left_out.add("with only a note", table.at(row))
        elif row in table.short:
            left_out.add("with too few fields", table.at(row))
        elif layout.date is None:
            keys[row] = table.at(row)
        elif is_gap(cell):
            left_out.add("without a date", table.at(row))
        elif not dated and layout.node is None:  # labels such as weekdays may repeat
            keys[row] = table.at(row)
        elif not dated:
            keys[row] = label(cell) + ("" if layout.clock is None else f" {cells[layout.clock]}")
        elif moment is None:
            raise InputError(
                f"{table.at(row, layout.date)}: {cell!r:.60} is not a date. "
                "Write it as 2024-01-31, or remove the row."
            )
        else:
            keys[row] = moment + _clock(table, layout, row, moment)
    if layout.date is not None and keys and not dated:
        first = next(iter(keys))
        if not is_number(cell := table.rows[first][layout.date]):
            table.warn(
                f"{table.at(first, layout.date)}: {cell!r:.60} and its like are not dates, "
                "so the rows are taken in the order of the file. Write dates as 2024-01-31."
            )
    return keys if layout.revision is None else _by_revision(table, layout, keys, day_first)


def _is_summary_row(table: Table, layout: Layout, row: int) -> bool:
    cells = table.rows[row]
    if layout.date is not None and is_summary(cells[layout.date]):
        return True
    above = table.rows[row - 1]  # a word that fills its column is not the label of a total
    return any(
        is_summary(cell) and (cell != above[column] or not row) and column != layout.node
        for column, cell in enumerate(cells)
    )


def is_note(cells: list[Cell]) -> bool:
    """Whether a row holds a remark instead of values."""
    filled = [cell for cell in cells if not is_gap(cell)]
    words = [cell for cell in filled if not is_number(cell)]
    labelled_figure = len(filled) == 2 and str(filled[0]).endswith(":")
    return bool(filled) and ((words == filled and len(words) <= 2) or labelled_figure)


def _clock(table: Table, layout: Layout, row: int, moment: datetime) -> timedelta:
    if layout.clock is None or moment.time() != time():
        return timedelta()
    elapsed = time_of_day(table.rows[row][layout.clock])
    if elapsed is None:
        raise InputError(
            f"{table.at(row, layout.clock)}: {table.rows[row][layout.clock]!r:.60} is not a time "
            "of day. Write it as 06:00."
        )
    return elapsed


def _by_revision(
    table: Table, layout: Layout, keys: dict[int, Key], day_first: bool | None
) -> dict[int, Key]:
    assert layout.revision is not None
    order = {}
    moments = read_dates(table, layout.revision, list(keys), day_first)
    for row, moment in zip(keys, moments, strict=True):
        text = label(table.rows[row][layout.revision])
        if moment is None and not text.isdecimal():
            raise InputError(
                f"{table.at(row, layout.revision)}: {text!r:.60} is neither a time nor a whole "
                "number, so revisions cannot be put in order. Correct it."
            )
        order[row] = int(text) if moment is None else instant(moment)
    return {row: keys[row] for row in sorted(keys, key=lambda row: order[row])}


def instant(moment: datetime) -> float:
    """Seconds on one time line for moments with and without a zone."""
    wall = moment.replace(tzinfo=None) - (moment.utcoffset() or timedelta())
    return (wall - datetime(2000, 1, 1)).total_seconds()


def settle_repeat(
    table: Table,
    layout: Layout,
    rows: tuple[int, int],
    key: Key,
    values: tuple[Floats, Floats],
    left_out: LeftOut,
) -> bool:
    """Whether the second of two rows with the same key replaces the first."""
    first, second = rows
    known = [~np.isnan(value) for value in values]
    revision = layout.revision
    if revision is not None and table.rows[first][revision] != table.rows[second][revision]:
        left_out.add("replaced by a later revision", table.at(first))
        return True
    if np.all((values[0] == values[1])[known[0] & known[1]]):
        fuller = bool(known[1].sum() > known[0].sum())
        left_out.add("repeating another row", table.at(first if fuller else second))
        return fuller
    autumn_night = isinstance(key, datetime) and key.month in (10, 11) and 1 <= key.hour <= 3
    if autumn_night and isinstance(key, datetime) and key.weekday() == 6 and key.tzinfo is None:
        left_out.add("in the hour that repeats when clocks go back", table.at(second))
        return False
    what = "date" if layout.node is None else f"node {table.rows[first][layout.node]!r} and date"
    raise InputError(
        f"{table.at(first)} and {table.at(second)} have the same {what} "
        f"({str(key).removesuffix(' 00:00:00')}) but different loads. Remove one, choose other "
        "dates with --date-column, or keep the latest with --revision-column."
    )


def iso_dates(moments: list[datetime]) -> tuple[str, ...]:
    """ISO 8601 text, with times only if the rows are not whole days."""
    if len({moment.date() for moment in moments}) == len(moments):
        return tuple(moment.date().isoformat() for moment in moments)
    return tuple(moment.isoformat() for moment in moments)
