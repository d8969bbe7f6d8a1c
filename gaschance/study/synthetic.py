"""Seeded synthetic cases: random networks with random demand, tuned to a chosen reliability."""

from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from gaschance import limits
from gaschance.describe import (
    Arc,
    Case,
    Demand,
    Gaussian,
    Lognormal,
    Mixture,
    Network,
    Node,
    Student,
    TruncatedGaussian,
    values,
)
from gaschance.describe.values import Floats
from gaschance.errors import InputError, suggestion
from gaschance.estimate.scenarios import draw_loads
from gaschance.flow.check import FEASIBLE
from gaschance.flow.choice import check_of

LAWS = ("gaussian", "truncated", "student", "lognormal", "mixture")


def synthetic_case(
    exits: int,
    *,
    seed: int = 0,
    law: str = "gaussian",
    probability: float = 0.98,
    mixed_bounds: bool = True,
    weights: bool = False,
    ceilings: bool = False,
    active: bool = False,
    cycles: int = 0,
    entries: int = 0,
) -> Case:
    """A synthetic network with `exits` loads, in kW: by default a tree with one entry.

    Its resistances are scaled so that the loads are feasible with about `probability` when no
    capacity is sold. The flags add differing pressure bounds, objective weights, ceilings on
    capacity, and a compressor and a regulator. Depth, spread and correlation vary with `seed`.
    `cycles` further pipes close a cycle each, and `entries` of the loads are supplies instead.
    """
    values.whole_number(exits, "exits", 1, limits.DENSE_LOADS)
    values.probability_level(probability, "probability")
    if law not in LAWS:
        raise InputError(f"the law {law!r} is unknown. {suggestion(law, LAWS)}")
    values.whole_number(cycles, "cycles", 0, 10 * exits)
    values.whole_number(entries, "entries", 0, exits - 1)
    if entries and law == "lognormal":
        raise InputError("a lognormal load is never a supply. Choose another law, or no entries.")
    random = np.random.default_rng([values.whole_number(seed, "seed", 0), exits])
    names = ["entry", *(f"x{index}" for index in range(1, exits + 1))]
    mean = 1000 * random.lognormal(-0.2, 0.65, exits)

    reach = max(3, int(exits * random.uniform(0.08, 0.3)))
    parents = [int(random.integers(max(0, v - reach), v)) for v in range(1, exits + 1)]
    carried = np.concatenate([[0.0], mean])
    for v in range(exits, 0, -1):
        carried[parents[v - 1]] += carried[v]
    # Pipes are sized to their flow, so that each takes a comparable share of the pressure.
    resistances = random.lognormal(0, 0.6, exits) / carried[1:] ** 2
    arcs = [
        Arc(f"p{v}", names[parents[v - 1]], names[v], resistance=resistances[v - 1])
        for v in range(1, exits + 1)
    ]
    if active:
        # Not at the entry, where a station would leave an exit's capacity without any limit.
        inland = [index for index, parent in enumerate(parents) if parent]
        for index, kind in zip(
            random.permutation(inland), ("compressor", "regulator"), strict=False
        ):
            arcs[index] = replace(arcs[index], kind=kind, resistance=0.0)

    low, high = random.uniform(35, 45, exits).round(1), random.uniform(62, 72, exits).round(1)
    worth, ceiling = random.uniform(0.5, 2, exits), mean * random.uniform(0.1, 2, exits)
    nodes = [Node("entry", "entry", 40.0, 70.0)] + [
        Node(
            name,
            "exit",
            low[index] if mixed_bounds else 40.0,
            high[index] if mixed_bounds else 70.0,
            weight=round(worth[index], 2) if weights else 1.0,
            capacity_max=round(ceiling[index]) if ceilings else None,
        )
        for index, name in enumerate(names[1:])
    ]
    demand = _demand(law, tuple(names[1:]), mean, random)
    arcs += _loops(arcs, cycles, random)
    case = Case(Network(tuple(nodes), tuple(arcs), "entry"), demand, f"synthetic-{exits}-{seed}")
    return with_reliability(_with_entries(case, entries, random) if entries else case, probability)


