"""Splitting a history into rows to fit and rows to test on."""

import datetime
from contextlib import suppress

import numpy as np

from gaschance.describe import History
from gaschance.describe.values import Booleans
from gaschance.errors import InputError

Holdout = float | str | datetime.date
"""The share of the rows to hold out, counted from the latest, or the first day to hold out."""


def split_history(history: History, holdout: Holdout) -> tuple[History, History]:
    """The earlier rows and the held-out rows."""
    held = _held_rows(history, holdout)
    if not held.any() or (~held).sum() < 2:
        span = f" ({min(history.dates)} to {max(history.dates)})" if history.dates else ""
        raise InputError(
            f"the holdout {holdout} takes {held.sum():,} of the history's {len(history):,} rows"
            f"{span}. Choose one that takes at least 1 and leaves at least 2."
        )
    return _rows(history, ~held), _rows(history, held)


def time_blocks(history: History, count: int) -> list[tuple[History, History]]:
    """For each of `count` blocks of successive rows, the other rows and the block."""
    if len(history) < 2 * count:
        raise InputError(
            f"{len(history)} rows are too few for {count} blocks of time. "
            f"Supply {2 * count} at the least, and better a year or more."
        )
    rows = np.arange(len(history))
    order = rows if history.dates is None else np.argsort(history.dates, kind="stable")
    inside = (np.isin(rows, block) for block in np.array_split(order, count))
    return [(_rows(history, ~block), _rows(history, block)) for block in inside]


def _held_rows(history: History, holdout: Holdout) -> Booleans:
    days = None if history.dates is None else np.array([date[:10] for date in history.dates])
    first = _first_day(holdout)
    if first is not None:
        if days is None:
            raise InputError(
                f"the history has no dates, so nothing can be held out from {first}. "
                "Add a column of dates, or give a fraction such as 0.25."
            )
        return days >= first
    order = np.arange(len(history)) if days is None else np.argsort(days, kind="stable")
    held = np.zeros(len(history), dtype=bool)
    held[order[len(history) - round(_share(holdout) * len(history)) :]] = True
    return held


def _first_day(holdout: Holdout) -> str | None:
    if isinstance(holdout, datetime.date):
        return holdout.isoformat()[:10]
    with suppress(ValueError):
        return datetime.date.fromisoformat(str(holdout).strip()).isoformat()
    return None


def _share(holdout: Holdout) -> float:
    try:
        share = float(str(holdout))
    except ValueError:
        share = np.nan
    if not 0 < share < 1:
        remedy = f" For {share:g}%, write {share / 100:g}." if 1 < share < 100 else ""
        raise InputError(
            "holdout must be a fraction between 0 and 1 or a date such as 2024-10-01, "
            f"not {holdout!r}.{remedy}"
        )
    return share


def _rows(history: History, chosen: Booleans) -> History:
    return History(
        history.nodes,
        history.loads[chosen],
        history.dates and tuple(history.dates[row] for row in np.flatnonzero(chosen)),
        None if history.temperature is None else history.temperature[chosen],
    )
