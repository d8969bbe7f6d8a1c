"""Small synthetic histories that are incomplete, ambiguous or wrong."""

import datetime as dt
import zipfile

import openpyxl
import pytest

from gaschance import limits
from gaschance.describe import Arc, Network, Node
from gaschance.errors import InputError, InputWarning
from gaschance.read.history import read_history

pytestmark = pytest.mark.filterwarnings("error")


def star(*exits, entries=()):
    nodes = [Node(name, "exit", 1, 70) for name in exits]
    nodes += [Node(name, "entry", 1, 70) for name in entries]
    arcs = [Arc(node.id, "source", node.id) for node in nodes]
    return Network([Node("source", "entry", 1, 70), *nodes], arcs, "source")


TWO = star("north", "south")
WITH_WELL = star("north", entries=["well"])


@pytest.fixture
def read(tmp_path):
    def save_and_read(lines, network=TWO, end="\n", **options):
        path = tmp_path / "loads.csv"
        path.write_text(lines.replace(" | ", "\n") + end, encoding="utf-8")
        return read_history(path, network, **options)

    return save_and_read


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("", "is empty"),
        ("north,south", "no rows below its header"),
        ("2024-01-01,1,2 | 2024-01-02,3,4", "Add a header row"),
        ("node,2024-01-01,2024-01-02 | north,1,2 | south,3,4", "transpose"),
        ("east,west | 1,2", "none of the columns 'east', 'west' is a node"),
        ("north,suoth | 1,2", "'suoth' is no node.*Did you mean 'south'"),
        ("north | 1", "no loads for the exit 'south'"),
        ("north,south,South | 1,2,3", "both name the node 'south'"),
        ("north,south | 1, | 2,", "no values at all for 'south'"),
        ("north,south | 1,2 | 3,about 4", "line 3, column 'south': 'about 4' is not a number"),
        ("north,south | 1,2 | 3,4²", "not a number"),
        ("north,south | 1,2 | 3,1e999", "too large"),
        ("north,south | 1,2 | 1,234.5,4", "line 3 has 3 fields"),
        ('north,south | 1,2 | 3,"4 | 5,6 | 7,8', "line 3.*quote"),
        ("north,south,note | 9,2, | 1,500,2,", "line 3 has 4 fields"),
        ("north,south | -1,-2 | -3,-4", "mostly negative"),
        ("north;south | 1.234;2", "line 2, column 'north': '1.234' is ambiguous.*--decimal"),
        ('north,south | "1,234",2', "'1,234' is ambiguous.*--decimal"),
        ("north;south | 1.5;2 | 1,5;2", "Use one of them throughout"),
        ("north [m3/h],south | 1,2", "'m3/h', which cannot be converted to the flow unit 'kW'"),
        ("north_kWh,south | 1,2", r"\[kWh/d\]"),
        ("north,south | kcal/h,kcal/h | 1,2", "'kcal/h', which cannot be converted"),
        ("date,north,south | 2024-01-01,1,2 | 2024-01-01,1,3", "line 2 and line 3 have the same"),
        ("date,north,south | 2024-02-28,1,2 | 2024-02-30,1,3", "'2024-02-30' is not a date"),
        ("date,north,south | 01/02/2024,1,2 | 05/07/2024,1,3", "line 2.*--day-first"),
        ("date,north,south | 13/02/2024,1,2 | 02/14/2024,1,3", "Write all dates one way"),
        ("date,node,a,b | 2024-01-01,north,1,2 | 2024-01-01,south,1,2", "--value-column"),
        ("date,node,value | 2024-01-01,,1 | 2024-01-01,,2", "'node' names no node"),
        ("north,south | 1,2 | 3,4\0", "line 3 has a NUL character"),
        ("node,value | north,1 | south,2", "--date-column"),
    ],
)
def test_refusals_name_file_and_cause(read, lines, message):
    with pytest.raises(InputError, match=f"loads.csv: .*{message}"):
        read(lines, flow_unit="kW")


