"""For formats that attach loads and supplies to junctions: which nodes are entries and exits."""

from collections.abc import Mapping
from dataclasses import replace

from gaschance.describe import Arc
from gaschance.errors import listing
from gaschance.read.topology import Draft, parts


def with_loads(
    draft: Draft,
    taken: Mapping[str, float],
    supplied: Mapping[str, float],
    held: Mapping[str, float],
) -> tuple[Draft, dict[str, str]]:
    """The draft with these flows and pressures by junction, and the entry at each supplied one.

    A junction that is both stays the exit. Its supply comes from a new entry, such as "7_in",
    through a pipe of that name without resistance.
    """
    nodes, arcs, loads, entry_of = [], list(draft.arcs), dict(taken), {}
    for node in draft.nodes:
        if node.id in taken:
            nodes.append(replace(node, kind="exit"))
        if node.id in supplied or node.id in held:
            name = entry_of[node.id] = f"{node.id}_in" if node.id in taken else node.id
            setting = {"pressure": held[node.id]} if node.id in held else None
            nodes.append(replace(node, id=name, kind="entry", setting=setting))
            loads[name] = 0.0 - supplied.get(node.id, 0.0)
            if name != node.id:
                arcs.append(Arc(name, name, node.id))
        elif node.id not in taken:
            nodes.append(node)
    added = [name for junction, name in entry_of.items() if name != junction]
    note = f"Junctions that both take and supply gas are fed by the new entries {listing(added)}."
    notes = (*draft.notes, note) if added else draft.notes
    return replace(draft, nodes=nodes, arcs=arcs, loads=loads, notes=notes), entry_of


def without_idle_parts(draft: Draft) -> Draft:
    """Leave out the junctions that no arc, not even a closed one, joins to any entry or exit."""
    junctions = {node.id for node in draft.nodes if node.kind == "junction"}
    idle = {name for part in parts(draft.nodes, draft.arcs) if part <= junctions for name in part}
    if not idle:
        return draft
    note = f"No arc joins the junctions {listing(sorted(idle))} to the rest; they are left out."
    return replace(without_nodes(draft, idle), notes=(*draft.notes, note))


def without_nodes(draft: Draft, names: set[str]) -> Draft:
    """The draft less these nodes and all arcs that touch them."""
    gone = {arc.id: None for arc in draft.arcs if arc.from_node in names or arc.to_node in names}
    return replace(
        draft.given(gone),
        nodes=[node for node in draft.nodes if node.id not in names],
        arcs=[arc for arc in draft.arcs if arc.id not in gone],
    )
