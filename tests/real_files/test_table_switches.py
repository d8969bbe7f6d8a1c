"""What a table switches off stays off."""

import pytest

from gaschance.errors import InputError, InputWarning
from gaschance.read import load_network
from tests.real_files.table_cases import ARCS, NODES, save, with_column

pytestmark = pytest.mark.filterwarnings("error")

TWINNED = ARCS + "old,terminal,hub,80,500,0.012\n"


@pytest.fixture
def working(tmp_path):
    def read(nodes=NODES, arcs=ARCS):
        network = load_network(save(tmp_path, nodes, arcs), flow_unit="MW").operated
        return network.nodes, network.arcs

    return read


@pytest.mark.parametrize(
    ("heading", "on", "off"),
    [
        ("in_service", "True", "False"),
        ("In Service?", "yes", "no"),
        ("status", "1", "0"),
        ("status", "1.0", "0.0"),
        ("Status", "in service", "Out of service"),
        ("status", "", "closed"),
        ("status", "existing", "planned"),
        ("pipe_state", "OPEN", "SHUT"),
        ("opened", "", "false"),
        ("isActive", "Y", "N"),
        ("enabled (yes/no)", "on", "off"),
        ("closed", "", "x"),
        ("is_closed", "0", "1"),
        ("out_of_service", "no", "yes"),
        ("disabled", "FALSE", "TRUE"),
        ("in Betrieb", "WAHR", "FALSCH"),
        ("außer Betrieb", "nein", "ja"),
        ("Zustand", "geöffnet", "geschlossen"),
        ("état", "ouvert", "fermé"),
        ("activo", "sí", "no"),
        ("setting", "open", "closed"),
    ],
)
def test_an_arc_that_is_off_carries_no_gas(working, heading, on, off):
    assert working(arcs=with_column(TWINNED, heading, on, on, on, off)) == working()


def test_any_one_switch_turns_an_arc_off_and_it_needs_no_data(working):
    arcs = with_column(ARCS + "old,terminal,hub,,,\n", "in_service", *"1111")
    assert working(arcs=with_column(arcs, "opened", *"1110")) == working()


def test_a_node_that_is_off_takes_its_arcs_and_dead_ends_along(working):
    nodes = NODES + "mill,exit,,\nstub,junction,1,70\n"
    arcs = ARCS + "a,hub,mill,1,100,0.1\nb,mill,stub,1,100,0.1\nc,mill,terminal,1,100,0.1\n"
    assert working(with_column(nodes, "in_service", *"111101"), arcs) == working()


@pytest.mark.parametrize(
    ("heading", "cells", "message"),
    [
        ("käytössä", ("yes", "yes", "yes", "no"), "looks like a switch"),
        ("flag", "1110", "looks like a switch"),
        ("remark", ("new", "", "", "out of service"), "looks like a switch"),
        ("status_code", "AAAB", "looks like a switch"),
        ("status (1 = closed)", "0001", "looks like a switch"),
        ("decommissioned_on", ("", "", "", "2020-01-01"), "looks like a switch"),
        ("status", ("on", "on", "on", "repair"), "line 5, column 'status': 'repair' does not say"),
        ("status", "1112", "'2' does not say"),
        ("in_service", ("1", "1", "1", "#REF!"), "does not say"),
        ("closed", ("off", "off", "off", "on"), "does not say"),
        ("active", ("x", "x", "x", ""), "line 5, column 'active' is empty"),
        ("active", "1011", "no way from an entry to the exit 'town'"),
    ],
)
def test_a_switch_in_doubt_is_refused(working, heading, cells, message):
    with pytest.raises(InputError, match=message):
        working(arcs=with_column(TWINNED, heading, *cells))


@pytest.mark.parametrize(
    ("heading", "cells"),
    [("state", ("Ohio", "Ohio", "Iowa")), ("built", (1987, 1990, 2001)), ("sections", "111")],
)
def test_other_columns_are_only_left_out(working, heading, cells):
    with pytest.warns(InputWarning, match="not part of the model"):
        assert working(arcs=with_column(ARCS, heading, *cells)) == working()
