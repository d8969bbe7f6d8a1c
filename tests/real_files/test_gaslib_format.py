"""GasLib's format in all its spellings, and its faults, on a synthetic network."""

import math
import shutil
import zipfile

import numpy as np
import pytest

from gaschance import limits
from gaschance.errors import InputError, InputWarning
from gaschance.read import Gas, load_case
from tests.real_files import synthetic_gaslib as synthetic
from tests.real_files.synthetic_gaslib import DAYS, LINKS, NETWORK, POINTS, nomination, scenario

pytestmark = pytest.mark.filterwarnings("error::gaschance.errors.InputWarning")

FIRST_DAY = nomination(scenario(*DAYS["2024-01-01"]))
TOWN = f'<flow bound="both" {synthetic.FLOW} value="100.5"/>'


@pytest.fixture
def folder(tmp_path):
    return synthetic.write(tmp_path / "gaslib")


@pytest.fixture
def clean(folder):
    return load(folder)


def load(source, **options):
    return load_case(source, entry="main", **options)


def with_network(folder, text, **options):
    (folder / "synthetic.net").write_text(text, "utf-8")
    return load(folder, **options)


def with_first_day(folder, old, new):
    assert old in FIRST_DAY
    (folder / "days" / "2024-01-01.scn").write_text(FIRST_DAY.replace(old, new), "utf-8")
    return load(folder)


def ending_in(kind, **properties):
    """The network with a `kind` of connection, called stub, to its last exit."""
    units = {"dragFactor": "", "diameter": 'unit="mm"', "dragFactorIn": ""}
    extra = "".join(
        "<{} {} value='{}'/>".format(name, units.get(name, 'unit="bar"'), value)
        for name, value in properties.items()
    )
    return synthetic.network(POINTS, (*LINKS, synthetic.link(kind, "stub", "hub", "Mühle", extra)))


def test_loads_have_their_signs_and_limits_that_restate_them_are_dropped(clean):
    assert clean.history.nodes == ("storage", "town", "Mühle")
    assert clean.history.loads[0].tolist() == [-20, 100.5, 50]
    assert clean.history.dates == tuple(DAYS)
    entry, stub = clean.network.node["main"], clean.network.arc["stub"]
    assert (entry.flow_min, entry.flow_max, stub.flow_min, stub.flow_max) == (None, 900, None, 300)


def test_a_zip_a_folder_and_a_net_file_agree(folder, clean, tmp_path):
    archive = shutil.make_archive(tmp_path / "packed", "zip", tmp_path, "gaslib")
    with zipfile.ZipFile(archive, "a") as packed:
        packed.writestr("__MACOSX/gaslib/._synthetic.net", b"\0\5")
    other = synthetic.write(folder / "other")
    (other / "days" / "2025-01-01.scn").write_text(FIRST_DAY, "utf-8")
    assert load(archive) == load(folder / "synthetic.net") == clean
    with pytest.raises(InputError, match="holds 2 networks"):
        load(folder)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_encodings_and_line_ends_do_not_matter(folder, clean, encoding):
    for file in [*folder.glob("*.net"), *folder.glob("days/*")]:
        file.write_bytes(("\n" + file.read_text("utf-8")).replace("\n", "\r\n").encode(encoding))
    assert load(folder) == clean


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('unit="km" value="50"', 'unit="meter" value="5e4"'),
        ('unit="mm" value="600"', "unit='m' value=' 0.6 '"),
        ('unit="Celsius" value="10"', 'unit="K" value="283.15"'),
        ('unit="bar" value="40"', 'unit="barg" value="38.98675"'),
        ('<height unit="m"', "<!-- no unit --><height"),
        ("framework:", ""),
    ],
)
def test_units_and_spellings_do_not_matter(folder, clean, old, new):
    assert old in NETWORK
    network = with_network(folder, NETWORK.replace(old, new)).network
    assert network.node["town"].pressure_min == pytest.approx(40)
    assert network.arc["trunk"].resistance == pytest.approx(clean.network.arc["trunk"].resistance)


@pytest.mark.parametrize(
    "flow",
    [
        TOWN.replace("both", "lower") + TOWN.replace("both", "upper"),
        '<flow bound="both" unit="m_cube_per_hour" value="100500"/>',
        TOWN + '<pressure bound="lower" unit="barg" value="0"/>',
    ],
)
def test_forms_of_a_nomination_agree(folder, clean, flow):
    assert np.allclose(with_first_day(folder, TOWN, flow).history.loads, clean.history.loads)


def test_a_day_counts_once_but_equal_days_count_each(folder, clean):
    shutil.copytree(folder / "days", folder / "again")
    (folder / "2024-01-01 (copy).scn").write_text(FIRST_DAY.replace('"day"', '"copy"'), "utf-8")
    assert load(folder) == clean
    (folder / "2024-01-06.scn").write_text(FIRST_DAY, "utf-8")
    assert len(load(folder).history) == 6
    with pytest.raises(InputError, match="different flows for 2024-01-01"):
        with_first_day(folder, "100.5", "101")


def test_one_file_may_hold_all_days(folder, clean):
    shutil.rmtree(folder / "days")
    with pytest.raises(InputError, match=r"no nomination.*--history"):
        load(folder)
    days = [scenario(*flows, name=day) for day, flows in reversed(DAYS.items())]
    (folder / "all.scn").write_text(nomination(*days), "utf-8")
    assert load(folder) == clean
    assert load(folder).history.dates == tuple(DAYS)


