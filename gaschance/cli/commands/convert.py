"""`gaschance convert`: any source as a case file."""

import argparse

import gaschance as gc
from gaschance import display
from gaschance.cli import reading, terminal


def add_flags(parser: argparse.ArgumentParser) -> None:
    reading.add_case(parser)
    parser.add_argument("-o", "--output", metavar="FILE", required=True)


def run(options: argparse.Namespace) -> int:
    reading.check_outputs(options, options.output)
    (case,) = reading.read_cases(options)
    gc.save_case(case, options.output)
    if options.json:
        sizes = {"nodes": len(case.network.nodes), "exits": len(case.exits)}
        terminal.print_json({"output": options.output, **sizes, "notes": list(case.notes)})
    else:
        print(f"{case}\nWritten to {display.printable(options.output)}")
    return 0
