"""The independent check of any network, and the names of what fails in it."""

from collections.abc import Sequence

import numpy as np

from gaschance.describe import Case, Network
from gaschance.describe.values import Floats, Integers, distinct
from gaschance.flow.bottleneck import Bottleneck
from gaschance.flow.check import FEASIBLE, Check
from gaschance.flow.verify.block_tree import block_tree
from gaschance.flow.verify.fixed import FixedTester
from gaschance.flow.verify.ideal import IdealTester
from gaschance.flow.verify.layout import Layout, check_loaded
from gaschance.flow.verify.search import THOROUGH, USUAL
from gaschance.flow.verify.sweeps import NO_STEADY_STATE, NONE, gather, items_of
from gaschance.flow.verify.verdicts import Tester
from gaschance.flow.verify.zones import zones_of

_BATCH_NUMBERS = 2**18


class NetworkCheck(Check):
    """The robust test for `capacity`, a vector in the order of `case.exits`.

    The columns of loads follow `nodes`, by default `case.demand.nodes`. With `thorough`, a search
    doubts more constraints, starts from more corners, and moves one nomination at a time inside
    the box. That costs up to a few hundred times more, and serves to judge the usual search.
    """

    def __init__(
        self,
        case: Case,
        capacity: Floats,
        nodes: Sequence[str] | None = None,
        *,
        thorough: bool = False,
    ) -> None:
        network, demand = case.network, case.demand
        names = demand.nodes if nodes is None else tuple(nodes)
        distinct(names, "the node")
        check_loaded(network, names)
        layout: Layout = zones_of(network) if network.is_fixed else block_tree(network)
        self._capacity, self._positions = np.array(capacity, dtype=float), layout.positions(names)
        usual = dict(zip(demand.nodes, demand.typical.tolist(), strict=True))
        typical = layout.behind(self._positions, np.array([usual.get(n, 0.0) for n in names]))
        extra, care = layout.behind(layout.exits, self._capacity), THOROUGH if thorough else USUAL
        self._tester: Tester = (
            FixedTester(zones_of(network), self._positions, typical, extra, care)
            if network.is_fixed
            else IdealTester(block_tree(network), typical, extra, care)
        )

    @property
    def is_proven(self) -> bool:  # type: ignore[override]
        """False if the network's bounds can call for a search, or if some scenario has had one."""
        return self._tester.is_proven

    def failures(self, loads: Floats) -> Integers:
        """For each row of `loads`, `FEASIBLE` or the code of the most violated constraint found.

        No search is made in a scenario that already fails at an end of the box.
        """
        return self._failures(loads, np.ones(len(loads)))

    def largest_factors(self, loads: Floats) -> Floats:
        """For each row of `loads`, the largest multiple of the capacity that is feasible.

        It is 0 where not even 0 is, and infinite where nothing limits it.
        """
        good, bad = np.zeros(len(loads)), np.full(len(loads), np.inf)
        bad[self._failures(loads, good) != FEASIBLE] = 0.0
        # Beyond this, the loads would drown in the rounding of the nominations.
        sold = self._capacity.sum()
        endless = 1e8 * (np.abs(loads).sum(axis=1) / sold + 1) if sold else 0.0
        for _ in range(100):
            is_open = np.where(np.isinf(bad), good < endless, bad - good > 1e-12 * good + 1e-15)
            if not len(rows := np.flatnonzero(is_open)):
                break
            doubled = np.maximum(2 * good[rows], 1.0)
            trial = np.where(np.isinf(bad[rows]), doubled, (good[rows] + bad[rows]) / 2)
            holds = self._failures(loads[rows], trial) == FEASIBLE
            good[rows[holds]], bad[rows[~holds]] = trial[holds], trial[~holds]
        return np.where(np.isinf(bad), np.inf, good)

    def bottleneck(self, code: int, loads: Floats, share: float, error: float) -> Bottleneck:
        """Name the constraint `code`, with its worst nomination in the failing scenario `loads`."""
        layout, code = self._tester.layout, int(code)
        shares = self._tester.worst_shares(code, layout.behind(self._positions, loads))
        amounts = (shares[layout.exits] * self._capacity).tolist()
        nomination = {n: y for n, y in zip(layout.network.exits, amounts, strict=True) if y > 0}
        kind, text, *places = _describe(layout, code)
        return Bottleneck(kind, text, share, error, *places, nomination=nomination)  # type: ignore[misc, arg-type]

    def _failures(self, loads: Floats, sizes: Floats) -> Integers:
        parent = self._tester.layout.parent
        codes, size = np.empty(len(loads), dtype=np.int64), max(32, _BATCH_NUMBERS // len(parent))
        for first in range(0, len(loads), size):
            batch = np.ascontiguousarray(loads[first : first + size], dtype=float)
            with np.errstate(invalid="ignore", over="ignore"):  # in states that were not found
                flows = gather(parent, self._positions, batch)
                codes[first : first + size] = self._tester.failures(
                    flows, sizes[first : first + size]
                )
        return codes


def _describe(layout: Layout, code: int) -> tuple[str, str, str | None, str | None, str | None]:
    """The kind of a constraint, its description, and its upper node, lower node and arc."""
    network: Network = layout.network
    if code == NO_STEADY_STATE:
        text = (
            "no steady state: shut stations cut off a load, or a supply has no way out"
            if network.is_fixed
            else "no steady state: the flow solver did not converge"
        )
        return "no_steady_state", text, None, None, None
    upper, lower = items_of(code)
    item = max(upper, lower)
    if item < len(layout.nodes):
        high, low = (None if v == NONE else network.node[layout.nodes[v]] for v in (upper, lower))
        sides = [f"{low.id} (min {low.pressure_min:g} bar)"] if low else []
        sides += [f"{high.id} (max {high.pressure_max:g} bar)"] if high else []
        text = "pressure at " + " against ".join(sides)
        return "pressure", text, high.id if high else None, low.id if low else None, None
    kind, side = ("flow_max", "max") if lower == NONE else ("flow_min", "min")
    if item >= layout.first_supply:
        node = network.node[layout.nodes[item - layout.first_supply]]
        return kind, f"supply at {node.id} ({side} {getattr(node, kind):g})", None, None, None
    arc = network.arcs[item - len(layout.nodes)]
    limit, v = getattr(arc, kind), max(layout.positions((arc.from_node, arc.to_node)))
    tested = layout.table[v][("flow_min", "flow_max")[int(layout.table[v]["is_reversed"])]]
    if kind == "flow_min" and layout.table[v]["is_station"] and tested == 0 and limit != 0:
        text = f"backward flow in {arc.id}, which must lower the pressure"
        return kind, text, None, None, arc.id
    return kind, f"flow on {arc.id} ({side} {limit:g})", None, None, arc.id
