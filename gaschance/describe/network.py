"""The gas network: nodes with pressure bounds, joined by arcs into a tree."""

from dataclasses import dataclass
from functools import cached_property

import networkx as nx

from gaschance import limits
from gaschance.describe import values
from gaschance.errors import InputError, listing, suggestion

NODE_KINDS = ("entry", "exit", "junction")
ARC_KINDS = ("pipe", "compressor", "regulator")


@dataclass(frozen=True)
class Node:
    """A point of the network. Pressures are absolute, in bar.

    `weight` and `capacity_max` apply to exits, `flow_min` and `flow_max` to the supply of the
    balancing entry. `x` and `y` only place the node in drawings.
    """

    id: str
    kind: str
    pressure_min: float
    pressure_max: float
    x: float | None = None
    y: float | None = None
    weight: float = 1.0
    capacity_max: float | None = None
    flow_min: float | None = None
    flow_max: float | None = None

    def __post_init__(self) -> None:
        item = f"node {values.identifier(self.id, 'a node id')!r}"
        _check_kind(item, self.kind, NODE_KINDS)
        values.assign(
            self,
            pressure_min=values.number(self.pressure_min, f"{item}: pressure_min", minimum=0),
            pressure_max=values.number(self.pressure_max, f"{item}: pressure_max", minimum=0),
            x=values.optional_number(self.x, f"{item}: x"),
            y=values.optional_number(self.y, f"{item}: y"),
            weight=values.number(self.weight, f"{item}: weight"),
            capacity_max=values.optional_number(
                self.capacity_max, f"{item}: capacity_max", minimum=0
            ),
        )
        values.ordered(self.pressure_min, self.pressure_max, item, ("pressure_min", "pressure_max"))
        _check_flow_limits(self, item)
        if self.kind != "exit" and (self.weight != 1 or self.capacity_max is not None):
            raise InputError(
                f"{item}: only exits take a weight or capacity_max. Remove it, or make it an exit."
            )


@dataclass(frozen=True)
class Arc:
    """A connection whose flow `q` counts from `from_node` to `to_node`.

    A pipe obeys `p_from² - p_to² = resistance · q·|q|`, a compressor `p_to >= p_from`, and a
    regulator `p_to <= p_from`.
    """

    id: str
    from_node: str
    to_node: str
    kind: str = "pipe"
    resistance: float = 0.0
    flow_min: float | None = None
    flow_max: float | None = None

    def __post_init__(self) -> None:
        item = f"arc {values.identifier(self.id, 'an arc id')!r}"
        values.identifier(self.from_node, f"{item}: from")
        values.identifier(self.to_node, f"{item}: to")
        _check_kind(item, self.kind, ARC_KINDS)
        resistance = values.number(self.resistance, f"{item}: resistance", minimum=0)
        values.assign(self, resistance=resistance)
        _check_flow_limits(self, item)
        if self.kind != "pipe" and resistance:
            raise InputError(
                f"{item}: a {self.kind} has no resistance. Remove it, or add a pipe in series."
            )


@dataclass(frozen=True, repr=False)
class Network:
    """A tree of nodes and arcs. The balancing entry supplies whatever the rest does not."""

    nodes: tuple[Node, ...]
    arcs: tuple[Arc, ...]
    balancing_entry: str

    def __post_init__(self) -> None:
        values.assign(self, nodes=tuple(self.nodes), arcs=tuple(self.arcs))
        if len(self.nodes) > limits.NODES:
            raise InputError(
                f"the network has {len(self.nodes):,} nodes; the limit is {limits.NODES:,}. "
                "Merge pipes in series, or study one region at a time."
            )
        values.distinct((node.id for node in self.nodes), "the node id")
        values.distinct((arc.id for arc in self.arcs), "the arc id")
        for arc in self.arcs:
            for end in (arc.from_node, arc.to_node):
                if end not in self.node:
                    raise InputError(
                        f"arc {arc.id!r} ends at {end!r}, which is not a node. "
                        + suggestion(end, self.node)
                    )
        self._check_entry()
        self._check_tree()
        if not self.exits:
            raise InputError("the network has no exit. Give at least one node the kind 'exit'.")

    @cached_property
    def node(self) -> dict[str, Node]:
        """The nodes by id."""
        return {node.id: node for node in self.nodes}

    @cached_property
    def arc(self) -> dict[str, Arc]:
        """The arcs by id."""
        return {arc.id: arc for arc in self.arcs}

    @cached_property
    def exits(self) -> tuple[str, ...]:
        """The ids of the exits, in file order."""
        return tuple(node.id for node in self.nodes if node.kind == "exit")

    @cached_property
    def descent(self) -> tuple[tuple[str, str, Arc], ...]:
        """`(parent, child, arc)` for each arc, depth first from the balancing entry.

        Siblings come in the order of their ids, so the order of a file changes no result.
        """
        graph = nx.Graph()
        graph.add_node(self.balancing_entry)
        for arc in sorted(self.arcs, key=lambda arc: sorted((arc.from_node, arc.to_node))):
            graph.add_edge(arc.from_node, arc.to_node, arc=arc)
        edges = nx.dfs_edges(graph, self.balancing_entry)
        return tuple((parent, child, graph[parent][child]["arc"]) for parent, child in edges)

    def __repr__(self) -> str:
        return (
            f"<Network: {len(self.nodes)} nodes, {len(self.exits)} exits, "
            f"balanced at {self.balancing_entry!r}>"
        )

    def _check_entry(self) -> None:
        entries = [node.id for node in self.nodes if node.kind == "entry"]
        if self.balancing_entry not in entries:
            raise InputError(
                f"the balancing entry {self.balancing_entry!r} is not a node of kind 'entry'. "
                + suggestion(self.balancing_entry, entries)
            )
        for node in self.nodes:
            limited = node.flow_min is not None or node.flow_max is not None
            if limited and node.id != self.balancing_entry:
                raise InputError(
                    f"node {node.id!r}: only the balancing entry takes flow_min or flow_max. "
                    "Put the limit on the arc that leads to this node."
                )

    def _check_tree(self) -> None:
        graph = nx.MultiGraph()
        graph.add_nodes_from(self.node)
        graph.add_edges_from((arc.from_node, arc.to_node, arc.id) for arc in self.arcs)
        cycles = len(self.arcs) - len(self.nodes) + nx.number_connected_components(graph)
        if cycles:
            example = listing((key for _, _, key in nx.find_cycle(graph)), most=40)
            raise InputError(
                f"the network has {cycles} independent cycle{'s' * (cycles > 1)}, but must be a "
                f"tree. One runs through the arcs {example}. Close an arc of each cycle "
                "(--close ARC, or close=[...] in Python)."
            )
        reached = nx.node_connected_component(graph, self.balancing_entry)
        if len(reached) < len(self.nodes):
            stranded = listing(node for node in self.node if node not in reached)
            raise InputError(
                f"the network is disconnected: no path leads from {self.balancing_entry!r} to "
                f"{stranded}. Add the missing arc, or remove those nodes."
            )


def _check_kind(item: str, kind: str, kinds: tuple[str, ...]) -> None:
    if kind not in kinds:
        raise InputError(f"{item}: the kind {kind!r} is unknown. {suggestion(kind, kinds)}")


def _check_flow_limits(element: Node | Arc, item: str) -> None:
    low = values.optional_number(element.flow_min, f"{item}: flow_min")
    high = values.optional_number(element.flow_max, f"{item}: flow_max")
    values.ordered(low, high, item, ("flow_min", "flow_max"))
    values.assign(element, flow_min=low, flow_max=high)
