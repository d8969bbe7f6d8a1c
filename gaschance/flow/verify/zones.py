"""A network under fixed control: a core of stations, cycles and supplies, with trees on it.

A *zone* is a set of nodes that pipes connect. Stations tie the zones together.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gaschance.describe import Arc, Network
from gaschance.describe.setting import setting_value
from gaschance.describe.values import Booleans, Floats, Integers
from gaschance.errors import InputError, listing
from gaschance.flow.verify.hydraulics import Hydraulics
from gaschance.flow.verify.layout import Layout, blocks, flow_limits, once_per_network
from gaschance.flow.verify.mesh import Mesh
from gaschance.flow.verify.newton import LEAK
from gaschance.flow.verify.verdicts import FlowLimits


class _Drain(NamedTuple):
    """A station `arc` of the mesh with only exits behind it, at the free nodes `behind`."""

    arc: int
    behind: Integers


class Zones(Layout):
    """The core comes first, in the order of the mesh: its free nodes, then the supplies."""

    def __init__(self, network: Network) -> None:
        if network.open_settings:
            raise InputError(
                f"the network is under fixed control, but {listing(network.open_settings)} "
                "have no setting yet. Give each one (--set ID=VALUE, or case.with_settings), or "
                "solve first and use the settings of the result."
            )
        core, hanging = _peel(network)
        super().__init__(network, [(name, None, None) for name in core] + hanging)
        hangers = {arc.id for _, _, arc in hanging if arc}
        arcs = (arc for arc in network.arcs if arc.id not in hangers)
        self.arcs = tuple(sorted(arcs, key=lambda arc: arc.is_station))
        pipes = sum(not arc.is_station for arc in self.arcs)
        free, (tail, head) = len(core) - len(network.supplies), self.ends(self.arcs)
        links = sparse.coo_array((np.ones(pipes), (tail[:pipes], head[:pipes])), (len(core),) * 2)
        count, zone = csgraph.connected_components(links, directed=False)
        self.is_supplied: Booleans = np.isin(np.arange(count), zone[free:])
        self.table["column"][: len(core)] = np.arange(len(core))
        groups = zone.tolist()
        for parent in self.parent[len(core) :].tolist():
            groups.append(groups[parent])
        self.table["group"] = self.zone = np.array(groups, dtype=np.int64)
        supplies = [network.node[name] for name in network.supplies]
        held = self.lift[free : len(core)] * np.square([n.held_pressure or 0.0 for n in supplies])
        laws = np.array([self._law(arc) for arc in self.arcs[pipes:]]).reshape(-1, 3)
        leaks = np.unique(zone, return_index=True)[1][~self.is_supplied]
        mesh = Mesh(free, held, tail, head, self.resistances(self.arcs[:pipes]), laws, leaks)
        self.mesh, self.hydraulics = mesh, Hydraulics(mesh)
        self.supply_limits = flow_limits(supplies)
        self.limits = FlowLimits.of(self, mesh, self.arcs, self._on_cycles())
        self._station_zones = self.zone[tail[pipes:]], self.zone[head[pipes:]]
        self._drains = self._find_drains()

    def solve(self, loads: Floats, start: Floats | None = None) -> tuple[Floats, Booleans]:
        """The state for each row of `loads` at the free nodes, and whether there is one.

        Where the exits behind a station sum to a negative load, it passes backwards.
        """
        mesh, back = self.mesh, []
        loads = loads.copy() if self._drains else loads
        for arc, behind in self._drains:
            flow = np.minimum(loads[:, behind].sum(axis=1), 0.0)
            loads[:, mesh.head[arc]] -= flow
            if mesh.tail[arc] < mesh.free:
                loads[:, mesh.tail[arc]] += flow
            back.append(flow)
        states, solved, _ = self.hydraulics.solve(loads, start)
        for (arc, _), flow in zip(self._drains, back, strict=True):
            states[:, mesh.nodes + arc] += flow
        return states, solved

    def supplied(self, states: Floats) -> Floats:
        """What flows from each held node into the mesh."""
        mesh, flows = self.mesh, states[:, self.mesh.nodes : -1]
        sums = [
            flows[:, mesh.tail == v].sum(axis=1) - flows[:, mesh.head == v].sum(axis=1)
            for v in range(mesh.free, mesh.nodes)
        ]
        return np.column_stack(sums)

    def in_use(self, states: Floats, scales: Floats) -> Booleans:
        """For each state, the zones that a supply or a flowing station reaches."""
        used = np.tile(self.is_supplied, (len(states), 1))
        flows = states[:, self.mesh.nodes + len(self.mesh.resistance) : -1]
        flowing = np.abs(flows) > 1e3 * LEAK * scales[:, None]
        for station, (inlet, outlet) in enumerate(zip(*self._station_zones, strict=True)):
            used[:, inlet] |= flowing[:, station]
            used[:, outlet] |= flowing[:, station]
        return used

    def _law(self, arc: Arc) -> tuple[float, float, float]:
        inlet, outlet = (self.lift[self.position[end]] for end in (arc.from_node, arc.to_node))
        if ratio := setting_value(arc.setting, "ratio"):
            return 0.0, ratio**2 * outlet / inlet, math.inf
        target = (setting_value(arc.setting, "outlet_pressure") or 0.0) ** 2 * outlet
        least = outlet / inlet if arc.kind == "compressor" else 0.0
        return target, least, arc.ratios[1] ** 2 * outlet / inlet

    def _on_cycles(self) -> Booleans:
        mesh = self.mesh
        ends = list(zip(mesh.tail.tolist(), mesh.head.tolist(), strict=True))
        ends += [(mesh.nodes, v) for v in range(mesh.free, mesh.nodes)]
        on_cycle = np.zeros(len(ends), dtype=bool)
        for block in blocks(ends):
            on_cycle[block] = len(block) > 1
        return on_cycle[: len(mesh.tail)]

    def _find_drains(self) -> list[_Drain]:
        """One station into each zone that has only exits in and behind it, the farthest first."""
        inlets, outlets = (zones.tolist() for zones in self._station_zones)
        graph = nx.DiGraph(zip(inlets, outlets, strict=True))
        entries = (node.id for node in self.network.nodes if node.kind == "entry")
        with_entry = set(self.zone[self.positions(entries)].tolist())
        drains = {}
        for station, (inlet, outlet) in enumerate(zip(inlets, outlets, strict=True)):
            behind = {outlet, *nx.descendants(graph, outlet)}
            if outlet not in drains and inlet not in behind and not behind & with_entry:
                nodes = np.flatnonzero(np.isin(self.zone[: self.mesh.free], list(behind)))
                drains[outlet] = _Drain(len(self.mesh.resistance) + station, nodes)
        return sorted(drains.values(), key=lambda drain: len(drain.behind))


zones_of = once_per_network(Zones)


def _peel(network: Network) -> tuple[list[str], list[tuple[str, str | None, Arc | None]]]:
    """The nodes of the core, and the rows of a `Layout` for the trees of pipes that hang on it."""
    touching: dict[str, dict[str, Arc]] = defaultdict(dict)
    kept = set(network.supplies)
    for arc in network.arcs:
        touching[arc.from_node][arc.id] = touching[arc.to_node][arc.id] = arc
        if arc.is_station:
            kept |= {arc.from_node, arc.to_node}
    leaves = [name for name in network.node if len(touching[name]) == 1 and name not in kept]
    rows: list[tuple[str, str | None, Arc | None]] = []
    for name in leaves:  # which grows
        (arc,) = touching.pop(name).values()
        parent = arc.from_node if arc.to_node == name else arc.to_node
        rows.append((name, parent, arc))
        del touching[parent][arc.id]
        if len(touching[parent]) == 1 and parent not in kept:
            leaves.append(parent)
    supplies = set(network.supplies)
    free = [name for name in network.node if name in touching and name not in supplies]
    return [*free, *network.supplies], rows[::-1]
