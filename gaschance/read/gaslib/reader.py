"""GasLib, from files to a network and the history of its nominations."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from gaschance.describe import History, Network
from gaschance.errors import InputWarning, located
from gaschance.read.gaslib.files import open_gaslib
from gaschance.read.gaslib.network import parse_network
from gaschance.read.gaslib.nominations import read_nominations, sets_pressures
from gaschance.read.topology import Draft, build_network


@dataclass(frozen=True)
class GasLib:
    """A GasLib instance. `history` is None unless the nominations were asked for."""

    draft: Draft
    network: Network
    notes: tuple[str, ...]
    history: History | None


def read_gaslib(
    path: Path,
    *,
    entry: str | None = None,
    close: Sequence[str] = (),
    nominations: bool = True,
) -> GasLib:
    """Read a zip, a folder or a `.net` file. Each omission is both a note and a warning."""
    history = None
    with located(path), open_gaslib(path) as files:
        text = files.text(files.network)
        name = PurePosixPath(files.network.replace("\\", "/")).stem
        parsed = parse_network(text, name, entry, close)
        network, notes = build_network(parsed.draft, entry=entry, close=close)
        omissions = parsed.omissions
        if nominations:
            history, counted, unmodelled = read_nominations(files, network)
            notes, omissions = notes + counted, omissions + unmodelled
        elif sets_pressures(files):
            omissions += (
                "Not modelled: the pressure bounds in the nominations; only the network's hold.",
            )
    for omission in omissions:
        warnings.warn(omission, InputWarning, stacklevel=2)
    return GasLib(parsed.draft, network, notes + omissions, history)
