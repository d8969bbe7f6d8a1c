"""`gaschance solve`: the most capacity that can be sold."""

import argparse
import shlex

import gaschance as gc
from gaschance import display
from gaschance.cli import flags, reading, terminal
from gaschance.display import amount
from gaschance.errors import located


def add_flags(parser: argparse.ArgumentParser) -> None:
    reading.add_case(parser)
    flags.add_level(parser)
    flags.add_solving(parser)
    parser.add_argument("--report", metavar="FILE.html", help="write a self-contained report")
    parser.add_argument("--csv", metavar="FILE.csv", help="write the allocation")


def run(options: argparse.Namespace) -> int:
    from gaschance.describe import values

    values.probability_level(options.level, "--level")
    reading.check_outputs(options, options.report, options.csv)
    (case,) = reading.read_cases(options)
    with located(options.cases[0]), terminal.iteration_progress() as progress:
        result = gc.maximize_capacity(
            case, options.level, progress=progress, **flags.settings(options)
        )
    optimal = result.status == "optimal"
    try:  # neither a closed pipe nor a full disk may cost the other output
        if options.report:
            gc.save_report(
                result, options.report, command=shlex.join(["gaschance", *options.words])
            )
        if options.csv and optimal:
            gc.save_allocation(result, options.csv)
        elif options.csv:
            terminal.note(f"{options.csv} is not written: there is no allocation to sell.")
    finally:
        if options.json:
            terminal.print_json(result.to_dict())
        else:
            _print_result(result)
    return 0 if optimal else 1


def _print_result(result: "gc.Result") -> None:
    title, rows = result.summary()
    print(display.as_text(title, [row for row in rows if row[0] != "warning"]))  # shown already
    if result.status == "optimal":
        sold = sorted(result.capacity.items(), key=lambda item: -item[1])
        header = ("exit", f"extra capacity [{result.case.flow_unit}]")
        terminal.print_table(header, [(name, amount(value)) for name, value in sold if value > 0])
    if limits := [item for item in result.bottlenecks[:5] if item.share >= 0.005]:
        shares = [(item.description, f"{item.share:.0%}") for item in limits]
        terminal.print_table(("what fails", "share"), shares)
