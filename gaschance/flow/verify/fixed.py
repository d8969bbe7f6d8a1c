"""The robust test under fixed control, where every pressure falls with every load.

Two solves are then exact: no nomination for the upper bounds, and all of it for the lower. So they
are for supplies, and for flows off the cycles. Only a limit on a cycle needs a search.
"""

import numpy as np

from gaschance.describe.values import Booleans, Floats, Integers
from gaschance.flow.verify.ascent import Scenarios
from gaschance.flow.verify.search import Care, Search
from gaschance.flow.verify.sweeps import (
    ITERATION,
    NO_STEADY_STATE,
    NONE,
    code_of,
    descend,
    items_of,
)
from gaschance.flow.verify.verdicts import Verdicts
from gaschance.flow.verify.zones import Zones

_CIRCULATION = 3.0
"""A station on a cycle can drive gas around it, so that a flow changes by more than a nomination
does. Limits are searched as if it could change by this many times more."""


class FixedTester:
    """A `Tester`. `typical` and `extra` are the loads and capacities at and behind each position.

    `loaded` are the positions that have a load.
    """

    def __init__(
        self, zones: Zones, loaded: Integers, typical: Floats, extra: Floats, care: Care
    ) -> None:
        self.layout = self._zones = zones
        mesh = zones.mesh
        self._extra, self._added = extra, extra[: mesh.free]
        usual = typical[: mesh.free]
        self._starts = [zones.hydraulics.start(loads) for loads in (usual, usual + self._added)]
        self._search = Search(zones.hydraulics, usual, self._added, care)
        self._reach = self._added.sum() * (_CIRCULATION if zones.network.stations_on_cycles else 1)
        self.is_proven = not (self._reach and zones.limits.wander.any())
        self._selling = np.isin(np.arange(len(zones.is_supplied)), zones.zone[extra > 0])
        self._loaded = {
            zone: loaded[zones.zone[loaded] == zone]
            for zone in np.unique(zones.zone[loaded]).tolist()
            if not (zones.is_supplied[zone] or self._selling[zone])
        }

    def failures(self, flows: Floats, sizes: Floats) -> Integers:
        """A code for each row of `flows`, with its one of `sizes` times the capacity."""
        zones, count = self._zones, len(flows)
        mesh = zones.mesh
        loads = np.ascontiguousarray(flows[:, : mesh.free])
        scales = np.abs(flows[:, : mesh.nodes]).sum(axis=1) + sizes * self._added.sum() + 1e-300
        if self._starts[1] is not None:
            scales = np.maximum(scales, np.abs(self._starts[1][0, mesh.nodes :]).max())
        verdicts = Verdicts(np.zeros(count, dtype=np.int64), np.full(count, ITERATION))
        busy, solved = zones.solve(loads + sizes[:, None] * self._added, self._starts[1])
        idle, also = zones.solve(loads, self._starts[0]) if self._added.any() else (busy, solved)
        always = self._has_load(flows)
        held = slice(mesh.free, mesh.nodes)
        for states, size, sign in ((idle, 0 * sizes, 1.0), (busy, sizes, -1.0)):
            checked = zones.in_use(states, scales) | always
            descend(zones.table, flows, self._extra, size, scales, states, checked, sign, *verdicts)
            own = flows[:, held] + size[:, None] * self._extra[held]
            self._test_supplies(states, own, scales, verdicts)
        zones.limits.test_ends(idle, busy, scales, verdicts)
        verdicts.lose(~(solved & also))
        if not self.is_proven:
            days, ends = Scenarios(loads, sizes), (idle, busy)
            zones.limits.test_inside(self._search, days, ends, self._reach, scales, verdicts)
        return verdicts.codes

    def worst_shares(self, code: int, flow: Floats) -> Floats:
        """The share of its capacity that each position nominates in the worst case for `code`."""
        zones, (upper, lower) = self._zones, items_of(code)
        loads, item = flow[: zones.mesh.free], max(upper, lower)
        shares = np.zeros(len(flow))
        if code == NO_STEADY_STATE:
            return shares + zones.solve(loads[None])[1]
        if item < len(flow) or item >= zones.first_supply:
            return shares + ((upper == NONE) == (item < len(flow)))
        if pair := zones.limits.pair_of(code):
            shares[: len(loads)] = self._search.worst_shares(loads, pair)
            first = zones.mesh.nodes
        else:
            first = int(np.flatnonzero(zones.table["item"] == item)[0]) + 1
            shares[first - 1] = (lower == NONE) != zones.table["is_reversed"][first - 1]
        for v in range(first, len(flow)):
            shares[v] = shares[zones.parent[v]]
        return shares

    def _has_load(self, flows: Floats) -> Booleans:
        """The zones that are checked even while no gas reaches them."""
        found = np.tile(self._selling, (len(flows), 1))
        for zone, positions in self._loaded.items():
            found[:, zone] = flows[:, positions].any(axis=1)
        return found

    def _test_supplies(
        self, states: Floats, own: Floats, scales: Floats, verdicts: Verdicts
    ) -> None:
        """`own` are the loads in the trees that hang on the supplies."""
        zones = self._zones
        if not np.isfinite(zones.supply_limits).any():
            return
        held = np.arange(zones.mesh.free, zones.mesh.nodes)
        supplies = zones.supplied(states) + own
        least, most = zones.supply_limits.T
        excess = np.hstack([supplies - most, least - supplies])
        items = zones.first_supply + held
        codes = np.concatenate([code_of(items, NONE), code_of(NONE, items)])[excess.argmax(axis=1)]
        verdicts.offer(np.arange(len(own)), excess.max(axis=1) / scales, codes)
