"""The commands that solve many times: frontier, compare, laws and study."""

import argparse
import json
import multiprocessing
import os
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from itertools import count
from typing import Any

from gaschance.check.laws import compare_laws
from gaschance.cli import options as flags
from gaschance.cli import terminal
from gaschance.describe import values
from gaschance.display import amount
from gaschance.errors import InputError
from gaschance.fit import LAWS
from gaschance.optimise.frontier import LEVELS, frontier
from gaschance.optimise.solvers import SOLVERS
from gaschance.show.canvas import new_figure, picture_format, save_figure
from gaschance.show.charts import PROBLEM, plot_convergence, plot_frontier, plot_profile
from gaschance.show.spreadsheet import save_table
from gaschance.study.compare import compare
from gaschance.study.paper import make_folder, paper_study


def add_commands(commands: Any) -> None:
    parser = flags.command(commands, "frontier", "solve at a range of levels", run_frontier)
    _add_list(parser, "--levels", flags.number, "default: ten from 0.5 to 0.99")
    flags.add_solving(parser)
    parser.add_argument("--plot", metavar="FILE.png", help="draw capacity against level")
    parser.add_argument("-o", "--csv", metavar="FILE.csv", help="write the table")

    parser = flags.command(commands, "compare", "compare solvers", run_compare, cases="+")
    _add_list(parser, "--levels", flags.number, "default 0.9")
    _add_list(parser, "--solvers", str, f"default all: {' '.join(SOLVERS)}")
    _add_list(parser, "--samples", int, "fixed numbers of rays (default: as many as are needed)")
    _add_list(parser, "--seeds", int, "default 0")
    flags.add_limits(parser)
    text = "write the table; a journal beside it lets the same command resume"
    parser.add_argument("-o", "--csv", metavar="FILE.csv", help=text)
    parser.add_argument("--plot", metavar="FILE.png", help="draw convergence and profiles")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", metavar="N", type=int, help="run in N processes")
    where.add_argument("--dask", metavar="ADDRESS", help="run on this Dask scheduler")

    parser = flags.command(commands, "laws", "backtest the optimum under each demand law", run_laws)
    flags.add_level(parser)
    flags.add_solving(parser)

    summary = "the paper's tables and figures, on synthetic stand-ins"
    parser = flags.command(commands, "study", summary, run_study, cases=0)
    text = "for the figures (default: study)"
    parser.add_argument("-o", "--output", metavar="FOLDER", default="study", help=text)
    flags.add_sampling(parser)


def run_frontier(options: argparse.Namespace) -> int:
    _check_outputs(options)
    (case,), levels, done = flags.read_cases(options), _listed(options.levels, LEVELS), count(1)
    with terminal.run_progress() as advance:
        settings = flags.settings(options) | {
            "progress": lambda _: advance(next(done), len(levels))
        }
        curve = frontier(case, levels, **settings)
    if options.csv:
        save_table(curve.to_frame(), options.csv)
    if options.plot:
        figure = new_figure(6.4, 4.2)
        plot_frontier(curve, ax=figure.add_subplot())
        save_figure(figure, options.plot)
    if options.json:
        terminal.print_json({"results": [result.to_dict() for result in curve]})
    else:
        print(curve)
    statuses = {result.status for result in curve}
    return 0 if statuses - {"infeasible"} == {"optimal"} else 1


def run_compare(options: argparse.Namespace) -> int:
    journal = options.csv and options.csv + ".journal"
    _check_outputs(options, journal)
    cases = flags.read_cases(options)
    names = [case.name for case in cases]
    labels = names if len(set(names)) == len(names) else options.cases
    limits = {k: v for k, v in flags.settings(options).items() if k in ("tolerance", "time_limit")}
    with _executor(options) as executor, terminal.run_progress() as progress:
        table = compare(
            dict(zip(labels, cases, strict=True)),
            _listed(options.levels, [0.9]),
            _listed(options.solvers, SOLVERS),
            _listed(options.samples, [None]),
            _listed(options.seeds, [0]),
            executor=executor,
            journal=journal,
            progress=progress,
            **limits,
        )
    if options.csv:
        save_table(table, options.csv)
    if options.plot:
        _draw_comparison(table, options.plot)
    shown = "case solver status level seed rays objective flow_unit checked_probability iterations"
    _print_frame(
        table.drop(columns="trace"), options, [*shown.split(), "evaluations", "seconds"], 3
    )
    for message in dict.fromkeys(table["message"][table["status"] == "error"]):
        terminal.note(f"warning: a run failed with {message}")
    return 0 if (table["status"] == "optimal").any() else 1


