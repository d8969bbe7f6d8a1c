"""`gaschance study`: the paper's study."""

import argparse

import gaschance as gc
from gaschance.cli import flags, terminal


def add_flags(parser: argparse.ArgumentParser) -> None:
    text = "for the figures (default: study)"
    parser.add_argument("-o", "--output", metavar="FOLDER", default="study", help=text)
    flags.add_sampling(parser)


def run(options: argparse.Namespace) -> int:
    from gaschance.study.paper import make_folder

    make_folder(options.output)
    with terminal.run_progress() as progress:
        study = gc.paper_study(progress=progress, **flags.settings(options))
    paths = [str(path) for path in study.save_figures(options.output)]
    results = study.results.values()
    if options.json:
        terminal.print_json({"results": [result.to_dict() for result in results], "figures": paths})
    else:
        print(study, "Figures: " + ", ".join(paths), sep="\n\n")
    return 0 if all(result.status == "optimal" for result in results) else 1
