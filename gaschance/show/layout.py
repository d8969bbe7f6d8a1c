"""Where nodes and their labels go in a drawing."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gaschance.describe.values import Floats
from gaschance.flow.tree.arrays import Tree

_DIRECTIONS = ((1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1), (0, -1), (1, 0), (-1, 0))


def coordinates(tree: Tree) -> tuple[Floats, bool]:
    """A row `(x, y)` for each position, and whether these are the nodes' own coordinates."""
    nodes = [tree.network.node[name] for name in tree.nodes]
    given = np.array([(node.x, node.y) for node in nodes], dtype=float)
    if np.isfinite(given).all() and np.ptp(given, axis=0).any():
        return given, True
    # A tidy tree: depth runs across, each leaf has a row, and a parent sits amid its leaves.
    is_leaf = tree.table["end"] == np.arange(len(tree)) + 1
    rows = np.cumsum(is_leaf) * is_leaf
    middles = tree.subtree_sums(rows) / tree.subtree_sums(is_leaf)
    return np.column_stack([tree.path_sums(np.ones(len(tree))), -middles]), False


def place_labels(
    ax: Any, tree: Tree, points: Floats, radii: Floats, labels: Sequence[tuple[int, str, str]]
) -> None:
    """Write each `(position, text, colour)` beside its node, where it covers least.

    `radii` are those of the nodes' marks, in points.
    """
    ax.figure.draw_without_rendering()  # settles the layout, on which all distances depend
    to_points = 72 / ax.figure.dpi
    spots, frame = ax.transData.transform(points) * to_points, ax.bbox.get_points() * to_points
    taken = np.hstack([spots - radii[:, None], spots + radii[:, None]])
    shares = np.linspace(0, 1, 24)[:, None, None]
    along = (shares * spots[1:] + (1 - shares) * spots[tree.parent[1:]]).reshape(-1, 2)
    weights = np.append(np.ones(len(taken)), np.full(len(along), 0.4))
    taken = np.vstack([taken, np.hstack([along - 2, along + 2])])
    for v, text, colour in labels:
        lines = text.split("\n")
        half = np.array([2.6 * max(map(len, lines)) + 2, 5.2 * len(lines) + 1])
        choices = []
        for distance in (1, 12, 26, 42):
            for direction in np.array(_DIRECTIONS):
                reach = (radii[v] + distance) / np.linalg.norm(direction)
                center = spots[v] + direction * (half + reach)
                box = np.concatenate([center - half, center + half])
                sides = np.minimum(taken[:, 2:], box[2:]) - np.maximum(taken[:, :2], box[:2])
                outside = np.maximum(np.maximum(frame[0] - box[:2], box[2:] - frame[1]), 0).sum()
                covered = np.clip(sides, 0, None).prod(axis=1) @ weights
                choices.append((covered + 60 * outside + 1.5 * distance, distance, center, box))
        _, distance, center, box = min(choices, key=lambda choice: choice[0])
        taken, weights = np.vstack([taken, box]), np.append(weights, 5.0)
        leader = {"arrowstyle": "-", "color": colour, "linewidth": 0.6, "shrinkA": 0}
        ax.annotate(
            text,
            points[v],
            xytext=center - spots[v],
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=8.5,
            color=colour,
            zorder=8,
            bbox={"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.8},
            arrowprops=leader | {"shrinkB": radii[v]} if distance > 1 else None,
        ).set_in_layout(False)
