"""Chosen constraints as explicit functions of the flows: `g >= 0`, as in (13) of the paper."""

from dataclasses import dataclass

import numpy as np

from gaschance.describe.values import Booleans, Floats, Integers
from gaschance.flow.tree.arrays import OPEN, Tree
from gaschance.flow.tree.feasibility import NONE
from gaschance.machine import compiled


@dataclass(frozen=True)
class Constraints:
    """Constraint `j` is `(upper[j], lower[j])`, as in `feasibility`; its paths meet at `top[j]`."""

    tree: Tree
    upper: Integers
    lower: Integers
    top: Integers

    def __len__(self) -> int:
        return len(self.upper)

    def __getitem__(self, chosen: Integers | Booleans) -> "Constraints":
        return Constraints(self.tree, self.upper[chosen], self.lower[chosen], self.top[chosen])

    @property
    def is_pair(self) -> Booleans:
        """Which constraints compare two pressures. The others limit a flow."""
        return (self.upper != NONE) & (self.lower != NONE)

    def margins(self, table: np.ndarray, flow: Floats) -> Floats:
        """`g` for each constraint: in bar² for a pair, in the flow unit for a limit."""
        most = flow + table["extra"]
        drops = (table["resistance"] * q * np.abs(q) for q in (flow, most))
        pair = table["high"][self.upper] - table["low"][self.lower] + self._along(*drops)
        above = flow[self.upper] - table["flow_min"][self.upper]
        below = table["flow_max"][self.lower] - most[self.lower]
        return np.where(self.is_pair, pair, np.where(self.lower == NONE, above, below))

    def slopes(self, table: np.ndarray, flow: Floats, changes: Floats) -> Floats:
        """The derivative of each `g` along each column of `changes`, a change of all flows."""
        ends = (flow, flow + table["extra"])
        slopes = self._along(*((2 * table["resistance"] * abs(q))[:, None] * changes for q in ends))
        least, most = self.lower == NONE, self.upper == NONE
        slopes[least] = changes[self.upper[least]]
        slopes[most] = -changes[self.lower[most]]
        return slopes

    def _along(self, upper_terms: Floats, lower_terms: Floats) -> Floats:
        """The sum of one term over the arcs of the upper path, minus another over the lower."""
        rising, falling = self.tree.path_sums(upper_terms), self.tree.path_sums(lower_terms)
        return rising[self.upper] - rising[self.top] - (falling[self.lower] - falling[self.top])


def flow_limits(tree: Tree) -> Integers:
    """A row `(upper, lower, top)` for each flow limit."""
    least = np.flatnonzero(tree.table["flow_min"] > -OPEN)
    most = np.flatnonzero(tree.table["flow_max"] < OPEN)
    rows = [(v, NONE, v) for v in least] + [(NONE, v, v) for v in most]
    return np.array(rows, dtype=np.int64).reshape(-1, 3)


def tightest(tree: Tree, table: np.ndarray, flow: Floats, zone: Integers) -> Constraints:
    """Each lower pressure bound against its tightest upper bound in another `zone`, and the limits.

    If `flow` violates any pair of different zones, it violates one of these.
    """
    pairs = _partners(table, flow, zone)
    rows = np.concatenate([pairs[pairs[:, 0] != NONE], flow_limits(tree)])
    return Constraints(tree, *rows.T)


@compiled
def _partners(table: np.ndarray, flow: Floats, zone: Integers) -> Integers:
    size = len(table)
    pairs = np.full((size, 3), NONE)
    cap = np.empty(size)
    # Up: each subtree's tightest upper bound. Down: the tightest from outside the subtree.
    best = np.empty(size)
    owner = np.arange(size)
    offered = np.full(size, np.inf)
    for v in range(size):
        best[v] = table[v].high
    for v in range(size - 1, 0, -1):
        p = table[v].parent
        if table[v].passes_high:
            offered[v] = best[v] + table[v].resistance * flow[v] * abs(flow[v])
        if offered[v] < best[p]:
            best[p], owner[p] = offered[v], owner[v]
    outside = np.full(size, np.inf)
    source = np.full((size, 2), NONE)
    for p in range(size):
        cap[p] = np.inf
        if source[p, 0] != NONE and zone[source[p, 0]] != zone[p]:
            cap[p], pairs[p, 0], pairs[p, 2] = outside[p], source[p, 0], source[p, 1]
        first, second, via = (outside[p], source[p, 0], source[p, 1]), (np.inf, NONE, NONE), NONE
        if table[p].high < first[0]:
            first = (table[p].high, p, p)
        v = p + 1
        while v < table[p].end:
            if offered[v] < cap[p] and zone[owner[v]] != zone[p]:
                cap[p], pairs[p, 0], pairs[p, 2] = offered[v], owner[v], p
            if offered[v] < first[0]:
                first, second, via = (offered[v], owner[v], p), first, v
            elif offered[v] < second[0]:
                second = (offered[v], owner[v], p)
            v = table[v].end
        pairs[p, 1] = p
        v = p + 1
        while v < table[p].end:
            if table[v].passes_low:
                bound, source[v, 0], source[v, 1] = second if v == via else first
                most = flow[v] + table[v].extra
                outside[v] = bound - table[v].resistance * most * abs(most)
            v = table[v].end
    return pairs
