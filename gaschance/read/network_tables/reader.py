"""A network from a table of nodes and a table of arcs."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gaschance import limits
from gaschance.describe import Arc, Node
from gaschance.errors import InputError, listing, located, suggestion
from gaschance.read.network_tables import units
from gaschance.read.network_tables.units import Values
from gaschance.read.pipe_law import Gas, pipe_resistance, shared_pressure
from gaschance.read.tables.columns import Fields
from gaschance.read.tables.grid import Grid
from gaschance.read.tables.source import Source, read_grids
from gaschance.read.tables.units import folded, split_unit, usual_spelling
from gaschance.read.topology import Draft

_FLOW_FIELDS = {"flow_min": "minflow qmin minimumflow", "flow_max": "maxflow qmax maximumflow"}
_NODE_FIELDS = {
    "id": "nodeid node name",
    "kind": "type nodekind nodetype",
    "pressure_min": "minpressure pmin minimumpressure",
    "pressure_max": "maxpressure pmax maximumpressure",
    "balancing": "balancingentry slack",
    "x": "",
    "y": "",
    "weight": "",
    "capacity_max": "maxcapacity",
    **_FLOW_FIELDS,
}
_ARC_FIELDS = {
    "id": "arcid arc pipeid pipe name",
    "from": "fromnode fromid source start startnode",
    "to": "tonode toid target end endnode",
    "kind": "type arckind arctype",
    "resistance": "",
    "length": "",
    "diameter": "innerdiameter internaldiameter",
    "roughness": "",
    **_FLOW_FIELDS,
}
_NODE_KINDS = {
    **dict.fromkeys(("entry", "source", "supply"), "entry"),
    **dict.fromkeys(("exit", "sink", "demand", "offtake"), "exit"),
    **dict.fromkeys(("junction", "innode"), "junction"),
}
_ARC_KINDS = {
    **dict.fromkeys(("pipe", "pipeline", "shortpipe", "valve"), "pipe"),
    **dict.fromkeys(("compressor", "compressorstation"), "compressor"),
    **dict.fromkeys(("regulator", "controlvalve"), "regulator"),
}
_ANSWERS = {
    **dict.fromkeys(("yes", "true", "1", "x", "y"), "yes"),
    **dict.fromkeys(("no", "false", "0", "n"), ""),
}
_GEOMETRY = ("length", "diameter", "roughness")
_PRESSURES = ("pressure_min", "pressure_max")
_FLOWS = ("capacity_max", *_FLOW_FIELDS)
_SHEET_NAMES = {"nodes": ("nodes", "node"), "arcs": ("arcs", "arc", "pipes", "edges")}


def read_network_tables(
    nodes: Source,
    arcs: Source | None = None,
    *,
    flow_unit: str | None = None,
    pressure_unit: str | None = None,
    gas: Gas | str | None = None,
    decimal: str | None = None,
    name: str | None = None,
) -> Draft:
    """Read two files or DataFrames; or, from `nodes` alone, a folder or workbook that has both.

    Headers may state units, as in `length [km]`. Where they do not, pressures are in
    `pressure_unit` (bar absolute), lengths in km, and diameters and roughnesses in mm. `flow_unit`
    defaults to the one in the headers, and else to kW. `gas` serves the pipes that have no
    resistance of their own. `decimal` is "." or ",", for tables that leave it open.
    """
    node_grid = _grid(nodes, "nodes", arcs is None)
    arc_grid = _grid(nodes if arcs is None else arcs, "arcs", arcs is None)
    with located(node_grid.place):
        node_fields = Fields(node_grid, _NODE_FIELDS, ("id", "kind", *_PRESSURES))
    with located(arc_grid.place):
        arc_fields = Fields(arc_grid, _ARC_FIELDS, ("from", "to"))
        stated = [flow_unit, units.resistance_unit(arc_fields)[1]]
    stated += node_fields.flow_units(_FLOWS) + arc_fields.flow_units(_FLOWS)
    unit = flow_unit or usual_spelling(next(filter(None, stated), "kW"))
    notes: list[str] = []
    with located(node_grid.place):
        read_nodes, entry = _nodes(node_fields, unit, pressure_unit, decimal, notes)
    with located(arc_grid.place):
        read_arcs, computed = _arcs(arc_fields, read_nodes, unit, Gas.named(gas), decimal, notes)
    if computed and not any(stated):
        arc_fields.table.warn(
            "no flow unit is stated, so resistances are for loads in kW. If the loads are in "
            "another unit, give --flow-unit (flow_unit= in Python)."
        )
    if name is None:
        name = "network"
        if arcs is None and isinstance(nodes, str | os.PathLike):
            name = Path(nodes).resolve().stem or name
    return Draft(tuple(read_nodes.values()), tuple(read_arcs), unit, name, entry, tuple(notes))


def _grid(source: Source, what: str, shared: bool) -> Grid:
    """The table of `what` in a source that, if `shared`, holds the other table too."""
    names = _SHEET_NAMES[what]
    if isinstance(source, str | os.PathLike) and Path(source).is_dir():
        files = [
            file
            for file in sorted(Path(source).glob("*.*"))
            if folded(file.stem) in names and file.suffix.lower() in (".csv", ".tsv", ".xlsx")
        ]
        if len(files) != 1:
            found = f"has {listing(file.name for file in files)}" if files else f"has no {what}.csv"
            raise InputError(f"{source}: {found}. Supply one nodes.csv and one arcs.csv.")
        source, shared = files[0], False
    grids = read_grids(source, f"the {what} table")
    named = [grid for grid in grids if folded(grid.sheet) in names]
    if not shared and len(grids) == 1:
        named = grids
    elif len(grids) == 1:
        raise InputError(
            f"{grids[0].place}: is one table, but a network needs its nodes and its arcs. Give "
            "the arcs table too (--arcs FILE, or arcs= in Python), or a workbook with both sheets."
        )
    mark = "to" if what == "arcs" else "pressuremin"
    named = named or [
        grid
        for grid in grids
        if any(folded(split_unit(str(c))[0]) == mark for r in grid.rows[:20] for c in r)
    ]
    if len(named) != 1:
        raise InputError(
            f"{source}: it is unclear which of the sheets {listing(g.sheet for g in grids)} holds "
            f"the {what}. Name just that one {what!r}."
        )
    if len(named[0].rows) > 2 * limits.NODES:
        raise InputError(
            f"{named[0].place}: has {len(named[0].rows):,} rows; the limit is {limits.NODES:,} "
            "nodes. Merge pipes in series, or study one region at a time."
        )
    return named[0]


def _nodes(
    fields: Fields, flow_unit: str, pressure_unit: str | None, decimal: str | None, notes: list[str]
) -> tuple[dict[str, Node], str | None]:
    """The nodes by id, and the one marked as balancing."""
    fields.drop_remarks(lambda row: folded(fields.text(row, "kind")) in _NODE_KINDS)
    numbers = fields.numbers((*_PRESSURES, *_FLOWS, "x", "y", "weight"), decimal)
    for field in _PRESSURES:
        numbers[field] = units.absolute_bar(fields, field, numbers[field], pressure_unit)
    if not pressure_unit and not all(fields.units[field] for field in _PRESSURES):
        notes.append("Pressures state no unit; they are read as absolute, in bar.")
    for field in _FLOWS:
        numbers[field] = units.flows(fields, field, numbers[field], flow_unit)
    nodes: dict[str, Node] = {}
    marked = []
    for row in fields.rows:
        with located(fields.table.at(row)):
            node_id = _new_id(fields.text(row, "id"), nodes, "node")
            kind = _choice(fields.text(row, "kind"), _NODE_KINDS, "the kind")
            given: dict[str, Any] = {f: cells[row] for f, cells in numbers.items() if row in cells}
            if missing := [field for field in _PRESSURES if field not in given]:
                raise InputError(f"node {node_id!r} has no {missing[0]}. Give each node both.")
            for field in ("weight", "capacity_max"):  # where nothing is sold, 0 says just that
                if kind != "exit" and given.get(field) == 0:
                    del given[field]
            nodes[node_id] = Node(node_id, kind, **given)
            if _choice(folded(fields.text(row, "balancing")) or "no", _ANSWERS, "balancing"):
                marked.append(node_id)
    if len(marked) > 1:
        raise InputError(f"{listing(marked)} are all marked as balancing. Mark just one entry.")
    return nodes, marked[0] if marked else None


def _arcs(
    fields: Fields,
    nodes: dict[str, Node],
    flow_unit: str,
    gas: Gas,
    decimal: str | None,
    notes: list[str],
) -> tuple[list[Arc], bool]:
    """The arcs, and whether any resistance was computed from a pipe's geometry."""
    alike: dict[str, list[Node]] = {}
    for node in nodes.values():
        alike.setdefault(folded(node.id), []).append(node)

    def end(row: int, field: str) -> Node:
        text = fields.text(row, field)
        if text not in nodes and len(alike.get(folded(text), [])) != 1:
            raise InputError(f"{field} is {text!r}, which is no node. {suggestion(text, nodes)}")
        return nodes.get(text) or alike[folded(text)][0]

    fields.drop_remarks(lambda row: folded(fields.text(row, "to")) in alike)
    numbers = fields.numbers(("resistance", *_GEOMETRY, *_FLOW_FIELDS), decimal)
    given = units.resistances(fields, numbers["resistance"], flow_unit)
    used = [row for row in fields.rows if row not in given]
    sizes = {
        field: units.metres(fields, field, _only(numbers[field], used), notes)
        for field in _GEOMETRY
    }
    flows = {field: units.flows(fields, field, numbers[field], flow_unit) for field in _FLOW_FIELDS}
    arcs: dict[str, Arc] = {}
    computed, valves, overruled = [], [], []
    for row in fields.rows:
        with located(fields.table.at(row)):
            start, finish = end(row, "from"), end(row, "to")
            text = fields.text(row, "id") if "id" in fields.columns else f"{start.id}-{finish.id}"
            arc_id = _new_id(text, arcs, "arc")
            word = folded(fields.text(row, "kind")) or "pipe"
            kind = _choice(word, _ARC_KINDS, "the kind")
            resistance = given.get(row, 0.0)
            if word in ("pipe", "pipeline") and row not in given:
                geometry = {field: values[row] for field, values in sizes.items() if row in values}
                resistance = _resistance(arc_id, geometry, start, finish, flow_unit, gas)
                computed.append(arc_id)
            elif numbers["length"].get(row):
                overruled.append(arc_id)
            if word == "valve":
                valves.append(arc_id)
            low, high = (flows[field].get(row) for field in _FLOW_FIELDS)
            arcs[arc_id] = Arc(arc_id, start.id, finish.id, kind, resistance, low, high)
    if computed:
        notes.append(
            f"Resistances come from Nikuradse's and Papay's laws for {gas.molar_mass:g} kg/kmol "
            f"at {gas.temperature:g} K. Flows are in {flow_unit}, "
            f"{units.mass_flow(flow_unit, gas)[1]}."
        )
    if overruled:
        notes.append(
            f"The length of {listing(overruled)} is unused: not a pipe, or has a resistance."
        )
    if valves:
        notes.append(f"The valves {listing(valves)} are open, unless closed by --close.")
    return list(arcs.values()), bool(computed)


