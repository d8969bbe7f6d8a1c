"""Gauge pressures, columns of units, heights, stations, candidates and cycles in tables."""

import math
import re

import pandas as pd
import pytest

from gaschance.errors import InputError, InputWarning
from gaschance.read import Gas, load_network
from tests.real_files.table_cases import ARCS, NODES, save, with_column

pytestmark = pytest.mark.filterwarnings("error")

STREET = "id,kind,p_min [mbar],p_max [mbar]\nstation,entry,20,50\ntown,exit,20,50\n"
LANE = "id,from,to,length [m],diameter [mm],roughness [mm]\nstreet,station,town,800,100,0.1\n"
STATIONS = """id,from,to,kind,resistance
main,terminal,hub,compressor,
north,hub,town,regulator,
south,hub,plant,pipe,0.001
"""


@pytest.fixture
def read(tmp_path):
    def save_and_read(nodes=NODES, arcs=ARCS, **options):
        return load_network(save(tmp_path, nodes, arcs), flow_unit="MW", **options)

    return save_and_read


@pytest.mark.parametrize(
    "nodes",
    [
        STREET,
        STREET.replace("mbar", "hPa"),
        STREET.replace(" [mbar]", "").replace("20,50", "0.02,0.05"),
        "Gauge pressures\n" + STREET.replace("20,50", "20,5000"),
        STREET.replace("entry,20,50", "entry,2000,4000"),
    ],
)
def test_pressures_that_can_only_be_gauge_are_read_so(read, nodes):
    with pytest.warns(InputWarning, match="read as gauge pressures"):
        assert read(nodes, LANE).node["town"].pressure_min == pytest.approx(1.03325)


def test_the_option_or_the_header_settles_gauge_or_absolute(read):
    gauge = read(STREET.replace("mbar", "mbarg"), LANE)
    assert read(STREET, LANE, pressure_unit="mbarg") == gauge
    assert read(STREET, LANE, pressure_unit="barg") == gauge
    with pytest.warns(InputWarning, match="partial vacuum.*gauge"):
        assert read(STREET.replace("mbar", "mbar abs"), LANE).node["town"].pressure_max == 0.05
    with pytest.warns(InputWarning, match="partial vacuum.*gauge"):
        assert read(STREET.replace("50", "4000"), LANE).node["town"].pressure_max == 4
    with pytest.raises(InputError, match="are gauge, but --pressure-unit"):
        read(pressure_unit="bara")


def test_columns_of_units_are_used_whatever_their_headings(read):
    nodes = with_column(NODES.replace(" [barg]", ""), "measured in", *["barg"] * 4)
    arcs = with_column(ARCS.replace(" [km]", "").replace("35,", "35000,"), "UoM", "km", "m", "km")
    assert read(nodes, arcs) == read()
    beside = re.sub(r",(\d+),(\d+),0.012", r",\1,km,\2,mm,12,µm", re.sub(r" \[.m\]", ",unit", ARCS))
    assert read(arcs=beside) == read()
    with pytest.raises(InputError, match=r"says 'm', but the header of 'length \[km\]'"):
        read(arcs=with_column(ARCS, "length_unit", *"mmm"))
    with pytest.raises(InputError, match="unclear which column the units 'm'"):
        read(
            arcs=re.sub(
                r"^id|^\w+(?=,)",
                lambda m: f"{'u' if m[0] == 'id' else 'm'},{m[0]}",
                ARCS,
                flags=re.M,
            )
        )


def test_heights_get_the_scale_height_of_the_gas(read):
    nodes = with_column(NODES.replace("barg", "bar"), "elevation [ft]", 0, 1000, -10, 0)
    for gas, mass in (("natural gas", 18), ("hydrogen", 2.016)):
        network = read(nodes, gas=gas)
        assert [node.height for node in network.nodes] == pytest.approx([0, 304.8, -3.048, 0])
        z = Gas.named(gas).compressibility(50.625)
        assert network.scale_height == pytest.approx(8314.4626 / mass * 283.15 * z / 9.81)
    with pytest.raises(InputError, match="line 3, column 'height' is empty"):
        read(with_column(NODES, "height", 0, "", 5, 5))


