"""What the terminal and the report say: at size, after a stop, and on meshes."""

import csv
import io
import json
import sys
import time
from contextlib import nullcontext

import numpy as np
import pytest
from matplotlib.figure import Figure

import gaschance as gc
from gaschance.cli import main, terminal
from gaschance.show import digest
from tests.networks import single_pipe


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert main(line.split()) == status
        out = capsys.readouterr().out
        return json.loads(out) if "--json" in line else out

    return run


def street(houses=40):
    names = [f"house_{i:02}" for i in range(houses)]
    nodes = [
        gc.Node(name, "exit", 40, 70, capacity_max=10 + i / 10) for i, name in enumerate(names)
    ]
    ends = zip(["gate", *names], names, strict=False)
    arcs = [gc.Arc(f"to_{b}", a, b, resistance=6e-4) for a, b in ends]
    network = gc.Network([gc.Node("gate", "entry", 0, 70), *nodes], arcs, "gate")
    demand = gc.Gaussian(names, np.full(houses, 10.0), 2 + 2 * np.eye(houses))
    return gc.Case(network, demand, is_synthetic=True)


def test_long_lists_are_cut_in_the_terminal_and_whole_in_the_files(run, tmp_path):
    gc.save_case(street(), "street.json")
    text = run("solve street.json --csv x.csv --report r.html")
    with open("x.csv") as stream:
        rows = {row["exit"]: float(row["capacity"]) for row in csv.DictReader(stream)}
    sold = sorted((name for name in rows if rows[name] > 0.01), key=rows.get, reverse=True)
    assert len(rows) == 40 > len(sold) > 15
    assert [line.split()[0] for line in text.splitlines() if line.startswith("  house")] == sold[
        :10
    ]
    assert f"and {len(sold) - 10} more" in text
    front, folded = (tmp_path / "r.html").read_text("utf-8").split("<details>")[:2]
    assert [name for name in sold if f"<td>{name}</td>" in front] == sold[:10]
    assert all(f"<td>{name}</td>" in folded for name in sold[10:])
    assert "The demand is synthetic" in front
    assert "synthetic" in text
    assert f"at {len(sold)} of 40 exits" in text
    assert "and 30 more" in run("probability street.json --capacity x.csv")


def test_ctrl_c_still_gives_a_checked_allocation(run, tmp_path, monkeypatch):
    def press(step):
        if step.iteration >= 4:
            raise KeyboardInterrupt

    monkeypatch.setattr(terminal, "iteration_progress", lambda _: nullcontext(press))
    text = run("solve medium --csv x.csv --report r.html", status=130)
    assert "meets the level, but is not optimal" in text
    assert ", not optimal</p>" in (tmp_path / "r.html").read_text("utf-8")
    assert ",interrupted" in (tmp_path / "x.csv").read_text()
    case = gc.load_case("medium")
    x = gc.read_capacity("x.csv", case)
    assert x.sum() > 0
    assert gc.simulate(case, x).probability > 0.898


def test_chosen_settings_are_shown_and_travel_with_the_result(run, tmp_path):
    result = run("solve small --control fixed --json --report r.html")
    (tmp_path / "saved.json").write_text(json.dumps(result))
    assert result["settings"] == {"terminal": {"pressure": pytest.approx(70, abs=0.01)}}
    assert ">chosen</td>" in (tmp_path / "r.html").read_text("utf-8")
    again = run("probability small --capacity saved.json --json")
    assert again["probability"] == pytest.approx(0.9, abs=2e-3)


def test_pressures_of_one_pipe_with_a_saved_result_and_its_settings(run, tmp_path):
    gc.save_case(single_pipe(), "pipe.json")
    saved = {"status": "optimal", "capacity": {"out": 200}, "settings": {"in": {"pressure": 60}}}
    (tmp_path / "saved.json").write_text(json.dumps(saved))
    ideal = run("pressures pipe.json --json")
    assert ideal["pressure_range"]["out"] == pytest.approx([40, np.sqrt(70**2 - 1000)])
    for flags, entry in (("", 60), ("--set in=pressure:65", 65)):
        fixed = run(f"pressures pipe.json --capacity saved.json {flags} --json")
        assert fixed["flow"] == pytest.approx({"pipe": 1200})
        assert fixed["pressure"] == pytest.approx({"in": entry, "out": np.sqrt(entry**2 - 1440)})


def test_check_on_a_mesh_leaves_out_the_theory_but_not_the_posterior(run):
    assert "for trees only" in run("check ring --samples 20")
    found = run("check ring --samples 20 --json")
    assert (found["pairs"], len(found["posterior"]["factors"])) == (None, 20)


def test_fixed_control_draws_the_pressures_of_a_mesh_as_lines():
    case = gc.load_case("ring", settings={"terminal": "pressure:58"})
    ax = gc.plot_pressure(case, {"works": 300}, to="plant", ax=Figure().subplots())
    path = [label.get_text() for label in ax.get_xticklabels()]
    pressure = gc.pressures(case, {"works": 300}).pressure
    assert path == ["terminal", "works", "plant"]
    assert list(ax.lines[1].get_ydata()) == pytest.approx([pressure[name] for name in path])


@pytest.mark.parametrize(
    ("nominating", "text"),
    [("", "nobody"), ("ab", "a, b"), ("abcdefg", "all but h"), ("abcdefgh", "all")],
)
def test_who_nominates(nominating, text):
    sold = dict.fromkeys("abcdefgh", 2.0)
    assert digest.nomination_text(dict.fromkeys([*nominating, "crumb"], 2.0), sold) == text


def test_the_progress_line_shows_while_no_iteration_ends(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    with terminal.iteration_progress(45):
        for _ in range(600):
            if "of 45 s" in screen.getvalue():
                break
            time.sleep(0.05)
    assert "solving: " in screen.getvalue()


def test_the_highest_point_of_a_flat_frontier_is_not_cut_off():
    curve = gc.frontier(gc.load_case("small"), [0.89, 0.9])
    bottom, top = gc.plot_frontier(curve, ax=Figure().add_subplot()).get_ylim()
    assert bottom == 0
    assert top > 1.03 * max(result.objective for result in curve)


def test_the_legend_of_a_town_shows_its_exits():
    legend = gc.plot_network(street(400), ax=Figure().add_subplot()).get_legend()
    assert min(handle.get_sizes()[0] for handle in legend.legend_handles) >= 12
