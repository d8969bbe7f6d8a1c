"""From the nodes and arcs that a file lists to a tree with one balancing entry."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import networkx as nx

from gaschance.describe import Arc, Network, Node, values
from gaschance.errors import InputError, InputWarning, listing, suggestion

Span = tuple[float, float]


@dataclass(frozen=True)
class Draft:
    """A network as its file gives it, not yet checked as a whole.

    Any entry may carry limits on its supply and any exit on its load. `entry` is the balancing
    entry if the file names one, and `notes` says what the reader assumed or left out.
    """

    nodes: Sequence[Node]
    arcs: Sequence[Arc]
    flow_unit: str
    name: str
    entry: str | None = None
    notes: tuple[str, ...] = ()


def build_network(
    draft: Draft, *, entry: str | None = None, close: Iterable[str] = ()
) -> tuple[Network, tuple[str, ...]]:
    """The tree that is left once `close` is closed and parallel pipes are merged, with notes.

    The notes begin with the draft's own.
    """
    values.distinct((node.id for node in draft.nodes), "the node id")
    values.distinct((arc.id for arc in draft.arcs), "the arc id")
    entries = [node.id for node in draft.nodes if node.kind == "entry"]
    if not entries:
        raise InputError("the network has no entry. Give at least one node the kind 'entry'.")
    notes = list(draft.notes)
    nodes, arcs = _open_part(draft, [close] if isinstance(close, str) else list(close), notes)
    chosen = draft.entry if entry is None else entry
    balancing = entries[0] if chosen is None else chosen
    plain = [
        node if node.id == balancing else replace(node, flow_min=None, flow_max=None)
        for node in nodes
    ]
    # No choice of entry mends a cycle, so the shape is checked before one is asked for.
    network = Network(tuple(plain), tuple(arcs), balancing)
    if chosen is None and len(entries) > 1:
        raise InputError(
            f"the network has {len(entries)} entries: {listing(entries, most=40)}. Name the one "
            "that supplies whatever the others do not (--entry ID, or entry=... in Python)."
        )
    limited = [node for node in nodes if node != network.node[node.id]]
    if limited:
        network = replace(network, arcs=_with_node_limits(arcs, limited, notes))
    return network, tuple(notes)


def _open_part(draft: Draft, close: list[str], notes: list[str]) -> tuple[list[Node], list[Arc]]:
    closed = set(close)
    groups: dict[object, list[Arc]] = defaultdict(list)
    for arc in draft.arcs:
        if arc.id not in closed:
            mergeable = arc.kind == "pipe" and arc.from_node != arc.to_node
            groups[frozenset((arc.from_node, arc.to_node)) if mergeable else arc.id].append(arc)
    # A refusal for cycles names merged pipes, so those names can be closed as well.
    named = [("+".join(arc.id for arc in group), group) for group in groups.values()]
    known = dict.fromkeys([arc.id for arc in draft.arcs] + [name for name, _ in named])
    for name in close:
        if name not in known:
            raise InputError(f"cannot close {name!r}: it is not an arc. {suggestion(name, known)}")
    kept = [(name, group) for name, group in named if name not in closed]
    arcs = [_merged(name, group) if len(group) > 1 else group[0] for name, group in kept]
    if close:
        notes.append(f"Closed arcs: {listing(dict.fromkeys(close))}.")
    if merged := [name for name, group in kept if len(group) > 1]:
        notes.append(f"Parallel pipes were merged into {listing(merged)}.")
    idle = _cut_off(draft, arcs) if close else set()
    if idle:
        notes.append(f"Closing cut off the junctions {listing(sorted(idle))}; they are left out.")
    nodes = [node for node in draft.nodes if node.id not in idle]
    return nodes, [arc for arc in arcs if arc.from_node not in idle]


def _cut_off(draft: Draft, arcs: list[Arc]) -> set[str]:
    """The junctions that closing cuts off. To cut off an entry or exit is refused."""
    junctions = {node.id for node in draft.nodes if node.kind == "junction"}

    def parts(links: Iterable[Arc]) -> list[set[str]]:
        graph = nx.Graph((arc.from_node, arc.to_node) for arc in links)
        graph.add_nodes_from(node.id for node in draft.nodes)
        return sorted(nx.connected_components(graph), key=len, reverse=True)

    if len(parts(draft.arcs)) > 1:
        return set()  # `Network` reports that the draft itself is disconnected
    after = parts(arcs)
    loaded = [part - junctions for part in after if not part <= junctions]
    if len(loaded) > 1:
        raise InputError(
            f"closing these arcs cuts off {listing(sorted(set().union(*loaded[1:])))}. "
            "Close only arcs that lie on a cycle, and one of each cycle."
        )
    return {name for part in after if part <= junctions for name in part}


def _merged(name: str, pipes: list[Arc]) -> Arc:
    """One pipe with the same pressure drop and the same feasible total flows as `pipes`.

    Equal drops split a flow in proportion to `resistance^(-1/2)`. Pipes without resistance take
    all of it, in any split.
    """
    first = pipes[0]
    spans = [_span(pipe, reverse=pipe.from_node != first.from_node) for pipe in pipes]
    free = [span for pipe, span in zip(pipes, spans, strict=True) if not pipe.resistance]
    if free:
        resistance = 0.0
        low, high = sum(span[0] for span in free), sum(span[1] for span in free)
        for pipe, span in zip(pipes, spans, strict=True):
            if pipe.resistance and not span[0] <= 0 <= span[1]:
                low, high = math.inf, -math.inf
    else:
        conductances = [pipe.resistance**-0.5 for pipe in pipes]
        total = sum(conductances)
        resistance = total**-2
        low = max(span[0] * total / own for span, own in zip(spans, conductances, strict=True))
        high = min(span[1] * total / own for span, own in zip(spans, conductances, strict=True))
    if low > high:
        raise InputError(
            f"no flow meets the limits of all the parallel pipes {listing(p.id for p in pipes)}. "
            "Correct their flow_min and flow_max, or close one (--close ARC)."
        )
    return _limited(replace(first, id=name, resistance=resistance), low, high)


def _with_node_limits(arcs: list[Arc], limited: list[Node], notes: list[str]) -> tuple[Arc, ...]:
    """Move each node's flow limits to its only arc, whose flow is that node's supply or load."""
    result = list(arcs)
    touching = defaultdict(list)
    for index, arc in enumerate(arcs):
        touching[arc.from_node].append(index)
        touching[arc.to_node].append(index)
    dropped = []
    for node in limited:
        if node.kind == "junction":
            raise InputError(
                f"node {node.id!r}: a junction takes no flow_min or flow_max. "
                "Put the limit on an arc."
            )
        if len(touching[node.id]) > 1:
            dropped.append(node.id)
            continue
        (index,) = touching[node.id]
        arc = result[index]
        along = arc.from_node if node.kind == "entry" else arc.to_node
        own, moved = _span(arc), _span(node, reverse=along != node.id)
        low, high = max(own[0], moved[0]), min(own[1], moved[1])
        if low > high:
            raise InputError(
                f"no flow meets the limits of both node {node.id!r} and its arc {arc.id!r}. "
                "Correct their flow_min and flow_max."
            )
        result[index] = _limited(arc, low, high)
    if dropped:
        notes.append(
            f"The flow limits of {listing(dropped)} are not enforced: only the balancing entry "
            "and nodes at the end of a branch can hold them."
        )
        warnings.warn(notes[-1], InputWarning, stacklevel=2)
    return tuple(result)


def _span(element: Arc | Node, *, reverse: bool = False) -> Span:
    low = -math.inf if element.flow_min is None else element.flow_min
    high = math.inf if element.flow_max is None else element.flow_max
    return (0.0 - high, 0.0 - low) if reverse else (low, high)


def _limited(arc: Arc, low: float, high: float) -> Arc:
    return replace(
        arc, flow_min=None if math.isinf(low) else low, flow_max=None if math.isinf(high) else high
    )
