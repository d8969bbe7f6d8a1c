"""How often the demand breaks the lower flow limits that a reader left out."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from gaschance.describe import Demand, Network
from gaschance.describe.demand.law import Part
from gaschance.describe.values import Floats

_TOLERATED = 0.01
_NUMBERS = 2**19  # drawn for a law that has no closed form
_MOST_NAMED = 4


def broken_floors(network: Network, demand: Demand, floors: Mapping[str, float]) -> tuple[str, ...]:
    """A sentence on the `floors`, least loads or supplies by node, that over 1% of loads break."""
    place = {name: index for index, name in enumerate(demand.nodes)}
    if len(network.supplies) == 1:
        place[network.balancing_entry] = len(demand.nodes)
    names = [name for name in floors if name in place]
    if not names:
        return ()
    signs = np.zeros(len(demand.nodes) + 1)
    least = np.full(len(signs), -np.inf)
    for name in names:
        signs[place[name]] = 1 if network.node[name].kind == "exit" else -1
        least[place[name]] = floors[name] - 1e-9 * abs(floors[name])
    below = sum(part.weight * _below(part, signs, least) for part in demand.parts)
    shares = {name: np.asarray(below)[place[name]] for name in names}
    broken = [name for name, share in shares.items() if share > _TOLERATED]
    if not broken:
        return ()
    broken.sort(key=lambda name: (name != network.balancing_entry, -shares[name]))
    named = ", ".join(
        f"{'the balancing entry ' * (name == network.balancing_entry)}{name!r} falls below "
        f"{floors[name]:g} in {shares[name]:.0%}"
        for name in broken[:_MOST_NAMED]
    )
    rest = f", and {len(broken) - _MOST_NAMED} more in over 1%" if broken[_MOST_NAMED:] else ""
    return (
        "Not enforced: lower flow limits, such as the sign of a supply or load, that the demand's "
        f"scenarios break. The flow at {named}{rest}. Those scenarios may count as feasible.",
    )


def _below(part: Part, signs: Floats, least: Floats) -> Floats:
    """The probability of `sign · load < least` at each node, and last at the balancing entry."""
    if part.days is not None:
        return np.mean(signs * _balanced(part.days) < least, axis=0)
    own = np.zeros(len(part.center)) if part.own is None else part.own
    if part.box is None and not part.logarithmic:
        variance = np.square(_balanced(part.factor.T)).sum(axis=0) + np.append(own**2, own @ own)
        gap = least - signs * _balanced(part.center)
        scores = np.where(variance > 0, gap / np.sqrt(np.maximum(variance, 1e-300)), 0.0)
        law = special.ndtr(scores) if math.isinf(part.dof) else special.stdtr(part.dof, scores)
        return np.where(variance > 0, law, gap > 0)
    count = max(_NUMBERS // len(own), 1000)
    loads = part.at(np.random.default_rng(0).standard_normal((count, part.rank)))
    loads = loads[part.inside(loads)]
    return np.sum(signs * _balanced(loads) < least, axis=0) / max(len(loads), 1)


def _balanced(loads: Floats) -> Floats:
    return np.concatenate([loads, -loads.sum(axis=-1, keepdims=True)], axis=-1)
