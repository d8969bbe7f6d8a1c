"""The commands on one case: solve, probability, convert and check."""

import argparse
import math
import shlex
from dataclasses import asdict
from typing import Any

from gaschance import display
from gaschance.check.posterior import posterior_check
from gaschance.check.theory import check_differentiability, nonredundant_pairs
from gaschance.cli import options as flags
from gaschance.cli import terminal
from gaschance.describe import Case, values
from gaschance.describe.values import Floats
from gaschance.display import amount
from gaschance.errors import located
from gaschance.estimate.backtest import backtest
from gaschance.estimate.precision import sharpened, tolerance_for
from gaschance.estimate.probability import ProbabilityFunction
from gaschance.optimise.convexity import is_convex
from gaschance.optimise.maximize import maximize_capacity
from gaschance.optimise.result import Result
from gaschance.read import read_capacity, save_case
from gaschance.show.report import save_report
from gaschance.show.spreadsheet import save_allocation

_CAPACITY_HELP = "JSON by exit id, a saved result of solve --json, or its --csv (default: none)"


def add_commands(commands: Any) -> None:
    parser = flags.command(commands, "solve", "find the most capacity that can be sold", solve)
    flags.add_level(parser)
    flags.add_solving(parser)
    parser.add_argument("--report", metavar="FILE.html", help="write a self-contained report")
    parser.add_argument("--csv", metavar="FILE.csv", help="write the allocation")

    summary = "estimate the probability of feasibility, and its gradient"
    parser = flags.command(commands, "probability", summary, probability)
    parser.add_argument("--capacity", metavar="FILE", help=_CAPACITY_HELP)
    flags.add_sampling(parser)
    text = "add rays until the standard error is about a quarter of this (default 0.001)"
    parser.add_argument("--tolerance", metavar="T", type=flags.number, help=text)

    parser = flags.command(commands, "convert", "write a case file", convert)
    parser.add_argument("-o", "--output", metavar="FILE", required=True)

    summary = "list the non-redundant pairs; check convexity, Theorem 2 and an allocation"
    parser = flags.command(commands, "check", summary, check)
    parser.add_argument("--capacity", metavar="FILE", help=_CAPACITY_HELP)
    parser.add_argument("--samples", metavar="N", type=int, default=1000, help="days to simulate")
    parser.add_argument("--seed", metavar="N", type=int, default=0, help="default 0")


def solve(options: argparse.Namespace) -> int:
    values.probability_level(options.level, "--level")
    flags.check_outputs(options, options.report, options.csv)
    (case,) = flags.read_cases(options)
    with located(options.cases[0]), terminal.iteration_progress() as progress:
        result = maximize_capacity(
            case, options.level, progress=progress, **flags.settings(options)
        )
    optimal = result.status == "optimal"
    try:  # neither a closed pipe nor a full disk may cost the other output
        if options.report:
            save_report(result, options.report, command=shlex.join(["gaschance", *options.words]))
        if options.csv and optimal:
            save_allocation(result, options.csv)
        elif options.csv:
            terminal.note(f"{options.csv} is not written: there is no allocation to sell.")
    finally:
        if options.json:
            terminal.print_json(result.to_dict())
        else:
            _print_result(result)
    return 0 if optimal else 1


