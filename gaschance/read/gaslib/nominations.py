"""GasLib `.scn` nominations as a history in which each day counts once."""

import datetime
import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath
from xml.etree.ElementTree import Element

import numpy as np

from gaschance.describe import History, Network, Node
from gaschance.errors import InputError, listing, located, suggestion
from gaschance.read.gaslib import xml
from gaschance.read.gaslib.files import GasLibFiles

_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_.]?)(\d\d)\2(\d\d)(?!\d)")
_PRESSURE_TAG = re.compile(r"<(\w+:)?(pressure|contractPressure)")
_CONTRACT_BOUNDS = {"contractPressureMin": "lower", "contractPressureMax": "upper"}
_SUPPLY = (
    "Supply a table of loads with one row for each day (--history FILE, or history=... in "
    "Python), or one .scn file for each day beside the network."
)


@dataclass(frozen=True)
class _Nomination:
    file: str
    label: str
    date: str | None
    loads: dict[str, float]
    unmodelled: dict[str, list[str]]


def read_nominations(
    files: GasLibFiles, network: Network
) -> tuple[History, tuple[str, ...], tuple[str, ...]]:
    """The history, notes on it, and sentences on what it states but the model leaves out."""
    found = list(_nominations(files, network))
    days = _each_once(found)
    if len(days) < 2:
        count = "one nomination, which is not a history" if days else "no nomination (.scn file)"
        raise InputError(f"has {count}: the demand's variation cannot be estimated. {_SUPPLY}")
    loaded = [
        node.id
        for node in network.nodes
        if node.kind != "junction" and node.id != network.balancing_entry
    ]
    for day in days:
        if missing := [name for name in loaded if name not in day.loads]:
            raise InputError(
                f"{day.file}: has no flow for {listing(missing)}. "
                "Add it, with the value 0 if nothing flowed."
            )
    dates = [day.date for day in days if day.date]
    notes = []
    if len(dates) == len(days):
        days.sort(key=lambda day: (day.date, day.label))
    elif dates:
        notes.append("Only some nominations have a date in their name, so the history has none.")
    history = History(
        tuple(loaded),
        np.array([[day.loads[name] for name in loaded] for day in days]),
        tuple(sorted(dates)) if len(dates) == len(days) else None,
    )
    if len(days) < max(len(found), len(files.nominations)):
        notes.append(f"Repeated nominations count once, which leaves {len(days):,}.")
    concerned: dict[str, dict[str, None]] = {}
    for day in found:
        for what, names in day.unmodelled.items():
            concerned.setdefault(what, {}).update(dict.fromkeys(names))
    omissions = tuple(
        f"Not modelled: {what} that nominations set at {listing(names)}. "
        "Capacity may be overstated."
        for what, names in concerned.items()
    )
    return history, tuple(notes), omissions


def sets_pressures(files: GasLibFiles) -> bool:
    """Whether any nomination states a pressure bound, found without parsing them all."""
    return any(_PRESSURE_TAG.search(files.text(name)) for name in files.nominations)


def _nominations(files: GasLibFiles, network: Network) -> Iterator[_Nomination]:
    seen = set()
    for file in files.nominations:
        text = files.text(file)
        stem = PurePosixPath(file.replace("\\", "/")).stem
        # Copies that differ only in their headers are not worth parsing again.
        body = text[max(text.find("<scenario"), 0) :]
        fingerprint = (stem, hashlib.sha256(body.encode()).digest())
        if fingerprint in seen:
            continue
        seen.add(fingerprint)
        with located(file):
            root = xml.parse_xml(text, "boundaryValue")
            scenarios = [element for element in root if xml.tag(element) == "scenario"]
            if not scenarios:
                raise InputError("has no <scenario>. Add it, or remove the file.")
            for position, scenario in enumerate(scenarios, 1):
                own = scenario.get("id", "")
                if len(scenarios) == 1:
                    label, date = stem, _date(stem) or _date(own)
                else:
                    label, date = f"{stem} {position:07}", _date(own)
                yield _Nomination(file, label, date, *_scenario(scenario, network))


