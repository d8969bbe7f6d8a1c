"""pandapipes nets in their forms and with their faults, written here without pandapipes."""

import json
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import interp1d

from gaschance.errors import InputError, InputWarning
from gaschance.read import load_case, load_network, save_case

pytestmark = pytest.mark.filterwarnings("error::gaschance.errors.InputWarning")

BOUNDS = {"pressure_min": 0.5, "pressure_max": 1, "pressure_unit": "barg"}
PROPERTIES = {
    "density": {"x": [263.15, 283.15], "y": [0.82, 0.78]},
    "viscosity": {"value": 1.1e-5},
    "compressibility": {"slope": -0.002, "offset": 1},
}
TABLES = {
    "junction": {"tfluid_k": [283.15] * 3, "height_m": [0, 100, 20], "in_service": [True] * 3},
    "junction_geodata": {"x": [1.5, 2, None], "y": [3, 4, None]},
    "pipe": {
        "from_junction": [0, 1],
        "to_junction": [1, 2],
        "length_km": [1, 0.5],
        "inner_diameter_mm": [100, 50],
        "k_mm": [0.1, 0.1],
        "in_service": [True, True],
    },
    "ext_grid": {"junction": [0], "p_bar": [1], "type": ["pt"], "in_service": [True]},
    "sink": {"junction": [1, 2, 2], "mdot_kg_per_s": [0.02, 0.01, 0.01], "scaling": [1, 1, 0.5]},
}
BRANCH = {"from_junction": [1], "to_junction": [2], "in_service": [True]}


def wrapped(kind, content):
    """The module is one whose import would show."""
    return {"_module": "antigravity", "_class": kind, "_object": content}


def text(tables=TABLES, orient="split", kind="gas", nested=False):
    """A synthetic net as `pandapipes.to_json` writes it."""
    properties = {key: wrapped("Property", json.dumps(value)) for key, value in PROPERTIES.items()}
    fluid = {"name": "synthetic", "fluid_type": kind, "all_properties": properties}
    net = {"fluid": wrapped("Fluid", json.dumps(fluid))}
    for name, table in tables.items():
        net[name] = wrapped("DataFrame", pd.DataFrame(table).to_json(orient=orient))
    return json.dumps(wrapped("pandapipesNet", json.dumps(net) if nested else net))


def with_table(name, **columns):
    return text(TABLES | {name: TABLES.get(name, {}) | columns})


@pytest.fixture
def load(tmp_path):
    def load(content, encoding="utf-8", **options):
        (tmp_path / "net.json").write_text(content, encoding)
        return load_case(tmp_path / "net.json", **{"spread": 0.1} | BOUNDS | options)

    return load


def test_gauge_pressures_count_from_the_air_at_each_height(load, tmp_path):
    case = load(text())
    node = case.network.node
    assert (case.flow_unit, case.exits, case.demand.mean.tolist()) == (
        "kg/s",
        ("1", "2"),
        [0.02, 0.015],
    )
    assert node["0"].held_pressure == node["0"].pressure_max == pytest.approx(2.01325)
    assert node["1"].pressure_min == pytest.approx(0.5 + 1.00129, abs=1e-5)  # the ICAO's table
    assert (node["0"].x, node["2"].x) == (1.5, None)
    assert load(text(), pressure_min=500, pressure_max=1000, pressure_unit="mbarg") == case
    assert "antigravity" not in sys.modules
    save_case(case, tmp_path / "case.json")
    assert load_case(tmp_path / "case.json") == case


def test_old_files_and_live_nets_give_the_same_case(load):
    case = load(text())
    pipe = {key: value for key, value in TABLES["pipe"].items() if key != "inner_diameter_mm"}
    assert load(text(TABLES | {"pipe": pipe | {"diameter_m": [0.1, 0.05]}}, nested=True)) == case
    assert load(text(orient="columns"), "utf-16") == case
    properties = {key: SimpleNamespace(**value) for key, value in PROPERTIES.items()}
    properties["density"] = SimpleNamespace(prop_getter=interp1d(**PROPERTIES["density"]))
    properties["viscosity"] = SimpleNamespace(prop_getter=np.poly1d([1.1e-5]))
    net = {name: pd.DataFrame(table) for name, table in TABLES.items()}
    net["fluid"] = SimpleNamespace(name="live", fluid_type="gas", all_properties=properties)
    assert load_case(net, spread=0.1, **BOUNDS) == case
    assert load_network(net, **BOUNDS) == case.network


