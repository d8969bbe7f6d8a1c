"""One synthetic history, saved in the ways people save tables, always reads the same."""

import datetime as dt
import re
import unicodedata

import numpy as np
import openpyxl
import pandas as pd
import pytest

from gaschance.describe import Arc, Network, Node
from gaschance.errors import InputWarning
from gaschance.read.history import read_history

pytestmark = pytest.mark.filterwarnings("error")

KINDS = {"source": "entry", "Köln": "exit", "Town B": "exit", "well": "entry"}
NETWORK = Network(
    [Node(name, kind, 1, 70) for name, kind in KINDS.items()],
    [Arc(name, "source", name) for name in list(KINDS)[1:]],
    "source",
)
NODES = ("Köln", "Town B", "well")
DAYS = [dt.date(2024, 1, 1) + dt.timedelta(day) for day in range(16)]
LOADS = np.array([[1500.25 + 37 * day, 20.5 + day % 5, 900.75 + 11 * day] for day in range(16)])
DEGREES = [day - 5.5 for day in range(16)]


def table(shape, number=str, date=str):
    days = zip(DAYS, LOADS.tolist(), DEGREES, strict=True)
    if shape == "wide":
        rows = [[date(day), *map(number, loads), number(degree)] for day, loads, degree in days]
        return [["date", *NODES, "temperature"], *rows]
    rows = [
        [date(day), node, number(load), number(degree)]
        for day, loads, degree in days
        for node, load in zip(NODES, loads, strict=True)
    ]
    return [["date", "node", "value", "temperature"], *rows]


def text(rows, separator=",", quote=""):
    return "".join(separator.join(f"{quote}{c}{quote}" for c in row) + "\n" for row in rows)


def check(source, network=NETWORK, **options):
    history = read_history(source, network, **options)
    order = [history.nodes.index(node) for node in NODES]
    assert len(history.nodes) == 3
    assert history.loads[:, order] == pytest.approx(LOADS * [1, 1, -1 if network else 1], rel=1e-14)
    assert history.dates == tuple(map(str, DAYS))
    assert history.temperature.tolist() == DEGREES


@pytest.fixture(params=["wide", "long"])
def shape(request):
    return request.param


@pytest.fixture
def save(tmp_path):
    def write(content):
        path = tmp_path / "loads (copy 2).CSV"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"],
)
def test_encodings(save, shape, encoding):
    check(save(text(table(shape)).encode(encoding)))


def test_utf8_with_a_stray_windows_byte(save):
    check(save(text(table("long")).encode().replace("ö".encode(), b"\xf6", 1)))


TEXT_CHANGES = {
    "windows line ends": lambda t: t.replace("\n", "\r\n"),
    "old mac line ends": lambda t: t.replace("\n", "\r"),
    "no final line end": str.rstrip,
    "semicolons": lambda t: t.replace(",", ";"),
    "tabs": lambda t: t.replace(",", "\t"),
    "bars": lambda t: t.replace(",", "|"),
    "spaces after commas": lambda t: t.replace(",", " , "),
    "separator line": lambda t: "sep=;\r\n" + t.replace(",", ";"),
    "title": lambda t: "Metered loads; north, 2024\n\n" + t,
    "export details": lambda t: "Exported:,2024-02-10\nRows:,16\nBy:,dispatch\n" + t,
    "group names": lambda t: "When,Values,,\n" + t,
    "empty rows": lambda t: t.replace("\n", "\n\n  \n", 3) + ",,,\n,,,\n",
    "trailing separator": lambda t: t.replace("\n", ",\n"),
    "empty first column": lambda t: re.sub(r"(?m)^(?=.)", ",", t),
    "units row": lambda t: t.replace("\n", "\n,-,-,°C\n", 1),
    "repeated header": lambda t: t + t.splitlines()[0] + "\n",
    "code fence": lambda t: f"```csv\n{t}```\n",
    "separate accents": lambda t: unicodedata.normalize("NFD", t),
}


