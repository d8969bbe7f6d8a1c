"""Cases for tests: the acceptance cases, a single pipe, and small random trees."""

import json
from functools import cache
from pathlib import Path

import numpy as np

import gaschance as gc

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())
MESHES = json.loads((CASES / "meshes" / "expected.json").read_text())


@cache
def mesh_case(name):
    return gc.load_case(CASES / "meshes" / f"{name}.json")


@cache
def acceptance_case(name):
    return gc.load_case(CASES / f"{name}.json")


def single_pipe(demand=None, resistance=1e-3, **exit_fields):
    """It carries at most sqrt((70² - 40²) / resistance), which is about 1817."""
    nodes = [gc.Node("in", "entry", 0, 70), gc.Node("out", "exit", 40, 1000, **exit_fields)]
    network = gc.Network(nodes, [gc.Arc("pipe", "in", "out", resistance=resistance)], "in")
    return gc.Case(network, demand or gc.Gaussian(("out",), [1000], [[200**2]]))


def random_tree(seed, size=5, general=True):
    """A tight little network. If `general`, it has all that the paper's networks have not."""
    random = np.random.default_rng(seed)
    kinds = ["entry", "exit"] + [
        str(random.choice(["exit", "exit", "junction", "entry"])) if general else "exit"
        for _ in range(size - 2)
    ]
    nodes = [
        gc.Node(f"n{v}", kind, random.uniform(30, 50), random.uniform(55, 70))
        for v, kind in enumerate(kinds)
    ]
    arcs = []
    for v in range(1, size):
        ends = [f"n{random.integers(v)}", f"n{v}"][:: random.choice([1, -1])]
        kind = random.choice(["pipe"] * 6 + ["compressor", "regulator"]) if general else "pipe"
        resistance = random.uniform(0.02, 0.4) if kind == "pipe" else 0.0
        if general and random.random() < 0.1:
            resistance = 0.0
        limit = random.uniform(50, 110) if general and random.random() < 0.25 else None
        arcs.append(gc.Arc(f"a{v}", *ends, str(kind), resistance, limit and -limit, limit))
    loaded = [node for node in nodes[1:] if node.kind != "junction"]
    mean = [random.uniform(10, 30) * (1 if node.kind == "exit" else -1) for node in loaded]
    factor = random.normal(0, 6, (len(loaded),) * 2) + 4 * np.eye(len(loaded))
    demand = gc.Gaussian(tuple(node.id for node in loaded), mean, factor @ factor.T)
    return gc.Case(gc.Network(nodes, arcs, "n0"), demand)
