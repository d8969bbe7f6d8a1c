"""`gaschance laws`: which demand law keeps its promise."""

import argparse

import gaschance as gc
from gaschance.cli import flags, reading, terminal


def add_flags(parser: argparse.ArgumentParser) -> None:
    reading.add_case(parser)
    flags.add_level(parser)
    flags.add_solving(parser)


def run(options: argparse.Namespace) -> int:
    from gaschance.fit import LAWS

    (case,) = reading.read_cases(options, law=None, holdout=None)
    laws = [options.law] if options.law else LAWS
    with terminal.iteration_progress() as progress:
        settings = flags.settings(options) | {"progress": progress}
        table = gc.compare_laws(case, options.level, laws=laws, holdout=options.holdout, **settings)
    terminal.print_frame(table, options.json, list(table.columns[:-1]), 2)
    for row in table[table["status"] != "optimal"].itertuples():
        terminal.note(f"{row.law}: {row.message}")
    return 0 if (table["status"] == "optimal").any() else 1
