"""How `load_case` joins sources, histories and options. All data are synthetic."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest

from gaschance.describe import History, Student
from gaschance.errors import InputError, InputWarning
from gaschance.read import builtin_cases, load_case, load_network, save_case
from tests.real_files import synthetic_gaslib as synthetic

LOADS = pd.DataFrame(
    np.random.default_rng(0).normal((100, 50, 20, 130), 3, (20, 4)).round(2),
    columns=["town", "Mühle", "storage", "main"],
    index=pd.date_range("2024-03-01", periods=20, name="date"),
)
NODES = "id,kind,pressure_min,pressure_max\nin,entry,40,70\ntown,exit,40,70\n"
ARCS = "id,from,to,resistance\na,in,town,0.01\n"


@pytest.fixture
def gaslib(tmp_path):
    return synthetic.write(tmp_path / "gaslib")


@pytest.fixture
def file(gaslib, tmp_path):
    save_case(load_case(gaslib, entry="main"), tmp_path / "case.json")
    return tmp_path / "case.json"


def mean_at(case, node):
    return case.demand.mean[case.demand.nodes.index(node)]


def test_a_history_replaces_the_demand_in_any_form(file, gaslib, tmp_path):
    LOADS.to_csv(tmp_path / "loads.csv")
    case = load_case(file, history=LOADS)
    assert mean_at(case, "storage") == pytest.approx(-LOADS["storage"].mean())
    assert len(case.history) == 20
    assert load_case(file, history=tmp_path / "loads.csv") == case
    assert load_case(file, history=case.history) == case
    assert load_case(gaslib, entry="main", history=LOADS) == case


def test_the_law_is_fitted_or_kept(file):
    assert isinstance(load_case(file, history=LOADS, law="student").demand, Student)
    kept = load_case(file, history=LOADS, law="keep")
    assert kept == load_case(file)
    assert len(kept.history) == 20


def test_a_case_file_may_leave_its_demand_to_a_history(file):
    expected = load_case(file, history=LOADS)
    document = json.loads(file.read_text("utf-8"))
    del document["demand"]
    file.write_text(json.dumps(document))
    assert load_case(file, history=LOADS) == expected
    assert load_network(file) == expected.network
    with pytest.raises(InputError, match="no demand to keep"):
        load_case(file, history=LOADS, law="keep")


def test_another_entry_of_a_case_file_needs_a_history(file):
    with pytest.raises(InputError, match="demand is for the balancing entry 'main'"):
        load_case(file, entry="storage")
    case = load_case(file, entry="storage", history=LOADS)
    assert mean_at(case, "main") == pytest.approx(-LOADS["main"].mean())
    assert case.network.arc["trunk"].flow_max == 900


@pytest.mark.parametrize("holdout", [0.25, "0.25", "2024-03-16", datetime.date(2024, 3, 16)])
def test_held_out_rows_are_tested_on_but_not_fitted(file, holdout):
    history = load_case(file, history=LOADS).history
    backwards = History(history.nodes, history.loads[::-1], history.dates[::-1])
    for rows in (LOADS, backwards):
        case = load_case(file, history=rows, holdout=holdout)
        assert mean_at(case, "town") == pytest.approx(LOADS["town"][:15].mean())
        assert sorted(case.history.dates) == list(history.dates[15:])
        assert "latest 5 rows, from 2024-03-16" in case.notes[-1]


def test_tables_come_as_two_files_a_folder_or_a_workbook(tmp_path):
    (tmp_path / "nodes.csv").write_text(NODES)
    (tmp_path / "arcs.csv").write_text(ARCS)
    with pd.ExcelWriter(tmp_path / "grid.xlsx") as workbook:
        for name in ("nodes", "arcs"):
            pd.read_csv(tmp_path / f"{name}.csv").to_excel(workbook, sheet_name=name, index=False)
    network = load_network(tmp_path / "nodes.csv", arcs=tmp_path / "arcs.csv")
    assert network == load_network(tmp_path) == load_network(tmp_path / "grid.xlsx")
    case = load_case(tmp_path, history=LOADS[["town"]], flow_unit="MW", decimal=".")
    assert (case.network, case.flow_unit) == (network, "MW")
    with pytest.raises(InputError, match=r"no demand.*--history"):
        load_case(tmp_path)


def test_a_history_object_is_taken_as_it_is_but_doubts_are_raised(file):
    partial = History(("town", "storage"), [[100, 20], [110, 25], [90, 24]])
    with pytest.warns(InputWarning) as caught:
        load_case(file, history=partial)
    assert "no loads for 'Mühle'" in str(caught[0].message)
    assert "supplies are negative" in str(caught[1].message)
    with pytest.warns(InputWarning), pytest.raises(InputError, match="demand nodes 'Mühle'"):
        load_case(file, history=partial, law="keep")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"law": "student"}, "'law' can apply only to a history"),
        ({"holdout": 0.25}, "'holdout' can apply only to a history"),
        ({"sheet": "loads"}, "'sheet' can apply only to a history"),
        ({"arcs": "arcs.csv"}, "'arcs' can apply only to a network in tables"),
        ({"flow_unit": "MW"}, "'flow_unit' can apply only to a network in tables"),
        ({"histroy": LOADS}, "Did you mean 'history'"),
        ({"history": LOADS, "law": "gauss"}, "Did you mean 'gaussian'"),
        ({"history": LOADS, "holdout": 25}, "write 0.25"),
        ({"history": LOADS, "holdout": "01/02/2024"}, "a date such as"),
        ({"history": LOADS, "holdout": "2030-01-01"}, "takes 0 of the history's 20 rows"),
        ({"history": LOADS, "holdout": 0.99}, "leaves at least 2"),
        ({"history": LOADS.reset_index(drop=True), "holdout": "2024-03-16"}, "has no dates"),
    ],
)
def test_an_option_that_cannot_apply_is_an_error(file, options, message):
    with pytest.raises(InputError, match=message):
        load_case(file, **options)


def test_gaslib_has_no_demand_to_keep_and_a_nomination_is_no_source(gaslib):
    with pytest.raises(InputError, match="needs a case file"):
        load_case(gaslib, entry="main", law="keep")
    with pytest.raises(InputError, match="a nomination, not a network"):
        load_case(gaslib / "days" / "2024-01-01.scn")


def test_built_in_cases_load_by_name_and_are_suggested():
    assert {"small", "medium"} <= set(builtin_cases())
    assert len(load_case("small").exits) < len(load_case("medium").exits)
    with pytest.raises(InputError, match=r"Did you mean 'medium'.*'small'"):
        load_case("meduim")
    with pytest.raises(InputError, match="no such file"):
        load_case("absent.json")
