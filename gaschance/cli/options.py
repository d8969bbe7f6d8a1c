"""The flags that several commands share."""

import argparse
import os
from collections.abc import Callable
from typing import Any

from gaschance.atomic import check_writable
from gaschance.describe import Case
from gaschance.errors import InputError
from gaschance.estimate.rays import DIRECTIONS
from gaschance.fit import LAWS
from gaschance.optimise.solvers import SOLVERS
from gaschance.read import load_case

_CASE_HELP = "small, medium or large; a case file; a GasLib zip, folder or .net; or network tables"
# Each is the keyword of `load_case` with the same name.
_READING = {
    "entry": ("ID", "the entry that balances the network"),
    "history": ("FILE", "observed loads (CSV, TSV, XLSX) to fit the demand to and backtest on"),
    "law": ("LAW", f"to fit: {', '.join(LAWS)}; or keep, for a case file's own demand"),
    "holdout": ("WHEN", "backtest on rows left out of the fit: a fraction, or the first date"),
    "arcs": ("FILE", "the table of arcs, where CASE is a table of nodes"),
    "flow_unit": ("UNIT", "of network tables that do not state it"),
    "pressure_unit": ("UNIT", "of network tables that do not state it, such as bar or barg"),
    "sheet": ("NAME", "the sheet that holds the history"),
    "date_column": ("NAME", "of the history"),
    "node_column": ("NAME", "of a long history"),
    "value_column": ("NAME", "of a long history"),
    "temperature_column": ("NAME", "of the history, for --law temperature"),
    "revision_column": ("NAME", "of rows that repeat a date, the highest here counts"),
    "decimal": ("MARK", "the decimal mark of tables: . or ,"),
}
_SOLVING = "samples seed directions solver tolerance confidence starts time_limit"


def command(
    commands: Any, name: str, summary: str, run: Callable[[argparse.Namespace], int], cases: Any = 1
) -> argparse.ArgumentParser:
    """A command that reads so many `cases`: 0, 1 or "+"."""
    parser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
    parser.set_defaults(run=run)
    parser.add_argument(
        "--json", action="store_true", help="print one JSON object and nothing else"
    )
    if not cases:
        return parser
    parser.add_argument("cases", metavar="CASE", nargs=cases, help=_CASE_HELP)
    group = parser.add_argument_group("reading the case")
    for keyword, (placeholder, text) in _READING.items():
        group.add_argument("--" + keyword.replace("_", "-"), metavar=placeholder, help=text)
    text = "take this arc out of the network; repeatable"
    group.add_argument("--close", metavar="ARC", action="append", default=[], help=text)
    for flag, first in (("--day-first", True), ("--month-first", False)):
        text = "the order in dates such as 01/02/2024"
        group.add_argument(flag, dest="day_first", action="store_const", const=first, help=text)
    return parser


def number(text: str) -> float:
    """A number, with a hint for the spellings that people try."""
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number. Write it like 0.9.") from None


def several(kind: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    """For flags that take several values, with spaces or commas between them."""

    def list_of(text: str) -> list[Any]:
        return [kind(part) for part in text.split(",") if part]

    return list_of


def add_sampling(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--samples", metavar="N", type=int, help="the number of rays to start with")
    parser.add_argument("--seed", metavar="N", type=int, default=0, help="default 0")
    parser.add_argument(
        "--directions", choices=DIRECTIONS, help="default rotated; the paper's is sobol"
    )


def add_limits(parser: argparse.ArgumentParser) -> None:
    text = "how far the true probability may be from the level (default 0.001)"
    parser.add_argument("--tolerance", metavar="T", type=number, help=text)
    parser.add_argument("--time-limit", metavar="SECONDS", type=number, help="for each solve")


def add_solving(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--solver", choices=SOLVERS, help="default ipopt")
    add_sampling(parser)
    add_limits(parser)
    text = "sell less, so that the level holds with this confidence, such as 0.95"
    parser.add_argument("--confidence", metavar="C", type=number, help=text)
    parser.add_argument("--starts", metavar="N", type=int, help="try N seeded starts (default 1)")


def add_level(parser: argparse.ArgumentParser) -> None:
    text = "the probability of feasibility to keep (default 0.9)"
    parser.add_argument("--level", metavar="P", type=number, default=0.9, help=text)


def settings(options: argparse.Namespace) -> dict[str, Any]:
    """The given flags that `maximize_capacity` takes."""
    given = {name: getattr(options, name, None) for name in _SOLVING.split()}
    return {name: value for name, value in given.items() if value is not None}


def read_cases(options: argparse.Namespace, **changes: Any) -> list[Case]:
    keywords = {name: getattr(options, name) for name in (*_READING, "close", "day_first")}
    return [load_case(source, **keywords | changes) for source in options.cases]


def check_outputs(options: argparse.Namespace, *paths: str | None) -> None:
    """Before any work: refuse outputs that cannot be written, or that would replace other files."""
    inputs = [*options.cases, options.history, options.arcs]
    taken = {os.path.realpath(path) for path in inputs if path and os.path.exists(path)}
    for path in paths:
        if path is None:
            continue
        check_writable(path)
        if os.path.realpath(path) in taken:
            raise InputError(f"{path}: is also an input or another output. Choose another name.")
        taken.add(os.path.realpath(path))
