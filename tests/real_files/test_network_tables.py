"""A synthetic network as two tables, in several units and as people save them."""

import io
import math
import re

import pandas as pd
import pytest

from gaschance.errors import InputError, InputWarning
from gaschance.read.network_tables import read_network_tables
from gaschance.read.pipe_law import Gas
from gaschance.read.topology import build_network

pytestmark = pytest.mark.filterwarnings("error")

NODES = """id,kind,pressure_min [bar],pressure_max [bar],capacity_max [MW],balancing
source,entry,40.5,70,,yes
hub,junction,1.5,70,,
Köln,exit,25.5,70,1500.5,
town,exit,20,65.5,,
"""
ARCS = """id,from,to,kind,length [km],diameter [mm],roughness [mm]
main,source,hub,pipe,42.5,1200,0.012
spur,hub,Köln,,30.125,600,0.05
station,hub,town,regulator,,,
"""


@pytest.fixture
def read(tmp_path):
    def save_and_read(nodes=NODES, arcs=ARCS, encoding="utf-8", **options):
        (tmp_path / "nodes.csv").write_bytes(nodes.encode(encoding))
        (tmp_path / "arcs.csv").write_bytes(arcs.encode(encoding))
        return read_network_tables(tmp_path / "nodes.csv", tmp_path / "arcs.csv", **options)

    return save_and_read


def content(draft):
    return draft.nodes, draft.arcs, draft.flow_unit, draft.entry


@pytest.mark.parametrize(
    ("unit", "kilograms_per_second"),
    [
        ("kg/s", 1),
        ("t/h", 1 / 3.6),
        ("MW", 0.8 / 40),
        ("GWh/d", 1000 / 24 * 0.8 / 40),
        ("1000 m³/h", 0.8 / 3.6),
        ("Sm3/h", 0.8 / 3600 * 273.15 / 288.15),
    ],
)
def test_resistance_follows_the_pipe_law(read, unit, kilograms_per_second):
    gas = Gas(norm_density=0.8, calorific_value=40)
    draft = read(NODES.replace(" [MW]", ""), flow_unit=unit, gas=gas)
    friction = (2 * math.log10(1200 / 0.012) + 1.138) ** -2
    sound_squared = 8314.4626 / 18 * 283.15 * gas.compressibility(55.25)
    expected = 16 / math.pi**2 * friction * 42_500 * sound_squared / 1.2**5 / 1e10
    assert draft.arcs[0].resistance == pytest.approx(expected * kilograms_per_second**2, rel=1e-7)
    network, notes = build_network(draft)
    assert (network.balancing_entry, network.arc["station"].kind) == ("source", "regulator")
    assert unit in notes[-1]


def words_in_header(text):
    header, rest = text.split("\n", 1)
    return header.replace("_", " ").title().replace(",", " , ") + "\n" + rest


def units_in_a_row(text):
    header, rest = text.split("\n", 1)
    names, units = zip(*(name.partition(" ")[::2] for name in header.split(",")), strict=True)
    return "\n".join([",".join(names), ",".join(unit.strip("[]") or "-" for unit in units), rest])


CHANGES = {
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "thousands points": lambda t: CHANGES["decimal commas"](t).replace("1200", "1.200"),
    "tabs": lambda t: t.replace(",", "\t"),
    "separator line": lambda t: "sep=;\n" + t.replace(",", ";"),
    "title and empty rows": lambda t: "Synthetic network\n\n" + t.replace("\n", "\r\n\r\n"),
    "round brackets": lambda t: t.replace("[", "(").replace("]", ")"),
    "unit as suffix": lambda t: re.sub(r" \[(\w+)\]", r"_\1", t),
    "units in cells": lambda t: t.replace("42.5", "42.5 km").replace("40.5", "40.5bar"),
    "units in a row": units_in_a_row,
    "dashes below the header": lambda t: t.replace("\n", "\n,,-,-,-\n", 1),
    "words in the header": words_in_header,
    "other words": lambda t: t.replace("kind", "Type").replace(",exit,", ",Sink,"),
    "ids in another case": lambda t: t.replace("hub,Köln", "HUB,köln"),
    "no trailing fields": lambda t: re.sub(",+\n", "\n", t),
}


@pytest.mark.parametrize("change", CHANGES)
def test_forms(read, change):
    assert content(read(*map(CHANGES[change], (NODES, ARCS)))) == content(read())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(read, encoding):
    assert content(read(encoding=encoding)) == content(read())