def test_a_resistor_loses_its_drag_times_the_dynamic_pressure(folder):
    case = with_network(folder, ending_in("resistor", dragFactor=5, diameter=300))
    density = 55e5 * 18 / (8314.4626 * 283.15 * Gas().compressibility(55))
    velocity = 100 * 0.805 / 3.6 / density / (math.pi * 0.15**2)
    loss = case.network.arc["stub"].resistance * 100**2 / (2 * 55)
    assert loss == pytest.approx(5 * density * velocity**2 / 2 / 1e5)


def test_a_station_tightens_the_bounds_of_its_ends_unless_closed(folder):
    station = ending_in("compressorStation", pressureInMin=45, pressureOutMax=60)
    case = with_network(folder, station)
    nodes = case.network.operated.node
    assert (nodes["hub"].pressure_min, nodes["Mühle"].pressure_max) == (45, 60)
    assert any("'stub' tighten" in note for note in case.notes)
    bypass = synthetic.link("valve", "bypass", "hub", "Mühle") + "</framework:connections>"
    both = station.replace("</framework:connections>", bypass)
    assert with_network(folder, both, close=["stub"]).network.node["hub"].pressure_min == 40


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ending_in("resistor", pressureLoss=1), "fixed pressure loss of 'stub'"),
        (ending_in("controlValve", pressureLossOut=1), "outlet pressure loss of 'stub'"),
        (ending_in("controlValve", pressureDifferentialMin=1), "least pressure differential"),
        (ending_in("controlValve", pressureDifferentialMax=9), "largest pressure differential"),
        (ending_in("compressorStation", dragFactorIn=9), "outlet drag of 'stub'"),
        (ending_in("controlValve", pressureSet=50), "unknown property <pressureSet>"),
        (
            NETWORK.replace(POINTS[1], POINTS[0].replace("main", "storage")),
            "flow limits of the further entries 'storage'",
        ),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_what_is_not_modelled_is_a_warning_and_a_note(folder, text, message):
    with pytest.warns(InputWarning, match=message):
        case = with_network(folder, text)
    assert any(message in note for note in case.notes)


def test_pressure_bounds_in_nominations_are_named_even_with_a_history(folder, clean):
    with pytest.warns(InputWarning, match="tighter pressure bounds that nominations set at 'town'"):
        with_first_day(folder, TOWN, TOWN + '<pressure bound="lower" unit="bar" value="45"/>')
    with pytest.warns(InputWarning, match="tighter pressure bounds that nominations set at 'town'"):
        load(folder, history=clean.history)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('unit="km"', 'unit="miles"', "pipe 'trunk': <length> has the unknown unit 'miles'"),
        ('unit="km"', "", "pipe 'trunk': <length> has no unit"),
        ('value="600"', 'value="0,6"', "pipe 'trunk': <diameter>.*not a number"),
        ('value="600"', 'value="NaN"', "pipe 'trunk': <diameter> must be finite"),
        ('value="600"', 'value="0"', "pipe 'trunk': diameter must be positive"),
        ('<roughness unit="mm" value="0.05"/>', "", "pipe 'trunk': <roughness> is missing"),
        ('to="town"', 'to="twon"', "pipe 'branch'.*Did you mean 'town'"),
        ('id="hub"', 'id="town"', "'town' is repeated"),
        ("shortPipe", "shortpipe", "unknown kind.*Did you mean 'shortPipe'"),
        ("</network>", "", "cut short"),
        pytest.param(NETWORK, "", "is empty", id="empty"),
        ("<network ", '<!DOCTYPE n [<!ENTITY a "b">]><network ', "never expanded"),
    ],
)
def test_a_fault_in_the_network_is_named(folder, old, new, message):
    with pytest.raises(InputError, match=f"gaslib: .*{message}"):
        with_network(folder, NETWORK.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (TOWN, "", "no flow for 'town'"),
        (TOWN, TOWN * 2, "node 'town'.*repeated"),
        (TOWN, TOWN.replace("both", "upper"), "node 'town': the flow is not one value"),
        ('id="town"', 'id="twon"', "Did you mean 'town'"),
        ('"exit" id="town"', '"entry" id="town"', "of the kind 'exit' in the network"),
        ("</boundaryValue>", "", "cut short"),
    ],
)
def test_a_fault_in_a_nomination_is_named(folder, old, new, message):
    with pytest.raises(InputError, match=rf"2024-01-01\.scn: .*{message}"):
        with_first_day(folder, old, new)


def test_a_declared_code_page_is_used(folder):
    for file in [*folder.glob("*.net"), *folder.glob("days/*")]:
        text = file.read_text("utf-8").replace("UTF-8", "ISO-8859-7").replace("Mühle", "Λαύριο")
        file.write_bytes(text.encode("iso-8859-7"))
    assert load(folder).exits == ("town", "Λαύριο")


def test_a_cycle_is_kept(folder):
    loop = synthetic.network(POINTS, (*LINKS, synthetic.STUB, synthetic.pipe("x", "main", "town")))
    assert with_network(folder, loop).network.cycles == 1


def test_a_cut_damaged_or_oversized_archive_is_refused(tmp_path):
    archive = tmp_path / "packed.zip"
    with zipfile.ZipFile(archive, "w") as packed:
        packed.writestr("synthetic.net", NETWORK)
    whole = archive.read_bytes()
    size = whole.rindex(b"PK\1\2") + 24  # where the directory states the unpacked size
    claim = (limits.UNPACKED_BYTES + 1).to_bytes(4, "little")
    for content, message in (
        (whole[:-30], "cut short"),
        (whole.replace(b"trunk", b"trank"), "damaged"),
        (whole[:size] + claim + whole[size + 4 :], "unpacks to 1,024 MiB; the limit"),
    ):
        archive.write_bytes(content)
        with pytest.raises(InputError, match=message):
            load(archive)
