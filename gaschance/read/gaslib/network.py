"""A GasLib `.net` file as nodes and arcs, with notes on what the model changes or leaves out."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

from gaschance import limits
from gaschance.describe import Arc, Node, values
from gaschance.errors import InputError, listing, located, suggestion
from gaschance.read.gaslib import xml
from gaschance.read.gaslib.omissions import omissions
from gaschance.read.gaslib.xml import Item
from gaschance.read.pipe_law import Gas, drag_resistance, pipe_resistance, shared_pressure
from gaschance.read.topology import Draft

_NODE_KINDS = {"source": "entry", "sink": "exit", "innode": "junction"}
_ARC_KINDS = {
    "pipe": "pipe",
    "shortPipe": "pipe",
    "valve": "pipe",
    "resistor": "pipe",
    "compressorStation": "compressor",
    "controlValve": "regulator",
}
# A connection's own pressure limits: which bound each one tightens, and at which of its ends.
_OWN_LIMITS = (
    ("pressureInMin", "pressure_min", ("from",)),
    ("pressureOutMax", "pressure_max", ("to",)),
    ("pressureMax", "pressure_max", ("from", "to")),
)


@dataclass(frozen=True)
class GasLibNetwork:
    """The draft, and sentences on the parts of the file that could change a result but are lost."""

    draft: Draft
    omissions: tuple[str, ...]


def parse_network(text: str, name: str, entry: str | None, close: Collection[str]) -> GasLibNetwork:
    """Read a network whose gas is that of `entry`. Closed connections limit no pressure."""
    root = xml.parse_xml(text, "network")
    points = _items(root, "nodes", _NODE_KINDS, limits.NODES)
    links = _items(root, "connections", _ARC_KINDS, 2 * limits.NODES)
    values.distinct((point.id for point in points), "the node id")
    nodes = {point.id: _node(point) for point in points}
    sources = [point for point in points if point.kind == "source"]
    if not sources:
        raise InputError("has no <source>. Add the node where gas enters.")
    # Without a valid entry any gas will do, since `build_network` goes on to ask for one.
    supplier = next((source for source in sources if source.id == entry), sources[0])
    gas = _gas(supplier)
    arcs = [_arc(link, nodes, gas) for link in links]
    closed = {*close, *(part for merged in close for part in merged.split("+"))}
    opened = [link for link in links if link.id not in closed]
    notes = _assumptions(opened)
    if any(_gas_differs(source, gas) for source in sources):
        notes.append(
            f"The entries supply different gases; that of {supplier.id!r} fills all pipes."
        )
    if tightening := _tighten(nodes, opened):
        notes.append(
            f"The pressure limits of {listing(tightening)} tighten the bounds of their end nodes."
        )
    lost = omissions(points, links, closed, nodes, gas)
    # A further entry's supply is an observation, which no capacity changes. Enforcing its limits
    # would count days that really occurred as infeasible: 23 of GasLib-134's.
    further = [nodes[source.id] for source in sources if source is not supplier]
    if limited := [n.id for n in further if n.flow_min is not None or n.flow_max is not None]:
        nodes |= {node.id: replace(node, flow_min=None, flow_max=None) for node in further}
        lost += (
            f"Not modelled: the flow limits of the further entries {listing(limited)}, whose "
            "supplies are taken as given.",
        )
    degree = Counter(end for arc in arcs if arc.id not in closed for end in _ends(arc))
    draft = Draft(
        nodes=list(nodes.values()),
        arcs=[_without_sign_limit(arc, nodes, degree) for arc in arcs],
        flow_unit=xml.FLOW_UNIT,
        name=name,
        notes=tuple(notes),
    )
    return GasLibNetwork(draft, lost)


def _items(root: Element, section: str, kinds: dict[str, str], most: int) -> list[Item]:
    elements = [element for part in root if xml.tag(part) == section for element in part]
    if not 0 < len(elements) <= most:
        raise InputError(
            f"has {len(elements):,} <{section}>, but must have 1 to {most:,}. "
            "Check the file, or study one region at a time."
        )
    items = [Item.of(element) for element in elements]
    for item in items:
        if item.kind not in kinds:
            raise InputError(f"{item} is of an unknown kind. {suggestion(item.kind, kinds)}")
    return items


def _node(point: Item) -> Node:
    with located(point):
        low, high = point.need("pressureMin", xml.PRESSURE), point.need("pressureMax", xml.PRESSURE)
        x, y = (
            xml.number(text, axis) if (text := point.element.get(axis)) else None for axis in "xy"
        )
        # A lower limit of 0 only restates the load's sign, which a fitted Gaussian does not keep.
        flow_min = point.get("flowMin", xml.FLOW) or None
        flow_max = point.get("flowMax", xml.FLOW)
    kind = _NODE_KINDS[point.kind]
    return Node(point.id, kind, low, high, x, y, flow_min=flow_min, flow_max=flow_max)


def _gas(source: Item) -> Gas:
    with located(source):
        return Gas(
            molar_mass=source.need("molarMass", xml.MOLAR_MASS),
            temperature=source.need("gasTemperature", xml.TEMPERATURE),
            pseudocritical_pressure=source.need("pseudocriticalPressure", xml.PRESSURE),
            pseudocritical_temperature=source.need("pseudocriticalTemperature", xml.TEMPERATURE),
            norm_density=source.need("normDensity", xml.DENSITY),
        )


def _gas_differs(source: Item, gas: Gas) -> bool:
    other = vars(_gas(source))
    return any(abs(other[name] - value) > 1e-9 * value for name, value in vars(gas).items())


def _arc(link: Item, nodes: dict[str, Node], gas: Gas) -> Arc:
    with located(link):
        start, end = xml.attribute(link.element, "from"), xml.attribute(link.element, "to")
        for name in (start, end):
            if name not in nodes:
                raise InputError(f"{name!r} is not a node. {suggestion(name, nodes)}")
        first, second = ((nodes[n].pressure_min, nodes[n].pressure_max) for n in (start, end))
        resistance = _resistance(link, shared_pressure(first, second), gas)
        flow_min, flow_max = link.get("flowMin", xml.FLOW), link.get("flowMax", xml.FLOW)
    return Arc(link.id, start, end, _ARC_KINDS[link.kind], resistance, flow_min, flow_max)


def _resistance(link: Item, pressure: float, gas: Gas) -> float:
    mass_flow = gas.norm_density / 3.6  # kg/s in 1000 m³/h
    if link.kind == "pipe":
        return pipe_resistance(
            length=link.need("length", xml.LENGTH),
            diameter=link.need("diameter", xml.LENGTH),
            roughness=link.need("roughness", xml.LENGTH),
            pressure=pressure,
            gas=gas,
            mass_flow=mass_flow,
        )
    fixed_loss = "pressureLoss" in link.properties and "dragFactor" not in link.properties
    if link.kind == "resistor" and not fixed_loss:
        return drag_resistance(
            drag=link.need("dragFactor", xml.PLAIN),
            diameter=link.need("diameter", xml.LENGTH),
            pressure=pressure,
            gas=gas,
            mass_flow=mass_flow,
        )
    return 0.0


def _assumptions(links: list[Item]) -> list[str]:
    valves = [link.id for link in links if link.kind == "valve"]
    resistors = [link.id for link in links if "dragFactor" in link.properties]
    stations = [link.id for link in links if link.kind == "compressorStation"]
    sentences = (
        ("Valves taken as open", valves),
        ("Resistors taken as pipes of the same drag", resistors),
        ("Compressor stations taken as ideal, with no limit on power or ratio", stations),
    )
    return [f"{text}: {listing(names)}." for text, names in sentences if names]


def _tighten(nodes: dict[str, Node], links: list[Item]) -> list[str]:
    """Put the connections' own pressure limits on their ends, and name those that matter."""
    tightening = []
    for link in links:
        for name, bound, ends in _OWN_LIMITS:
            with located(f"{link}: <{name}>"):
                if (limit := link.get(name, xml.PRESSURE)) is None:
                    continue
                for node in [nodes[xml.attribute(link.element, end)] for end in ends]:
                    if bound == "pressure_min" and limit > node.pressure_min:
                        nodes[node.id] = replace(node, pressure_min=limit)
                    if bound == "pressure_max" and limit < node.pressure_max:
                        nodes[node.id] = replace(node, pressure_max=limit)
                    if nodes[node.id] is not node:
                        tightening.append(link.id)
    return list(dict.fromkeys(tightening))


def _ends(arc: Arc) -> tuple[str, str]:
    return arc.from_node, arc.to_node


def _without_sign_limit(arc: Arc, nodes: dict[str, Node], degree: Counter[str]) -> Arc:
    """Drop a limit of 0 on the stub to an exit or from an entry: it restates the load's sign."""
    if arc.kind != "pipe":
        return arc
    start, end = (nodes[name].kind if degree[name] == 1 else None for name in _ends(arc))
    if arc.flow_min == 0 and (start == "entry" or end == "exit"):
        return replace(arc, flow_min=None)
    if arc.flow_max == 0 and arc.flow_min != 0 and (start == "exit" or end == "entry"):
        return replace(arc, flow_max=None)
    return arc
