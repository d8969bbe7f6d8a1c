"""From observed loads to a demand law."""

from collections.abc import Callable

from gaschance.describe.demand import Demand
from gaschance.describe.history import History
from gaschance.errors import InputError, suggestion
from gaschance.fit.lognormal import fit_lognormal
from gaschance.fit.mixture import fit_seasons, fit_temperature
from gaschance.fit.moments import fit_gaussian
from gaschance.fit.student import fit_student
from gaschance.fit.truncated import fit_truncated

_FITS: dict[str, Callable[[History], Demand]] = {
    "gaussian": lambda history: fit_gaussian(history.nodes, history.loads),
    "truncated": fit_truncated,
    "student": fit_student,
    "lognormal": fit_lognormal,
    "seasons": fit_seasons,
    "temperature": fit_temperature,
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
    return _FITS[law](history)
