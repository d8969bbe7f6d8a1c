"""Spread, ceilings, settings and control, and what GasLib adds to them. All data are synthetic."""

import json
from dataclasses import replace

import numpy as np
import pytest

from gaschance.describe import Observed
from gaschance.errors import InputError, InputWarning
from gaschance.read import Gas, load_case, load_network, read_settings, save_case
from tests.real_files import synthetic_gaslib as synthetic
from tests.real_files.synthetic_gaslib import FLOW, LINKS, NETWORK, POINTS, STUB, link
from tests.real_files.test_gaslib_format import FIRST_DAY, TOWN, ending_in

pytestmark = pytest.mark.filterwarnings("ignore::gaschance.errors.InputWarning")

STATION = ending_in("compressorStation")
VALVES = synthetic.network(
    POINTS,
    (
        *LINKS,
        link("compressorStation", "station", "hub", "Mühle"),
        link("valve", "around", "hub", "Mühle"),
        link("valve", "tie", "main", "town"),
    ),
)


@pytest.fixture
def one_day(tmp_path):
    def write(network=NETWORK, day=FIRST_DAY):
        (tmp_path / "synthetic.net").write_text(network, "utf-8")
        (tmp_path / "day.scn").write_text(day, "utf-8")
        return tmp_path

    return write


def decisions(*groups):
    text = "".join(
        f'<decisionGroup id="g{k}">{"".join(f"<decision>{d}</decision>" for d in group)}'
        "</decisionGroup>"
        for k, group in enumerate(groups)
    )
    return f"<combinedDecisions>{text}</combinedDecisions>"


def test_a_spread_chooses_the_largest_supply_and_stays_called_synthetic(one_day, tmp_path):
    case = load_case(one_day(), spread=0.1, correlation=0.2, ceiling=0.5)
    assert case.network.balancing_entry == "main"
    assert case.demand.mean.tolist() == [100.5, 50, -20]
    assert case.demand.covariance[0, 1] == pytest.approx(0.2 * 10.05 * 5)
    assert case.ceilings.tolist() == [50.25, 25]
    save_case(case, tmp_path / "case.json")
    again = load_case(tmp_path / "case.json")
    assert again.is_synthetic
    assert "synthetic" in again.notes[-1]


def test_a_misspelt_entry_is_not_taken_for_a_separate_part(one_day, recwarn):
    with pytest.raises(InputError, match="Did you mean 'main'"):
        load_case(one_day(), spread=0.1, entry="mian")
    assert not [each for each in recwarn if "separate parts" in str(each.message)]


def test_pressures_alone_need_no_spread(one_day):
    assert load_case(one_day(), bounds_needed=False) == load_case(one_day(), spread=0)
    assert load_case("small", bounds_needed=False, spread=0) == load_case("small")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"entry": "main"}, "one nomination.*--history.*--spread"),
        ({"spread": 10}, "write 0.1"),
        ({"spread": 0.1, "correlation": -1}, "between 0 and 1"),
        ({"correlation": 0.3}, "only with a spread"),
        ({"spread": 0.1, "history": "loads.csv"}, "Leave one out"),
        ({"spread": 0.1, "law": "student"}, "only to a history"),
        ({"spread": 0.1, "pressure_min": 3}, "without pressure bounds of its own"),
        ({"spread": 0.1, "friction": "operatin"}, "Did you mean 'operating'"),
        ({"spread": 0.1, "settings": {"stbu": "bypass"}}, "Did you mean 'stub'"),
        ({"spread": 0.1, "settings": {"stub": "ratio:1,2"}}, "is unknown. Write bypass"),
        ({"spread": 0.1, "settings": {"stub": "ratio:0.5"}}, "outside its limits"),
        ({"spread": 0.1, "settings": {"trunk": "bypass"}}, "cannot have the setting"),
        ({"spread": 0.1, "settings": ["stub=bypass", "stub=closed"]}, "two different"),
        ({"spread": 0.1, "settings": {"stub": "closed"}}, "no open arc leads"),
        ({"spread": 0.1, "settings": {"stub": "ratio:1.1"}, "control": "ideal"}, "fixed setting"),
    ],
)
def test_what_cannot_be_honoured_is_refused(one_day, options, message):
    with pytest.raises(InputError, match=message):
        load_case(one_day(STATION), **options)


def test_a_spread_never_replaces_a_demand(tmp_path):
    with pytest.raises(InputError, match="a demand of its own"):
        load_case("small", spread=0.1)
    with pytest.raises(InputError, match="this has 5, to which a demand is fitted"):
        load_case(synthetic.write(tmp_path), entry="main", spread=0.1)


@pytest.mark.parametrize(
    ("text", "setting"),
    [
        ("Bypass", "bypass"),
        ("ratio:1.2", {"ratio": 1.2}),
        ("outlet: 60", {"outlet_pressure": 60}),
        ("open", None),
    ],
)
def test_a_setting_has_three_spellings(one_day, text, setting):
    for settings in ({"stub": text}, {"stub": setting}, [f"stub={text}"]):
        network = load_network(one_day(STATION), entry="main", settings=settings)
        assert network.arc["stub"].setting == setting


@pytest.mark.parametrize("law", ["gaussian", "student", "observed"])
def test_an_entry_that_holds_a_pressure_loses_its_load(tmp_path, law):
    folder, settings = synthetic.write(tmp_path / "gaslib"), {"storage": "pressure:60"}
    whole = load_case(folder, entry="main", law=None if law == "observed" else law)
    if law == "observed":
        whole = replace(whole, demand=Observed(whole.history.nodes, whole.history.loads))
    save_case(whole, tmp_path / "case.json")
    assert load_case(folder, entry="main", settings=settings).demand.nodes == whole.exits
    demand = load_case(tmp_path / "case.json", settings=settings).demand
    assert demand.nodes == whole.exits
    assert demand.typical == pytest.approx(whole.demand.typical[1:])


