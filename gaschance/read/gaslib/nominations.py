"""GasLib `.scn` nominations as a history in which each day counts once."""

import datetime
import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

import numpy as np

from gaschance.describe import History, Network, Node
from gaschance.errors import InputError, listing, located
from gaschance.read.gaslib import xml
from gaschance.read.gaslib.files import GasLibFiles
from gaschance.read.gaslib.network import GasLibNetwork
from gaschance.read.gaslib.scenario import Nomination, read_scenario

_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_.]?)(\d\d)\2(\d\d)(?!\d)")
_PRESSURE_TAG = re.compile(r"<(\w+:)?(pressure|contractPressure)")
_SUPPLY = (
    "Supply a table of loads with one row for each day (--history FILE, or history=... in "
    "Python), or one .scn file for each day beside the network."
)


@dataclass(frozen=True)
class Nominations:
    """The `days`, each once. `repeated` tells whether the files held copies."""

    days: tuple[Nomination, ...] = ()
    repeated: bool = False

    def history(self, network: Network) -> tuple[History, tuple[str, ...]]:
        """The loads of all entries and exits but the supplies, and notes on them."""
        days = list(self.days)
        if not days:
            raise InputError(f"has no nomination (.scn file), and so no demand. {_SUPPLY}")
        if len(days) == 1:
            raise InputError(
                "has one nomination, which is not a history: the demand's variation cannot be "
                f"estimated. {_SUPPLY} Or assume one (--spread 0.1, or spread=0.1 in Python)."
            )
        loaded = self.checked(network)
        dates = [day.date for day in days if day.date]
        notes = []
        if len(dates) == len(days):
            days.sort(key=lambda day: (day.date, day.label))
        elif dates:
            notes.append(
                "Only some nominations have a date in their name, so the history has none."
            )
        if self.repeated:
            notes.append(f"Repeated nominations count once, which leaves {len(days):,}.")
        loads = np.array([[day.loads[name] for name in loaded] for day in days])
        ordered = tuple(sorted(dates)) if len(dates) == len(days) else None
        return History(loaded, loads, ordered), tuple(notes)

    def checked(self, network: Network) -> tuple[str, ...]:
        """The nodes that need a flow, once it is sure that every day has one for each."""
        nodes = (node.id for node in network.nodes if node.kind != "junction")
        loaded = tuple(name for name in nodes if name not in network.supplies)
        for day in self.days:
            missing = [name for name in loaded if name not in day.loads]
            for name in (name for name in missing if name in day.faults):
                raise InputError(f"{day.file}: node {name!r}: {day.faults[name]}")
            if missing:
                raise InputError(
                    f"{day.file}: has no flow for {listing(missing)}. "
                    "Add it, with the value 0 if nothing flowed."
                )
        return loaded

    def bounded(
        self, nodes: dict[str, Node]
    ) -> tuple[dict[str, Node], tuple[str, ...], tuple[str, ...]]:
        """`nodes` with the pressure bounds that hold on all days; notes; and omissions."""
        nodes, tightened = dict(nodes), []
        concerned: dict[str, dict[str, None]] = {}
        for name in dict.fromkeys(name for day in self.days for name in day.bounds):
            own = (nodes[name].pressure_min, nodes[name].pressure_max)
            spans = {day.bounds.get(name, own) for day in self.days}
            low, high = min(span[0] for span in spans), max(span[1] for span in spans)
            if (low, high) != own:
                with located("the bounds of the network and its nominations together"):
                    nodes[name] = replace(nodes[name], pressure_min=low, pressure_max=high)
                tightened.append(name)
            if len(spans) > 1:
                concerned.setdefault("the tighter pressure bounds", {})[name] = None
        for day in self.days:
            for what, names in day.unmodelled.items():
                concerned.setdefault(what, {}).update(dict.fromkeys(names))
        note = f"Nominations tighten the pressure bounds of {listing(tightened)}."
        omissions = tuple(
            f"Not modelled: {what} that nominations set at {listing(names)}. "
            "Capacity may be overstated."
            for what, names in concerned.items()
        )
        return nodes, (note,) if tightened else (), omissions


def read_nominations(files: GasLibFiles, network: GasLibNetwork) -> Nominations:
    """All the scenarios in all the files."""
    found = list(_nominations(files, network))
    days = _each_once(found)
    return Nominations(tuple(days), len(days) < max(len(found), len(files.nominations)))


def sets_pressures(files: GasLibFiles) -> bool:
    """Whether any nomination states a pressure bound, found without parsing them all."""
    return any(_PRESSURE_TAG.search(files.text(name)) for name in files.nominations)


def _nominations(files: GasLibFiles, network: GasLibNetwork) -> Iterator[Nomination]:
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
                yield read_scenario(scenario, network, file, label, date)


def _date(name: str) -> str | None:
    for year, _, month, day in _DATE.findall(name):
        try:
            return datetime.date(int(year), int(month), int(day)).isoformat()
        except ValueError:
            continue
    return None


def _each_once(found: list[Nomination]) -> list[Nomination]:
    """Equal loads on different days are different observations; on the same day they are not."""
    days: dict[object, Nomination] = {}
    by_name: dict[object, Nomination] = {}
    for day in found:
        twin = by_name.setdefault((day.date, day.label), day)
        if day.date and twin.loads != day.loads:
            raise InputError(
                f"{twin.file} and {day.file} give different flows for {day.date}. "
                "Remove the one that is wrong."
            )
        days.setdefault((day.date or day.label, frozenset(day.loads.items())), day)
    return list(days.values())
