"""Flows and pressures on meshes, against closed forms, reference values and pandapipes."""

import json
import math
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import gaschance as gc
from gaschance.flow.verify import NetworkCheck
from tests.networks import CASES, random_tree

MESHES = json.loads((CASES / "meshes" / "expected.json").read_text())


def ring(**entry):
    """Two ways to one exit. They act as one pipe of resistance 1 / (1/√0.4 + 1/√3.6)² = 0.225."""
    nodes = [gc.Node("in", "entry", 0, 70, **entry), gc.Node("out", "exit", 40, 70)]
    nodes.append(gc.Node("mid", "junction", 0, 70))
    pipes = [("in", "out", 0.4), ("in", "mid", 1.6), ("out", "mid", 2.0)]
    arcs = [gc.Arc(f"{a}-{b}", a, b, resistance=r) for a, b, r in pipes]
    return gc.Case(gc.Network(nodes, arcs, "in"), gc.Gaussian(("out",), [80], [[100]]))


def test_a_ring_acts_as_one_pipe():
    ideal, fixed = gc.pressures(ring(), [20]), gc.pressures(ring(setting={"pressure": 65}), [20])
    for state in (ideal, fixed):
        assert state.flow == pytest.approx({"in-out": 75, "in-mid": 25, "out-mid": -25})
    assert ideal.pressure_range["out"] == pytest.approx((40, math.sqrt(70**2 - 2250)))
    assert fixed.pressure["out"] == pytest.approx(math.sqrt(65**2 - 2250))
    factors = gc.posterior_check(ring(), [20], loads=[[80], [130]]).factors
    assert factors == pytest.approx([(math.sqrt(3300 / 0.225) - 80) / 20, 0])


def test_the_result_is_printable_and_plain_and_tells_what_is_broken():
    ideal, fixed = gc.pressures(ring(), [50]), gc.pressures(ring(setting={"pressure": 65}), [30])
    assert json.loads(json.dumps(ideal.to_dict())).keys() >= {"pressure_range", "flow"}
    assert fixed.to_dict()["pressure"] == fixed.pressure and "pressure" not in ideal.to_dict()
    assert "no pressure meets all bounds" in str(ideal)
    assert "a bound is broken at 'out'" in str(fixed)
    assert not gc.pressures(ring()).warnings
    with pytest.raises(gc.InputError, match="falls to zero on the way to 'out'"):
        gc.pressures(ring(setting={"pressure": 65}), [100])


@pytest.mark.parametrize("seed", range(8))
def test_a_loop_of_huge_resistance_leaves_the_tree(seed):
    tree = random_tree(seed, 7, general=False)
    loop = gc.Arc("loop", "n1", "n6", resistance=1e14)
    mesh = replace(tree, network=replace(tree.network, arcs=(*tree.network.arcs, loop)))
    x, loads = np.full(6, 3.0), 0.5 * gc.draw_loads(tree.demand, 30)
    factors = [gc.posterior_check(case, x, loads=loads).factors for case in (tree, mesh)]
    assert factors[1] == pytest.approx(factors[0], rel=1e-4, abs=1e-4)
    assert np.array_equal(factors[0] >= 1, gc.is_feasible(tree, loads, x))
    assert factors[0].any()


@pytest.mark.parametrize(
    ("most", "ratio_max", "kind"),
    [(16, None, "pressure"), (60, None, None), (60, 0.99, "flow_min")],
)
def test_gas_passes_a_regulator_backwards_only_between_equal_pressures(most, ratio_max, kind):
    nodes = [gc.Node("grid", "entry", 50, 70), gc.Node("biogas", "entry", 10, most)]
    nodes.append(gc.Node("town", "exit", 40, 70))
    valve = gc.Arc("valve", "grid", "biogas", "regulator", ratio_max=ratio_max)
    network = gc.Network(nodes, [valve, gc.Arc("pipe", "grid", "town", resistance=0.01)], "grid")
    case = gc.Case(network, gc.Gaussian(("biogas", "town"), [-50, 200], np.eye(2)))
    check, loads = NetworkCheck(case, [0]), np.array([[-50.0, 200], [0, 200]])
    backwards, idle = check.failures(loads)
    assert idle == 0
    assert (check.bottleneck(backwards, loads[0], 1, 0).kind if backwards else None) == kind


