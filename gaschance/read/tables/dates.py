"""Dates as people write them, with the order of day and month settled for a whole column."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time, timedelta, timezone
from functools import lru_cache
from itertools import pairwise

from gaschance.errors import InputError
from gaschance.read.tables.grid import Cell
from gaschance.read.tables.table import Table

# In English, German, Dutch, French, Italian and Spanish, without accents.
_MONTHS = (
    "january januar janner januari janvier gennaio enero",
    "february februar februari fevrier febbraio febrero",
    "march marz mrz maart mrt mars marzo",
    "april avril aprile abril",
    "may mai mei maggio mayo",
    "june juni juin giugno junio",
    "july juli juillet luglio julio",
    "august augustus aout agosto",
    "september septembre settembre septiembre",
    "october oktober octobre ottobre octubre",
    "november novembre noviembre",
    "december dezember decembre dicembre diciembre",
)
_CLOCK = re.compile(
    r"(?:^|[\s,t_]+)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*(am|pm)?\s*([a-z]{1,4})?\s*"
    r"(?:([-+])(\d\d):?(\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|mo|di|mi|do|fr|sa|so)\b[.,\s]*")
_SERIAL_DAYS = (20_000, 80_000)  # 1954 to 2119, as spreadsheets count

Readings = dict[str, datetime]
"""A date under each order of year (y), month (m) and day (d) that gives a valid one."""
_ORDERS = ("dmy", "mdy", "ymd")


def is_date(cell: Cell) -> bool:
    """Whether a cell is a date by its looks alone, which a bare number is not."""
    if isinstance(cell, str):
        return 6 <= len(cell) <= 60 and bool(_text_readings(cell))
    return isinstance(cell, date) or hasattr(cell, "to_timestamp")


def is_date_number(cell: Cell) -> bool:
    """Whether a cell could be a date such as 20240131, or a spreadsheet's day number."""
    return not is_date(cell) and bool(_readings(cell))


def time_of_day(cell: Cell) -> timedelta | None:
    """The time in a cell such as `06:00`, `06:00-07:00` or `6`, if it is one."""
    if isinstance(cell, timedelta):
        return cell
    if isinstance(cell, time):
        return timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second)
    text = re.sub(r"\s*[-–]\s*\d\d?:\d\d$|\.0$", "", str(cell).lower())
    clock = _CLOCK.match(f"{text}:00" if text.isdigit() else text)
    return _elapsed(clock) if clock else None


def read_dates(
    table: Table, column: int, rows: Sequence[int], day_first: bool | None
) -> list[datetime | None]:
    """The date in each of `rows`, or None where the cell is no date."""
    cells = {table.rows[row][column]: row for row in reversed(rows)}
    readings = {cell: found for cell in reversed(cells) if (found := _readings(cell))}

    def quote(cell: Cell) -> str:
        return f"{table.at(cells[cell], column)}: {cell!r}"

    texts = [cell for cell in readings if isinstance(cell, str)]
    stored = [cell for cell in readings if isinstance(cell, date)]
    late = all(len(readings[cell]) < 3 for cell in texts)
    if len(texts) > 1 and len(stored) > 1 and late and all(cell.day <= 12 for cell in stored):
        raise InputError(
            f"{quote(texts[0])} is text, while the dates up to the 12th are stored as dates: the "
            "spreadsheet has probably swapped their day and month. Use the file it was made from."
        )
    orders = _ORDERS if day_first is None else ("dmy" if day_first else "mdy",)
    valid = [order for order in orders if all(order in found for found in readings.values())]
    if not valid:
        misfits = [next(c for c in readings if order not in readings[c]) for order in orders[:2]]
        if day_first is not None:
            raise InputError(
                f"{quote(misfits[0])} is no date with the {'day' if day_first else 'month'} "
                "first. Correct it, or leave out --day-first and --month-first."
            )
        raise InputError(
            f"{quote(misfits[0])} has the month first, but {quote(misfits[1])} the day. "
            "Write all dates one way, best as 2024-01-31."
        )
    order = valid[0]
    doubtful = [c for c, found in readings.items() if len({found[o] for o in valid}) > 1]
    if doubtful:
        steps = {o: _regular_step(found[o] for found in readings.values()) for o in valid}
        regular = [o for o in valid if steps[o]]
        daily = [o for o in regular if steps[o] == "day"]
        usual = [o for o in valid if o != "ymd"]
        remedy = "--day-first or --month-first (day_first= in Python)"
        if len(regular) == 1:
            order = regular[0]
        elif len(usual) == 1 or (order == "dmy" and re.match(r"\d+\.", doubtful[0])):
            order = usual[0]  # nobody writes the month first with points
        elif daily:
            order = daily[0]
            table.warn(
                f"{quote(doubtful[0])} was read as {readings[doubtful[0]][order]:%Y-%m-%d}, so "
                f"that the rows are days in a row. If they are months, give {remedy}."
            )
        else:
            raise InputError(
                f"{quote(doubtful[0])} is ambiguous: either the day or the month may come "
                f"first. Give {remedy}."
            )
    return [readings.get(table.rows[row][column], {}).get(order) for row in rows]


