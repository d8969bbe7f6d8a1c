"""Chosen constraints as explicit functions of the flows: `g >= 0`, as in (13) of the paper."""

from dataclasses import dataclass

import numpy as np

from gaschance.describe.values import Booleans, Floats, Integers
from gaschance.flow.tree.arrays import OPEN, Tree
from gaschance.flow.tree.feasibility import NONE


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