@pytest.mark.parametrize("name", [n for n in MESHES if (CASES / "meshes" / f"{n}.json").exists()])
def test_plain_sampling_gives_the_reference_probabilities(name):
    case, (best,) = gc.load_case(CASES / "meshes" / f"{name}.json"), MESHES[name]["best_known"]
    loads = gc.draw_loads(case.demand, 30_000)
    for x, p in (
        (None, MESHES[name]["probability_at_zero"]),
        (best["capacity"], best["probability"]),
    ):
        codes = NetworkCheck(case, case.capacity_vector(x)).failures(loads)
        assert np.mean(codes == 0) == pytest.approx(
            p, abs=3.5 * math.sqrt(p * (1 - p) / len(loads))
        )
    thorough = NetworkCheck(case, case.capacity_vector(x), thorough=True).failures(loads[:3000])
    assert np.array_equal(thorough > 0, codes[:3000] > 0)


HEIGHTS = {"entry": 0, "a": 350, "b": 900, "c": 120, "d": 600}
PIPES = [  # from, to, km, mm
    ("entry", "a", 60, 700),
    ("entry", "c", 90, 600),
    ("a", "b", 40, 500),
    ("c", "a", 50, 400),
    ("c", "d", 45, 450),
    ("d", "b", 30, 350),
]
LOADS = {"a": 90, "b": 260, "c": 110, "d": 150}  # 1000 m³/h


def test_pressures_on_a_mesh_with_heights_are_those_of_pandapipes():
    python = os.environ.get("GASCHANCE_PANDAPIPES_PYTHON", sys.executable)
    probe = "import importlib.util as u; raise SystemExit(not u.find_spec('pandapipes'))"
    if subprocess.run([python, "-c", probe], check=False).returncode:
        pytest.skip("set GASCHANCE_PANDAPIPES_PYTHON to a Python that has pandapipes")
    gas, mass = gc.Gas(), gc.Gas().norm_density / 3.6
    z = gas.compressibility(64)
    problem = vars(gas) | {
        "compressibility": [[1, 100], [z, z]],
        "nodes": list(HEIGHTS),
        "heights": HEIGHTS,
        "entry": "entry",
        "entry_pressure": 70,
        "pipes": PIPES,
        "roughness": 0.05,
        "loads": {name: load * mass for name, load in LOADS.items()},
    }
    script = Path(__file__).with_name("pandapipes_pressures.py")
    run = subprocess.run(
        [python, script], input=json.dumps(problem), capture_output=True, text=True, check=False
    )
    assert run.returncode == 0, run.stderr
    theirs = json.loads(run.stdout.splitlines()[-1])

    sizes = {"roughness": 5e-5, "pressure": 64, "gas": gas, "mass_flow": mass}
    arcs = [
        gc.Arc(
            a + b, a, b, resistance=gc.pipe_resistance(length=km * 1e3, diameter=mm / 1e3, **sizes)
        )
        for a, b, km, mm in PIPES
    ]
    demand = gc.Gaussian(tuple(LOADS), list(LOADS.values()), np.eye(4))

    def error(heights):
        nodes = [gc.Node("entry", "entry", 0, 70, setting={"pressure": 70})]
        nodes += [gc.Node(name, "exit", 0, 70, height=heights.get(name)) for name in LOADS]
        scale = 8314.46 / gas.molar_mass * z * gas.temperature / 9.81
        ours = gc.pressures(gc.Case(gc.Network(nodes, arcs, "entry", scale), demand)).pressure
        return max(abs(ours[name] - theirs[name]) for name in LOADS) / (70 - min(theirs.values()))

    assert error(HEIGHTS) < 0.003
    assert error({}) > 0.2  # so the heights matter
