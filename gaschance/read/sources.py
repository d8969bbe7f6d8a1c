"""Telling the kinds of source apart, and reading each into the same parts."""

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from importlib import resources
from pathlib import Path
from typing import Any

from gaschance.describe import Demand, History, Network, SideConstraint
from gaschance.errors import InputError, InputWarning, listing, located, suggestion
from gaschance.read.case_file.reader import parse_case_file
from gaschance.read.gaslib import read_gaslib
from gaschance.read.network_tables import read_network_tables
from gaschance.read.tables.source import Source
from gaschance.read.text import read_text
from gaschance.read.topology import build_network

_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls")


@dataclass(frozen=True)
class Contents:
    """What a source holds. `place` names it in messages."""

    place: str
    network: Network
    name: str
    flow_unit: str
    notes: tuple[str, ...]
    demand: Demand | None = None
    history: History | None = None
    side_constraints: tuple[SideConstraint, ...] = ()
    demand_entry: str | None = None  # the balancing entry that `demand` was written for
    is_synthetic: bool = False


def builtin_cases() -> tuple[str, ...]:
    """The names of the cases that come with gaschance, smallest first."""
    folder = resources.files("gaschance") / "cases"
    files = [f for f in folder.iterdir() if f.name.endswith(".json")] if folder.is_dir() else []
    files.sort(key=lambda file: (len(file.read_bytes()), file.name))
    return tuple(file.name.removesuffix(".json") for file in files)


def source_kind(source: Source, arcs: Source | None) -> str:
    """One of "built-in case", "case file", "GasLib source" and "tables"."""
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "columns"):
            raise InputError(
                "the source must be a built-in name, a path or a DataFrame of nodes, "
                f"not a {type(source).__name__}."
            )
        return "tables"
    name, path = os.fspath(source), Path(source)
    exists = bool(name) and os.path.exists(path)
    if name in builtin_cases() and (isinstance(source, str) or not exists):
        if exists:
            warnings.warn(
                f"{name!r} is taken as the built-in case. For your own, write ./{name}",
                InputWarning,
                stacklevel=2,
            )
        return "built-in case"
    if not exists:
        raise InputError(_missing(name))
    suffix = path.suffix.lower()
    if path.is_dir():
        with_tables = (file for file in path.glob("*") if file.suffix.lower() in _TABLE_SUFFIXES)
        names = {file.stem.lower() for file in with_tables}
        return "tables" if names & {"nodes", "arcs"} else "GasLib source"
    if suffix == ".scn":
        raise InputError(f"{name}: is a nomination, not a network. Give its .net file or folder.")
    if suffix in (".zip", ".net"):
        return "GasLib source"
    if suffix in _TABLE_SUFFIXES or (arcs is not None and suffix != ".json"):
        return "tables"
    return "case file"


def _missing(name: str) -> str:
    if Path(name).suffix or os.sep in name or not builtin_cases():
        return f"{name}: there is no such file or folder. Check its name."
    hint = suggestion(name, builtin_cases())
    if hint.startswith("Did"):
        hint += f" The built-in cases are {listing(builtin_cases())}."
    return f"{name!r} is not a file, a folder or a built-in case. {hint}"


def read_source(
    source: Source,
    kind: str,
    *,
    entry: str | None,
    close: Iterable[str],
    table_options: Mapping[str, Any],
    nominations: bool,
) -> Contents:
    """Read a source of the given `kind`. GasLib's nominations are read only on request."""
    closed = [close] if isinstance(close, str) else list(close or ())
    given = {name: value for name, value in table_options.items() if value is not None}
    place = os.fspath(source) if isinstance(source, str | os.PathLike) else "the network tables"
    if kind == "tables":
        draft = read_network_tables(source, **given)
        with located(place):
            network, notes = build_network(draft, entry=entry, close=closed)
        return Contents(place, network, draft.name, draft.flow_unit, notes)
    if given:
        raise InputError(
            f"{place}: is a {kind}, and {listing(given)} can apply only to a network in tables. "
            "Leave that out."
        )
    if kind == "GasLib source":
        gaslib = read_gaslib(Path(place), entry=entry, close=closed, nominations=nominations)
        draft = gaslib.draft
        contents = Contents(place, gaslib.network, draft.name, draft.flow_unit, gaslib.notes)
        return replace(contents, history=gaslib.history)
    if kind == "built-in case":
        text = (resources.files("gaschance") / "cases" / f"{place}.json").read_text("utf-8")
    else:
        text = read_text(place)
    with located(place):
        file = parse_case_file(text, Path(place).stem.strip() or "case")
        network, notes = build_network(file.draft, entry=entry, close=closed)
    return Contents(
        place,
        network,
        file.draft.name,
        file.draft.flow_unit,
        notes,
        demand=file.demand,
        side_constraints=file.side_constraints,
        demand_entry=file.draft.entry,
        is_synthetic=file.is_synthetic,
    )
