"""`load_case`: one door for built-in cases, case files, GasLib and tables."""

import inspect
import warnings
from collections.abc import Iterable
from typing import Any

from gaschance.describe import Case, Demand, History, Network
from gaschance.errors import InputError, InputWarning, listing, located, suggestion
from gaschance.fit import LAWS, fit_demand
from gaschance.read.history import read_history
from gaschance.read.history.holdout import Holdout, split_history
from gaschance.read.pipe_law import Gas
from gaschance.read.sources import Contents, read_source, source_kind
from gaschance.read.tables.source import Source

KEEP = "keep"
_GIVE_HISTORY = "Give a history (--history FILE, or history=... in Python)"


def load_case(
    source: Source,
    *,
    entry: str | None = None,
    history: Source | History | None = None,
    law: str | None = None,
    close: Iterable[str] = (),
    arcs: Source | None = None,
    holdout: Holdout | None = None,
    flow_unit: str | None = None,
    pressure_unit: str | None = None,
    gas: Gas | None = None,
    **history_options: Any,
) -> Case:
    """Read a case from a built-in name, a case file, GasLib or network tables.

    GasLib is a zip, a folder or a `.net` file. Tables are a folder with nodes.csv and arcs.csv, a
    workbook with both sheets, or a table of nodes with `arcs`; `flow_unit`, `pressure_unit` and
    `gas` apply to them alone. `entry` names the balancing entry, and `close` arcs to take out.

    `history` is a file, a DataFrame or a `History`, and takes the place of GasLib's nominations.
    The demand is then the fit of `law`, by default "gaussian", and the rows are attached for the
    backtest; `law="keep"` keeps a case file's own demand. `holdout`, a fraction of the latest rows
    or the first date, takes rows out of the fit and attaches only those. `history_options` go to
    `read_history`; `decimal` serves network tables too.

    An option that cannot apply to the source raises `InputError`.
    """
    kind = source_kind(source, arcs)
    if law not in (None, KEEP, *LAWS):
        raise InputError(f"the law {law!r} is unknown. {suggestion(law, (*LAWS, KEEP))}")
    if law == KEEP and kind in ("tables", "GasLib source"):
        raise InputError(
            f"law={KEEP!r} needs a case file: no other source has a demand of its own. "
            f"Choose from {listing(LAWS)}."
        )
    options = _history_options(history_options, history, kind)
    units = {"flow_unit": flow_unit, "pressure_unit": pressure_unit}
    decimal = options.get("decimal") if kind == "tables" else None
    contents = read_source(
        source,
        kind,
        entry=entry,
        close=close,
        table_options={"arcs": arcs, "gas": gas, "decimal": decimal, **units},
        nominations=history is None,
    )
    observed = contents.history if history is None else _history(history, contents, options)
    notes = contents.notes
    with located(contents.place):
        if observed is None:
            demand = _own_demand(contents)
            _refuse_unused({"law": law, "holdout": holdout})
        else:
            fitted = observed
            if holdout is not None:
                fitted, observed = split_history(observed, holdout)
                notes += (_holdout_note(fitted, observed, law),)
            if law == KEEP:
                if contents.demand is None:
                    raise InputError(f"has no demand to keep. Choose from {listing(LAWS)}.")
                demand = _own_demand(contents)
                _check_covered(demand, observed)
            else:
                demand = fit_demand(fitted, law or "gaussian")
        return Case(
            contents.network,
            demand,
            contents.name,
            contents.flow_unit,
            contents.side_constraints,
            observed,
            notes,
            contents.is_synthetic and demand is contents.demand,
        )


def load_network(
    source: Source,
    *,
    entry: str | None = None,
    close: Iterable[str] = (),
    arcs: Source | None = None,
    flow_unit: str | None = None,
    pressure_unit: str | None = None,
    gas: Gas | None = None,
    decimal: str | None = None,
) -> Network:
    """The network of any source that `load_case` takes. It needs no demand and no history."""
    units = {"flow_unit": flow_unit, "pressure_unit": pressure_unit}
    return read_source(
        source,
        source_kind(source, arcs),
        entry=entry,
        close=close,
        table_options={"arcs": arcs, "gas": gas, "decimal": decimal, **units},
        nominations=False,
    ).network


def _history_options(options: dict[str, Any], history: object, kind: str) -> dict[str, Any]:
    parameters = inspect.signature(read_history).parameters.values()
    known = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
    for name in options:
        if name not in known:
            own = list(inspect.signature(load_case).parameters)[1:-1]
            raise InputError(f"the option {name!r} is unknown. {suggestion(name, own + known)}")
    given = {name: value for name, value in options.items() if value is not None}
    unused = [name for name in given if (name, kind) != ("decimal", "tables")]
    if unused and (history is None or isinstance(history, History)):
        raise InputError(
            f"{listing(unused)} can apply only to a history in a file or DataFrame. "
            f"{_GIVE_HISTORY}, or leave that out."
        )
    return given


def _history(history: Source | History, contents: Contents, options: dict[str, Any]) -> History:
    network = contents.network
    if not isinstance(history, History):
        return read_history(history, network, flow_unit=contents.flow_unit, **options)
    # A History is taken as it is, so what the reader would have put right is pointed out.
    doubts = []
    loaded = {node.id for node in network.nodes if node.kind != "junction"}
    if missing := sorted(loaded - {network.balancing_entry, *history.nodes}):
        doubts.append(f"the history has no loads for {listing(missing)}, which count as 0.")
    entries = {node.id for node in network.nodes if node.kind == "entry"}
    entries.discard(network.balancing_entry)
    means = zip(history.nodes, history.loads.mean(axis=0), strict=True)
    if drawing := [name for name, mean in means if name in entries and mean > 0]:
        doubts.append(
            f"the history takes gas out at the entries {listing(drawing)}. "
            "In a History, supplies are negative."
        )
    for doubt in doubts:
        warnings.warn(doubt, InputWarning, stacklevel=3)
    return history


def _own_demand(contents: Contents) -> Demand:
    if contents.demand is None:
        raise InputError(f"has no demand of its own. {_GIVE_HISTORY}, and one is fitted to it.")
    if contents.demand_entry != contents.network.balancing_entry:
        raise InputError(
            f"its demand is for the balancing entry {contents.demand_entry!r}, not "
            f"{contents.network.balancing_entry!r}. {_GIVE_HISTORY} to fit another demand, or "
            "leave out the entry."
        )
    return contents.demand


def _refuse_unused(options: dict[str, object]) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(
            f"{listing(given)} can apply only to a history. {_GIVE_HISTORY}, or leave that out."
        )


def _check_covered(demand: Demand, history: History) -> None:
    if missing := sorted(set(demand.nodes) - set(history.nodes)):
        raise InputError(
            f"the history has no loads for the demand nodes {listing(missing)}, so a backtest "
            "would count them as 0. Add their columns."
        )


def _holdout_note(fitted: History, held: History, law: str | None) -> str:
    start = f", from {min(held.dates)}," if held.dates else ""
    use = "are not used" if law == KEEP else "give the fit"
    return (
        f"The latest {len(held):,} rows{start} are held out for the backtest; "
        f"the {len(fitted):,} before them {use}."
    )
