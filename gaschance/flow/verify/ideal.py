"""The robust test under ideal control, where the loads fix the flows and pressures come in pairs.

Every drop from a block's root rises with every load. So a pair whose paths part at a cut node is
settled by the two ends of the box, as on a tree, and only pairs that part inside a block are not.
"""

import numpy as np

from gaschance.describe.values import Booleans, Floats, Integers
from gaschance.flow.verify.ascent import Scenarios
from gaschance.flow.verify.block_tree import BlockTree
from gaschance.flow.verify.pairs import worst_pairs
from gaschance.flow.verify.search import Care, Search
from gaschance.flow.verify.sweeps import NO_STEADY_STATE, NONE, ascend, code_of, items_of, unclear
from gaschance.flow.verify.verdicts import Verdicts


class IdealTester:
    """A `Tester`. `typical` and `extra` are loads and capacities, at and behind each position."""

    def __init__(self, tree: BlockTree, typical: Floats, extra: Floats, care: Care) -> None:
        self.layout = self._tree = tree
        self._extra, self._added = extra, extra[tree.members]
        usual = typical[tree.members]
        self._starts = [tree.hydraulics.start(loads) for loads in (usual, usual + self._added)]
        self._whole = Search(tree.hydraulics, usual, self._added, care)
        self._searches = {
            index: Search(tree.alone(index), usual[part], self._added[part], care)
            for index, (part, _) in enumerate(tree.blocks)
            if part.stop - part.start > 1 and self._added[part].any()
        }
        self._has_limits = len(tree.limits.room) > 0
        is_plain = not self._searches or (tree.is_dominated and typical.min() >= 0)
        self._is_monotone = is_plain and not (self._has_limits and self._added.any())

    @property
    def is_proven(self) -> bool:
        """Whether no search has been needed, and none is to be expected."""
        return self._is_monotone and not any(s.has_run for s in self._searches.values())

    def failures(self, flows: Floats, sizes: Floats) -> Integers:
        """A code for each row of `flows`, with its one of `sizes` times the capacity."""
        tree = self._tree
        days = Scenarios(flows.take(tree.members, axis=1), sizes)
        busy, solved = days.loads, np.ones(len(flows), dtype=bool)
        if tree.blocks:
            loads = days.loads + sizes[:, None] * self._added
            busy, solved, _ = tree.hydraulics.solve(loads, self._starts[1])
        if tree.plain is None:
            return self._test(flows, days, busy, solved)
        rows = unclear(*tree.plain, flows, self._extra, sizes, busy) | ~solved
        codes = np.zeros(len(flows), dtype=np.int64)
        if rows.any():
            codes[rows] = self._test(flows[rows], days.at(rows), busy[rows], solved[rows])
        return codes

    def worst_shares(self, code: int, flow: Floats) -> Floats:
        """The share of its capacity that each position nominates in the worst case for `code`."""
        tree, (upper, lower) = self._tree, items_of(code)
        table, shares = tree.table, np.full(len(flow), np.nan)
        if code == NO_STEADY_STATE:
            shares[0] = 1.0
        elif pair := tree.limits.pair_of(code):
            shares[tree.members] = self._whole.worst_shares(flow[tree.members], pair)
            arc = tree.arcs[min(pair) - tree.hydraulics.mesh.nodes]
            group = table["group"][max(tree.position[arc.from_node], tree.position[arc.to_node])]
            shares[table["group"] != group] = np.nan
        elif NONE in (upper, lower):
            v = int(np.flatnonzero(table["item"] == max(upper, lower))[0])
            shares[v] = (lower == NONE) != table["is_reversed"][v]
        else:
            self._part(tree.path(upper), tree.path(lower), flow, shares)
        shares[0] = np.nan_to_num(shares[0])
        for v in np.flatnonzero(np.isnan(shares)).tolist():
            shares[v] = shares[tree.parent[v]]
        return shares

    def _test(self, flows: Floats, days: Scenarios, busy: Floats, solved: Booleans) -> Integers:
        """The codes, given the states with everything nominated and whether those were found."""
        tree, count, (loads, sizes) = self._tree, len(flows), days
        idle = self._idle(flows, loads, busy, solved)
        scales = np.abs(flows).max(axis=1) + sizes * self._extra[0] + 1e-300
        verdicts = Verdicts(np.empty(count, dtype=np.int64), np.empty(count))
        doubts = np.zeros((count, len(tree.blocks)), dtype=bool)
        bounds, owners = np.empty((2, *loads.shape)), np.empty((2, *loads.shape), dtype=np.int64)
        ascend(
            tree.table,
            flows,
            self._extra,
            sizes,
            scales,
            idle,
            busy,
            *verdicts,
            doubts,
            bounds,
            owners,
        )
        verdicts.lose(~solved)
        tree.limits.test_ends(idle, busy, scales, verdicts)
        for index in np.flatnonzero(doubts.any(axis=0)).tolist():
            rows, part = np.flatnonzero(doubts[:, index] & solved), tree.blocks[index].columns
            tables = [table[rows, part] for table in (loads, idle, busy, *bounds)]
            self._test_block(index, rows, sizes[rows], tables, owners[:, :, part], verdicts)
        if self._has_limits and self._added.any():
            reach = max(self._added[block.columns].sum() for block in tree.blocks)
            tree.limits.test_inside(self._whole, days, (idle, busy), reach, scales, verdicts)
        return verdicts.codes

    def _idle(self, flows: Floats, loads: Floats, busy: Floats, solved: Booleans) -> Floats:
        """The states with no nomination. Those that are not found are struck from `solved`."""
        hydraulics = self._tree.hydraulics
        if not self._added.any():
            return busy
        if self._has_limits or not self._tree.is_dominated:
            idle, also, _ = hydraulics.solve(loads, self._starts[0])
            solved &= also
            return idle
        # Where all gas flows away from the entry, no drop is negative, and 0 serves for each.
        idle, rows = np.zeros(busy.shape), np.flatnonzero(flows.min(axis=1) < 0)
        idle[rows], also, _ = hydraulics.solve(loads[rows], self._starts[0])
        solved[rows] &= also
        return idle

    def _test_block(
        self,
        index: int,
        rows: Integers,
        sizes: Floats,
        tables: list[Floats],
        owners: Integers,
        verdicts: Verdicts,
    ) -> None:
        """Test the pairs inside a block: at the ends of the box, then by a search if need be."""
        tree = self._tree
        unit = tree.table["high"][tree.parent[tree.members[tree.blocks[index].columns.start]]] + 1

        def offer(rows: Integers, excess: Floats, pairs: Integers) -> None:
            codes = code_of(owners[0, rows, pairs[:, 0]], owners[1, rows, pairs[:, 1]])
            verdicts.offer(rows, excess / unit, codes)

        loads, idle, busy, high, low = tables
        offer(rows, *worst_pairs(idle, high, low))
        offer(rows, *worst_pairs(busy, high, low))
        if index in self._searches and (still := verdicts.codes[rows] == 0).any():
            days, left = Scenarios(loads, sizes).at(still), (t[still] for t in tables[1:])
            offer(rows[still], *self._searches[index].pressures(days, *left))

    def _part(self, upper: list[int], lower: list[int], flow: Floats, shares: Floats) -> None:
        """Set the `shares` where the paths to an upper and a lower bound part."""
        tree = self._tree
        depth = sum(a == b for a, b in zip(upper, lower, strict=False))
        if depth == len(lower):
            return
        v, group = lower[depth], tree.table["group"]
        shares[v if group[v] == NONE else group == group[v]] = 1.0
        if depth < len(upper) and group[upper[depth]] == group[v] and group[v] in self._searches:
            part = tree.blocks[group[v]].columns
            a, b = tree.table["column"][[upper[depth], v]] - part.start
            members = tree.members[part]
            shares[members] = self._searches[group[v]].worst_shares(flow[members], (a, b))
            shares[upper[depth]], shares[v] = 0.0, 1.0
