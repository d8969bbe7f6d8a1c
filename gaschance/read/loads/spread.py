"""A synthetic Gaussian demand around one nomination."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gaschance import limits
from gaschance.describe import Gaussian, Network, values
from gaschance.describe.values import Floats
from gaschance.errors import InputError, listing

CORRELATION = 0.5
_MOST_EXACT = 300  # loads up to which a full matrix is small enough


def checked_spread(spread: Any, correlation: Any) -> tuple[float, float]:
    """The two numbers, with the default correlation filled in."""
    size = values.number(spread, "spread", minimum=0)
    if size > 1:
        raise InputError(
            f"spread is a standard deviation as a share of the load, so it is at most 1, not "
            f"{size:g}. For {size:g}%, write {size / 100:g}."
        )
    shared = CORRELATION if correlation is None else values.number(correlation, "correlation")
    if not 0 <= shared <= 1:
        raise InputError(f"correlation must lie between 0 and 1, not {shared:g}. Try 0.5.")
    return size, shared


def spread_demand(
    network: Network, loads: Mapping[str, float], spread: float, correlation: float
) -> tuple[Gaussian, tuple[str, ...]]:
    """The law, and notes that call it synthetic.

    Exit `i` has the mean `m_i` of its nomination, the standard deviation `spread · |m_i|`, and
    the same `correlation` with every other exit. A further entry supplies its nominated share of
    the exits' total.
    """
    others = [n.id for n in network.nodes if n.kind == "entry" and n.id not in network.supplies]
    if missing := [name for name in (*network.exits, *others) if name not in loads]:
        raise InputError(
            f"its nomination has no single flow for {listing(missing)}. "
            "Add it, with the value 0 if nothing flows."
        )
    further = [name for name in others if loads[name]]
    nodes = (*network.exits, *further)
    mean = np.array([loads[name] for name in nodes], dtype=float)
    exits, supplies = np.split(mean, [len(network.exits)])
    total = exits.sum()
    shares = supplies / total if total > 0 else np.zeros(len(further))
    common = spread * math.sqrt(correlation) * np.abs(exits)
    own = spread**2 * (1 - correlation) * exits**2
    covariance, remark = _covariance(common, own, shares)
    note = (
        f"The demand is synthetic: a Gaussian around the nomination, with a spread of {spread:g} "
        f"and a correlation of {correlation:g} between exits."
        if spread
        else "The demand is synthetic: the loads of the nomination, without any variation."
    )
    if spread and shares.any():
        note += " Further entries supply their nominated share of the exits' total."
    if not exits.any():
        remark = ("The nomination has no load at any exit, so nothing is random.",)
    return Gaussian(nodes, mean, covariance), (note, *remark)


def _covariance(common: Floats, own: Floats, shares: Floats) -> tuple[Any, tuple[str, ...]]:
    """Of exits with the covariance `common·commonᵀ + diag(own)`, and `shares` of their total.

    One factor cannot tie the entries to the exits' own variations, whose sum has the variance `V`.
    With many exits that is small beside `C²`, where `C = Σ common`. The entries then follow the
    factor alone, by just so much that the balance keeps its variance `(1 + Σ shares)² (C² + V)`.
    """
    together, apart, rest = common.sum(), own.sum(), 1 + shares.sum()
    following, remark = together, ""
    if apart and shares.any():
        room = rest**2 * (together**2 + apart) - apart
        size = len(common) + len(shares)
        expressible = room >= 0 and abs(shares.sum()) > 0.01
        if size <= _MOST_EXACT or (not expressible and size <= limits.DENSE_LOADS):
            exits = np.outer(common, common) + np.diag(own)
            across = np.outer(shares, exits.sum(axis=0))
            among = np.outer(shares, shares) * exits.sum()
            return np.block([[exits, across.T], [across, among]]), ()
        if expressible:
            following = (math.copysign(math.sqrt(room), rest) - together) / shares.sum()
        balance = math.hypot(together + shares.sum() * following, math.sqrt(apart))
        deviation = math.sqrt(together**2 + apart)
        remark = (
            "With so many exits, further entries follow only what the exits have in common. Their "
            f"standard deviation is {abs(following) / deviation:.1%} of the exact one, and the "
            f"balancing entry's is {balance:.4g} where {abs(rest) * deviation:.4g} is exact."
        )
    factors = np.concatenate([common, shares * following])[:, None]
    variances = np.concatenate([own, np.zeros(len(shares))])
    return {"factors": factors, "variances": variances}, (remark,) if remark else ()
