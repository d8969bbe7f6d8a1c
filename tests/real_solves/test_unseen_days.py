"""The share on unseen days, against its closed form on one pipe with synthetic loads."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gaschance as gc
from gaschance.check import unseen
from gaschance.cli import main
from gaschance.fit import law_of

pytestmark = pytest.mark.filterwarnings("ignore::gaschance.InputWarning")

DAYS, MOST = 500, 300.0  # the pipe carries this much
NODES = pd.DataFrame(
    {"id": ["gate", "town"], "kind": ["entry", "exit"], "p_min": [1, 40], "p_max": [50, 50]}
)
ARCS = pd.DataFrame({"from": ["gate"], "to": ["town"], "resistance": [900 / MOST**2]})
NOISE = np.random.default_rng(0).normal(size=DAYS)
STEADY = 100 + 10 * NOISE
HARD_WINTER = STEADY + 40 * (abs(np.arange(DAYS) - 250) < 35)


def frame(loads):
    return pd.DataFrame({"town": loads}, pd.date_range("2022-09-01", periods=DAYS, name="date"))


def case_of(loads, **options):
    return gc.load_case(NODES, arcs=ARCS, history=frame(loads), **options)


def closed_form(loads, aim):
    """The feasible days of each block: those below the quantile of the others' Gaussian."""
    counts = []
    for block in np.array_split(np.arange(len(loads)), 5):
        rest = np.delete(loads, block)
        counts.append(np.sum(loads[block] <= stats.norm(rest.mean(), rest.std(ddof=1)).ppf(aim)))
    return np.array(counts)


@pytest.fixture(scope="module")
def plain():
    return gc.maximize_capacity(case_of(HARD_WINTER), 0.9)


def test_each_block_is_tried_on_a_plan_made_without_it(plain):
    assert plain.unseen is None and "cross_validate" in repr(plain)
    found, expected = gc.cross_validate(plain).unseen, closed_form(HARD_WINTER, 0.9)
    assert [block.feasible for block in found.blocks] == pytest.approx(expected, abs=1)
    assert (found.law, found.total) == ("gaussian", DAYS)
    assert found.share < plain.backtest.share
    assert found.standard_error == pytest.approx(stats.sem(expected / 100), rel=0.05)


def test_the_aim_rises_until_the_level_holds_and_no_further(plain):
    result = gc.maximize_capacity(plain.case, 0.9, meet_unseen=True)
    aim = result.unseen.aim
    assert (result.status, result.level, result.settings["meet_unseen"]) == ("optimal", 0.9, True)
    assert result.unseen.share >= 0.9 and closed_form(HARD_WINTER, aim).sum() >= 0.9 * DAYS - 1
    assert closed_form(HARD_WINTER, 1 - 2 * (1 - aim)).sum() < 0.9 * DAYS
    quantile = stats.norm(HARD_WINTER.mean(), HARD_WINTER.std(ddof=1)).ppf(aim)
    assert result.objective == pytest.approx(MOST - quantile, rel=5e-3)


def test_an_aim_is_never_lowered_and_held_out_days_stay_out():
    loads = np.append(100 - 10 * np.abs(NOISE[:400]), np.full(100, 250))
    result = gc.maximize_capacity(case_of(loads, holdout=0.2), 0.9, meet_unseen=True)
    assert (result.unseen.aim, result.unseen.total, result.backtest.feasible) == (0.9, 400, 0)


def test_a_level_that_no_aim_meets_is_not_called_optimal():
    loads = STEADY + 220 * (np.arange(DAYS) >= 440)  # more than the pipe carries
    result = gc.maximize_capacity(case_of(loads), 0.9, meet_unseen=True)
    assert result.status == "inaccurate" and "no aim makes the level hold" in result.message


def test_the_law_is_told_from_the_demand():
    history = frame(STEADY).assign(temperature=-NOISE)
    for law in ("student", "seasons", "temperature"):
        case = gc.load_case(NODES, arcs=ARCS, history=history, law=law).in_unit("W", 1e3)
        assert law_of(case.demand, case.history) == law


def test_what_cannot_be_cross_validated_says_why(plain, monkeypatch):
    foreign = replace(plain.case, demand=gc.Gaussian(("town",), [100], [[100]]))
    for case, level, message in (
        (foreign, 0.9, "not fitted to this history"),
        (replace(foreign, history=None), 0.9, "has no history"),
        (plain.case, 0.999, "500 days cannot show.*1,000"),
    ):
        with pytest.raises(gc.InputError, match=message):
            gc.maximize_capacity(case, level, meet_unseen=True)
    assert "not fitted" in unseen.with_unseen(replace(plain, case=foreign)).unseen_skipped
    assert gc.cross_validate(plain, time_limit=0).unseen_skipped == "the time ran out"
    monkeypatch.setattr(unseen, "_MOST_EXITS", 0)
    assert "skipped for its cost" in repr(unseen.with_unseen(plain))


def test_the_law_that_sells_most_and_holds_is_recommended():
    loads = 130 - 10 * np.random.default_rng(1).exponential(size=DAYS)
    table = gc.compare_laws(case_of(loads), laws=["lognormal", "gaussian", "temperature"])
    assert (table["unseen_share"][:2] >= 0.9).all()
    assert table["objective"][1] > table["objective"][0]
    assert table["recommended"].tolist() == [False, True, False]


def test_the_command_line_shows_it_unless_switched_off(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    gc.save_case(case_of(HARD_WINTER), "pipe.json")
    frame(HARD_WINTER).to_csv("loads.csv")

    def run(command, *flags):
        assert main([command, "pipe.json", "--history", "loads.csv", *flags]) == 0
        return capsys.readouterr().out

    shown = json.loads(run("solve", "--json", "--report", "report.html"))["unseen"]
    assert shown["feasible"] == pytest.approx(closed_form(HARD_WINTER, 0.9).sum(), abs=2)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert f"Unseen days: {shown['feasible']} of 500" in page
    assert "not estimated: switched off" in run("solve", "--no-cross-validate")
    assert "Recommended: --law gaussian. No law meets" in run("laws", "--law", "gaussian")


def test_the_observed_law_holds_on_its_days_and_is_cross_validated_on_others():
    result = gc.maximize_capacity(case_of(HARD_WINTER, law="observed"), 0.9)
    assert result.status == "optimal" and result.backtest.share >= 0.9
    assert result.objective == pytest.approx(MOST - np.quantile(HARD_WINTER, 0.9), rel=0.01)
    blocks = np.array_split(np.arange(DAYS), 5)
    held = [HARD_WINTER[b] <= np.quantile(np.delete(HARD_WINTER, b), 0.9) for b in blocks]
    found = gc.cross_validate(result).unseen
    assert found.law == "observed" and found.share == pytest.approx(np.mean(held), abs=0.01)
