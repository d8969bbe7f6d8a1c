"""Fitting one Gaussian to each season, or to each class of temperature."""

import warnings
from datetime import date

import numpy as np

from gaschance.describe.demand import Mixture
from gaschance.describe.history import History
from gaschance.describe.values import Integers
from gaschance.errors import InputError, InputWarning
from gaschance.fit.moments import Columns, fit_gaussian

_SEASONS = ("December to February", "March to May", "June to August", "September to November")
_LEAST_ROWS = 10
_MOST_CLASSES = 4


def fit_seasons(history: History) -> Mixture:
    """One Gaussian for each meteorological season, weighted by its share of the rows."""
    try:
        months = [date.fromisoformat(text[:10]).month for text in history.dates or ("",)]
    except (TypeError, ValueError):
        raise InputError(
            "the law 'seasons' needs the date of each row, but the history has none that can be "
            "read. Add a date column (--date-column NAME), or choose another law."
        ) from None
    classes = np.array(months) % 12 // 3
    absent = [season for index, season in enumerate(_SEASONS) if index not in classes]
    if absent:
        warnings.warn(
            f"the history has no rows from {' or '.join(absent)}, so the fitted law does not "
            "describe a whole year.",
            InputWarning,
            stacklevel=2,
        )
    return _mixture(history, classes, [f"the season {season}" for season in _SEASONS])


def fit_temperature(history: History) -> Mixture:
    """One Gaussian for each of two to four temperature classes of about equal size, cold first."""
    temperature = history.temperature
    if temperature is None or np.isfinite(temperature).sum() < 2:
        raise InputError(
            "the law 'temperature' needs the temperature of each row, but the history has none. "
            "Add that column (--temperature-column NAME), or choose another law."
        )
    known = np.isfinite(temperature)
    if not known.all():
        warnings.warn(
            f"{(~known).sum():,} of {len(known):,} rows were left out of the fit: they have no "
            "temperature.",
            InputWarning,
            stacklevel=2,
        )
    history, temperature = History(history.nodes, history.loads[known]), temperature[known]
    # Fewer classes are better than classes too small for a covariance of their own.
    needed = max(Columns.of(history.loads).sample.shape[1] + 1, _LEAST_ROWS)
    count = min(max(len(history) // needed, 2), _MOST_CLASSES)
    ranked = np.sort(temperature)
    edges = np.unique(ranked[np.arange(1, count) * len(ranked) // count])
    names = [f"the temperature class below {edges[0]:g}"]
    names += [f"the temperature class from {edge:g}" for edge in edges]
    return _mixture(history, np.searchsorted(edges, temperature, side="right"), names)


def _mixture(history: History, classes: Integers, names: list[str]) -> Mixture:
    groups = [(name, classes == index) for index, name in enumerate(names) if index in classes]
    while len(groups) > 1 and min(sizes := [rows.sum() for _, rows in groups]) < _LEAST_ROWS:
        index = int(np.argmin(sizes))
        small, rows = groups.pop(index)
        neighbour = max(index - 1, 0)
        name, others = groups[neighbour]
        groups[neighbour] = (name, others | rows)
        warnings.warn(
            f"{small} has only {rows.sum()} of the {_LEAST_ROWS} rows that a law of its own "
            f"needs, so it was joined to {name}.",
            InputWarning,
            stacklevel=2,
        )
    return Mixture(
        history.nodes,
        tuple(float(rows.mean()) for _, rows in groups),
        tuple(fit_gaussian(history.nodes, history.loads[rows], name) for name, rows in groups),
    )
