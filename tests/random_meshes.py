"""Small random meshes, and plain solvers for them that share nothing with the package."""

import math
from dataclasses import replace

import networkx as nx
import numpy as np
from scipy import linalg, optimize

import gaschance as gc
from tests.networks import random_tree


def ideal_mesh(seed, size=6, cycles=2):
    """A tight network with heights, ratio limits, and flow limits on its cycles too."""
    case, random = random_tree(seed, size), np.random.default_rng([seed, 1])
    nodes = [replace(node, height=random.uniform(0, 400)) for node in case.network.nodes]
    pipes = nx.Graph((a.from_node, a.to_node) for a in case.network.arcs if not a.is_station)
    arcs = []
    for arc in case.network.arcs:
        if arc.is_station and random.random() < 0.5:
            limits = (1.02, 1.2) if arc.kind == "compressor" else (0.8, random.choice([0.98, 1]))
            arc = replace(arc, ratio_min=limits[0], ratio_max=limits[1])
        arcs.append(arc)
    zones = [sorted(zone) for zone in nx.connected_components(pipes)]
    for index in range(cycles if zones else 0):
        ends = random.choice(max(zones, key=len), 2, replace=False).tolist()
        limit = random.uniform(10, 40) if random.random() < 0.3 else None
        arcs.append(
            gc.Arc(f"c{index}", *ends, "pipe", random.uniform(0.05, 1), limit and -limit, limit)
        )
    return gc.Case(gc.Network(nodes, arcs, "n0", scale_height=12000), case.demand)


def fixed_mesh(seed, size=8, cycles=3):
    """A network with a second supply, and stations of every setting, in parallel and on cycles."""
    random = np.random.default_rng([seed, 2])
    kinds = [
        "entry",
        "exit",
        *random.choice(["exit"] * 4 + ["junction", "entry"], size - 2).tolist(),
    ]
    nodes = []
    for v, kind in enumerate(kinds):
        holds = v == 0 or (kind == "entry" and random.random() < 0.5)
        setting = {"pressure": random.uniform(58, 62)} if holds else None
        bounds = random.uniform(20, 45), random.uniform(64, 80)
        nodes.append(
            gc.Node(f"n{v}", kind, *bounds, height=random.uniform(0, 300), setting=setting)
        )
    ends = [(random.integers(v), v) for v in range(1, size)]
    ends += [random.choice(size, 2, replace=False) for _ in range(cycles)]
    arcs = []
    for index, (a, b) in enumerate(ends):
        kind = str(random.choice(["pipe"] * 4 + ["compressor", "regulator"]))
        arc = gc.Arc(f"a{index}", f"n{a}", f"n{b}", kind)
        ratio = random.uniform(1, 1.15) if kind == "compressor" else random.uniform(0.85, 1)
        if kind == "pipe":
            arc = replace(arc, resistance=random.uniform(0.01, 0.2))
        elif random.random() < 0.5:
            arc = replace(arc, setting={"ratio": ratio})
        else:
            most = ratio if random.random() < 0.5 else None
            arc = replace(arc, setting={"outlet_pressure": random.uniform(48, 64)}, ratio_max=most)
        arcs.append(arc)
    loaded = [node for node in nodes if node.kind != "junction" and node.setting is None]
    mean = np.array([random.uniform(10, 25) * (1 if n.kind == "exit" else -1) for n in loaded])
    demand = gc.Gaussian(tuple(node.id for node in loaded), mean, np.diag((0.2 * mean) ** 2))
    return gc.Case(gc.Network(nodes, arcs, "n0", scale_height=12000), demand)


def lift(network, name):
    return math.exp(2 * (network.node[name].height or 0) / (network.scale_height or math.inf))


def flat_resistance(network, arc):
    return arc.resistance * math.sqrt(lift(network, arc.from_node) * lift(network, arc.to_node))


def outlet_law(arc, inlet):
    """The outlet pressure of a station while gas flows."""
    if "ratio" in arc.setting:
        return arc.setting["ratio"] * inlet
    target = arc.setting["outlet_pressure"]
    return min(max(target, inlet) if arc.kind == "compressor" else target, arc.ratios[1] * inlet)


class PlainIdeal:
    """One nomination under ideal control: SciPy finds the cycle flows, then bounds propagate."""

    def __init__(self, network):
        self.network, self.others = network, [n for n in network.node if n != "n0"]
        inflow = [
            [(a.to_node == n) - (a.from_node == n) for a in network.arcs] for n in self.others
        ]
        self.route, self.cycles = np.linalg.pinv(inflow), linalg.null_space(inflow)
        self.resistance = np.array([flat_resistance(network, arc) for arc in network.arcs])
        graph = nx.MultiGraph((arc.from_node, arc.to_node) for arc in network.arcs)
        self.pushed = set()  # the regulators with an entry on their outlet side
        for arc in (arc for arc in network.arcs if arc.kind == "regulator"):
            rest = nx.restricted_view(graph, [], [(arc.from_node, arc.to_node, 0)])
            side = nx.node_connected_component(rest, arc.to_node)
            self.pushed |= {arc.id for name in side if network.node[name].kind == "entry"}

    def flows(self, loads):
        base, cycles = self.route @ [loads.get(name, 0) for name in self.others], self.cycles
        if not cycles.size:
            return base

        def drops(z):
            q = base + cycles @ z
            return cycles.T @ (self.resistance * q * np.abs(q))

        return base + cycles @ optimize.root(drops, np.zeros(cycles.shape[1]), method="lm").x

    def holds(self, loads):
        network, flows = self.network, self.flows(loads)
        rules = []  # (a, b, factor, offset) for p_a² <= factor · p_b² + offset
        for arc, q, resistance in zip(network.arcs, flows, self.resistance, strict=True):
            if arc.flow_max is not None and not arc.flow_min <= q <= arc.flow_max:
                return False
            a, b, (least, most) = arc.from_node, arc.to_node, arc.ratios
            if not arc.is_station:
                drop, up, down = resistance * q * abs(q), lift(network, a), lift(network, b)
                rules += [(a, b, down / up, drop / up), (b, a, up / down, -drop / down)]
                continue
            least = 1 if arc.id in self.pushed and q < -1e-9 else least
            if least > most:
                return False
            rules += [(b, a, most**2, 0)] if most < math.inf else []
            rules += [(a, b, least**-2, 0)] if least else []
        high = {node.id: node.pressure_max**2 for node in network.nodes}
        for a, b, factor, offset in rules * len(high):
            high[a] = min(high[a], factor * high[b] + offset)
        return all(high[node.id] >= node.pressure_min**2 for node in network.nodes)
