"""Tables that once gave a wrong capacity, solved."""

import pytest

import gaschance as gc
from tests.real_files.table_cases import ARCS, LOADS, save, with_column
from tests.real_files.test_table_columns import LANE, STREET

pytestmark = pytest.mark.filterwarnings("ignore::gaschance.InputWarning")

OUT_OF_SERVICE = with_column(ARCS + "old,terminal,hub,80,500,0.012\n", "in_service", *"1110")


@pytest.mark.parametrize(
    ("arcs", "history"),
    [
        (OUT_OF_SERVICE, LOADS),
        (ARCS, (LOADS * 0.024).assign(UnitTown="GWh/d", UnitPlant="GWh/d")),
        (ARCS, (LOADS * 24).add_suffix(" [MWh]")),
    ],
    ids=["out of service", "columns of units", "daily amounts"],
)
def test_each_form_sells_the_same(tmp_path, arcs, history):
    case = gc.load_case(save(tmp_path, arcs=arcs), history=history, flow_unit="MW")
    assert gc.maximize_capacity(case, 0.9).objective == pytest.approx(1749.03, rel=2e-3)


def test_a_street_in_millibar_is_under_gauge_pressure(tmp_path):
    case = gc.load_case(save(tmp_path, STREET, LANE), history=LOADS[["town"]] / 4, flow_unit="kW")
    assert gc.maximize_capacity(case, 0.9).objective == pytest.approx(2042.77, rel=1e-3)
