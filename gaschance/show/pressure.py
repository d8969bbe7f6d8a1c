"""The range of pressures along a path."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gaschance.check.pressures import pressure_ranges
from gaschance.describe import Case
from gaschance.describe.case import Capacity
from gaschance.errors import InputError, suggestion
from gaschance.flow.tree.arrays import Tree
from gaschance.show.canvas import BLUE, ORANGE, axes_for, finish, plain

_MOST_TICKS = 12


def plot_pressure(
    case: Case,
    capacity: Capacity = None,
    *,
    to: str | None = None,
    loads: ArrayLike | None = None,
    ax: Any = None,
) -> Any:
    """The pressures that can carry `loads`, from the entry `to` a node, against their bounds.

    One band is without extra nomination, one with all of `capacity`. A band is missing where no
    pressure will do. By default the loads are typical, and the path leads to the exit whose
    greatest pressure is closest to its minimum.
    """
    tree, node = Tree(case.network), case.network.node
    bands = {"no extra nomination": (pressure_ranges(case, loads), ORANGE)}
    if case.capacity_vector(capacity).any():
        bands["all extra capacity nominated"] = (pressure_ranges(case, loads, capacity), BLUE)
    if to is None:
        fullest = list(bands.values())[-1][0]
        to = min(case.exits, key=lambda name: fullest[name][1] - node[name].pressure_min)
    if to not in node:
        raise InputError(f"to: {to!r} is not a node. {suggestion(to, node)}")
    path = [tree.nodes[v] for v in tree.path(tree.position[to])]
    steps, ax = np.arange(len(path)), axes_for(ax)
    for label, (ranges, colour) in bands.items():
        low, high = np.array([ranges[name] for name in path]).T
        label += "" if np.all(low <= high) else " (infeasible)"
        ax.fill_between(steps, low, high, low <= high, color=colour, alpha=0.35, lw=0, label=label)
        ax.plot(steps, high, color=colour, linewidth=1.6)
    for side, marker in (("max", "v"), ("min", "^")):
        bounds = [getattr(node[name], f"pressure_{side}") for name in path]
        size = 6 if len(path) < 20 else 3.5
        ax.plot(steps, bounds, marker, color="black", markersize=size, label=f"{side}imum allowed")
    ticks = np.unique(np.linspace(0, len(path) - 1, _MOST_TICKS).round().astype(int))
    ax.set_xticks(ticks, [plain(path[i], 18) for i in ticks], rotation=40, ha="right", fontsize=9)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize=9)
    return finish(ax, "node on the path from the entry", "pressure [bar, absolute]", legend=False)
