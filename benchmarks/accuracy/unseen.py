"""GasLib-134 at level 0.9: the share on unseen days under each law, plain and with meet_unseen."""

import os
import warnings
from dataclasses import replace
from pathlib import Path

import gaschance as gc
from benchmarks.measure import show
from gaschance.fit import LAWS

LEVEL = 0.9
# What the law "observed" must sell at each balancing entry.
ENTRIES = {"node_1": 78, "node_20": 46, "node_80": 330}
HEADER = "Entry, Law, Sells, Fitted days, Unseen days, Aim, Then sells, Then unseen days"


def run():
    if not (folder := os.environ.get("GASCHANCE_DATA")):
        print("  Left out: set GASCHANCE_DATA to the folder that holds gaslib/.")
        return
    print(line(HEADER.split(", ")), "|---" * 8 + "|", sep="\n")
    observed = {}
    with warnings.catch_warnings(action="ignore", category=gc.InputWarning):
        for entry in ENTRIES:
            case = gc.load_case(Path(folder) / "gaslib" / "GasLib-134.zip", entry=entry)
            for law in LAWS:
                try:
                    fitted = replace(case, demand=gc.fit_demand(case.history, law))
                except gc.InputError:
                    continue  # supplies are negative, and there are no temperatures
                result = gc.maximize_capacity(fitted, LEVEL)
                print(line([f"`{entry}`", f"`{law}`", *figures(result)]), flush=True)
                if law == "observed":
                    observed[entry] = result
    for entry, result in observed.items():
        show(f"observed, {entry}: share of the days", result.backtest.share, least=LEVEL)
        show(f"observed, {entry}: capacity", result.total_capacity, least=ENTRIES[entry])


def figures(result):
    if result.status != "optimal":
        return [result.status, *[""] * 5]
    plain = raised = gc.cross_validate(result)
    if plain.unseen is None or plain.unseen.share < LEVEL:
        raised = gc.maximize_capacity(result.case, LEVEL, meet_unseen=True)
    cells = [f"{plain.total_capacity:.1f}", f"{plain.backtest.share:.1%}", share(plain)]
    if raised.status != "optimal":
        return [*cells, "none", raised.status, ""]
    return [*cells, f"{raised.unseen.aim:.3f}", f"{raised.total_capacity:.1f}", share(raised)]


def share(result):
    unseen = result.unseen
    return f"{unseen.share:.1%} ± {unseen.standard_error:.1%}" if unseen else result.unseen_skipped


def line(cells):
    return f"| {' | '.join(cells)} |"