@pytest.mark.parametrize(
    ("lines", "options", "north"),
    [
        ("north,south | 1.234,2.345", {}, [1.234]),
        ("north;south | 1.234;2", {"decimal": ","}, [1234]),
        ("north;south | 1.234;2", {"decimal": "."}, [1.234]),
        ("north;south | 1.234;2,5", {}, [1234]),
        ("north;south | 1,234;0,125", {}, [1.234]),
        ("north;south" + " | 1.012;2" * 5 + " | 987;2", {}, [1012] * 5 + [987]),
        ("north [kW],south (KW),source | 1,2,3", {"flow_unit": "kW"}, [1]),
        ("Loads, north | By, dispatch | north;south | 1,5;2 | 2,5;2", {}, [1.5, 2.5]),
        ("year,month,day,north,south | 2024,2,1,5,2 | 2024,1,1,6,2", {}, [6, 5]),
        ("day,north,south | 1,5,2 | 2,6,2", {}, [5, 6]),
        ("day,node,load | 1,north,5 | 1,south,2 | 2,south,2 | 2,north,6", {}, [5, 6]),
        ("date,hour,north,south | 2024-01-01,07:00,5,2 | 2024-01-01,06:00,6,2", {}, [6, 5]),
    ],
)
def test_what_can_be_settled_is(read, lines, options, north):
    history = read(lines, **options)
    assert history.nodes == ("north", "south")
    assert history.loads[:, 0].tolist() == north


@pytest.mark.parametrize(
    ("lines", "message", "north"),
    [
        ("north,south | 1,2 | 3, | n/a,4 | 5,#DIV/0!", "3 rows were left out and 1 kept", [1]),
        ("north,south | 1,2 | -999,2", r"with a gap \(line 3 at 'north'\)", [1]),
        ("north,south | 1,2 | 3", "too few fields", [1]),
        ("north,south | 1,2 | 3,4 | 5,6 | 9,12", "totals", [1, 3, 5]),
        ("date,north,south | 2024-01-01,1,2 | 2024-01-01,1,2", "repeating another row", [1]),
        ("time,north,south | 2024-10-27 02:00,1,2 | 2024-10-27 02:00,3,2", "clocks go back", [1]),
        ("north,south,note | 1,2,a;b | 3,2,c;d", "'note' was left out", [1, 3]),
        ("day,north,south | Mon,1,2 | Mon,3,2", "are not dates", [1, 3]),
        ("north,south,price | 1,2,3", "'price' was left out", [1]),
        ("north,south | 5,2 | -1,2", "1 values at 'north'.*reverse flow", [5, -1]),
        ("north\tsouth | 1.234\t2", "read with a decimal point.*--decimal", [1.234]),
        ("north [MW],south | 1,2", "MW were converted to kW", [1000]),
        ("north,south | MWh/d,MWh/d | 24,2", "MWh/d were converted", [1000]),
        ("Loads in MW | north,south | 1,2", "MW were converted", [1000]),
        ("MW,MW | north,south | 1,2", "MW were converted", [1000]),
        ("day,node,load,unit | 1,north,1,MW | 1,south,2,kW", "MW were converted", [1000]),
        ("day,node,load_MW | 1,north,1 | 1,south,2", "MW were converted", [1000]),
        ("day,node,load | 1,north,1 | 1,south,2 | 2,north,3", "with a gap.*'south'", [1]),
    ],
)
def test_what_is_left_out_or_changed_is_said(read, lines, message, north):
    with pytest.warns(InputWarning, match=message):
        assert read(lines, flow_unit="kW").loads[:, 0].tolist() == pytest.approx(north)


def test_a_last_value_that_was_cut_short_is_not_used(read):
    with pytest.warns(InputWarning, match="cut short"):
        assert len(read("north,south" + " | 1.25,431.75" * 6 + " | 1.25,43", end="")) == 6


def test_day_and_month_are_settled_by_sequence_or_option(read):
    def dates(*texts, **options):
        return read("date,north,south" + "".join(f" | {t},1,2" for t in texts), **options).dates

    assert dates("01/11/2023", "01/12/2023", "01/01/2024")[0] == "2023-11-01"
    assert dates("01/02/2024", "05/07/2024", day_first=True)[0] == "2024-02-01"
    assert dates("01/02/2024", "05/07/2024", day_first=False)[0] == "2024-01-02"
    with pytest.warns(InputWarning, match="days in a row.*--month-first"):
        assert dates("01/03/2024", "02/03/2024", "03/03/2024")[0] == "2024-03-01"


