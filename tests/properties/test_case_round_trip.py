"""A case survives being saved and loaded, and how its file lists it changes no probability."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gaschance.describe import (
    Arc,
    Case,
    Gaussian,
    Lognormal,
    Mixture,
    Network,
    Node,
    SideConstraint,
    Student,
    TruncatedGaussian,
)
from gaschance.estimate.simulation import simulate
from gaschance.read import load_case, save_case

NAMES = st.text(min_size=1, max_size=6).filter(str.strip)
POSITIVE = st.floats(0, 1e12)
NUMBERS = st.floats(-1e12, 1e12)
LIMITS = st.tuples(st.none() | st.floats(-1e9, 0), st.none() | POSITIVE)


@st.composite
def networks(draw):
    ids = draw(st.lists(NAMES, min_size=2, max_size=6, unique=True))
    middle = [draw(st.sampled_from(["entry", "exit", "junction"])) for _ in ids[2:]]
    nodes, arcs = [], []
    for index, (name, kind) in enumerate(zip(ids, ["entry", *middle, "exit"], strict=True)):
        fields = {"x": draw(st.none() | NUMBERS), "y": draw(st.none() | NUMBERS)}
        if kind == "exit":
            fields |= {"weight": draw(NUMBERS), "capacity_max": draw(st.none() | POSITIVE)}
        if index == 0:
            fields["flow_min"], fields["flow_max"] = draw(LIMITS)
        else:
            ends = draw(st.permutations([name, draw(st.sampled_from(ids[:index]))]))
            law = draw(st.sampled_from(["pipe", "compressor", "regulator"]))
            resistance = draw(POSITIVE) if law == "pipe" else 0
            arcs.append(Arc(name, *ends, law, resistance, *draw(LIMITS)))
        nodes.append(Node(name, kind, *sorted((draw(POSITIVE), draw(POSITIVE))), **fields))
    return Network(draw(st.permutations(nodes)), arcs, ids[0])


@st.composite
def plain_laws(draw, nodes):
    random = np.random.default_rng(draw(st.integers(0, 999)))
    mean = random.normal(size=len(nodes))
    factor = random.normal(size=(len(nodes), draw(st.integers(1, len(nodes)))))
    matrix = factor @ factor.T
    lower, upper = ([draw(st.sampled_from([None, side])) for _ in nodes] for side in (-0.1, 2 / 3))
    laws = [
        Gaussian(nodes, mean, matrix),
        TruncatedGaussian(nodes, mean, matrix, lower, upper),
        Student(nodes, mean, matrix, draw(st.floats(0.5, 50))),
        Lognormal(nodes, mean, matrix),
    ]
    return draw(st.sampled_from(laws))


@st.composite
def cases(draw):
    network = draw(networks())
    others = [name for name in network.node if name != network.balancing_entry]
    nodes = tuple(draw(st.lists(st.sampled_from(others), min_size=1, unique=True)))
    parts = draw(st.lists(plain_laws(nodes), min_size=1, max_size=3))
    mixture = Mixture(nodes, (1 / len(parts),) * len(parts), parts)
    coefficients = st.dictionaries(st.sampled_from(network.exits), NUMBERS, min_size=1)
    sides = [
        SideConstraint(name, draw(coefficients), draw(LIMITS)[0], draw(POSITIVE))
        for name in draw(st.lists(NAMES, max_size=2, unique=True))
    ]
    demand = draw(st.sampled_from([parts[0], mixture]))
    return Case(network, demand, draw(NAMES), draw(NAMES), sides)


@settings(max_examples=60)
@given(cases())
def test_a_saved_case_loads_as_an_equal_one_and_saves_to_the_same_bytes(tmp_path_factory, case):
    first, second = (tmp_path_factory.getbasetemp() / name for name in ("one.json", "two.json"))
    save_case(case, first)
    loaded = load_case(first)
    save_case(loaded, second)
    assert loaded == case
    assert first.read_bytes() == second.read_bytes()


@settings(max_examples=8)
@given(st.randoms(use_true_random=False), st.sampled_from([1e-6, 1e-3, 1e3]))
def test_order_direction_and_unit_do_not_change_the_probability(tmp_path_factory, random, factor):
    case = load_case(Path(__file__).parents[1] / "cases" / "tree24-active.json")
    path = tmp_path_factory.getbasetemp() / "relisted.json"
    save_case(case.in_unit("other", factor), path)
    document = json.loads(path.read_text("utf-8"))
    random.shuffle(document["nodes"])
    random.shuffle(document["arcs"])
    for arc in document["arcs"]:
        if arc["kind"] == "pipe" and random.random() < 0.5:
            low, high = arc.get("flow_min"), arc.get("flow_max")
            arc["from"], arc["to"] = arc["to"], arc["from"]
            arc["flow_min"], arc["flow_max"] = high and -high, low and -low
    path.write_text(json.dumps(document), "utf-8")

    extra = 0.1 * float(np.abs(case.demand.mean).mean())
    original = simulate(case, dict.fromkeys(case.exits, extra), samples=4096, seed=0)
    scaled = dict.fromkeys(case.exits, extra * factor)
    relisted = simulate(load_case(path), scaled, samples=4096, seed=0)
    assert 0.05 < original.probability < 0.99
    error = np.hypot(original.standard_error, relisted.standard_error)
    assert relisted.probability == pytest.approx(original.probability, abs=4 * error)
