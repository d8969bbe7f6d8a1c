"""Which node each series of a history belongs to, in which unit and with which sign."""

import difflib
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from gaschance.describe import Network
from gaschance.describe.values import Floats
from gaschance.errors import InputError, listing
from gaschance.read.tables.table import Table, is_summary
from gaschance.read.tables.units import flow_measure, folded, is_flow_unit, split_unit, splits

_NO_READING_CODES = (-999.0, -9999.0, -99999.0, -999.9, -9999.9)


@dataclass(frozen=True)
class Match:
    """A node, and the unit that was written beside its name, if any."""

    node: str
    unit: str = ""


class Names:
    """Finds the node that a heading or cell names. Without a network, every name is a node."""

    def __init__(self, network: Network | None) -> None:
        self.network = network
        self.alike: dict[str, list[str]] = defaultdict(list)
        self.numbered: dict[str, list[str]] = defaultdict(list)
        for node in network.node if network else ():
            self.alike[folded(node)].append(node)
            if node.isdigit():  # a spreadsheet turns the id 007 into 7
                self.numbered[node.lstrip("0")].append(node)

    def knows(self, text: str) -> bool:
        """Whether `text` names a node of the network, even if not just one."""
        return bool(self.network) and any(self._nodes(name) for name, _ in self._readings(text))

    def match(self, text: str) -> Match | None:
        """The node that `text` names."""
        if self.network is None:
            name, unit = split_unit(text)
            known = bool(name and is_flow_unit(unit))
            if is_summary(name) and " " not in name:
                return None
            return Match(name, unit) if known else Match(text)
        for name, unit in self._readings(text):
            nodes = self._nodes(name)
            if len(nodes) > 1:
                raise InputError(
                    f"{text!r} could be any of the nodes {listing(nodes)}. "
                    "Spell it exactly as the network does."
                )
            if nodes:
                return Match(nodes[0], unit)
        return None

    def _nodes(self, name: str) -> list[str]:
        if self.network and name in self.network.node:
            return [name]
        return self.alike.get(folded(name)) or self.numbered.get(name.lstrip("0") or "-", [])

    def _readings(self, text: str) -> list[tuple[str, str]]:
        if self.network and text in self.network.node:
            return [(text, "")]
        suffixed = [(name, unit) for name, unit in splits(text) if flow_measure(unit)]
        return [(text, ""), split_unit(text), *suffixed]


def loaded_nodes(
    table: Table, network: Network | None, found: list[str], unknown: list[str], word: str
) -> list[str]:
    """The nodes of the history in the network's order, given the `word`s found and not known."""
    if network is None:
        nodes = found
    else:
        unloaded = {*network.supplies, *network.cut_off}
        present = {*found, *unloaded}
        absent = [n for n in network.nodes if n.kind != "junction" and n.id not in present]
        strays = {folded(name): name for name in unknown}
        for node in absent[:50]:
            for close in difflib.get_close_matches(folded(node.id), strays, n=1, cutoff=0.7):
                raise InputError(
                    f"the {word} {strays[close]!r} is no node of the network, and the "
                    f"{node.kind} {node.id!r} has no loads. Did you mean {node.id!r}? If not, "
                    "give that node zeros."
                )
        if exits := [node.id for node in absent if node.kind == "exit"]:
            others = f" No node is named {listing(unknown)}." if unknown else ""
            raise InputError(
                f"has no loads for the exit {listing(exits)}.{others} Supply every exit under "
                "its id, with zeros if it takes no gas."
            )
        if absent:
            table.warn(
                f"has no supplies for the entry {listing(node.id for node in absent)}, which is "
                f"therefore idle: {network.balancing_entry!r} supplies its share."
            )
        if shut := [node for node in found if node in network.cut_off]:
            table.warn(f"the loads of {listing(shut)} were left out: no open arc leads there.")
        present -= unloaded
        nodes = [node for node in network.node if node in present]
    if not nodes:
        raise InputError("has no column of loads. Supply a column of numbers for each node.")
    if unknown:
        reason = "no node has that name" if network else "it is not the load of one node"
        table.warn(f"the {word} {listing(unknown)} was left out: {reason}.")
    return nodes


def without_codes(network: Network | None, nodes: list[str], loads: Floats) -> Floats:
    """`loads` with gaps where the meter of an exit gave a code such as -999."""
    exits = np.array([network is not None and network.node[n].kind == "exit" for n in nodes])
    return np.where(np.isin(loads, _NO_READING_CODES) & exits, np.nan, loads)


def signed(table: Table, network: Network | None, nodes: list[str], loads: Floats) -> Floats:
    """`loads` with the supplies of entries negative, whichever sign the table gave them."""
    if network is None:
        return loads
    kinds = np.array([network.node[node].kind for node in nodes])
    names = np.array(nodes, dtype=object)
    above, below = np.maximum(loads, 0).sum(axis=0), np.maximum(-loads, 0).sum(axis=0)
    exits, entries = kinds == "exit", kinds == "entry"
    if below[exits].sum() > above[exits].sum():
        raise InputError(
            f"the loads at the exits {listing(names[exits & (below > above)])} are mostly "
            "negative. Give what an exit takes as a positive number."
        )
    # A little of the other sign is the noise of a meter; more could be meant either way round.
    both = entries & (np.minimum(above, below) > 0.05 * np.maximum(above, below))
    if both.any():
        raise InputError(
            f"the entry {listing(names[both])} has positive and negative values, so it is "
            "unclear which are supplies. If gas flows both ways there, make the node a junction, "
            "and give its supplies as negative loads."
        )
    loads = np.where(entries & (above > below), -loads, loads) + 0.0
    against = (exits & (loads < 0)) | (entries & (loads > 0))
    if against.any():
        table.warn(
            f"{against.sum():,} values at {listing(names[against.any(axis=0)])} have the sign of "
            "a reverse flow, and were kept. Empty those cells if they are not real."
        )
    return loads
