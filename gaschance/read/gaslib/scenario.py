"""One `<scenario>` of a GasLib nomination: its loads and its pressure bounds."""

from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

from gaschance.describe import Node
from gaschance.errors import InputError, suggestion
from gaschance.read.gaslib import xml
from gaschance.read.gaslib.network import GasLibNetwork

_CONTRACT_BOUNDS = {"contractPressureMin": "lower", "contractPressureMax": "upper"}
_SAME_PRESSURE = 1e-9  # bar

Flows = dict[str, float]
"""A node's flows or powers by their bound: "lower", "upper" or "both"."""


@dataclass(frozen=True)
class Nomination:
    """Supplies are negative `loads`. `bounds` are those that are tighter than the network's.

    `faults` says why a node has no load, which is no fault at the entry that balances.
    """

    file: str
    label: str
    date: str | None
    loads: dict[str, float] = field(default_factory=dict)
    bounds: dict[str, tuple[float, float]] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    unmodelled: dict[str, list[str]] = field(default_factory=dict)


def read_scenario(
    scenario: Element, network: GasLibNetwork, file: str, label: str, date: str | None
) -> Nomination:
    """A power counts as the flow that carries it."""
    day = Nomination(file, label, date)
    named = set()
    powers: dict[str, float] = {}
    for element in scenario:
        if xml.tag(element) != "node":
            # Temperatures and the like have no id; the isothermal model has no use for them.
            for child in element if "id" in element.attrib else ():
                if not xml.tag(child).endswith("Temperature"):
                    what = f"the <{xml.tag(child)}>"
                    day.unmodelled.setdefault(what, []).append(element.get("id", ""))
            continue
        name = xml.attribute(element, "id")
        if name not in network.nodes:
            raise InputError(f"{name!r} is not a node. {suggestion(name, network.nodes)}")
        if name in named:
            raise InputError(f"the node {name!r} is repeated. Each may appear only once.")
        named.add(name)
        node = network.nodes[name]
        try:
            flows, power = _stated(element, node, day)
            kind = element.get("type", node.kind)
            if flows:
                _put(flows, "flow", node, kind, day.loads, day)
            elif power:
                _put(power, "<power>", node, kind, powers, day)
        except InputError as error:  # cheaper than `located`, which would run for every value
            raise InputError(f"node {name!r}: {error}") from None
    if powers:
        day.loads.update(_carrying(powers, day.loads, network))
    return day


def _stated(element: Element, node: Node, day: Nomination) -> tuple[Flows, Flows]:
    """The node's flows and powers. Whatever else it states goes to `day`."""
    flows: Flows = {}
    powers: Flows = {}
    for child in element:
        name = xml.tag(child)
        if name in ("flow", "power"):
            bound = child.get("bound", "both")
            stated, units = (flows, xml.FLOW) if name == "flow" else (powers, xml.POWER)
            if bound in stated:
                raise InputError(f"the <{name}> with bound={bound!r} is repeated. Keep one.")
            stated[bound] = xml.quantity(child, units)
        elif name == "pressure" or name in _CONTRACT_BOUNDS:
            bound = _CONTRACT_BOUNDS.get(name, child.get("bound", "both"))
            pressure = xml.quantity(child, xml.PRESSURE)
            low, high = day.bounds.get(node.id, (node.pressure_min, node.pressure_max))
            if bound != "upper" and pressure > low + _SAME_PRESSURE:
                low, _ = day.bounds[node.id] = (pressure, high)
            if bound != "lower" and pressure < high - _SAME_PRESSURE:
                day.bounds[node.id] = (low, pressure)
        else:
            day.unmodelled.setdefault(f"the <{name}>", []).append(node.id)
    return flows, powers


def _put(
    flows: Flows, what: str, node: Node, kind: str, loads: dict[str, float], day: Nomination
) -> None:
    """Put the node's one value into `loads`, or the reason why it has none into `day`."""
    flow = next(iter(flows.values()))
    if node.kind == "junction" or kind != node.kind:
        fault = (
            f"has a flow of the type {kind!r}, but is of the kind {node.kind!r} in the network. "
            "Correct one of the two files."
        )
    elif flows != {"both": flow} and flows != {"lower": flow, "upper": flow}:
        stated = ", ".join(f"{bound} {value:g}" for bound, value in flows.items())
        fault = (
            f"the {what} is not one value ({stated}). A demand needs what flowed: "
            'give bound="both", or equal lower and upper bounds.'
        )
    else:
        loads[node.id] = flow if node.kind == "exit" else 0.0 - flow
        return
    if node.kind != "entry":
        raise InputError(fault)
    day.faults[node.id] = fault


def _carrying(
    powers: dict[str, float], flows: dict[str, float], network: GasLibNetwork
) -> dict[str, float]:
    """Powers in MW as flows. An entry has its own gas, and exits the mixture of that day's."""
    heat = {}
    for source in (point for point in network.points if point.kind == "source"):
        heat[source.id] = source.get("calorificValue", xml.CALORIFIC_VALUE) or 0.0
        if heat[source.id] <= 0:
            raise InputError(
                f"has a <power>, but {source} has no positive <calorificValue> that would turn "
                "it into a flow. Add that, or nominate a <flow>."
            )
    result = {name: 3.6 * powers[name] / heat[name] for name in heat if name in powers}
    supplies = {name: max(-(flows | result).get(name, 0.0), 0.0) for name in heat}
    mixture = max(heat.values())
    if mixture > min(heat.values()) and len(result) < len(powers):
        if not sum(supplies.values()) or not heat.keys() <= (flows | result).keys():
            raise InputError(
                "has a <power> at an exit, but not the supply of every entry, whose calorific "
                "values differ. Add those supplies, or nominate a <flow>."
            )
        mixture = sum(heat[name] * supplies[name] for name in heat) / sum(supplies.values())
    return {name: 3.6 * power / mixture for name, power in powers.items()} | result