def _regular_step(moments: Iterable[datetime]) -> str | None:
    """The step of the dates, if they form a sequence with hardly a break."""
    days = sorted({moment.date() for moment in moments})
    steps = [(later - earlier).days for earlier, later in pairwise(days)]
    if not steps:
        return None
    if max(steps) <= 7:
        return "day"
    return "month" if len(steps) > 1 and min(steps) >= 28 and max(steps) <= 31 else None


def _readings(cell: Cell) -> Readings:
    if hasattr(cell, "to_timestamp"):  # a pandas Period
        cell = cell.to_timestamp()
    if isinstance(cell, date):
        moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        return dict.fromkeys(_ORDERS, moment)
    text = str(cell)
    if not re.fullmatch(r"(\d{5}|\d{8})([.,]\d+)?", text):
        return _text_readings(text)
    number = float(text.replace(",", "."))
    if _SERIAL_DAYS[0] < number < _SERIAL_DAYS[1]:
        moment = datetime(1899, 12, 30) + timedelta(minutes=round(number * 1440))
        return dict.fromkeys(_ORDERS, moment)
    return _text_readings(f"{text[:4]}-{text[4:6]}-{text[6:8]}") if number > 1e7 else {}


@lru_cache(maxsize=4096)
def _text_readings(text: str) -> Readings:
    plain = unicodedata.normalize("NFKD", text.lower().replace("–", "-"))
    plain = _WEEKDAY.sub("", plain.encode("ascii", "ignore").decode())
    elapsed, zone = timedelta(), None
    if clock := _CLOCK.search(plain):
        plain, elapsed = plain[: clock.start()], _elapsed(clock)
        if clock[6] and int(clock[7]) < 15:
            offset = timedelta(hours=int(clock[7]), minutes=int(clock[8] or 0))
            zone = timezone(offset if clock[6] == "+" else -offset)
        elif clock[5] in ("z", "utc"):
            zone = timezone(timedelta())
    readings = {}
    for order, (year, month, day) in _calendar_fields(plain).items():
        number = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 70 else 1900)
        if len(year) in (2, 4) and 1900 <= number <= 2200:
            try:
                readings[order] = datetime(number, int(month), int(day), tzinfo=zone) + elapsed
            except ValueError:
                continue
    return readings


def _calendar_fields(text: str) -> dict[str, tuple[str, str, str]]:
    """Year, month and day under each order."""
    if match := re.fullmatch(r"(\d{1,4})([-./]) ?(\d\d?)\2 ?(\d{1,4})\.?", text):
        first, _, second, third = match.groups()
        if len(first) == 4:
            return dict.fromkeys(_ORDERS, (first, second, third))
        return {
            "dmy": (third, second, first),
            "mdy": (third, first, second),
            "ymd": (first, second, third),
        }
    if match := re.fullmatch(r"(\d{4})[-/](\d\d)|(\d\d)/(\d{4})", text):
        return dict.fromkeys(_ORDERS, (match[1] or match[4], match[2] or match[3], "1"))
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)
    words, numbers = re.findall(r"[a-z]+", text), re.findall(r"\d+", text)
    if len(words) != 1 or len(words[0]) < 3 or "_" in text:
        return {}
    months = [str(i) for i, names in enumerate(_MONTHS, 1) if f" {words[0]}" in f" {names}"]
    if len(numbers) == 1 and len(numbers[0]) == 4:
        numbers.append("1")
    if len(months) != 1 or len(numbers) != 2:
        return {}
    year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    return dict.fromkeys(_ORDERS, (year, months[0], day))


def _elapsed(clock: re.Match[str]) -> timedelta:
    hour = int(clock[1])
    if clock[4]:
        hour = hour % 12 + 12 * (clock[4] == "pm")
    return timedelta(hours=hour, minutes=int(clock[2]), seconds=int(clock[3] or 0))
