"""From observed loads to a demand law."""

from collections.abc import Callable

from gaschance.describe.demand import Demand, Gaussian
from gaschance.describe.fit_moments import Columns, moments
from gaschance.describe.history import History
from gaschance.errors import InputError, suggestion


def _fit_gaussian(history: History) -> Gaussian:
    columns = Columns.of(history.loads)
    mean, covariance = moments(columns.sample)
    return Gaussian(history.nodes, columns.vector(mean), columns.matrix(covariance))


_FITS: dict[str, Callable[[History], Demand]] = {"gaussian": _fit_gaussian}
LAWS = tuple(_FITS)


def fit_demand(history: History, law: str = "gaussian") -> Demand:
    """Fit one of `LAWS` to the rows of `history`."""
    if law not in LAWS:
        raise InputError(f"the law {law!r} is unknown. {suggestion(law, LAWS)}")
    if len(history) < 2:
        raise InputError(
            "one row of loads is not a history: it shows no variation. Supply one row for each "
            "day, ideally a year or more (--history FILE)."
        )
    return _FITS[law](history)
