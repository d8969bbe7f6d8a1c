"""GasLib, from files to a draft of the network and its nominations."""

from dataclasses import replace
from pathlib import Path, PurePosixPath

from gaschance.errors import InputError, located
from gaschance.read.gaslib.decisions import with_decisions
from gaschance.read.gaslib.files import open_gaslib
from gaschance.read.gaslib.network import as_draft, parse_network
from gaschance.read.gaslib.nominations import Nominations, read_nominations, sets_pressures
from gaschance.read.loads.nomination import largest_supply, warned
from gaschance.read.options import Options
from gaschance.read.topology import Draft


def read_gaslib(path: Path, options: Options) -> tuple[Draft, Nominations]:
    """Read a zip, a folder or a `.net` file. Each omission is both a note and a warning."""
    nominations = Nominations()
    lost: tuple[str, ...] = ()
    with open_gaslib(path) as files:
        network = parse_network(files.text(files.network))
        if options.own_loads or len(files.nominations) == 1 or sets_pressures(files):
            try:
                nominations = read_nominations(files, network)
            except InputError as error:
                if options.own_loads:
                    raise
                lost = (f"Not modelled: any pressure bounds in the nominations. {error}",)
        decisions = {name: files.text(name) for name in files.decisions}
    nodes, notes, unmodelled = nominations.bounded(network.nodes)
    loads = nominations.days[0].loads if len(nominations.days) == 1 else None
    entries = [name for name, node in nodes.items() if node.kind == "entry"]
    # Without a valid entry any gas will do, since `build_network` goes on to ask for one.
    supplier = options.entry if options.entry in entries else largest_supply(entries, loads or {})
    name = PurePosixPath(files.network.replace("\\", "/")).stem
    draft, omissions = as_draft(network, nodes, name, supplier, options)
    draft = replace(draft, loads=loads, notes=draft.notes + notes)
    for file, text in decisions.items():
        with located(file):
            draft = with_decisions(draft, text)
    return warned(draft, *omissions, *unmodelled, *lost), nominations
