"""Whole solves of trees, against the release that knew nothing but trees."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.measure import CASES, seconds, show

RELEASE = "977dfd4"
ROOT = Path(__file__).parents[2]
SEEDS = 6  # the iterations and the sample sizes depend on the seed
WORKER = f"""
import functools, json, sys, warnings
import gaschance as gc
warnings.simplefilter("ignore", gc.InputWarning)
load = functools.cache(gc.load_case)
for line in sys.stdin:
    path, options = json.loads(line)
    results = [gc.maximize_capacity(load(path, **options), 0.9, seed=s) for s in range({SEEDS})]
    print(all(result.status == "optimal" for result in results), flush=True)
"""


def worker(folder):
    """A process that solves with the package in `folder`."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", WORKER], cwd=folder, text=True, **pipes)


def solve(process, path, options):
    print(json.dumps([str(path.resolve()), options]), file=process.stdin, flush=True)
    assert process.stdout.readline() == "True\n"


def run():
    cases = {name: (CASES / f"{name}.json", {}) for name in ("tree43", "tree43-truncated")}
    if data := os.environ.get("GASCHANCE_DATA"):
        cases["GasLib-134"] = (Path(data) / "gaslib" / "GasLib-134.zip", {"entry": "node_80"})
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        print(f"  Left out: this needs a clone that has the commit {RELEASE}.")
        return
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        with worker(ROOT) as new, worker(folder) as old:
            for name, case in cases.items():
                now, then = seconds(*(partial(solve, each, *case) for each in (new, old)), rounds=5)
                show(
                    f"{name} ({now / SEEDS:.2f} s against {then / SEEDS:.2f} s)", now / then, most=1
                )
