"""Labels on a map, each placed where it covers least."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from gaschance.describe.values import Floats
from gaschance.show.map.drawing import Drawing

_DIRECTIONS = ((1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1), (0, -1), (1, 0), (-1, 0))
_DISTANCES = (1, 12, 26, 42, 64)  # points


class Label(NamedTuple):
    """`text` for the mark at `point`, whose `radius` is in points."""

    point: Floats
    radius: float
    text: str
    colour: str = "black"


def place_labels(drawing: Drawing, labels: Iterable[Label]) -> None:
    """Write the labels. Earlier ones get the better places."""
    ax, labels = drawing.ax, list(labels)
    ax.figure.draw_without_rendering()  # settles the layout, on which all distances depend
    to_points = 72 / ax.figure.dpi
    frame = ax.bbox.get_points() * to_points

    def boxes(points: Any, radii: Any) -> Floats:
        spots = ax.transData.transform(np.reshape(points, (-1, 2))) * to_points
        return np.hstack([spots - np.c_[radii], spots + np.c_[radii]])

    curves = np.array(list(drawing.curve.values()))
    along = [curves[:, 1:] * share + curves[:, :-1] * (1 - share) for share in (0, 1 / 3, 2 / 3)]
    obstacles = (
        (boxes(list(drawing.point.values()), list(drawing.radius.values())), 1.0),
        (_thinned(boxes(along, 2.0)), 0.4),
        (boxes([label.point for label in labels], [label.radius for label in labels]), 10.0),
    )
    taken = np.vstack([found for found, _ in obstacles])
    weights = np.concatenate([np.full(len(found), weight) for found, weight in obstacles])
    for label in labels:
        lines, spot = label.text.split("\n"), ax.transData.transform(label.point) * to_points
        half = np.array([2.6 * max(map(len, lines)) + 2, 5.2 * len(lines) + 1])
        choices = []
        for distance in _DISTANCES:
            for direction in np.array(_DIRECTIONS):
                reach = (label.radius + distance) / np.linalg.norm(direction)
                center = spot + direction * (half + reach)
                box = np.concatenate([center - half, center + half])
                sides = np.minimum(taken[:, 2:], box[2:]) - np.maximum(taken[:, :2], box[:2])
                outside = np.maximum(np.maximum(frame[0] - box[:2], box[2:] - frame[1]), 0).sum()
                covered = np.maximum(sides[:, 0], 0) * np.maximum(sides[:, 1], 0) @ weights
                choices.append((covered + 200 * outside + 1.5 * distance, distance, center, box))
        _, distance, center, box = min(choices, key=lambda choice: choice[0])
        taken, weights = np.vstack([taken, box]), np.append(weights, 20.0)
        leader = {"arrowstyle": "-", "color": label.colour, "linewidth": 0.6, "shrinkA": 0}
        ax.annotate(
            label.text,
            label.point,
            xytext=center - spot,
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=8.5,
            color=label.colour,
            zorder=8,
            bbox={"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.8},
            arrowprops=leader | {"shrinkB": label.radius} if distance > 1 else None,
        ).set_in_layout(False)


def _thinned(boxes: Floats) -> Floats:
    """One of the `boxes` in each square of 3 points, however many arcs cross it."""
    return boxes[np.unique(np.floor(boxes[:, :2] / 3) @ [1, 1e6], return_index=True)[1]]
