"""Constraints of the network, named for people."""

from dataclasses import dataclass, field

from gaschance.flow.tree.arrays import Tree
from gaschance.flow.tree.feasibility import NONE


@dataclass(frozen=True)
class Bottleneck:
    """A constraint, and the `share` of all failing scenarios in which it is the most violated.

    For the `kind` "pressure", `lower_node` cannot be held above its minimum while `upper_node`
    stays below its maximum. For "flow_min" and "flow_max", the limit is that of `arc`, or, where
    `arc` is None, that of an entry's supply. Under fixed control a pressure bound fails alone, so
    one of the two nodes is None; and the kind "no_steady_state" has neither. `nomination` is the
    worst one in a failing scenario, by exit id and without the exits that nominate nothing.
    """

    kind: str
    description: str
    share: float
    standard_error: float
    upper_node: str | None = None
    lower_node: str | None = None
    arc: str | None = None
    nomination: dict[str, float] = field(default_factory=dict, hash=False)

    def __str__(self) -> str:
        return f"{self.description} ({self.share:.0%} of failures)"


def bottleneck(tree: Tree, upper: int, lower: int, share: float, error: float) -> Bottleneck:
    """Name the constraint `(upper, lower)`."""
    if NONE not in (upper, lower):
        high, low = (tree.network.node[tree.nodes[v]] for v in (upper, lower))
        text = (
            f"pressure at {low.id} (min {low.pressure_min:g} bar) "
            f"against {high.id} (max {high.pressure_max:g} bar)"
        )
        return Bottleneck("pressure", text, share, error, upper_node=high.id, lower_node=low.id)
    v = max(upper, lower)
    arc = tree.arcs[v]
    kind = "flow_max" if (upper == NONE) != tree.is_reversed(v) else "flow_min"
    limit = getattr(arc or tree.network.node[tree.nodes[0]], kind)
    place = f"flow on {arc.id}" if arc else f"supply at {tree.nodes[0]}"
    text = f"{place} ({kind.removeprefix('flow_')} {limit:g})"
    return Bottleneck(kind, text, share, error, arc=arc.id if arc else None)