def with_reliability(case: Case, probability: float, scenarios: int = 4096) -> Case:
    """`case` with all resistances scaled alike, to be feasible with about `probability` unsold.

    It must have no flow limits, so that larger resistances act like larger loads.
    """
    loads, check, low, high = draw_loads(case.demand, scenarios), check_of(case), -30.0, 30.0
    for _ in range(20):
        middle = (low + high) / 2
        share = np.mean(check.failures(loads * np.exp(middle / 2)) == FEASIBLE)
        low, high = (middle, high) if share >= probability else (low, middle)
    pipes = (arc for arc in case.network.arcs if arc.kind == "pipe")
    return case.with_network(resistance={arc.id: arc.resistance * np.exp(low) for arc in pipes})


def _loops(arcs: list[Arc], count: int, random: np.random.Generator) -> list[Arc]:
    """Pipes that each close a cycle of the tree `arcs`, and never one through a station."""
    graph = nx.Graph()
    graph.add_weighted_edges_from(
        (a.from_node, a.to_node, a.resistance) for a in arcs if not a.is_station
    )
    names, loops = sorted(graph), []
    for index in range(1, count + 1):
        first = names[random.integers(len(names))]
        paths = nx.single_source_shortest_path(graph, first, cutoff=8)
        path = list(paths.values())[random.integers(len(paths) // 3 or 1, len(paths))]
        resistance = nx.path_weight(graph, path, "weight") * random.lognormal(0, 0.7)
        loops.append(Arc(f"loop{index}", first, path[-1], resistance=resistance))
    return loops


def _with_entries(case: Case, count: int, random: np.random.Generator) -> Case:
    """`case` with `count` of its exits turned into entries that supply what they took."""
    law, network = case.demand, case.network
    turned = random.permutation(len(law.nodes))[:count]
    signs = np.where(np.isin(np.arange(len(law.nodes)), turned), -1.0, 1.0)
    names = {law.nodes[index] for index in turned}
    nodes = tuple(
        replace(node, kind="entry", weight=1.0, capacity_max=None) if node.id in names else node
        for node in network.nodes
    )
    return replace(case, network=replace(network, nodes=nodes), demand=_signed(law, signs))


def _signed(law: Any, signs: Floats) -> Demand:
    if isinstance(law, Mixture):
        return replace(law, components=tuple(_signed(each, signs) for each in law.components))
    spread = "scale" if isinstance(law, Student) else "covariance"
    changes = {"mean": law.mean * signs, spread: getattr(law, spread) * np.outer(signs, signs)}
    if isinstance(law, TruncatedGaussian):
        changes["lower"], changes["upper"] = np.sort([law.lower * signs, law.upper * signs], axis=0)
    return replace(law, **changes)


def _demand(law: str, nodes: tuple[str, ...], mean: Floats, random: np.random.Generator) -> Demand:
    # One common cause, the weather, and one that sets regions against each other.
    weather = np.sqrt(random.uniform(0.0, 0.7)) * random.uniform(0.7, 1.1, len(mean))
    region = random.uniform(-0.35, 0.35, len(mean))
    correlation = np.outer(weather, weather) + np.outer(region, region)
    np.fill_diagonal(correlation, 1.0)
    spread = random.uniform(0.05, 0.25) * random.uniform(0.7, 1.3, len(mean))
    relative = correlation * np.outer(spread, spread)
    covariance = relative * np.outer(mean, mean)
    if law == "truncated":
        deviations = np.sqrt(2 * np.log(len(mean) + 1)) * random.uniform(0.8, 1.1, len(mean))
        return TruncatedGaussian(
            nodes, mean, covariance, 0 * mean, mean * (1 + deviations * spread)
        )
    if law == "student":
        return Student(nodes, mean, covariance, float(random.integers(4, 12)))
    if law == "lognormal":
        return Lognormal(nodes, np.log(mean), relative)
    if law == "mixture":
        classes = [mean * size * random.uniform(0.9, 1.1, len(mean)) for size in (1.3, 1.0, 0.6)]
        laws = tuple(Gaussian(nodes, center, covariance) for center in classes)
        return Mixture(nodes, (0.2, 0.5, 0.3), laws)
    return Gaussian(nodes, mean, covariance)
