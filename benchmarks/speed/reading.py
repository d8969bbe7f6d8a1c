"""The time that `load_case` takes on the largest public networks, after the import."""

import os
import tempfile
import warnings
from functools import partial
from pathlib import Path

import gaschance as gc
from benchmarks.measure import baseline_evaluation, seconds, show


def run():
    if not (folder := os.environ.get("GASCHANCE_DATA")):
        print("  Left out: set GASCHANCE_DATA to the folder that holds gaslib/ and pandapipes/.")
        return
    data = Path(folder)
    bounds = {"pressure_min": 0.8, "pressure_max": 1, "pressure_unit": "barg"}
    town = partial(gc.load_case, data / "pandapipes" / "schutterwald.json", spread=0.2, **bounds)
    with warnings.catch_warnings(), tempfile.TemporaryDirectory() as scratch:
        warnings.simplefilter("ignore", gc.InputWarning)
        saved = Path(scratch) / "schutterwald.json"
        gc.save_case(town(), saved)
        show("Schutterwald as a case file, MB", saved.stat().st_size / 1e6)
        gaslib = data / "gaslib"
        tasks = {
            "Schutterwald, from pandapipes": town,
            "Schutterwald, from its case file": partial(gc.load_case, saved),
            "GasLib-134": partial(gc.load_case, gaslib / "GasLib-134.zip", entry="node_80"),
            "GasLib-4197": partial(gc.load_case, gaslib / "GasLib-4197.zip", spread=0.02),
        }
        baseline, *times = seconds(baseline_evaluation(), *tasks.values(), rounds=3)
    for name, time in zip(tasks, times, strict=True):
        show(f"{name}, seconds", time)
        show(f"{name}, baseline evaluations", time / baseline)
