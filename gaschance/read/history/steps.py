"""The time that each row of a history stands for, which turns its amounts into rates."""

import calendar
from collections.abc import Sequence
from datetime import datetime
from itertools import groupby

import numpy as np

from gaschance.describe.values import Floats
from gaschance.read.history.rows import Key, instant

_HOUR, _DAY = 3600.0, 86400.0
_NAMES = {_HOUR: "hour", _DAY: "day", 7 * _DAY: "week"}


def regular_step(keys: Sequence[Key]) -> tuple[str, Floats] | None:
    """The name of the step between `keys` and its seconds for each, if there is one step.

    Rows may be missing, but a stretch with another step is irregular. A day has 24 hours, also
    when the clocks change.
    """
    moments = [key for key in keys if isinstance(key, datetime)]
    distinct = sorted(set(moments), key=instant)
    if len(moments) < len(keys) or len(distinct) < 3:
        return None
    gaps = np.diff([instant(moment) for moment in distinct])
    if gaps.min() >= _DAY - _HOUR:
        days = np.round(gaps / _DAY) * _DAY
        gaps = np.where(np.abs(gaps - days) <= _HOUR, days, gaps)
    step = float(gaps.min())
    if 28 * _DAY <= step <= 31 * _DAY and (_month_ends(distinct) or _month_starts(distinct)):
        if not _steady(np.diff([12.0 * moment.year + moment.month for moment in distinct]), 1):
            return None
        return "month", np.array([_days_in_month(moment) * _DAY for moment in moments])
    if not 0 < step < 28 * _DAY or not _steady(gaps, step):
        return None
    return step_name(step), np.full(len(keys), step)


def step_name(seconds: float) -> str:
    """Such as "day" or "15 minutes"."""
    for size, word in ((_DAY, "days"), (_HOUR, "hours"), (60.0, "minutes")):
        if seconds % size == 0:
            return _NAMES.get(seconds, f"{seconds / size:g} {word}")
    return f"{seconds:g} seconds"


def _steady(gaps: Floats, step: float) -> bool:
    other_step = any(gap != step and len(list(run)) > 3 for gap, run in groupby(gaps.tolist()))
    return bool(not (gaps % step).any() and np.mean(gaps == step) > 0.5 and not other_step)


def _days_in_month(moment: datetime) -> int:
    return calendar.monthrange(moment.year, moment.month)[1]


def _month_starts(moments: list[datetime]) -> bool:
    return {moment.day for moment in moments} in ({1}, {15})


def _month_ends(moments: list[datetime]) -> bool:
    return all(moment.day == _days_in_month(moment) for moment in moments)