@pytest.mark.parametrize("network", [NETWORK, None], ids=["network", "alone"])
@pytest.mark.parametrize("change", TEXT_CHANGES)
def test_layouts(save, shape, change, network):
    check(save(TEXT_CHANGES[change](text(table(shape)))), network)


def test_other_case_and_spaces_in_names(save, shape):
    check(save(text(table(shape)).upper().replace("TOWN B", " town_b ")))


def test_columns_and_rows_in_any_order(save, shape):
    header, *rows = table(shape)
    path = save(text([row[::-1] for row in [header, *rows[::-1]]]))
    check(path)
    assert read_history(path, NETWORK).nodes == NODES


NUMBERS = {
    "decimal comma": lambda v: str(v).replace(".", ","),
    "thousands commas": "{:,}".format,
    "thousands points": lambda v: f"{v:,}".translate(str.maketrans(",.", ".,")),
    "thousands spaces": lambda v: f"{v:,}".translate(str.maketrans(",.", "\u202f,")),
    "thousands apostrophes": lambda v: f"{v:,}".replace(",", "'"),
    "exponent": "{:.8E}".format,
    "typographic minus": lambda v: str(v).replace("-", "−"),
    "brackets": lambda v: f"({-v})" if v < 0 else str(v),
    "trailing minus": lambda v: f"{-v}-" if v < 0 else str(v),
    "full-width digits": lambda v: str(v).replace("5", "５"),
}


@pytest.mark.parametrize(("separator", "quote"), [(";", ""), (",", '"')])
@pytest.mark.parametrize("spelling", NUMBERS)
def test_numbers(save, shape, spelling, separator, quote):
    check(save(text(table(shape, NUMBERS[spelling]), separator, quote)))


@pytest.mark.parametrize(
    "pattern",
    [
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y", "%y-%m-%d", "%Y/%m/%d", "%Y%m%d"),
        *("%d %b %Y", "%d-%b-%y", "%B %d, %Y", "%a %d/%m/%Y", "%d. Januar %Y"),
        *("%Y-%m-%dT06:00:00+01:00", "%m/%d/%Y 12:00:00 AM"),
    ],
)
def test_dates(save, shape, pattern):
    check(save(text(table(shape, date=lambda day: day.strftime(pattern)), ";")))


def test_spreadsheet_day_numbers(save, shape):
    check(save(text(table(shape, date=lambda day: (day - dt.date(1899, 12, 30)).days))))


@pytest.mark.parametrize(
    ("footer", "reason"),
    [("Total,,28000,12", "totals"), ("Source: dispatch", "note"), (",,,7", "without a date|few")],
)
def test_rows_below_the_data_are_counted(save, shape, footer, reason):
    with pytest.warns(InputWarning, match=f"1 row was left out and 16 kept: .*({reason})"):
        check(save(text(table(shape)) + footer + "\n"))


@pytest.mark.parametrize("number", [float, NUMBERS["thousands points"]], ids=["numbers", "text"])
def test_workbook_with_notes_and_an_offset_table(tmp_path, shape, number):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Loads")
    for row in [["Synthetic loads"], [], *table(shape, number, date=lambda day: day)]:
        sheet.append([None, *row])
    book.save(tmp_path / "loads.xlsx")
    check(tmp_path / "loads.xlsx")
    check(tmp_path / "loads.xlsx", sheet="loads")


def test_data_frames(save, shape):
    header, *rows = table(shape, float, pd.Timestamp)
    frame = pd.DataFrame(rows, columns=header)
    check(frame)
    check(frame.set_index("date"), None)
    check(frame.set_index("date").rename_axis(None).to_period("D") if shape == "wide" else frame)
    check(frame.convert_dtypes())
    check(save(frame.to_csv()))
    check(pd.read_csv(save(frame.to_csv())))


def test_temperature_as_a_series_of_a_long_table():
    header, *rows = table("wide", float)
    check(pd.DataFrame(rows, columns=header).melt("date"))
