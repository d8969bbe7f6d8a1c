"""Whole default solves at level 0.9, with building and validation, in baseline evaluations."""

import os
import warnings
from functools import partial
from pathlib import Path

import gaschance as gc
from benchmarks.measure import baseline_evaluation, case, seconds, show


def solve(subject, seed=0):
    assert gc.maximize_capacity(subject, 0.9, seed=seed).status == "optimal"


def run():
    tasks = {"tree43": (partial(solve, case("tree43")), None)}
    for seed in range(3):  # the sample sizes depend on the seed
        tasks[f"tree43-truncated, seed {seed}"] = (
            partial(solve, case("tree43-truncated"), seed),
            10,
        )
    if folder := os.environ.get("GASCHANCE_DATA"):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", gc.InputWarning)
            greek = gc.load_case(Path(folder) / "gaslib" / "GasLib-134.zip", entry="node_80")
        tasks["GasLib-134"] = (partial(solve, greek), 30)
    else:
        print("  GasLib-134 is left out: set GASCHANCE_DATA to the folder that holds gaslib/.")
    unit, *times = seconds(baseline_evaluation(), *(task for task, _ in tasks.values()), rounds=5)
    for (name, (_, most)), time in zip(tasks.items(), times, strict=True):
        show(f"{name} ({time:.2f} s)", time / unit, most=most)