def run_laws(options: argparse.Namespace) -> int:
    (case,) = flags.read_cases(options, law=None, holdout=None)
    laws = [options.law] if options.law else LAWS
    with terminal.iteration_progress() as progress:
        settings = flags.settings(options) | {"progress": progress}
        table = compare_laws(case, options.level, laws=laws, holdout=options.holdout, **settings)
    _print_frame(table, options, list(table.columns[:-1]), 2)
    for row in table[table["status"] != "optimal"].itertuples():
        terminal.note(f"{row.law}: {row.message}")
    return 0 if (table["status"] == "optimal").any() else 1


def run_study(options: argparse.Namespace) -> int:
    make_folder(options.output)
    with terminal.run_progress() as progress:
        study = paper_study(progress=progress, **flags.settings(options))
    paths = [str(path) for path in study.save_figures(options.output)]
    results = study.results.values()
    if options.json:
        terminal.print_json({"results": [result.to_dict() for result in results], "figures": paths})
    else:
        print(study, "Figures: " + ", ".join(paths), sep="\n\n")
    return 0 if all(result.status == "optimal" for result in results) else 1


def _add_list(parser: argparse.ArgumentParser, flag: str, kind: Any, text: str) -> None:
    names = [flag] if flag == "--samples" else [flag, flag.removesuffix("s")]
    parser.add_argument(
        *names, metavar="X", nargs="+", action="extend", type=flags.several(kind), help=text
    )


def _listed(groups: list[list[Any]] | None, default: Any) -> list[Any]:
    return list(default) if groups is None else [item for group in groups for item in group]


def _check_outputs(options: argparse.Namespace, *others: str | None) -> None:
    flags.check_outputs(options, options.csv, options.plot, *others)
    if options.plot:
        picture_format(options.plot)


def _print_frame(table: Any, options: argparse.Namespace, columns: list[str], left: int) -> None:
    records = json.loads(table.to_json(orient="records", double_precision=15))
    if options.json:
        terminal.print_json({"results": records})
        return

    def cell(name: str, value: Any) -> str:
        if not isinstance(value, float) or name == "level":
            return "" if value is None else str(value)
        return (
            amount(value) if name == "objective" else f"{value:.{2 if name == 'seconds' else 4}f}"
        )

    header = [name.removesuffix("_probability").removeprefix("flow_") for name in columns]
    rows = [[cell(name, row[name]) for name in columns] for row in records]
    terminal.print_table([name.replace("_", " ") for name in header], rows, left)


def _draw_comparison(table: Any, path: str) -> None:
    figure = new_figure(11, 8)
    (objective, probability), (seconds, evaluations) = figure.subplots(2, 2)
    first = table[table.groupby(PROBLEM, dropna=False, sort=False).ngroup() == 0]
    plot_convergence(first, ax=objective).set_title("The first problem")
    plot_convergence(first, show="probability", ax=probability).set_title("The first problem")
    plot_profile(table, ax=seconds).set_title("All problems")
    plot_profile(table, cost="evaluations", ax=evaluations).set_title("All problems")
    save_figure(figure, path)


@contextmanager
def _executor(options: argparse.Namespace) -> Iterator[Executor | None]:
    if options.dask is not None:
        try:
            from distributed import Client

            client = Client(options.dask, timeout=10)
        except ImportError:
            raise InputError("--dask needs the package distributed. Install it with pip.") from None
        except (OSError, ValueError) as error:
            raise InputError(f"--dask {options.dask}: no scheduler answers ({error}).") from None
        with client:
            yield client.get_executor(pure=False)
    elif options.workers is not None:
        workers = values.whole_number(options.workers, "--workers", 1, 1024)
        threads = max(1, (os.cpu_count() or 1) // workers)
        context = multiprocessing.get_context("spawn")
        with ProcessPoolExecutor(workers, context, _use_threads, (threads,)) as pool:
            yield pool
    else:
        yield None


def _use_threads(threads: int) -> None:
    os.environ.setdefault("GASCHANCE_THREADS", str(threads))
