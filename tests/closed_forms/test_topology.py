"""Closing arcs, merging parallel pipes and moving limits, against values worked out on paper."""

import pytest

from gaschance.describe import Arc, Node
from gaschance.errors import InputError, InputWarning
from gaschance.read.topology import Draft, build_network

ENTRY, EXIT = Node("in", "entry", 40, 70), Node("out", "exit", 40, 70)


def build(arcs, nodes=(ENTRY, EXIT), **options):
    return build_network(Draft(nodes, arcs, "kW", "synthetic"), **options)


def test_parallel_pipes_keep_their_drop_and_their_tightest_limits():
    # With resistances 1 and 4, the first pipe carries 2/3 of any flow.
    forward = Arc("a", "in", "out", resistance=1, flow_min=-100, flow_max=10)
    backward = Arc("b", "out", "in", resistance=4, flow_min=-20, flow_max=2)
    network, notes = build([forward, backward])
    (arc,) = network.arcs
    assert (arc.id, arc.from_node) == ("a+b", "in")
    assert (arc.resistance, arc.flow_min, arc.flow_max) == pytest.approx((4 / 9, -6, 15))
    assert "'a+b'" in notes[0]


def test_pipes_without_resistance_take_all_flow_and_add_their_limits():
    arcs = [
        Arc("a", "in", "out", resistance=1, flow_max=1),
        Arc("b", "in", "out", flow_max=10),
        Arc("c", "out", "in", flow_min=-5, flow_max=0),
    ]
    assert build(arcs)[0].arcs == (Arc("a+b+c", "in", "out", flow_max=15),)
    arcs[0] = Arc("a", "in", "out", resistance=1, flow_min=1)
    with pytest.raises(InputError, match="no flow meets the limits"):
        build(arcs)


def test_a_compressor_beside_its_bypass_is_a_cycle_until_one_is_closed():
    arcs = [Arc("station", "in", "out", "compressor"), Arc("bypass", "in", "out")]
    assert build(arcs)[0].stations_on_cycles == ("station",)
    assert build(arcs, close="bypass")[0].arcs == (arcs[0],)
    with pytest.raises(InputError, match="Did you mean 'bypass'"):
        build(arcs, close=["bypas"])


def test_closing_leaves_out_cut_off_junctions_but_never_an_exit():
    nodes = (ENTRY, EXIT, Node("loop", "junction", 40, 70))
    arcs = [
        Arc("a", "in", "out"),
        Arc("b", "in", "loop"),
        Arc("c", "in", "loop"),
        Arc("d", "loop", "out"),
    ]
    network, notes = build(arcs, nodes, close=["b+c", "d"])
    assert network.nodes == (ENTRY, EXIT)
    assert "'loop'" in notes[-1]
    with pytest.raises(InputError, match=r"cuts off 'out'.*on a cycle"):
        build(arcs, nodes, close=["a", "d"])


def test_a_further_entry_has_its_limits_put_on_its_only_arc():
    nodes = (ENTRY, EXIT, Node("store", "entry", 40, 70, flow_min=2, flow_max=9))
    arcs = [Arc("a", "in", "out"), Arc("b", "out", "store", flow_min=-7)]
    with pytest.raises(InputError, match=r"'in', 'store'.*--entry"):
        build(arcs, nodes)
    moved = build(arcs, nodes, entry="in")[0].arc["b"]
    assert (moved.flow_min, moved.flow_max) == (-7, -2)
    assert build(arcs, nodes, entry="store")[0].node["store"].flow_max == 9
    with pytest.warns(InputWarning, match="'store' are not enforced"):
        network, _ = build([Arc("a", "in", "store"), Arc("b", "store", "out")], nodes, entry="in")
    assert all(arc.flow_max is None for arc in network.arcs)
