"""The same synthetic loads in other units, stated wherever people state them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaschance.errors import InputError, InputWarning
from gaschance.read import load_network, read_history
from gaschance.read.tables import numbers
from tests.real_files.table_cases import LOADS, save

pytestmark = pytest.mark.filterwarnings("error")

DAILY = LOADS * 24 / 1000  # GWh/d
LONG = DAILY.melt(var_name="node", ignore_index=False)


@pytest.fixture
def read(tmp_path):
    network = load_network(save(tmp_path), flow_unit="MW")

    def save_and_read(table, **options):
        text = table if isinstance(table, str) else table.to_csv()
        (tmp_path / "loads.csv").write_text(text, "utf-8")
        return read_history(tmp_path / "loads.csv", network, flow_unit="MW", **options).loads

    return save_and_read


def beside(first, second, before=False, units=("GWh/d", "kW")):
    town = [DAILY.town, pd.Series(units[0], LOADS.index, name=first)]
    plant = [LOADS.plant * 1000, pd.Series(units[1], LOADS.index, name=second)]
    return pd.concat(town[::-1] + plant[::-1] if before else town + plant, axis=1)


STATED = {
    "a long table's column": LONG.assign(**{"Unit of measure": "GWh/d"}),
    "any heading": LONG.assign(remark="GWh/d"),
    "a first cell alone": LONG.assign(q=["GWh per day"] + [""] * 11),
    "brackets": LONG.assign(Dimension="[GWh/Tag]"),
    "a wide table's column": DAILY.assign(Maß="GWh/d"),
    "named after the nodes": beside("UnitTown", "UnitPlant").iloc[:, [3, 0, 2, 1]],
    "in brackets after the nodes": beside("town (unit)", "plant (unit)"),
    "to the right": beside("unit", "unit"),
    "to the left": beside("a", "b", before=True),
    "without headings": beside("", ""),
    "for one column only": DAILY.assign(plant=LOADS.plant, town_uom="GWh/d"),
    "beside a temperature's": beside("unit", "unit")
    .assign(temperature=3, u="°C")
    .rename(columns={"u": "unit"}),
    "a title's last word": "Daily offtake GWh/d\n" + DAILY.to_csv(),
    "a footnote": DAILY.to_csv() + "All values in GWh/d\n",
    "a suffix": DAILY.add_suffix("_gwh_d"),
    "a value's heading": LONG.rename(columns={"value": "FlowGWhPerDay"}),
}


@pytest.mark.parametrize("form", STATED)
def test_a_stated_unit_is_used(read, form):
    with pytest.warns(InputWarning, match="were converted to MW|with only a note"):
        assert read(STATED[form]) == pytest.approx(LOADS.to_numpy())


@pytest.mark.parametrize("title", ["Report KW 12", "Checked by GW", "Plant of 400 kW", "Local"])
def test_other_words_in_a_title_are_no_units(read, title):
    assert read(f"{title}\n{LOADS.to_csv()}").tolist() == LOADS.to_numpy().tolist()


@pytest.mark.parametrize(
    ("table", "unit"), [(DAILY, "GWh/d"), (LONG, "gwh/day"), (DAILY.add_suffix(" [GWh]"), "GWh/d")]
)
def test_the_option_states_the_unit(read, table, unit):
    with pytest.warns(InputWarning, match="were converted to MW"):
        assert read(table, history_unit=unit) == pytest.approx(LOADS.to_numpy())


@pytest.mark.parametrize(
    ("start", "frequency", "hours", "step"),
    [
        ("2024-01-01", "D", 24, "day"),
        ("2024-03-28 06:00", "D", 24, "day"),
        ("2024-10-27", "h", 1, "hour"),
        ("2024-01-01", "15min", 0.25, "15 minutes"),
        ("2024-01-01", "7D", 168, "week"),
        ("2024-01-01", "B", 24, "day"),
        ("2024-01-01", "MS", np.array([[31], [29], [31], [30], [31], [30]]) * 24, "month"),
        ("2024-01-31", "ME", np.array([[31], [29], [31], [30], [31], [30]]) * 24, "month"),
    ],
)
def test_amounts_per_regular_step_are_rates(read, start, frequency, hours, step):
    index = pd.date_range(start, periods=6, freq=frequency, tz="Europe/Berlin", name="date")
    amounts = (LOADS * hours).set_axis(index)
    long = amounts.melt(var_name="node", ignore_index=False).assign(u="MWh")
    for table in (amounts.add_suffix(" [MWh]"), long):
        with pytest.warns(InputWarning, match=f"MWh were read as amounts per {step},"):
            assert read(table) == pytest.approx(LOADS.to_numpy())


def test_each_node_of_a_long_table_has_its_own_step(read):
    hours, days = (pd.date_range("2024-01-01", "2024-01-04", freq=f) for f in "hD")
    town = pd.DataFrame({"date": hours, "node": "town", "MWh": 600})
    plant = pd.DataFrame({"date": days, "node": "plant", "MWh": 9600})
    with pytest.warns(InputWarning):
        assert read(pd.concat([town, plant]).set_index("date")).tolist() == [[600, 400]] * 4


def stamped(*hours):
    index = (pd.Timestamp("2024-01-01") + pd.to_timedelta(hours, "h")).rename("date")
    return pd.DataFrame({"town [MWh]": 1, "plant [MWh]": 2}, index)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (stamped(0, 24, 72, 96, 216, 480), {}, "no regular time step.*--history-unit MWh/d"),
        (stamped(*range(48), 48, 72, 96, 120, 144), {}, "no regular time step"),
        (LONG.assign(q="kcal/h"), {}, "'kcal/h', which cannot be converted"),
        (LONG.assign(q="m3"), {}, "'m3', which cannot be converted.*--flow-unit"),
        (LONG.assign(q=["MW", "kW", ""] * 4), {}, "line 4, column 'q' has no unit"),
        (LONG.assign(a="MW", b="kW"), {}, "unclear which loads"),
        (DAILY.add_suffix(" [MW]").assign(q="GWh/d"), {}, "the column of units says 'GWh/d'"),
        ("Loads in thousand m3/h\n" + LOADS.to_csv(), {}, "'thousand m3/h', which cannot"),
        ("Loads in GWh/year\n" + LOADS.to_csv(), {}, "'GWh/year', which cannot"),
        (LOADS.add_suffix(" [MW]"), {"history_unit": "GWh/d"}, "is in 'MW', but --history-unit"),
        (LOADS, {"history_unit": "furlongs"}, "'furlongs' is unknown"),
    ],
)
def test_a_unit_in_doubt_is_refused(read, table, options, message):
    with pytest.raises(InputError, match=message):
        read(table, **options)


def test_an_option_that_differs_from_the_step_is_pointed_out(read):
    with pytest.warns(InputWarning, match="per hour, although there is one row per day"):
        loads = read(LOADS.add_suffix(" [MWh]"), history_unit="MWh/h")
    assert loads == pytest.approx(LOADS.to_numpy())


DIGITS = st.from_regex(r"-?[0-9]{1,5}([.,][0-9]{1,4})?|n/a|1\.2e3|", fullmatch=True)


@given(st.lists(DIGITS, max_size=30) | st.lists(st.floats() | st.integers() | DIGITS))
def test_numbers_read_in_bulk_are_those_read_one_by_one(cells):
    expected = np.array([numbers._readings(cell) for cell in cells], float).reshape(-1, 2)
    np.testing.assert_array_equal(numbers._column_readings(cells), expected)
