"""Allocations as JSON, as saved results and as tables."""

from dataclasses import replace

import pandas as pd
import pytest

from gaschance.describe import Arc, Case, Gaussian, Network, Node
from gaschance.errors import InputError, InputWarning
from gaschance.read import read_capacity

EXITS = ("town", "=mill", "capacity")
NODES = [Node("in", "entry", 1, 2), *(Node(name, "exit", 1, 2) for name in EXITS)]
NETWORK = Network(NODES, [Arc(name, "in", name) for name in EXITS], "in")
CASE = Case(NETWORK, Gaussian(("town",), [1], [[1]]), flow_unit="kW")


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", case=CASE, **options):
        (tmp_path / "sold").write_bytes(text.encode(encoding))
        return read_capacity(tmp_path / "sold", case, **options).tolist()

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        '{"=mill": 20, "town": 1234.5}',
        '{"status": "optimal", "level": 0.9, "capacity": {"town": 1234.5, "=mill": 20}}',
        '{"flow_unit": "MW", "capacity": {"town": 1.2345, "=mill": 0.02}}',
        "exit,capacity\ntown,1234.5\n'=mill,20\n",
        "Sold\r\n\r\nCapacity [kW]; Exit \r\n1.234,5;town\r\n20;=mill\r\n1.254,5;Total\r\n",
        "exit,capacity (MW)\ntown,1.2345\n=mill,0.02\n",
        "exit,capacity,unit\ntown,1.2345,MW\n=mill,20,kW\n",
    ],
)
def test_every_form_gives_the_same_vector(read, text, encoding):
    assert read(text, encoding) == pytest.approx([1234.5, 20, 0])


def test_a_workbook_must_have_one_table(tmp_path):
    path, table = tmp_path / "sold.xlsx", pd.DataFrame({"exit": ["town"], "capacity": [1234.5]})
    table.to_excel(path, index=False)
    assert read_capacity(path, CASE).tolist() == [1234.5, 0, 0]
    with pd.ExcelWriter(path, mode="a") as book:
        table.to_excel(book, sheet_name="other")
    with pytest.raises(InputError, match="2 filled sheets"):
        read_capacity(path, CASE)


def test_an_exit_may_be_called_capacity(read):
    assert read('{"capacity": 3}') == [0, 0, 3]


def test_a_failed_solve_is_pointed_out(read):
    with pytest.warns(InputWarning, match="'iteration limit'"):
        assert read('{"status": "iteration limit", "capacity": {"town": 1}}') == [1, 0, 0]


def test_another_unit_that_cannot_be_converted_is_refused(read):
    with pytest.raises(InputError, match="in 'kW', but the case is in 'kg/s'"):
        read("exit,capacity [kW]\ntown,1\n", case=replace(CASE, flow_unit="kg/s"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"twon": 1}', "Did you mean 'town'"),
        ('{"town": -1}', "'town' must be at least 0"),
        ('{"town": NaN}', "'town' must be finite"),
        ('{"town": "1"}', "'town' must be a number"),
        ('{"town": 1, "town": 2}', "repeated"),
        ('{"status": "unattainable", "capacity": null}', "'unattainable' and no capacity"),
        ("[1, 2, 3]", "no capacities by exit"),
        ("exit,capacity\ntown,1\ntown,2\n", "'town' is repeated"),
        ("exit,capacity\ntown,\n=mill,2\n", "line 2.*no value"),
        ("exit,capacity\n,1\n,2\n", "line 2 names no exit"),
        ('{"town": null}', "null for 'town'"),
        ("exit,sold\ntown,1\n", "no column 'capacity'"),
        ("", "empty"),
    ],
)
def test_a_fault_is_named(read, text, message):
    with pytest.raises(InputError, match=f"sold: .*{message}"):
        read(text)
