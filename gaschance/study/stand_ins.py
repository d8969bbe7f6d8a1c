"""Synthetic stand-ins for the paper's networks, which are not published, and its Example 1.

The built-in cases `medium` and `large` are the output of `stand_in`. They match what the paper
states. Each region hangs on a trunk line that is nearly full, so that the free capacity is a few
per cent of the demand and is shared among the regions.
"""

import math
from dataclasses import replace

import numpy as np

from gaschance.describe import Arc, Case, Gaussian, Network, Node, TruncatedGaussian
from gaschance.describe.values import Floats
from gaschance.errors import InputError, suggestion
from gaschance.estimate.probability import ProbabilityFunction
from gaschance.study.synthetic import with_reliability

# Exits in each region, the mean total in kW, and the probability with no capacity sold. The paper
# gives the last for `large` only; for `medium`, Table 1 extrapolates to it.
_SIZES = {
    "medium": ((8, 7, 6, 5), 27_797.76, 0.967),
    "large": ((11, 10, 8, 7, 7), 28_870.74, 0.98),
}
_BOX_PROBABILITY = 0.71
_ENTRY_PRESSURE = 70.0


def stand_in(name: str, seed: int = 0) -> Case:
    """Generate "medium" (26 exits, Gaussian) or "large" (43 exits, truncated Gaussian)."""
    if name not in _SIZES:
        raise InputError(f"the stand-in {name!r} is unknown. {suggestion(name, _SIZES)}")
    regions, total, probability = _SIZES[name]
    random = np.random.default_rng([seed, sum(regions)])
    names = tuple(f"x{index}" for index in range(1, sum(regions) + 1))
    mean = random.lognormal(0.0, 0.5, len(names))
    mean = (mean * total / mean.sum()).round(2)
    mean[-1] = round(total - mean[:-1].sum(), 2)
    spread = mean * random.uniform(0.08, 0.13, len(names))
    weather, region = random.uniform(0.6, 0.8, len(names)), np.repeat(range(len(regions)), regions)
    correlation = np.outer(weather, weather) + 0.1 * (region[:, None] == region)
    np.fill_diagonal(correlation, 1.0)
    demand = Gaussian(names, mean, (correlation * np.outer(spread, spread)).round(1))

    nodes = [Node("entry", "entry", 40.0, _ENTRY_PRESSURE, x=0.0, y=0.0)]
    arcs: list[Arc] = []
    for index in range(len(regions)):
        members, heading = (
            np.flatnonzero(region == index),
            2 * math.pi * (index + 0.3) / len(regions),
        )
        high_day = (mean + 1.7 * spread)[members]
        new_nodes, new_arcs = _region([names[i] for i in members], high_day, heading, random)
        nodes, arcs = nodes + new_nodes, arcs + new_arcs
    case = Case(Network(tuple(nodes), tuple(arcs), "entry"), demand, name)
    case = with_reliability(
        _truncated(case, spread) if name == "large" else case, probability, 2**18
    )
    rounded = {arc.id: float(f"{arc.resistance:.5g}") for arc in case.network.arcs}
    return case.with_network(resistance=rounded)


def example_one() -> Case:
    """The instance of Example 1 behind Figure 2, with `g = 1 + z₁² - (z₃ + x₃)²` and the like."""
    nodes = (
        Node("0", "entry", 0.0, 10.0),
        Node("1", "exit", 0.0, math.sqrt(2)),
        Node("2", "exit", 0.0, math.sqrt(2)),
        Node("3", "exit", 1.0, 10.0),
    )
    arcs = tuple(Arc(f"0-{node.id}", "0", node.id, resistance=1.0) for node in nodes[1:])
    demand = Gaussian(("1", "2", "3"), np.full(3, 0.3), 0.01 * np.eye(3))
    return Case(Network(nodes, arcs, "0"), demand, "Example 1", flow_unit="1")


def _region(
    names: list[str], loads: Floats, heading: float, random: np.random.Generator
) -> tuple[list[Node], list[Arc]]:
    """A subtree that grows away from the entry, with pipes that just carry `loads`."""
    places, parents = [45 * np.exp(1j * heading)], [-1]
    while len(places) < len(names):
        parent = int(random.integers(max(0, len(places) - 4), len(places)))
        turn = np.angle(places[parent]) + random.uniform(-1.3, 1.3)
        place = places[parent] + random.uniform(17, 24) * np.exp(1j * turn)
        in_sector = abs(np.angle(place * np.exp(-1j * heading))) < 0.5
        if in_sector and min(abs(place - other) for other in places) > 16:
            places, parents = [*places, place], [*parents, parent]
    flows, drops = loads.copy(), np.append(14.0, random.uniform(0.6, 1.4, len(names) - 1))
    for v in range(len(names) - 1, 0, -1):
        flows[parents[v]] += flows[v]
    fallen, least = drops.copy(), random.integers(38, 43, len(names)).astype(float)
    for v in range(1, len(names)):
        fallen[v] += fallen[parents[v]]
    resistances = drops / flows**2 * np.min((_ENTRY_PRESSURE**2 - least**2) / fallen)
    nodes = [
        Node(name, "exit", low, _ENTRY_PRESSURE, x=round(place.real, 1), y=round(place.imag, 1))
        for name, low, place in zip(names, least, places, strict=True)
    ]
    arcs = [
        Arc(f"p{name[1:]}", "entry" if parent < 0 else names[parent], name, resistance=resistance)
        for name, parent, resistance in zip(names, parents, resistances, strict=True)
    ]
    return nodes, arcs


def _truncated(case: Case, spread: Floats) -> Case:
    """`case` with booking limits that its loads keep to with the paper's probability."""
    from scipy.optimize import brentq  # slow to import

    law = case.demand
    assert isinstance(law, Gaussian)

    def limited(deviations: float) -> Case:
        upper = (law.mean + deviations * spread).round(1)
        demand = TruncatedGaussian(law.nodes, law.mean, law.covariance, 0 * upper, upper)
        return replace(case, demand=demand)

    def excess(deviations: float) -> float:
        return ProbabilityFunction(limited(deviations), 2**17).box_probability - _BOX_PROBABILITY

    return limited(brentq(excess, 1.5, 3.0, xtol=1e-3))
