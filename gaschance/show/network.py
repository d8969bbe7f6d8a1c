"""The network, with an allocation and its bottlenecks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gaschance.describe import Case
from gaschance.describe.case import Capacity
from gaschance.describe.values import Floats
from gaschance.display import after_number, amount
from gaschance.flow.bottleneck import Bottleneck
from gaschance.flow.tree.arrays import Tree
from gaschance.optimise.result import Result
from gaschance.show.canvas import BLUE, GREEN, GREY, PURPLE, VERMILLION, axes_for, plain
from gaschance.show.layout import coordinates, place_labels

_ALL_NAMED = 12  # nodes
_LARGEST_AREA = 700.0  # points²


def plot_network(
    subject: Case | Result,
    capacity: Capacity = None,
    *,
    bottlenecks: Sequence[Bottleneck] | None = None,
    ax: Any = None,
    colour: str = BLUE,
    largest: float | None = None,
    labels: bool = True,
) -> Any:
    """Draw a case, or a result with its allocation and its four worst bottlenecks.

    The area of each circle is proportional to the capacity there. Give several plots the same
    `largest` capacity to put them on one scale. Without `labels` there is no text or legend.
    """
    case = subject.case if isinstance(subject, Result) else subject
    if isinstance(subject, Result):
        capacity = subject.capacity if capacity is None else capacity
        bottlenecks = subject.bottlenecks if bottlenecks is None else bottlenecks
    tree, sold = Tree(case.network), case.capacity_vector(capacity)
    points, is_map = coordinates(tree)
    ax = axes_for(ax, (7.0, 5.6))
    radii = _draw_tree(ax, tree, points)
    texts = {0: (plain(tree.nodes[0]), "black")}
    if len(tree) <= _ALL_NAMED:
        texts = {v: (plain(name), "black") for v, name in enumerate(tree.nodes)}
    if sold.any():
        crowding = min(1.0, 8 * sold.max() / sold.sum())
        areas = _LARGEST_AREA * (sold / largest if largest else crowding * sold / sold.max())
        ax.scatter(*points[tree.exits].T, areas, colour, alpha=0.5, linewidths=0, zorder=3)
        ax.scatter([], [], 90, colour, alpha=0.5, linewidths=0, label="extra capacity (area)")
        radii[tree.exits] = np.maximum(radii[tree.exits], np.sqrt(areas) / 2)
        sizes: set[str] = set()
        for index in np.argsort(-sold, kind="stable")[:6]:
            size = f"{amount(sold[index], 3)} {plain(after_number(case.flow_unit), 16)}"
            is_one_of_many = size in sizes and np.count_nonzero(sold) > 12
            if sold[index] >= 0.02 * sold.max() and not is_one_of_many:
                texts[tree.exits[index]] = (f"{plain(case.exits[index])}\n{size}", colour)
            sizes.add(size)
    for v, share in _draw_bottlenecks(ax, tree, points, bottlenecks or ()).items():
        name = texts[v][0] if v in texts else plain(tree.nodes[v])
        texts[v] = (f"{name}\n{share:.0%} of failures", VERMILLION)
    ax.set_axis_off()
    ax.margins(0.1)
    if is_map:
        ax.set_aspect("equal", adjustable="datalim")
    if labels:
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False, fontsize=8.5)
        place_labels(ax, tree, points, radii, [(v, *text) for v, text in texts.items()])
    return ax


def _draw_tree(ax: Any, tree: Tree, points: Floats) -> Floats:
    """Arcs and nodes. Returns the radius of each node's mark."""
    area = float(np.clip(1500 / len(tree), 3, 40))
    ax.plot(*_lines(points, tree, range(1, len(tree))), color=GREY, linewidth=1.0, zorder=1)
    kinds = np.array([tree.network.node[name].kind for name in tree.nodes])
    marks = (
        ("entry", "s", "black", 45),
        ("exit", "o", "white", area),
        ("junction", ".", GREY, area),
    )
    for kind, marker, face, size in marks:
        if (kinds == kind).any():
            edge = GREY if kind == "junction" else "black"
            style = {"edgecolors": edge, "linewidths": 0.7, "zorder": 4, "label": kind}
            ax.scatter(*points[kinds == kind].T, size, face, marker=marker, **style)
    for kind, marker, face in (("compressor", "^", GREEN), ("regulator", "v", PURPLE)):
        found = [v for v, arc in enumerate(tree.arcs) if arc and arc.kind == kind]
        if found:
            middles = (points[found] + points[tree.parent[found]]) / 2
            ax.scatter(*middles.T, 60, face, marker=marker, zorder=5, label=kind)
    return np.full(len(tree), np.sqrt(area) / 2 + 1)


def _draw_bottlenecks(
    ax: Any, tree: Tree, points: Floats, bottlenecks: Sequence[Bottleneck]
) -> dict[int, float]:
    """The arcs and nodes at fault. Returns the share of the failures at each marked position."""
    arcs: set[int] = set()
    shares: dict[int, float] = {}
    for item in [item for item in bottlenecks[:4] if item.share >= 0.05]:
        if item.upper_node is not None and item.lower_node is not None:
            v = tree.position[item.lower_node]
            arcs |= set(tree.path(v)) ^ set(tree.path(tree.position[item.upper_node]))
        else:
            v = tree.arc_position[item.arc] if item.arc else 0
            arcs |= {v} - {0}
        shares[v] = shares.get(v, 0.0) + item.share
    if shares:
        ax.plot(*_lines(points, tree, sorted(arcs)), color=VERMILLION, linewidth=2.2, zorder=2)
        style = {"marker": "X", "edgecolors": "white", "zorder": 6, "label": "bottleneck"}
        ax.scatter(*points[list(shares)].T, 90, VERMILLION, **style)
    return shares


def _lines(points: Floats, tree: Tree, arcs: Sequence[int]) -> Floats:
    """The x and y of one broken line through the `arcs`."""
    ends = points[list(arcs)]
    return np.stack([points[tree.parent[list(arcs)]], ends, ends * np.nan], axis=1).reshape(-1, 2).T
