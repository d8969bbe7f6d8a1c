"""Comparisons, the frontier and the paper's study."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import gaschance as gc
from gaschance.cli import main

SMALL = gc.load_case("small")
GRID = {"levels": [0.8, 0.9], "solvers": ["ipopt", "slsqp"], "samples": 1024}


def test_the_table_is_tidy_and_one_failure_does_not_end_it():
    def broken(problem):
        raise RuntimeError("no licence")

    table = gc.compare(["small"], [0.9, 0.999], ["ipopt", broken], [512, None], seeds=[0, 1])
    assert len(table) == 16
    statuses = table.groupby(["level", "solver"])["status"].unique().map(list).to_dict()
    assert statuses[0.9, "ipopt"] == ["optimal"]
    assert statuses[0.9, "broken"] == ["error"]
    assert statuses[0.999, "ipopt"] == ["infeasible"]
    assert list(table["rays"][:4]) == [512, 512, 8192, 8192]
    assert table["checked_probability"][:4].to_numpy() == pytest.approx(0.9, abs=1e-3)
    assert "no licence" in table["message"][4]
    assert len(gc.plot_convergence(table).lines) == 4
    assert [line.get_ydata()[-1] for line in gc.plot_profile(table).lines] == [1, 0]


def test_an_interrupted_study_resumes(tmp_path):
    journal, counts = tmp_path / "runs.journal", []

    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        gc.compare(SMALL, **GRID, journal=journal, progress=interrupt)
    with journal.open("a") as stream:
        stream.write('\n{"key": "torn')
    table = gc.compare(SMALL, **GRID, journal=journal, progress=lambda done, _: counts.append(done))
    assert counts == [3, 4]
    assert list(table["objective"]) == list(gc.compare(SMALL, **GRID)["objective"])
    assert gc.compare(SMALL, **GRID, journal=journal).equals(table)
    changed = gc.compare(SMALL.with_network(pressure_min={"village": 30}), **GRID, journal=journal)
    assert all(changed["objective"] > table["objective"])


def test_another_file_is_not_taken_for_a_journal(tmp_path):
    (path := tmp_path / "notes.txt").write_text("keep me")
    with pytest.raises(gc.InputError, match="not a journal"):
        gc.compare(SMALL, journal=path)
    assert path.read_text() == "keep me"


def test_threads_give_the_same_table():
    with ThreadPoolExecutor(3) as pool:
        table = gc.compare(SMALL, **GRID, executor=pool)
    assert list(table["objective"]) == list(gc.compare(SMALL, **GRID)["objective"])


def test_a_dask_cluster_and_worker_processes_give_the_same_table(capsys):
    from distributed import LocalCluster

    expected = list(gc.compare(SMALL, **GRID)["objective"])
    command = [
        "compare",
        "small",
        "--json",
        "--levels",
        "0.8,0.9",
        "--solvers",
        "ipopt",
        "slsqp",
        "--samples",
        "1024",
    ]
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster:
        for where in (["--dask", cluster.scheduler_address], ["--workers", "2"]):
            assert main(command + where) == 0
            rows = json.loads(capsys.readouterr().out)["results"]
            assert [row["objective"] for row in rows] == pytest.approx(expected, rel=1e-12)


def test_the_frontier_falls_and_agrees_with_single_solves():
    curve = gc.frontier(SMALL, [0.9, 0.6, 0.999, 0.8])
    assert [result.status for result in curve] == ["optimal"] * 3 + ["infeasible"]
    table = curve.to_frame()
    assert np.all(np.diff(table["objective"]) < 0)
    assert table["objective"][0] == pytest.approx(
        gc.maximize_capacity(SMALL, 0.6).objective, rel=1e-4
    )
    assert list(gc.plot_frontier(curve).lines[0].get_xdata()) == [0.6, 0.8, 0.9]


@pytest.mark.parametrize(
    ("name", "exits", "total"), [("medium", 26, 27797.76), ("large", 43, 28870.74)]
)
def test_the_built_in_cases_are_the_generators_and_match_the_paper(name, exits, total):
    case, generated = gc.load_case(name), gc.stand_in(name)
    assert (len(case.exits), case.demand.mean.sum()) == (exits, pytest.approx(total, abs=1e-6))
    assert generated.demand.covariance == pytest.approx(case.demand.covariance)
    resistances = [[arc.resistance for arc in each.network.arcs] for each in (case, generated)]
    assert resistances[0] == pytest.approx(resistances[1], rel=5e-3)
    if name == "large":
        function = gc.ProbabilityFunction(case, 2**16)
        assert (function.box_probability, function()) == pytest.approx((0.71, 0.98), abs=2e-3)


def test_the_papers_study(tmp_path, capsys):
    assert main(["study", "-o", str(tmp_path / "figures")]) == 0
    rows = [
        line.split("|") for line in capsys.readouterr().out.splitlines() if line.startswith(" 0.")
    ]
    assert len(rows) == 8
    for row in rows:
        ipopt, gradient, paper = (float(cell.split()[0].replace(",", "")) for cell in row[1:])
        assert gradient == pytest.approx(ipopt, rel=5e-3)
        assert ipopt == pytest.approx(paper, rel=0.15)
    assert len(list((tmp_path / "figures").glob("figure-[2-5].png"))) == 4
