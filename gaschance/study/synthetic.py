"""Seeded synthetic cases: random trees with random demand, tuned to a chosen reliability."""

from dataclasses import replace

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
from gaschance.flow.tree.arrays import Tree
from gaschance.flow.tree.feasibility import NONE, worst_failures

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
) -> Case:
    """A synthetic tree with one entry and `exits` exits, in kW.

    Its resistances are scaled so that the loads are feasible with about `probability` when no
    capacity is sold. The flags add differing pressure bounds, objective weights, ceilings on
    capacity, and a compressor and a regulator. Depth, spread and correlation vary with `seed`.
    """
    values.whole_number(exits, "exits", 1, limits.DENSE_LOADS)
    values.probability_level(probability, "probability")
    if law not in LAWS:
        raise InputError(f"the law {law!r} is unknown. {suggestion(law, LAWS)}")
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
    case = Case(Network(tuple(nodes), tuple(arcs), "entry"), demand, f"synthetic-{exits}-{seed}")
    return with_reliability(case, probability)


def with_reliability(case: Case, probability: float, scenarios: int = 4096) -> Case:
    """`case` with all resistances scaled alike, to be feasible with about `probability` unsold."""
    tree = Tree(case.network)
    loads, positions = draw_loads(case.demand, scenarios), tree.positions(case.demand.nodes)
    table, low, high = tree.table.copy(), -30.0, 30.0
    for _ in range(20):
        middle = (low + high) / 2
        table["resistance"] = tree.table["resistance"] * np.exp(middle)
        share = np.mean(worst_failures(table, positions, loads).max(axis=1) == NONE)
        low, high = (middle, high) if share >= probability else (low, middle)
    pipes = (arc for arc in case.network.arcs if arc.kind == "pipe")
    return case.with_network(resistance={arc.id: arc.resistance * np.exp(low) for arc in pipes})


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
