"""`gaschance pressures`: the state of the network at the typical loads."""

import argparse

import gaschance as gc
from gaschance.cli import reading, terminal
from gaschance.errors import located


def add_flags(parser: argparse.ArgumentParser) -> None:
    reading.add_case(parser)
    reading.add_capacity(parser)


def run(options: argparse.Namespace) -> int:
    case, x = reading.read_plan(options, bounds_needed=False)
    with located(options.cases[0]):
        state = gc.pressures(case, x)
    if options.json:
        terminal.print_json(state.to_dict())
    else:
        print(state)
    return 0