def probability(options: argparse.Namespace) -> int:
    (case,) = flags.read_cases(options)
    x, sampling = _capacity(options, case), flags.settings(options)
    tolerance = tolerance_for(0.5, sampling.pop("tolerance", None))
    with located(options.cases[0]):
        function = ProbabilityFunction(case, around=x, smoothing=0.0, **sampling)
        for _ in range(3 if options.samples is None or options.tolerance else 0):
            function = sharpened(function, x, tolerance, aim=False)
    estimate, unit = function.estimate(x), case.flow_unit
    slopes, errors = estimate.gradient + 0.0, estimate.gradient_standard_error
    document: dict[str, Any] = {
        "probability": estimate.probability,
        "standard_error": estimate.standard_error,
        "gradient": dict(zip(case.exits, slopes.tolist(), strict=True)),
        "gradient_standard_error": dict(zip(case.exits, errors.tolist(), strict=True)),
        "samples": function.samples,
        "flow_unit": unit,
    }
    rows = [("probability", f"{estimate} ({function.samples:,} rays)")]
    if case.history is not None:
        tested = backtest(case, x)
        document["backtest"] = asdict(tested)
        rows.append(("backtest", str(tested)))
    if any(part.box is not None for part in case.demand.parts):
        box, error = function.box_probability, function.box_standard_error
        document |= {"box_probability": box, "box_standard_error": error}
        rows.append(("box probability", f"{box:.4f} ± {error:.4f}"))
    if options.json:
        terminal.print_json(document)
        return 0
    total = f"{amount(x.sum())} {display.after_number(unit)}"
    print(display.as_text(f"{case.name} with {total} of extra capacity", rows))
    columns = zip(case.exits, x, slopes, errors, strict=True)
    terminal.print_table(
        ("exit", f"capacity [{unit}]", f"gradient [per {unit}]", "±"),
        [
            (name, amount(sold), f"{slope:.3e}", f"{error:.1e}")
            for name, sold, slope, error in columns
        ],
    )
    return 0


def convert(options: argparse.Namespace) -> int:
    flags.check_outputs(options, options.output)
    (case,) = flags.read_cases(options)
    save_case(case, options.output)
    if options.json:
        sizes = {"nodes": len(case.network.nodes), "exits": len(case.exits)}
        terminal.print_json({"output": options.output, **sizes, "notes": list(case.notes)})
    else:
        print(f"{case}\nWritten to {display.printable(options.output)}")
    return 0


def check(options: argparse.Namespace) -> int:
    (case,) = flags.read_cases(options)
    x, pairs, convex = _capacity(options, case), nonredundant_pairs(case), is_convex(case)
    theorem = check_differentiability(case, x)
    posterior = posterior_check(case, x, samples=options.samples, seed=options.seed)
    if options.json:
        terminal.print_json(
            {
                "pairs": [pair._asdict() for pair in pairs],
                "convex": convex,
                "theorem_2": [
                    item._asdict() | {"holds": item.holds} for item in theorem.assumptions
                ],
                "posterior": {
                    "probability": posterior.probability,
                    "standard_error": posterior.standard_error,
                    "factors": [f if f < math.inf else None for f in posterior.factors.tolist()],
                },
            }
        )
        return 0
    size = len(case.network.nodes)
    rows = [
        ("pairs", f"{len(pairs):,} of {size * (size - 1):,} are not redundant"),
        ("convex", "yes: every local optimum is global" if convex else "not proven"),
        ("posterior", str(posterior)),
    ]
    print(case, display.as_text("Checks", rows), theorem, sep="\n")
    terminal.print_table(("maximum at", "against minimum at"), pairs, left=2)
    return 0


def _capacity(options: argparse.Namespace, case: Case) -> Floats:
    if options.capacity is None:
        return case.capacity_vector(None)
    return read_capacity(options.capacity, case, decimal=options.decimal)


def _print_result(result: Result) -> None:
    title, rows = result.summary()
    print(display.as_text(title, [row for row in rows if row[0] != "warning"]))  # shown already
    if result.status == "optimal":
        sold = sorted(result.capacity.items(), key=lambda item: -item[1])
        header = ("exit", f"extra capacity [{result.case.flow_unit}]")
        terminal.print_table(header, [(name, amount(value)) for name, value in sold if value > 0])
    if limits := [item for item in result.bottlenecks[:5] if item.share >= 0.005]:
        shares = [(item.description, f"{item.share:.0%}") for item in limits]
        terminal.print_table(("what fails", "share"), shares)