def _date(name: str) -> str | None:
    for year, _, month, day in _DATE.findall(name):
        try:
            return datetime.date(int(year), int(month), int(day)).isoformat()
        except ValueError:
            continue
    return None


def _each_once(found: list[_Nomination]) -> list[_Nomination]:
    """Equal loads on different days are different observations; on the same day they are not."""
    days: dict[object, _Nomination] = {}
    by_name: dict[object, _Nomination] = {}
    for day in found:
        twin = by_name.setdefault((day.date, day.label), day)
        if day.date and twin.loads != day.loads:
            raise InputError(
                f"{twin.file} and {day.file} give different flows for {day.date}. "
                "Remove the one that is wrong."
            )
        days.setdefault((day.date or day.label, frozenset(day.loads.items())), day)
    return list(days.values())


def _scenario(scenario: Element, network: Network) -> tuple[dict[str, float], dict[str, list[str]]]:
    loads: dict[str, float] = {}
    unmodelled: dict[str, list[str]] = {}
    named = set()
    for element in scenario:
        if xml.tag(element) != "node":
            # Temperatures and the like have no id; the isothermal model has no use for them.
            for child in element if "id" in element.attrib else ():
                if not xml.tag(child).endswith("Temperature"):
                    unmodelled.setdefault(f"the <{xml.tag(child)}>", []).append(
                        element.get("id", "")
                    )
            continue
        name = xml.attribute(element, "id")
        if name not in network.node:
            raise InputError(f"{name!r} is not a node. {suggestion(name, network.node)}")
        if name in named:
            raise InputError(f"the node {name!r} is repeated. Each may appear only once.")
        named.add(name)
        node = network.node[name]
        try:
            flows = _flows(element, node, unmodelled)
            if name != network.balancing_entry and flows:
                loads[name] = _load(flows, node, element.get("type", node.kind))
        except InputError as error:  # cheaper than `located`, which would run for every value
            raise InputError(f"node {name!r}: {error}") from None
    return loads, unmodelled


def _flows(element: Element, node: Node, unmodelled: dict[str, list[str]]) -> dict[str, float]:
    """The node's flows by bound. Whatever else it states goes to `unmodelled`."""
    flows = {}
    for child in element:
        name = xml.tag(child)
        if name == "flow":
            bound = child.get("bound", "both")
            if bound in flows:
                raise InputError(f"the <flow> with bound={bound!r} is repeated. Keep one.")
            flows[bound] = xml.quantity(child, xml.FLOW)
        elif name == "pressure" or name in _CONTRACT_BOUNDS:
            bound = _CONTRACT_BOUNDS.get(name, child.get("bound", "both"))
            pressure = xml.quantity(child, xml.PRESSURE)
            raises = bound != "upper" and pressure > node.pressure_min + 1e-9
            lowers = bound != "lower" and pressure < node.pressure_max - 1e-9
            if raises or lowers:
                unmodelled.setdefault("the tighter pressure bounds", []).append(node.id)
        else:
            unmodelled.setdefault(f"the <{name}>", []).append(node.id)
    return flows


def _load(flows: dict[str, float], node: Node, kind: str) -> float:
    if node.kind == "junction" or kind != node.kind:
        raise InputError(
            f"has a flow of the type {kind!r}, but is of the kind {node.kind!r} in the network. "
            "Correct one of the two files."
        )
    flow = next(iter(flows.values()))
    if flows != {"both": flow} and flows != {"lower": flow, "upper": flow}:
        stated = ", ".join(f"{bound} {value:g}" for bound, value in flows.items())
        raise InputError(
            f"the flow is not one value ({stated}). A history needs what flowed: "
            'give bound="both", or equal lower and upper bounds.'
        )
    return flow if node.kind == "exit" else 0.0 - flow
