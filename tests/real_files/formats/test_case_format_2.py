"""Format 2 of the case file: cycles, heights, settings, candidates, choices and factors."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from gaschance.describe import Arc, Case, Choice, Gaussian, Network, Node
from gaschance.errors import InputError
from gaschance.read import load_case, save_case
from tests.real_files.test_case_file import DOCUMENT, changed, paths

MESHES = sorted(Path(__file__).parents[2].glob("cases/meshes/[!e]*.json"))
FACTORS = {"factors": [[1], [2]], "variances": [3, 0]}
ADDITIONS = [
    (("scale_height",), 12000),
    (("control",), "fixed"),
    (("is_synthetic",), True),
    (("choices",), [{"id": "site", "options": [{"b": "active"}, {"a": "open", "b": "bypass"}]}]),
    (("nodes", 1, "height"), 0),
    (("nodes", 0, "setting"), {"pressure": 60}),
    (("arcs", 1, "setting"), "bypass"),
    (("arcs", 1, "setting"), {"outlet_pressure": 45}),
    *((("arcs", 1, key), 0.5) for key in ("ratio_min", "ratio_max", "inlet_min", "cost")),
    (("arcs", 1, "outlet_max"), 50),
    (("demand", "covariance"), FACTORS),
]
SECOND = DOCUMENT | {"version": 2}


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "case.json").write_text(text)
        return load_case(tmp_path / "case.json", **options)

    return load


@pytest.fixture
def saved(tmp_path):
    def saved(case):
        save_case(case, tmp_path / "copy.json")
        assert load_case(tmp_path / "copy.json") == case
        return json.loads((tmp_path / "copy.json").read_text("utf-8"))

    return saved


@pytest.mark.parametrize("sample", MESHES, ids=lambda sample: sample.stem)
def test_each_mesh_keeps_every_key(sample, saved):
    original, copy = json.loads(sample.read_text()), saved(load_case(sample))
    original["arcs"] = [{"kind": "pipe"} | arc for arc in original["arcs"]]
    assert copy == original


def test_the_meshes_from_public_data_keep_their_arcs(data):
    for sample in (data.parent / "meshes").glob("*[0d].json"):
        if arcs := json.loads(sample.read_text()).get("arcs"):
            assert list(load_case(sample).network.arc) == [arc["id"] for arc in arcs]


@pytest.mark.parametrize(("path", "value"), ADDITIONS)
def test_an_addition_needs_version_2_and_is_written_with_it(load, saved, path, value):
    with pytest.raises(InputError, match=rf'{path[-1]}.* needs format version 2.*"version": 2'):
        load(changed(path, value))
    item = copy = saved(load(changed(path, value, SECOND)))
    for key in path:
        item = item[key]
    assert (copy["version"], item) == (2, value)


def test_observed_days_are_kept_in_version_2(load, saved):
    days = {"nodes": ["town", "Mühle"], "distribution": "observed", "loads": [[1, 2], [3, 4.5]]}
    with pytest.raises(InputError, match="'observed' needs format version 2"):
        load(changed(("demand",), days))
    assert saved(load(changed(("demand",), days, SECOND)))["demand"] == days | {"blur": 0.03}
    for wrong in ([], [1, 2], [[1, 2], [3]], [[1, "2"]], [[1, True]], [[1, 10**400]], [[1]], {}):
        with pytest.raises(InputError):
            load(changed(("demand",), days | {"loads": wrong}, SECOND))


def test_a_case_that_needs_nothing_new_is_written_as_version_1(load, saved):
    assert saved(load(json.dumps(SECOND)))["version"] == 1


def test_a_wrong_type_in_an_addition_is_an_input_error(load):
    for path, value in ADDITIONS:
        document = json.loads(changed(path, value, SECOND))
        for inner in [(), *(paths(value) if isinstance(value, dict | list) else ())]:
            for wrong in ("", {"a": 1}, [[[]]], [{}, 1], 10**400):
                with pytest.raises(InputError):
                    load(changed((*path, *inner), wrong, document))
    with pytest.raises(InputError, match="true or false"):
        load(changed(("demand", "covariance"), FACTORS | {"variances": [True, 1]}, SECOND))


def test_parallel_pipes_are_merged_in_version_1_only_and_only_into_a_tree(load, saved):
    twin = {"id": "c", "from": "town", "to": "in", "resistance": 0.5}
    loop = {"id": "d", "from": "in", "to": "Mühle", "resistance": 1}
    arcs = [*DOCUMENT["arcs"], twin]
    assert list(load(changed(("arcs",), arcs)).network.arc) == ["a+c", "b"]
    assert list(load(changed(("arcs",), [*arcs, loop])).network.arc) == ["a", "b", "c", "d"]
    assert len(saved(load(changed(("arcs",), arcs, SECOND)))["arcs"]) == 3


def test_a_load_behind_a_closed_arc_is_refused(load):
    with pytest.raises(InputError, match="'Mühle', but no open arc leads to it"):
        load(changed(("arcs", 1, "setting"), "closed", SECOND))


def test_a_choice_shrinks_to_the_options_that_agree_with_what_is_set():
    options = ({"c": "active", "v": "closed"}, {"c": "closed", "v": "open"})
    choice = Choice("site", options)
    assert choice.settings(0) == {"c": None, "v": "closed"}
    assert choice.given({"v": "closed"}).options == ({"c": "active"},)
    assert choice.given({"c": {"ratio": 1.2}}).options == ({"v": "closed"},)
    assert choice.given({"c": "bypass"}).options == ({"v": "closed"}, {"v": "open"})
    assert choice.given({"c": None, "v": None}) is None


def test_a_file_grows_in_proportion_to_its_exits(saved, tmp_path):
    names = tuple(map(str, range(2000)))
    nodes = (Node("in", "entry", 1, 2), *(Node(name, "exit", 1, 2) for name in names))
    network = Network(nodes, tuple(Arc(name, "in", name) for name in names), "in")
    ones = np.ones(len(names))
    demand = Gaussian(names, ones, {"factors": ones[:, None], "variances": ones})
    saved(replace(Case(network, demand), is_synthetic=True))
    assert (tmp_path / "copy.json").stat().st_size < 250 * len(names)
