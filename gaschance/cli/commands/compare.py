"""`gaschance compare`: solvers side by side."""

import argparse
import multiprocessing
import os
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

import gaschance as gc
from gaschance.cli import flags, reading, terminal
from gaschance.cli.choices import SOLVERS
from gaschance.errors import InputError


def add_flags(parser: argparse.ArgumentParser) -> None:
    reading.add_case(parser, several=True)
    flags.add_list(parser, "--levels", flags.number, "default 0.9")
    flags.add_list(parser, "--solvers", str, f"default all: {' '.join(SOLVERS)}")
    flags.add_list(
        parser, "--samples", int, "fixed numbers of rays (default: as many as are needed)"
    )
    flags.add_list(parser, "--seeds", int, "default 0")
    flags.add_limits(parser)
    text = "write the table; a journal beside it lets the same command resume"
    parser.add_argument("-o", "--csv", metavar="FILE.csv", help=text)
    parser.add_argument("--plot", metavar="FILE.png", help="draw convergence and profiles")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", metavar="N", type=int, help="run in N processes")
    where.add_argument("--dask", metavar="ADDRESS", help="run on this Dask scheduler")


def run(options: argparse.Namespace) -> int:
    journal = options.csv and options.csv + ".journal"
    reading.check_outputs(options, options.csv, journal, picture=options.plot)
    cases = reading.read_cases(options)
    names = [case.name for case in cases]
    labels = names if len(set(names)) == len(names) else options.cases
    limits = {k: v for k, v in flags.settings(options).items() if k in ("tolerance", "time_limit")}
    with _executor(options) as executor, terminal.run_progress() as progress:
        table = gc.compare(
            dict(zip(labels, cases, strict=True)),
            flags.listed(options.levels, [0.9]),
            flags.listed(options.solvers, SOLVERS),
            flags.listed(options.samples, [None]),
            flags.listed(options.seeds, [0]),
            executor=executor,
            journal=journal,
            progress=progress,
            **limits,
        )
    if options.csv:
        gc.save_table(table, options.csv)
    if options.plot:
        _draw_comparison(table, options.plot)
    shown = "case solver status level seed rays objective flow_unit checked_probability iterations"
    terminal.print_frame(
        table.drop(columns="trace"), options.json, [*shown.split(), "evaluations", "seconds"], 3
    )
    for message in dict.fromkeys(table["message"][table["status"] == "error"]):
        terminal.note(f"warning: a run failed with {message}")
    return 0 if (table["status"] == "optimal").any() else 1


def _draw_comparison(table: Any, path: str) -> None:
    from gaschance.show.canvas import new_figure, save_figure
    from gaschance.show.charts import PROBLEM

    figure = new_figure(11, 8)
    (objective, probability), (seconds, evaluations) = figure.subplots(2, 2)
    first = table[table.groupby(PROBLEM, dropna=False, sort=False).ngroup() == 0]
    gc.plot_convergence(first, ax=objective).set_title("The first problem")
    gc.plot_convergence(first, show="probability", ax=probability).set_title("The first problem")
    gc.plot_profile(table, ax=seconds).set_title("All problems")
    gc.plot_profile(table, cost="evaluations", ax=evaluations).set_title("All problems")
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
        from gaschance.describe import values

        workers = values.whole_number(options.workers, "--workers", 1, 1024)
        threads = max(1, (os.cpu_count() or 1) // workers)
        context = multiprocessing.get_context("spawn")
        with ProcessPoolExecutor(workers, context, _use_threads, (threads,)) as pool:
            yield pool
    else:
        yield None


def _use_threads(threads: int) -> None:
    os.environ.setdefault("GASCHANCE_THREADS", str(threads))
