"""The arguments of the probability, and how they enter the tree."""

from collections.abc import Iterable

import numpy as np

from gaschance.describe import Case
from gaschance.describe.values import Floats, Integers
from gaschance.flow.tree.arrays import OPEN, Tree
from gaschance.flow.tree.constraints import flow_limits
from gaschance.flow.tree.feasibility import NONE
from gaschance.flow.tree.kernel.integrate import Layout


class Inputs:
    """The capacity at each exit, then any planned resistances, lower and upper pressure bounds.

    `names` holds `(kind, id)` for each, `nominal` its value in the case (0 for capacities), and
    `scale` a typical size. The kernel's own parameters, its *columns*, are the capacity in each
    subtree, then the same planned values with the pressures squared.
    """

    def __init__(
        self,
        case: Case,
        resistance: Iterable[str] = (),
        pressure_min: Iterable[str] = (),
        pressure_max: Iterable[str] = (),
    ) -> None:
        self.case = case
        self.tree = tree = Tree(case.network)
        self.planned = (tuple(resistance), tuple(pressure_min), tuple(pressure_max))
        case.check_planned(*self.planned)
        pipes, lows, highs = self.planned
        kinds = ("capacity", "resistance", "pressure_min", "pressure_max")
        groups = zip(kinds, (case.exits, *self.planned), strict=True)
        self.names = tuple((kind, name) for kind, names in groups for name in names)
        self.exit_count = len(case.exits)
        self.load_positions = tree.positions(case.demand.nodes)
        self.typical_flow = tree.flows(self.load_positions, case.demand.typical)

        pipe_positions = np.array([tree.arc_position[pipe] for pipe in pipes], dtype=np.int64)
        self._places = (pipe_positions, tree.positions(lows), tree.positions(highs))
        columns, size = np.full((len(tree), 3), NONE), len(tree)
        for kind, places in enumerate(self._places):
            columns[places, kind] = size + np.arange(len(places))
            size += len(places)
        self._squared = np.arange(len(self.names)) >= self.exit_count + len(pipes)
        planned = self._planned_values(tree.table)
        self.nominal = np.concatenate([np.zeros(self.exit_count), planned])
        self.nominal[self._squared] **= 0.5

        self.flow_spread = self._flow_spread()
        self.flow_scale = float(np.max(self.flow_spread) or np.max(abs(self.typical_flow)) or 1.0)
        # A median, since a huge pressure_max may stand for none.
        self.square_scale = float(np.quantile(tree.table["high"], 0.5, method="lower") or 1.0)
        self.scale = np.where(self._squared, 1.0, self.nominal)
        self.scale[: self.exit_count] = self.flow_scale
        self.scale[self.scale == 0] = 1 / self.flow_scale**2

        self.is_random = self.flow_spread > 1e-9 * self.flow_scale
        free = (tree.table["resistance"] == 0) & (columns[:, 0] == NONE)
        limits = flow_limits(tree)
        zone = self._zones(free | ~self.is_random)
        self.layout = Layout(zone, limits[self.is_random[limits[:, 2]]], columns, size)
        joined = self._zones(free & tree.table["passes_low"] & tree.table["passes_high"])
        self.spare_low = _outranked(joined, tree.table["low"], columns[:, 1] == NONE)
        self.spare_high = _outranked(joined, -tree.table["high"], columns[:, 2] == NONE)

    def __len__(self) -> int:
        return len(self.names)

    def table(self, point: Floats, *, whole: bool = False) -> np.ndarray:
        """The tree's table at `point`, without bounds that another at the same pressure outranks.

        Such twins would make smoothing count one constraint several times. `whole` keeps them.
        """
        table = self.tree.selling(point[: self.exit_count])
        planned = np.where(self._squared, point**2, point)[self.exit_count :]
        for field, places in zip(("resistance", "low", "high"), self._places, strict=True):
            table[field][places], planned = planned[: len(places)], planned[len(places) :]
        if not whole:
            table["low"][self.spare_low], table["high"][self.spare_high] = -OPEN, OPEN
        return table

    def case_at(self, point: Floats) -> Case:
        """The case with the planned values of `point` built in."""
        if not any(self.planned):
            return self.case
        changes: dict[str, dict[str, float]] = {}
        for (kind, name), value in list(zip(self.names, point, strict=True))[self.exit_count :]:
            changes.setdefault(kind, {})[name] = max(0.0, float(value))
        lows, highs = changes.get("pressure_min", {}), changes.get("pressure_max", {})
        for name in lows.keys() | highs.keys():  # a solver may leave bounds crossed by a hair
            node = self.case.network.node[name]
            low, high = lows.get(name, node.pressure_min), highs.get(name, node.pressure_max)
            if high < low <= high * (1 + 1e-6):
                (lows if name in lows else highs)[name] = high if name in lows else low
        return self.case.with_network(**changes)

    def gradient(self, point: Floats, columns: Floats) -> Floats:
        """From derivatives in the kernel's columns (axis 0) to derivatives in the inputs."""
        size = len(self.tree)
        by_exit = self.tree.path_sums(columns[:size])[self.tree.exits]
        chain = np.where(self._squared, 2 * point, 1.0)
        return (np.concatenate([by_exit, columns[size:]]).T * chain).T

    def hessian(self, point: Floats, gradient: Floats, half: Floats) -> Floats:
        """The Hessian in the inputs, from the `gradient` and `half` Hessian in the columns."""
        half = self.gradient(point, self.gradient(point, half).T)
        squared = np.flatnonzero(self._squared)
        half[squared, squared] += gradient[len(gradient) - len(squared) :]
        return half + half.T

    def _planned_values(self, table: np.ndarray) -> Floats:
        fields = zip(("resistance", "low", "high"), self._places, strict=True)
        return np.concatenate([table[field][places] for field, places in fields])

    def _flow_spread(self) -> Floats:
        """Roughly the standard deviation of each flow; exactly 0 where it is constant."""
        variance = np.zeros(len(self.tree))
        for part in self.case.demand.parts:
            flow, changes = (self.tree.flows(self.load_positions, a) for a in part.linearised())
            variance += part.weight * ((changes**2).sum(axis=1) + (flow - self.typical_flow) ** 2)
        return np.sqrt(variance)

    def _zones(self, joins: np.ndarray) -> Integers:
        """Label each position by the highest one that it reaches over arcs that `joins` marks."""
        zone = np.arange(len(self.tree))
        for v in np.flatnonzero(joins[1:]) + 1:
            zone[v] = zone[self.tree.parent[v]]
        return zone


def _outranked(group: Integers, tightness: Floats, fixed: np.ndarray) -> Integers:
    """The `fixed` positions other than the tightest fixed one of their `group`."""
    candidates = np.flatnonzero(fixed)
    ranked = candidates[np.lexsort((-tightness[candidates], group[candidates]))]
    return ranked[1:][group[ranked[1:]] == group[ranked[:-1]]]
