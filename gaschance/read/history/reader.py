"""Load histories from CSV, TSV and XLSX files and from DataFrames, wide or long."""

from datetime import datetime

import numpy as np

from gaschance.describe import History, Network
from gaschance.errors import InputError, listing, located, suggestion
from gaschance.read.history.conversion import Conversion
from gaschance.read.history.layout import find_layout, role_of
from gaschance.read.history.long import read_long
from gaschance.read.history.rows import LeftOut, Observations, instant, iso_dates, keyed_rows
from gaschance.read.history.series import Names, signed
from gaschance.read.history.wide import read_wide
from gaschance.read.tables.grid import Grid
from gaschance.read.tables.header import find_table
from gaschance.read.tables.numbers import is_number
from gaschance.read.tables.source import Source, read_grids
from gaschance.read.tables.table import Table, label
from gaschance.read.tables.units import flow_factor, flow_measure, folded


def read_history(
    source: Source,
    network: Network | None = None,
    *,
    flow_unit: str | None = None,
    sheet: str | None = None,
    date_column: str | None = None,
    node_column: str | None = None,
    value_column: str | None = None,
    temperature_column: str | None = None,
    revision_column: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    history_unit: str | None = None,
) -> History:
    """Read observed loads: a column for each node, or a row for each date and node.

    With a `network`, names are matched to its ids, every exit must have loads, supplies become
    negative, and the balancing entry is dropped. Without one, names and signs stay as they are.
    The result is in the order of time. Rows with a gap are left out, and an `InputWarning` counts
    them.

    Loads in another unit than `flow_unit` are converted or refused. Amounts such as MWh are read
    per time step of the rows, with a warning. `history_unit` is the unit of loads for which the
    table states none, or only an amount: "MWh/d" says that each is a day's.

    The other options are needed only where a message asks for them. `decimal` is "." or ",". Of
    rows that repeat a date, the one with the highest value in `revision_column` counts.
    """
    if history_unit is not None and not _is_usable(history_unit, flow_unit):
        raise InputError(
            f"the history's unit {history_unit!r:.60} is unknown. Give --history-unit "
            "(history_unit= in Python) as, for example, MW, kWh/h, GWh/d, m3/h or kg/s."
        )
    names = Names(network)
    options = {
        "date": date_column,
        "node": node_column,
        "value": value_column,
        "temperature": temperature_column,
        "revision": revision_column,
    }
    chosen = {folded(str(name)) for name in options.values() if name is not None}

    def recognised(text: str) -> bool:
        return names.knows(text) or role_of(text) is not None or folded(text) in chosen

    grids = read_grids(source, "the history")
    with located(source if grids and grids[0].sheet else "the history"):
        grid = _choose_sheet(grids, names, sheet)
    with located(grid.place):
        table = find_table(grid, recognised)
        layout = find_layout(table, names, options)
        left_out = LeftOut()
        keys = keyed_rows(table, layout, day_first, left_out)
        if not keys:
            raise InputError(
                f"has no row of loads: {left_out}. Supply rows of numbers, separated by commas, "
                "semicolons or tabs."
            )
        read = read_wide if layout.node is None else read_long
        conversion = Conversion(table, keys, flow_unit, history_unit)
        observations = read(table, layout, names, keys, conversion, decimal, left_out)
        conversion.finish()
        return _complete_rows(table, network, observations, left_out)


def _is_usable(unit: object, flow_unit: str | None) -> bool:
    return isinstance(unit, str) and bool(flow_measure(unit) or flow_factor(unit, flow_unit or "?"))


def _choose_sheet(grids: list[Grid], names: Names, sheet: str | None) -> Grid:
    if not grids:
        raise InputError("has no sheet of cells. Add the table of loads.")
    if sheet is not None:
        if not grids[0].sheet:
            raise InputError("only a workbook has sheets. Leave out --sheet.")
        for form in (str, folded):
            for grid in grids:
                if form(grid.sheet) == form(str(sheet)):
                    return grid
        raise InputError(f"has no sheet {sheet!r}. {suggestion(sheet, (g.sheet for g in grids))}")
    if len(grids) == 1:
        return grids[0]
    filled = [grid for grid in grids if folded(grid.sheet) not in ("nodes", "arcs") and grid.rows]
    likely = [g for g in filled if sum(any(map(is_number, row)) for row in g.rows[:200]) > 1]
    if names.network is not None:
        likely = [
            grid
            for grid in likely
            if any(names.knows(label(cell)) for row in grid.rows[:200] for cell in row)
        ] or likely
    if len(likely) > 1:
        raise InputError(
            f"the sheets {listing(grid.sheet for grid in likely)} could each hold the history. "
            "Name one with --sheet NAME (sheet= in Python)."
        )
    return (likely or filled or grids)[0]


def _complete_rows(
    table: Table, network: Network | None, observed: Observations, left_out: LeftOut
) -> History:
    """The history of the rows without gaps, in the order of time."""
    nodes = np.array(observed.nodes, dtype=object)
    gaps = np.isnan(observed.loads)
    if gaps.all(axis=0).any():
        raise InputError(
            f"has no values at all for {listing(nodes[gaps.all(axis=0)])}. Supply them, or zeros "
            "if no gas flows there: a gap is never taken as 0."
        )
    for row in np.flatnonzero(gaps.any(axis=1)):
        left_out.add("with a gap", f"{observed.places[row]} at {listing(nodes[gaps[row]], 2)}")
    rows = np.flatnonzero(~gaps.any(axis=1)).tolist()
    if not rows:
        raise InputError(
            f"has no row with a load for every node: {left_out}. Fill the gaps, or check that "
            "--date-column names the day on which the gas flowed."
        )
    if left_out:
        were = "row was" if len(left_out) == 1 else "rows were"
        table.warn(f"{len(left_out):,} {were} left out and {len(rows):,} kept: {left_out}.")
    moments = {row: key for row in rows if isinstance(key := observed.keys[row], datetime)}
    if moments:
        rows.sort(key=lambda row: instant(moments[row]))
    temperature = None if observed.temperature is None else observed.temperature[rows]
    return History(
        tuple(observed.nodes),
        signed(table, network, observed.nodes, observed.loads[rows]),
        iso_dates([moments[row] for row in rows]) if moments else None,
        None if temperature is None or np.isnan(temperature).all() else temperature,
    )