def test_the_latest_revision_counts(read):
    lines = (
        "date,node,value,issued | 2024-01-01,north,7,2024-01-09 | 2024-01-01,north,5,2024-01-02"
        " | 2024-01-01,south,2,2024-01-02"
    )
    with pytest.raises(InputError, match="--revision-column"):
        read(lines)
    with pytest.warns(InputWarning, match=r"replaced by a later revision \(line 3\)"):
        assert read(lines, revision_column="issued").loads.tolist() == [[7, 2]]


def test_supplies_may_have_either_sign_but_not_both(read):
    for supply in (3, -3):
        assert read(f"well,north | {supply},5", WITH_WELL).loads.tolist() == [[5, -3]]
    with pytest.raises(InputError, match="'well' has positive and negative values"):
        read("well,north | 3,5 | -2,5", WITH_WELL)
    with pytest.warns(InputWarning, match="no supplies for the entry 'well'"):
        assert read("north | 5", WITH_WELL).nodes == ("north",)


def test_ids_that_are_numbers_or_differ_only_in_case(read):
    assert read("2,1 | 1,2 | 2,1 | 7,8", star("1", "2")).loads[-1].tolist() == [8, 7]
    assert read("day,id,load | 1,7,8 | 1,8,7", star("007", "008")).loads.tolist() == [[8, 7]]
    assert read("AB,ab | 1,2", star("ab", "AB")).loads.tolist() == [[2, 1]]
    with pytest.raises(InputError, match="could be any of the nodes"):
        read("Ab,ab | 1,2", star("ab", "AB"))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path / "loads.xlsx")
    return path / "loads.xlsx"


def edited(path, old, new):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in content for content in members.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content.replace(old, new))
    return path


ROWS = [["north", "south"], [1, 2], [3, 5]]


def test_two_sheets_of_loads_need_a_choice(tmp_path):
    path = workbook(tmp_path, first=ROWS, second=[*ROWS, [7, 7]])
    with pytest.raises(InputError, match=r"'first', 'second' could each hold.*--sheet"):
        read_history(path, TWO)
    assert len(read_history(path, TWO, sheet="second")) == 3


def test_formulas_count_only_with_their_saved_values(tmp_path):
    def saved_as(value):
        path = workbook(tmp_path, loads=[*ROWS, [4, "=A4*2"]])
        return edited(path, b"</f><v />", b"</f><v>" + value + b"</v>")

    assert read_history(saved_as(b"8"), TWO).loads[-1].tolist() == [4, 8]
    for placeholder in (b"", b"0"):
        with pytest.raises(InputError, match="row 4, column 'south': the formula has no saved"):
            read_history(saved_as(placeholder), TWO)


def test_dates_that_a_spreadsheet_half_converted_are_refused(tmp_path):
    dates = [dt.date(2024, 11, 1), dt.date(2024, 12, 1), "13/01/2024", "14/01/2024"]
    path = workbook(tmp_path, loads=[["date", *ROWS[0]], *([date, 1, 2] for date in dates)])
    with pytest.raises(InputError, match="swapped their day and month"):
        read_history(path, TWO)


def test_entities_in_a_workbook_are_refused(tmp_path):
    declared = b'<!DOCTYPE worksheet [<!ENTITY name "north">]><worksheet'
    with pytest.raises(InputError, match="XML entities"):
        read_history(edited(workbook(tmp_path, loads=ROWS), b"<worksheet", declared), TWO)


def test_a_workbook_that_unpacks_past_the_limit_is_refused(tmp_path):
    path = workbook(tmp_path, loads=ROWS)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("padding", b"0")
        archive.getinfo("padding").file_size = limits.UNPACKED_BYTES + 1
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_history(path, TWO)


def test_files_that_are_not_tables(tmp_path):
    path = workbook(tmp_path, loads=ROWS)
    for content, message in [
        (path.read_bytes()[:900], "cut short"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old XLS"),
        (b"\x89PNG\0\0\0\rIHDR", "is not text"),
        ("north,south".encode("utf-16")[:-1], "UTF-16 text, but is damaged"),
    ]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=message):
            read_history(path, TWO)
    with path.open("wb") as stream:
        stream.truncate(limits.FILE_BYTES + 1)
    for source, message in [(path, "larger"), (tmp_path, "folder"), ("none.csv", "no such file")]:
        with pytest.raises(InputError, match=message):
            read_history(source, TWO)
