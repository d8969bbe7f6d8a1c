"""From observed loads to a demand law."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from gaschance.describe.demand import (
    Demand,
    Gaussian,
    Lognormal,
    Mixture,
    Observed,
    Student,
    TruncatedGaussian,
)
from gaschance.describe.history import History
from gaschance.describe.values import Floats
from gaschance.errors import InputError, suggestion
from gaschance.fit.lognormal import fit_lognormal
from gaschance.fit.mixture import fit_seasons, fit_temperature
from gaschance.fit.moments import fit_gaussian
from gaschance.fit.student import fit_student
from gaschance.fit.truncated import fit_truncated

_FITS: dict[str, tuple[type[Demand], Callable[[History], Demand]]] = {
    "gaussian": (Gaussian, lambda history: fit_gaussian(history.nodes, history.loads)),
    "truncated": (TruncatedGaussian, fit_truncated),
    "student": (Student, fit_student),
    "lognormal": (Lognormal, fit_lognormal),
    "seasons": (Mixture, fit_seasons),
    "temperature": (Mixture, fit_temperature),
    "observed": (Observed, lambda history: Observed(history.nodes, history.loads)),
}
LAWS = tuple(_FITS)


def fit_demand(history: History, law: str = "gaussian") -> Demand:
    """Fit one of `LAWS` to the rows of `history`.

    In every law a constant column keeps a variance of exactly 0, and equal columns stay equal.
    Neither the flow unit nor the order of the columns changes the fit. Where a fit has to
    compromise, as with fewer rows than random loads, an `InputWarning` says how.
    """
    if not isinstance(history, History):
        raise InputError(
            f"a law is fitted to a History, not to a {type(history).__name__}. "
            "Pass the file or DataFrame to read_history first."
        )
    if law not in LAWS:
        raise InputError(f"the law {law!r} is unknown. {suggestion(law, LAWS)}")
    if len(history) < 2:
        raise InputError(
            "one row of loads is not a history: it shows no variation. Supply one row for each "
            "day, ideally a year or more (--history FILE)."
        )
    return _FITS[law][1](history)


def law_of(demand: Demand, history: History) -> str | None:
    """The one of `LAWS` whose fit to `history` is `demand`, if any."""
    given = _outline(demand)
    for law in (law for law, (kind, _) in _FITS.items() if type(demand) is kind):
        with suppress(InputError):
            fitted = fit_demand(history, law)
            outline = _outline(fitted)
            alike = fitted.nodes == demand.nodes and outline.shape == given.shape
            if alike and np.allclose(outline, given, rtol=1e-4, atol=1e-9 * np.abs(given).max()):
                return law
    return None


def _outline(demand: Demand) -> Floats:
    """The centre and the spread of each load in each part of the law."""
    centers = (part.center for part in demand.parts)
    return np.concatenate([*centers, *(part.deviations for part in demand.parts)])
