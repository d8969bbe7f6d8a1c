"""The network as arrays, numbered depth first from the balancing entry.

Position `v` stands for a node and for the arc from its parent. Flows count away from the entry,
whose own supply is the flow at position 0. The subtree of `v` is `v, ..., end[v] - 1`.
"""

from collections.abc import Sequence

import numpy as np

from gaschance.describe import Arc, Network
from gaschance.describe.values import Booleans, Floats, Integers
from gaschance.errors import InputError
from gaschance.machine import compiled

OPEN = 1e200
"""Stands for a missing bound. Unlike infinity, it survives multiplication by 0."""

ROW = np.dtype(
    [
        ("parent", np.int64),
        ("end", np.int64),
        ("resistance", float),
        ("extra", float),  # the extra capacity sold in the subtree
        ("low", float),  # bounds on the squared pressure
        ("high", float),
        ("flow_min", float),
        ("flow_max", float),
        ("passes_low", np.bool_),  # whether a bound below this arc also binds its parent
        ("passes_high", np.bool_),
    ],
    align=True,
)


class Tree:
    """`table` has one `ROW` for each position; `nodes` and `arcs` name them."""

    def __init__(self, network: Network) -> None:
        if network.cycles:
            raise InputError(
                f"the network has {network.cycles} independent cycles, but this holds for trees "
                "only. Close an arc of each cycle (--close ARC, or close=[...] in Python)."
            )
        self.network = network = network.operated
        self.nodes = (network.balancing_entry, *(child for _, child, _ in network.descent))
        self.arcs: tuple[Arc | None, ...] = (None, *(arc for _, _, arc in network.descent))
        self.position = {node: index for index, node in enumerate(self.nodes)}
        self.arc_position = {arc.id: index for index, arc in enumerate(self.arcs) if arc}
        self.exits = self.positions(network.exits)
        self.table = np.array([self._row(v) for v in range(len(self.nodes))], dtype=ROW)
        self.parent: Integers = np.ascontiguousarray(self.table["parent"])
        self.table["end"] = np.arange(len(self)) + self.subtree_sums(np.ones(len(self)))

    def __len__(self) -> int:
        return len(self.nodes)

    def positions(self, nodes: Sequence[str]) -> Integers:
        """The position of each of the node ids."""
        return np.array([self.position[node] for node in nodes], dtype=np.int64)

    def path(self, v: int) -> list[int]:
        """The positions from the balancing entry down to `v`."""
        return np.flatnonzero(self.table["end"][: v + 1] > v).tolist()

    def is_reversed(self, v: int) -> bool:
        """Whether the arc at `v` is written towards the balancing entry."""
        arc = self.arcs[v]
        return arc is not None and arc.to_node != self.nodes[v]

    def flows(self, positions: Integers, loads: Floats) -> Floats:
        """The flow at every position, given one load (or row of loads) for each of `positions`."""
        spread = np.zeros((len(self), *loads.shape[1:]))
        spread[positions] = loads
        return self.subtree_sums(spread)

    def selling(self, capacity: Floats) -> np.ndarray:
        """A copy of `table` with `capacity` sold at the exits."""
        table = self.table.copy()
        table["extra"] = self.flows(self.exits, capacity)
        return table

    def subtree_sums(self, values: Floats | Booleans) -> Floats:
        """For each position, the sum of the rows of `values` over its subtree."""
        return self._sums(values, upwards=True)

    def path_sums(self, values: Floats | Booleans) -> Floats:
        """For each position, the sum of the rows of `values` from the entry down to it."""
        return self._sums(values, upwards=False)

    def _sums(self, values: Floats | Booleans, upwards: bool) -> Floats:
        sums = np.array(values, dtype=float, order="C")
        _accumulate(self.parent, sums.reshape(len(self), -1), upwards)
        return sums

    def _row(self, v: int) -> tuple[object, ...]:
        node, arc = self.network.node[self.nodes[v]], self.arcs[v]
        limited = arc or node
        least = -OPEN if limited.flow_min is None else limited.flow_min
        most = OPEN if limited.flow_max is None else limited.flow_max
        bounds = (node.pressure_min**2, node.pressure_max**2)
        if arc is None:
            return (-1, 0, 0.0, 0.0, *bounds, least, most, False, False)
        parent = arc.from_node
        if self.is_reversed(v):
            parent, least, most = arc.to_node, -most, -least
        pipe = arc.kind == "pipe"
        rises = (arc.kind == "compressor") != self.is_reversed(v)
        passes = (pipe or not rises, pipe or rises)
        return (self.position[parent], 0, arc.resistance, 0.0, *bounds, least, most, *passes)


@compiled
def _accumulate(parent: Integers, rows: Floats, upwards: bool) -> None:
    for step in range(1, len(parent)):
        v = len(parent) - step if upwards else step
        source, target = (v, parent[v]) if upwards else (parent[v], v)
        for column in range(rows.shape[1]):
            rows[target, column] += rows[source, column]