def test_a_history_moves_the_operating_point(load):
    days = pd.DataFrame({"1": [0.001, 0.002, 0.003], "2": [0.002, 0.001, 0.003]})
    slow, nominal = load(text(), spread=None, history=days), load(text())
    assert not slow.is_synthetic
    assert slow.network.arc["pipe_0"].resistance > 1.3 * nominal.network.arc["pipe_0"].resistance


def test_what_is_switched_off_stays_off_until_it_is_opened(load):
    content = with_table("pipe", in_service=[True, False])
    with pytest.warns(InputWarning, match="No external grid reaches .* '2'"):
        assert load(content).exits == ("1",)
    assert load(content, settings={"pipe_1": "open"}) == load(text())
    assert load(with_table("junction", in_service=[True, True, False])).exits == ("1",)
    assert load(with_table("pump", **BRANCH | {"in_service": [False]})) == load(text())
    with pytest.raises(InputError, match="no open arc leads"):
        load(text(), settings={"pipe_1": "closed"})


def test_a_station_that_cannot_hold_its_setting_is_pointed_out(load):
    control = BRANCH | {"controlled_junction": [2], "controlled_p_bar": [0.995]}
    tables = TABLES | {"press_control": control}
    tables["pipe"] = TABLES["pipe"] | {"in_service": [True, False]}
    with pytest.warns(InputWarning, match="'press_control_0' do not hold their settings"):
        load(text(tables))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_table("pump", **BRANCH), "pump '0' cannot be modelled"),
        (with_table("heat_exchanger", **BRANCH), "heat_exchanger '0' cannot"),
        (with_table("flow_control", **BRANCH, control_active=[True]), "flow_control '0' cannot"),
        (with_table("press_control", **BRANCH, controlled_junction=[0]), "controls junction 0"),
        (with_table("pipe", to_junction=[1, 7]), "pipe 1: there is no junction 7"),
        (with_table("pipe", length_km=[1, None]), "pipe 1 has no length_km"),
        (with_table("pipe", length_km=[1, "0,5"]), "pipe 1: length_km must be a number"),
        (with_table("pipe", inner_diameter_mm=[0.1, 0.05]), "pipe 0: a diameter"),
        (with_table("pipe", in_service=[True, "no"]), "in_service must be true or false"),
        (with_table("junction", tfluid_k=[10] * 3), "283.15 K"),
        (with_table("ext_grid", type=["t"]), "no external grid"),
        (text(kind="liquid"), "is not a gas"),
        (text().replace("1.1e-05", "1.1"), "viscosity is 1.1"),
        (text().replace("pandapipesNet", "pandapowerNet"), "not a pandapipes net"),
        (text()[:-20], "cut short"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_what_cannot_be_modelled_is_refused_by_name(load, content, message):
    with pytest.raises(InputError, match=rf"net\.json: .*{message}"):
        load(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pressure_min": None}, "no pressure bounds.*--pressure-min"),
        ({"pressure_unit": None}, "probably a gauge pressure"),
        ({"pressure_max": 0.9}, "outside the bounds"),
        ({"pressure_max": None, "settings": {"0": "open"}}, "needs a highest pressure"),
        ({"spread": None}, "--history.*--spread"),
        ({"gas": "hydrogen"}, "only to a network in tables"),
    ],
)
def test_missing_or_doubtful_options_are_refused_with_the_remedy(load, options, message):
    with pytest.raises(InputError, match=message):
        load(text(), **options)


def test_a_pickle_is_never_opened(tmp_path):
    (tmp_path / "net.p").write_bytes(b"\x80\x04.")
    with pytest.raises(InputError, match="to_json"):
        load_case(tmp_path / "net.p")
