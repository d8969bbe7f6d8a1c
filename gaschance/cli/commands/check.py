"""`gaschance check`: the paper's theory and its posterior check."""

import argparse
import math

import gaschance as gc
from gaschance import display
from gaschance.cli import reading, terminal


def add_flags(parser: argparse.ArgumentParser) -> None:
    reading.add_case(parser)
    reading.add_capacity(parser)
    parser.add_argument("--samples", metavar="N", type=int, default=1000, help="days to simulate")
    parser.add_argument("--seed", metavar="N", type=int, default=0, help="default 0")


def run(options: argparse.Namespace) -> int:
    (case,) = reading.read_cases(options)
    x, pairs, convex = (
        reading.read_capacity(options, case),
        gc.nonredundant_pairs(case),
        gc.is_convex(case),
    )
    theorem = gc.check_differentiability(case, x)
    posterior = gc.posterior_check(case, x, samples=options.samples, seed=options.seed)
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