def test_a_light_gas_at_rest_gains_gauge_pressure_uphill(read):
    network = read(with_column(STREET.replace("mbar", "mbarg"), "height", 0, 100), LANE)
    below, above = (node.pressure_max for node in network.nodes)
    gain = below * math.exp(-100 / network.scale_height) - above
    air, gas = 1.219, 0.805 * 273.15 / 283.15 * 1.06325 / 1.01325  # kg/m³
    assert gain * 1e5 == pytest.approx((air - gas) * 9.81 * 100, rel=0.02)


@pytest.mark.parametrize(
    ("text", "setting"),
    [
        ("bypass", "bypass"),
        ("ratio:0.8", {"ratio": 0.8}),
        ('"Ratio = 0,8"', {"ratio": 0.8}),
        ("outlet:40", {"outlet_pressure": 40}),
        ("outlet pressure 4 MPa", {"outlet_pressure": 40}),
        ("outlet:40 barg", {"outlet_pressure": 41.01325}),
        ('"{""outlet_pressure"": 40}"', {"outlet_pressure": 40}),
    ],
)
def test_settings(read, text, setting):
    nodes = with_column(NODES.replace("barg", "bar"), "setting", "pressure:60", "", "", "")
    network = read(nodes, with_column(STATIONS, "setting", "", text, ""))
    assert network.arc["north"].setting == setting
    assert network.node["terminal"].held_pressure == 60


def test_a_setting_without_a_unit_is_like_the_bounds_of_its_node(read):
    with pytest.warns(InputWarning, match="like the bounds of their nodes, as gauge"):
        network = read(arcs=with_column(STATIONS, "outlet_pressure", "", 40, ""))
    assert network.arc["north"].setting == {"outlet_pressure": 41.01325}


def test_ratio_limits_from_data_frames():
    nodes = pd.DataFrame([line.split(",") for line in NODES.split("\n")[1:-1]])
    nodes.columns = NODES.split("\n")[0].split(",")
    arcs = pd.DataFrame(
        {
            "from": ["terminal", "hub", "hub"],
            "to": ["hub", "town", "plant"],
            "kind": ["compressor", "regulator", "valve"],
            "ratio_min": [1.1, 0.5, None],
            "max ratio": [1.6, None, None],
            "opened": [None, None, True],
        }
    )
    assert [a.ratios for a in load_network(nodes, arcs=arcs).arcs[:2]] == [(1.1, 1.6), (0.5, 1)]


@pytest.mark.parametrize(
    ("heading", "cells", "message"),
    [
        ("setting", ("", 40, ""), "line 3: the setting '40' is unknown"),
        ("setting", ("", "", "bypass"), "line 4: arc 'south'.*cannot have the setting"),
        ("ratio_max", ("", "", 2), "line 4: arc 'south': only a compressor or regulator"),
        ("ratio_max [bar]", (2, "", ""), "is a ratio"),
        ("cost", ("", "", -1), "cost must be at least 0"),
    ],
)
def test_refusals_name_the_row(read, heading, cells, message):
    with pytest.raises(InputError, match=message):
        read(arcs=with_column(STATIONS, heading, *cells))


def test_cycles_and_candidates(read):
    ring = ARCS + "link,town,plant,10,200,0.012\n"
    assert read(arcs=ring).cycles == 1
    planned = read(arcs=with_column(ring, "cost [MEUR]", "", "", "", 2.5))
    assert (planned.cycles, planned.candidates, planned.arc["link"].cost) == (0, ("link",), 2.5)
    assert planned.with_built(["link"]) == read(arcs=ring)
    with pytest.warns(InputWarning, match="cost of 0, and were taken to exist"):
        assert read(arcs=with_column(ring, "cost", 0, 0, 0, 2.5)) == planned
    costed = with_column(ring, "cost", 9, 4, 3, 2.5)
    assert read(arcs=with_column(costed, "existing", *"1110")) == planned


def test_a_gas_that_changes_nothing_is_pointed_out(read):
    with pytest.warns(InputWarning, match="the gas changes no resistance"):
        read(arcs=STATIONS, gas="hydrogen")


def test_a_unit_in_a_title_is_not_overlooked(read):
    with pytest.raises(InputError, match=r"'length' states no unit.*names 'm'"):
        read(arcs="Lengths in m\n" + ARCS.replace(" [km]", ""))
    with pytest.raises(InputError, match=r"'flow_max' states no unit.*names 'GWh/d'"):
        read(arcs="Flows in GWh/d\n" + with_column(ARCS, "flow_max", 50, "", ""))
