"""The arcs, stations and nodes of a network, drawn at a size that suits their number."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from gaschance.describe import Arc, Network
from gaschance.describe.values import Floats
from gaschance.show.canvas import BLUE, GREEN, GREY, PURPLE, SKY
from gaschance.show.map.layout import coordinates

_DENSE = 300  # nodes, from which exits are dots and junctions are left out
_ALONG = np.linspace(0, 1, 9)
_STATIONS = {"compressor": ("^", GREEN), "regulator": ("v", PURPLE)}


class Drawing:
    """A network on `ax`. `point` is each node's place, and `radius` that of its mark, in points."""

    def __init__(self, ax: Any, network: Network, built: Collection[str] = ()) -> None:
        self.ax, self.network = ax, network
        points, to_scale = coordinates(network)
        self.point = dict(zip(network.node, points, strict=True))
        self.radius = dict.fromkeys(network.node, 1.0)
        self.curve = _curves(network, self.point)
        self.is_dense = len(points) > _DENSE
        self.width = float(np.clip(22 / np.sqrt(len(points)), 0.4, 1.0))
        self._draw_arcs(built)
        self._draw_nodes()
        ax.set_axis_off()
        # Room for circles and labels. Plain margins would give way to the aspect ratio.
        room = (0.03 if self.is_dense else 0.08) * np.ptp(points, axis=0)
        ax.update_datalim([points.min(axis=0) - room, points.max(axis=0) + room])
        ax.margins(0.02)
        if to_scale:
            ax.set_aspect("equal", adjustable="datalim")

    def middle(self, arc: str) -> Floats:
        """The place of an arc's mark."""
        return np.asarray(self.curve[arc][len(_ALONG) // 2])

    def lines(self, arcs: Iterable[Arc], colour: str, width: float, **style: Any) -> None:
        """These arcs as one broken line, which is far quicker to draw than many."""
        if curves := [self.curve[arc.id] for arc in arcs]:
            broken = np.concatenate([curves, np.full((len(curves), 1, 2), np.nan)], axis=1)
            self.ax.plot(*broken.reshape(-1, 2).T, color=colour, linewidth=width, **style)

    def marks(
        self, points: list[Floats], area: float, face: str, marker: str, **style: Any
    ) -> None:
        """Marks of one kind, if there are any."""
        if points:
            style = {"edgecolors": "black", "linewidths": 0.7, "zorder": 5} | style
            self.ax.scatter(*np.transpose(points), area, face, marker=marker, **style)

    def _draw_arcs(self, built: Collection[str]) -> None:
        arcs: dict[str, list[Arc]] = defaultdict(list)
        for arc in self.network.arcs:
            state = "closed" if arc.setting == "closed" else "open"
            state = "candidate" if arc.cost is not None else state
            arcs["built" if arc.id in built else state].append(arc)
        self.lines(arcs["open"], GREY, self.width, zorder=1)
        self.lines(arcs["closed"], "black", 1.0, linestyle=":", zorder=1)
        self.lines(arcs["candidate"], SKY, 1.0, linestyle="--", zorder=1, label="candidate")
        self.lines(arcs["built"], BLUE, 3.2, zorder=1.5, label="to build")
        working = [arc for arc in arcs["open"] + arcs["built"] if arc.is_station]
        area = float(np.clip(900 / max(len(working) + len(arcs["closed"]), 1), 9, 60))
        for kind, (marker, colour) in _STATIONS.items():
            for idle, face, label in ((False, colour, kind), (True, "white", f"{kind}, bypassed")):
                found = [a for a in working if (a.kind, a.setting == "bypass") == (kind, idle)]
                middles = [self.middle(arc.id) for arc in found]
                self.marks(middles, area, face, marker, edgecolors=colour, label=label)
        middles = [self.middle(arc.id) for arc in arcs["closed"]]
        self.marks(
            middles, 1.3 * area, "black", r"$\ominus$", linewidths=area / 200, label="closed"
        )

    def _draw_nodes(self) -> None:
        network, area = self.network, float(np.clip(1500 / len(self.point), 6, 40))
        nodes: dict[str, list[str]] = defaultdict(list)
        for node in network.nodes:
            nodes["supply" if node.id in network.supplies else node.kind].append(node.id)
        further = float(np.clip(400 / max(len(nodes["entry"]), 1), 12, 36))
        main = "balancing entry" if len(network.supplies) == 1 else "entry that holds a pressure"
        kinds: dict[str, tuple[float, str, str, dict[str, Any]]] = {
            "supply": (45, "black", "s", {"label": main if nodes["entry"] else "entry"}),
            "entry": (further, "#C8C8C8", "s", {"label": "further entry"}),
            "exit": (area, "white", "o", {"zorder": 4}),
            "junction": (area, GREY, ".", {"edgecolors": GREY, "zorder": 3}),
        }
        kinds["supply"][3]["zorder"] = 6
        if self.is_dense:
            dot = float(np.clip(2500 / len(self.point), 0.8, 5))
            kinds["exit"] = (dot, "#444444", "o", {"linewidths": 0, "zorder": 2})
            del kinds["junction"]
        for kind, (size, face, marker, style) in kinds.items():
            points = [self.point[name] for name in nodes[kind]]
            self.marks(points, size, face, marker, **{"label": kind} | style)
            self.radius |= dict.fromkeys(nodes[kind], np.sqrt(size) / 2 + 1)


def _curves(network: Network, point: dict[str, Floats]) -> dict[str, Floats]:
    """Points along each arc. Parallel arcs bow out to alternate sides, candidates furthest."""
    seen: dict[tuple[str, ...], int] = defaultdict(int)
    arcs, ends, bows = sorted(network.arcs, key=lambda arc: arc.cost is not None), [], []
    for arc in arcs:
        pair = tuple(sorted((arc.from_node, arc.to_node)))
        ends.append([point[name] for name in pair])
        bows.append((seen[pair] + 1) // 2 * (-1) ** seen[pair])
        seen[pair] += 1
    start, end = (np.array(ends) @ [1, 1j]).T[:, :, None]
    z = start + (end - start) * (_ALONG + 0.8j * np.outer(bows, _ALONG * (1 - _ALONG)))
    return dict(zip((arc.id for arc in arcs), np.stack([z.real, z.imag], axis=2), strict=True))