def test_folder_workbook_and_data_frames(read, tmp_path):
    expected = content(read())
    nodes, arcs = (pd.read_csv(io.StringIO(text)) for text in (NODES, ARCS))
    assert content(read_network_tables(tmp_path)) == expected
    assert content(read_network_tables(nodes.set_index("id"), arcs)) == expected
    for names in (("Arcs", "Nodes"), ("Sheet1", "Sheet2")):
        with pd.ExcelWriter(tmp_path / "grid.xlsx") as book:
            arcs.to_excel(book, sheet_name=names[0])
            nodes.to_excel(book, sheet_name=names[1], startrow=2, index=False)
        assert content(read_network_tables(tmp_path / "grid.xlsx")) == expected
    with pytest.raises(InputError, match="--arcs"):
        read_network_tables(tmp_path / "nodes.csv")


@pytest.mark.parametrize(
    ("unit", "bar"),
    [
        ("barg", 41.51325),
        ("bar(g)", 41.51325),
        ("bara", 40.5),
        ("psia", 2.792377),
        ("psig", 3.805627),
    ],
)
def test_gauge_and_absolute_pressure(read, unit, bar):
    assert read(NODES.replace("bar", unit)).nodes[0].pressure_min == pytest.approx(bar)
    plain = NODES.replace(" [bar]", "")
    assert read(plain, pressure_unit=unit).nodes[0].pressure_min == pytest.approx(bar)


def test_defaults_are_stated(read):
    plain = [re.sub(r" \[\w+\]", "", text) for text in (NODES, ARCS)]
    draft = read(*plain, flow_unit="MW")
    assert content(draft) == content(read())
    assert re.search("absolute, in bar.*in km.*in mm.*0 °C", " ".join(draft.notes))
    with pytest.warns(InputWarning, match="resistances are for loads in kW.*--flow-unit"):
        assert read(*plain).flow_unit == "kW"


def test_resistances_and_flows_are_converted(read):
    arcs = "from,to,resistance [bar²/MW²],flow_max [GW]\nsource,hub,2,3\n"
    draft = read(arcs=arcs, flow_unit="kW")
    assert (draft.arcs[0].id, draft.arcs[0].flow_max) == ("source-hub", 3e6)
    assert draft.arcs[0].resistance == pytest.approx(2e-6)
    assert draft.nodes[2].capacity_max == 1_500_500


def test_totals_and_unknown_columns_are_named(read):
    with pytest.warns(InputWarning, match=r"totals or notes were left out \(line 5\)"):
        assert content(read(arcs=ARCS + "Total,,,,72.625,,\n")) == content(read())
    with pytest.warns(InputWarning, match="'owner' is not part of the model"):
        read(NODES.replace("balancing", "balancing,owner").replace("yes", "yes,120"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("hub,Köln", "hub,Koln", "arcs.csv: line 3: to is 'Koln'.*Did you mean 'Köln'"),
        ("town,exit", "hub,exit", "nodes.csv: line 5: the node id 'hub' is repeated"),
        ("town,exit", "town,exitt", "line 5: the kind 'exitt'.*Did you mean 'exit'"),
        ("20,65.5", "70,65.5", "line 5: node 'town': pressure_min 70 is above"),
        ("20,65.5", ",65.5", "line 5: node 'town' has no pressure_min"),
        ("1500.5", "#REF!", "line 4, column 'capacity_max.*not a finite number"),
        ("capacity_max", "capacty_max", "Did you mean 'capacity_max'"),
        ("id,kind", "id,sort", "has no column 'kind'"),
        ("min [bar]", "min [atm]", "pressure unit 'atm'"),
        ("min [bar],pressure_max [bar]", "min [barg],pressure_max", "states no unit"),
        ("[km]", "[leagues]", "unit 'leagues'"),
        ("length [km]", "length_yards", "Did you mean 'length'"),
        (
            " [mm],roughness [mm]\nmain,source,hub,pipe,42.5,1200",
            ",roughness\nmain,source,hub,pipe,42.5,1200000",
            "unlikely in the default, mm",
        ),
        ("42.5", "42500 m", "any unit in the header"),
        ("42.5", "-42.5", "line 2: pipe 'main': length must be at least 0"),
        ("600,0.05", "600,", "line 3: pipe 'spur' has no resistance and no roughness"),
        ("[MW]", "[MWh]", "cannot be computed for the flow unit 'MWh'"),
        ("1.5,70,,", "1.5,70,,yes", "Mark just one entry"),
    ],
)
def test_refusals_name_the_place(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(NODES.replace(old, new), ARCS.replace(old, new))
