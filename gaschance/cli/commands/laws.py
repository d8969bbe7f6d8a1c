"""`gaschance laws`: which demand law keeps its promise."""

import argparse

import gaschance as gc
from gaschance.cli import flags, reading, terminal


def add_flags(parser: argparse.ArgumentParser) -> None:
    reading.add_case(parser)
    flags.add_level(parser)
    flags.add_solving(parser)
    flags.add_unseen(parser)


def run(options: argparse.Namespace) -> int:
    from gaschance.fit import LAWS

    (case,) = reading.read_cases(options, law=None, holdout=None)
    laws = [options.law] if options.law else LAWS
    with terminal.iteration_progress() as progress:
        settings = flags.settings(options) | {
            "progress": progress,
            "cross_validate": options.cross_validate,
        }
        table = gc.compare_laws(case, options.level, laws=laws, holdout=options.holdout, **settings)
    terminal.print_frame(table, options.json, list(table.columns[:-2]), 2)
    for row in table[table["message"] != ""].itertuples():
        terminal.note(f"{row.law}: {row.message}")
    for row in table[table["recommended"] & (not options.json)].itertuples():
        reason = (
            "Of the laws that meet the level on unseen days, it sells most."
            if row.unseen_share >= options.level
            else "No law meets the level on unseen days, but it comes closest. Add --meet-unseen."
        )
        print(f"\nRecommended: --law {row.law}. {reason}")
    return 0 if (table["status"] == "optimal").any() else 1