def _resistance(
    arc_id: str, geometry: dict[str, float], start: Node, finish: Node, flow_unit: str, gas: Gas
) -> float:
    if missing := [field for field in _GEOMETRY if field not in geometry]:
        raise InputError(
            f"pipe {arc_id!r} has no resistance and no {' or '.join(missing)}. Give a resistance "
            "(0 for a pipe without loss), or length, diameter and roughness."
        )
    pressure = shared_pressure(
        (start.pressure_min, start.pressure_max), (finish.pressure_min, finish.pressure_max)
    )
    with located(f"pipe {arc_id!r}"):
        mass_flow = units.mass_flow(flow_unit, gas)[0]
        return pipe_resistance(**geometry, pressure=pressure, gas=gas, mass_flow=mass_flow)


def _only(values: Values, rows: list[int]) -> Values:
    return {row: values[row] for row in rows if row in values}


def _new_id(text: str, taken: Mapping[str, object], what: str) -> str:
    if not text or text in taken:
        problem = f"the {what} id {text!r} is repeated" if text else f"the {what} has no id"
        raise InputError(f"{problem}. Give each {what} an id of its own.")
    return text


def _choice(text: str, words: dict[str, str], what: str) -> str:
    if folded(text) not in words:
        raise InputError(f"{what} {text!r} is unknown. {suggestion(text, words)}")
    return words[folded(text)]
