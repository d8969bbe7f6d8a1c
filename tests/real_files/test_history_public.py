"""Histories from GasLib-134, and made-up values in the layout of an export by National Grid."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gaschance.errors import InputError, InputWarning
from gaschance.fit import fit_demand
from gaschance.read.history import read_history
from gaschance.read.load import load_case

pytestmark = pytest.mark.filterwarnings("error", "ignore:Not modelled", "ignore:Not enforced")


@pytest.fixture(scope="module")
def archive(data):
    return data / "gaslib" / "GasLib-134.zip"


@pytest.fixture(scope="module")
def case(archive):
    return load_case(archive, entry="node_80")


@pytest.fixture(scope="module")
def export(data):
    return data / "national-grid" / "gas_actuals_sample.csv"


@pytest.mark.parametrize("name", ["wide.csv", "long.csv", "wide.xlsx"])
def test_saved_nominations_give_the_case_of_the_archive(archive, case, tmp_path, name):
    history = case.history
    # As an operator would hold them: supplies positive, and the balancing entry among them.
    frame = pd.DataFrame(np.abs(history.loads), pd.to_datetime(history.dates), history.nodes)
    frame = frame.assign(node_80=history.loads.sum(axis=1)).rename_axis("date").iloc[:, ::-1]
    if name == "long.csv":
        frame = frame.melt(var_name="node", ignore_index=False)
    (frame.to_excel if name.endswith("xlsx") else frame.to_csv)(tmp_path / name)
    read = load_case(archive, entry="node_80", history=tmp_path / name)
    assert (read.history.nodes, read.history.dates) == (history.nodes, history.dates)
    assert len(read.history) == 1234
    if name.endswith("csv"):
        assert read == case
    else:  # a workbook holds 16 digits
        assert replace(read, demand=case.demand) == case
        assert read.demand.mean == pytest.approx(case.demand.mean, rel=1e-12)
        assert read.demand.covariance == pytest.approx(case.demand.covariance, rel=1e-9)


def test_the_truncated_fit_matches_the_nominations_in_a_usable_box(case):
    with pytest.warns(InputWarning, match="bounds open"):
        law = fit_demand(case.history, "truncated")
    (part,) = law.parts
    normal = np.random.default_rng(0).normal(size=(200_000, part.factor.shape[1]))
    draws = part.center + normal @ part.factor.T
    inside, loads = draws[part.inside(draws)], case.history.loads
    assert len(inside) > 0.09 * len(draws)
    assert np.all(np.abs(inside.mean(axis=0) - loads.mean(axis=0)) <= 0.05 * loads.std(axis=0))
    assert inside.std(axis=0) == pytest.approx(loads.std(axis=0), rel=0.05)


def test_the_export_is_read_by_the_day_on_which_gas_flowed(export):
    expected = pd.read_csv(export).pivot(index="ApplicableFor", columns="TYPE", values="Value")
    with pytest.warns(InputWarning, match="dates were taken from 'ApplicableFor'"):
        told = read_history(export)
    named = read_history(
        export, date_column="ApplicableFor", node_column="TYPE", value_column="Value"
    )
    for history in (told, named):
        assert history.nodes == tuple(expected.columns)
        assert history.loads.shape == (182, 5)
        assert history.loads.tolist() == expected.to_numpy().tolist()
        assert history.dates == tuple(stamp[:10] for stamp in expected.index)


def test_the_export_is_refused_by_its_publication_times(export):
    with pytest.raises(InputError, match=r"have the same node.*--date-column"):
        read_history(export, date_column="ApplicableAt", node_column="TYPE")
