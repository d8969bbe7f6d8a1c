"""The pressures along a path."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gaschance.check.pressures import pressure_ranges
from gaschance.describe import Case
from gaschance.describe.case import Capacity
from gaschance.errors import InputError, suggestion
from gaschance.show.canvas import BLUE, ORANGE, VERMILLION, axes_for, finish, plain
from gaschance.show.routes import Routes

_MOST_TICKS = 12
_MOST_MARKED = 60


def plot_pressure(
    case: Case,
    capacity: Capacity = None,
    *,
    to: str | None = None,
    loads: ArrayLike | None = None,
    ax: Any = None,
    nomination: Capacity = None,
) -> Any:
    """The pressures that can carry `loads`, from a supply `to` a node, against their bounds.

    One band is without extra nomination, one with all of `capacity`, and one with `nomination`,
    such as that of a bottleneck. A band is missing where no pressure will do. Under fixed control
    there is no choice of pressure, so each is a line. By default the loads are typical, and the
    path is that of least resistance to the exit whose greatest pressure is closest to its minimum.
    """
    network = case.network.operated
    bands = {"no extra nomination": (pressure_ranges(case, loads), ORANGE)}
    for label, nominated, colour in (
        ("all extra capacity nominated", capacity, BLUE),
        ("the worst nomination", nomination, VERMILLION),
    ):
        if case.capacity_vector(nominated).any():
            bands[label] = (pressure_ranges(case, loads, nominated), colour)
    if to is None:
        fullest = list(bands.values())[-1][0]
        rooms = [fullest[name][1] - network.node[name].pressure_min for name in case.exits]
        to = case.exits[int(np.argmin(rooms))]
    if to not in case.network.node:
        raise InputError(f"to: {to!r} is not a node. {suggestion(to, case.network.node)}")
    if not (path := Routes(network).to(to)):
        raise InputError(f"to: no open arc leads to {to!r}. Choose another node.")
    steps, ax = np.arange(len(path)), axes_for(ax)
    least, most = np.array(
        [(network.node[v].pressure_min, network.node[v].pressure_max) for v in path]
    ).T
    for label, (ranges, colour) in bands.items():
        low, high = np.array([ranges.get(name, (np.nan, np.nan)) for name in path], dtype=float).T
        if network.is_fixed:
            label += " (infeasible)" if np.any((high < least - 1e-9) | (low > most + 1e-9)) else ""
            ax.plot(steps, high, color=colour, linewidth=2, label=label)
            continue
        label += "" if np.all(low <= high) else " (infeasible)"
        ax.fill_between(steps, low, high, low <= high, color=colour, alpha=0.25, lw=0, label=label)
        ax.plot(steps, high, color=colour, linewidth=1.6)
        ax.plot(steps, np.where(low <= high, low, np.nan), color=colour, linewidth=0.8)
    for bounds, side, marker, dashes in ((most, "max", "v", "--"), (least, "min", "^", ":")):
        style = marker if len(path) <= _MOST_MARKED else dashes
        size = 6 if len(path) < 20 else 3.5
        ax.plot(steps, bounds, style, color="black", markersize=size, label=f"{side}imum allowed")
    ticks = np.unique(np.linspace(0, len(path) - 1, _MOST_TICKS).round().astype(int))
    ax.set_xticks(ticks, [plain(path[i], 18) for i in ticks], rotation=40, ha="right", fontsize=9)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize=9)
    return finish(ax, "node on the path from the entry", "pressure [bar, absolute]", legend=False)