def test_a_saved_result_gives_its_settings(one_day, tmp_path):
    case, path = load_case(one_day(STATION), spread=0.1), tmp_path / "result.json"
    settings = {"main": {"pressure": 65}, "stub": "bypass"}
    path.write_text(json.dumps({"capacity": {"town": 1}, "settings": settings}))
    assert read_settings(path, case) == settings
    path.write_text(json.dumps({"capacity": {}, "settings": {"other": "closed"}}))
    with pytest.raises(InputError, match=r"result\.json: cannot set 'other'"):
        read_settings(path, case)
    path.write_text('{"town": 1}')
    assert read_settings(path, case) == {}


def test_valves_on_cycles_are_choices_unless_set_or_grouped(one_day):
    folder = one_day(VALVES)

    def choices(**options):
        return {c.id: c.options for c in load_network(folder, entry="main", **options).choices}

    assert choices()["tie"] == ({"tie": "open"}, {"tie": "closed"})
    assert list(choices(settings={"tie": "open"})) == list(choices(close="tie")) == ["around"]
    on = '<compressorStation id="station" value="1" mode="active"/><valve id="around" value="0"/>'
    off = '<compressorStation id="station" value="0"/><valve id="around" value="1"/>'
    (folder / "synthetic.cdf").write_text(decisions([on, off], ['<valve id="tie" value="0"/>']))
    assert choices()["g0"] == (
        {"station": "active", "around": "closed"},
        {"station": "closed", "around": "open"},
    )
    assert choices(close="around")["g0"] == ({"station": "active"},)
    assert load_network(folder / "synthetic.net", entry="main").arc["tie"].setting == "closed"
    (folder / "synthetic.cdf").write_text(decisions([on.replace("station", "staton")]))
    with pytest.raises(InputError, match=r"synthetic\.cdf.*Did you mean 'station'"):
        choices()


def test_heights_come_with_the_scale_height_of_the_gas(one_day):
    hilly = NETWORK.replace('"m" value="0"', '"km" value="0.2"', 1)
    network = load_network(one_day(hilly), entry="main")
    assert network.node["main"].height == 200
    specific = 8314.4626 / 18
    assert network.scale_height == pytest.approx(
        specific * Gas().compressibility(55) * 283.15 / 9.81
    )
    with pytest.warns(InputWarning, match="heights, because 'storage' have none"):
        partial = one_day(hilly.replace('<height unit="m" value="0"/>', "", 1))
        assert load_network(partial, entry="main").scale_height is None


def test_a_stations_bounds_hold_only_while_it_works(one_day):
    limits = {"pressureInMin": 45, "pressureOutMax": 60, "pressureLossIn": 1, "pressureLossOut": 2}
    folder = one_day(ending_in("compressorStation", **limits))
    for setting, bounds in (("open", (45, 60)), ("bypass", (40, 70))):
        node = load_network(folder, entry="main", settings={"stub": setting}).operated.node
        assert (node["hub"].pressure_min, node["Mühle"].pressure_max) == bounds


def test_a_regulators_limits_exclude_no_pressures_that_its_differentials_allow(one_day):
    valve = ending_in("controlValve", pressureDifferentialMin=5, pressureDifferentialMax=20)
    arc = load_network(one_day(valve), entry="main").arc["stub"]
    inlet, outlet = np.meshgrid(*[np.linspace(40, 70, 31)] * 2)
    allowed = (inlet - outlet >= 5) & (inlet - outlet <= 20)
    ratio = (outlet / inlet)[allowed]
    assert (arc.ratio_min, arc.ratio_max) == pytest.approx((ratio.min(), ratio.max()))
    assert (arc.inlet_min, arc.outlet_max) == (inlet[allowed].min(), outlet[allowed].max())


def test_the_bounds_of_a_nomination_hold(one_day):
    day = FIRST_DAY.replace(TOWN, TOWN + '<pressure bound="lower" unit="bar" value="45"/>')
    assert load_case(one_day(day=day), spread=0.1).network.node["town"].pressure_min == 45


def test_a_power_becomes_the_flow_that_carries_it(one_day):
    day = FIRST_DAY.replace(TOWN, '<power bound="both" unit="MW" value="100"/>')
    with pytest.raises(InputError, match=r"<power>.*<calorificValue>"):
        load_case(one_day(day=day), spread=0.1)
    heat = '<calorificValue unit="MJ_per_m_cube" value="{}"/><normDensity '
    for storage, mixture in ((36, 36), (45, (130.5 * 36 + 20 * 45) / 150.5)):
        network = NETWORK.replace("<normDensity ", heat).format(36, storage)
        assert load_case(one_day(network, day), spread=0.1).demand.mean[0] == pytest.approx(
            360 / mixture
        )


def test_a_dropped_lower_limit_that_the_demand_breaks_is_a_warning(one_day):
    town = synthetic.point("sink", "town", f'<flowMin {FLOW} value="90.45"/>')
    network = synthetic.network((*POINTS[:3], town, POINTS[4]), (*LINKS, STUB))
    with pytest.warns(InputWarning, match="'town' falls below 90.45 in 16%"):
        case = load_case(one_day(network), spread=0.1)
    assert case.network.arc["branch"].flow_min is None
