"""Worst nominations where two paths part inside a block with cycles, or a limit lies on one.

Finding the worst is hard in general. But few corners matter, and an ascent finds them: nominate
wherever that lowers the margin, solve, and repeat.
"""

from typing import NamedTuple

import numpy as np

from gaschance.describe.values import Floats
from gaschance.flow.constraints.catalogue import EVERYTHING, Key, Limit, Pair, corner_of, nominating
from gaschance.flow.constraints.margins import Probe
from gaschance.flow.constraints.table import Constraints
from gaschance.flow.hydraulics.layout import NONE
from gaschance.flow.hydraulics.system import System

_MOST_UPPERS, _MOST_LOWERS = 32, 64  # of one scenario
_ASCENTS = 4
_NEGLIGIBLE = 0.02  # a gain in margin, in standard deviations


class Doubt(NamedTuple):
    """A constraint whose corner is a first guess, and the row of the scenario that raised it."""

    key: Key
    scenario: int


def crossings(
    system: System, capacity: Floats, loads: Floats, sweep: np.ndarray, count: int
) -> list[Pair]:
    """The `count` pairs across a block that look tightest, when linearised halfway up the box."""
    layout, block = system.layout, system.layout.blocks[1]
    lefts = np.flatnonzero((block != NONE) & (sweep["offered"] < sweep["rival"]))
    if not len(lefts):
        return []
    states, _ = system.solve(loads[None], capacity[None] / 2, 1e-8)
    ceilings, floors = (sweep[name] - states[0, : layout.size] for name in ("ceiling", "floor"))
    rights = np.flatnonzero(np.isin(block, block[lefts]))
    lefts = lefts[np.argsort(ceilings[lefts], kind="stable")[:_MOST_UPPERS]]
    rights = rights[np.argsort(-floors[rights], kind="stable")[:_MOST_LOWERS]]
    nodes, place = np.unique(np.concatenate([lefts, rights]), return_inverse=True)
    seeds = np.zeros((len(nodes), states.shape[1]))
    seeds[np.arange(len(nodes)), nodes] = 1.0
    slopes = system.adjoints(states, 0 * nodes, seeds)[:, layout.exits]
    left, right = slopes[place[: len(lefts)]], slopes[place[len(lefts) :]]
    sold = capacity[layout.exits]
    swing = np.abs(right[:, None, sold > 0] - left[:, sold > 0]) @ sold[sold > 0] / 2
    margins = ceilings[lefts] - floors[rights, None] - swing
    margins[(block[rights, None] != block[lefts]) | (rights[:, None] == lefts)] = np.inf
    best, least = margins.argmin(axis=1), margins.min(axis=1)
    # The linearisation is rough, so a pair need only come close to beating what is known.
    excess = least - (sweep["outside"] - sweep["floor"])[rights]
    hopeful = np.flatnonzero(excess < 0.2 * swing[np.arange(len(rights)), best])
    chosen = hopeful[np.argsort(least[hopeful], kind="stable")[:count]]
    if not len(chosen):
        return []
    corners = [_descending(right[j] - left[best[j]]) for j in chosen.tolist()]
    found = list(zip(lefts[best[chosen]], rights[chosen], corners, strict=True))
    # At such a corner, exact flows may show that another pair of the block is tighter.
    for corner, own in dict.fromkeys(zip(corners, block[rights[chosen]], strict=True)):
        extra = np.zeros(len(capacity))
        extra[layout.exits] = sold * nominating(corner, len(sold))
        (state,), _ = system.solve(loads[None], extra[None], 1e-8)
        a, b = lefts[block[lefts] == own], rights[block[rights] == own]
        upper = a[np.argmin(sweep["ceiling"][a] - state[a])]
        if len(b := b[b != upper]):
            found.append((upper, b[np.argmax(sweep["floor"][b] - state[b])], corner))
    return [
        Pair(int(sweep["upper"][a]), int(sweep["lower"][b]), int(a), int(b), corner)
        for a, b, corner in dict.fromkeys(found)
    ]


def worst_corners(
    known: Constraints, point: Floats, scenarios: Floats, doubts: list[Doubt]
) -> list[Key]:
    """Those of `doubts` that, after an ascent, are clearly tighter than their rivals in `known`."""
    inputs, where = known.hydraulics.inputs, np.array([doubt.scenario for doubt in doubts])
    keys, trials = [doubt.key for doubt in doubts], {i: d.key for i, d in enumerate(doubts)}
    values, slopes = np.full(len(keys), np.inf), np.zeros((len(keys), inputs.exit_count))
    tolerances = np.zeros(len(keys))
    for _ in range(_ASCENTS):
        table, tried = Constraints(known.catalogue, trials.values()), np.array(list(trials))
        number = {key: j for j, key in enumerate(table.keys)}
        chosen = np.array([number[key] for key in trials.values()])
        margins = Probe(table, chosen, where[tried]).at(point, scenarios)
        better = margins.values <= values[tried]
        kept, last, trials = tried[better], trials, {}
        values[kept], slopes[kept] = margins.values[better], margins.in_nominations()[better]
        spreads = np.linalg.norm(margins.in_loads() * inputs.case.demand.deviations, axis=1)
        tolerances[kept] = (_NEGLIGIBLE * spreads + 1e-9 * table.units[chosen])[better]
        for i in kept.tolist():
            keys[i] = last[i]
            if (corner := _descending(slopes[i])) != keys[i].corner:
                trials[i] = keys[i]._replace(corner=corner)
        if not trials:
            break
    rivals = _tightest_rivals(known, point, scenarios, keys, where)
    # An exit that sells nothing yet counts a little, so that the gradient there is right too.
    sizes = np.maximum(point[: inputs.exit_count], 0.1 * inputs.flow_scale)
    corners = {
        key.corner: nominating(key.corner, len(sizes))
        for key in known.keys
        if isinstance(key, Limit) or key.left != key.right
    }
    found = []
    for i in np.argsort(values - rivals, kind="stable").tolist():
        if values[i] < rivals[i] - tolerances[i]:
            corner, own = keys[i].corner, nominating(keys[i].corner, len(sizes))
            if corners:  # one that is in use costs no further solves
                losses = (np.array(list(corners.values())) != own) @ (np.abs(slopes[i]) * sizes)
                corner = list(corners)[losses.argmin()] if losses.min() < tolerances[i] else corner
            corners.setdefault(corner, own)
            found.append(keys[i]._replace(corner=corner))
    return found


def _descending(slopes: Floats) -> bytes:
    """The corner that lowers a margin with these slopes most. Where they vanish, exits nominate."""
    return corner_of(slopes < 1e-9 * np.abs(slopes).max()) if slopes.any() else EVERYTHING


def _tightest_rivals(
    known: Constraints, point: Floats, scenarios: Floats, keys: list[Key], where: np.ndarray
) -> Floats:
    """For each key, the least margin in its scenario of what guards the same minimum or limit."""

    def guarded(key: Key) -> tuple[int, ...]:
        return (key.lower,) if isinstance(key, Pair) else (key.arc, key.side)

    guards: dict[tuple[int, ...], list[int]] = {}
    for j, key in enumerate(known.keys):
        guards.setdefault(guarded(key), []).append(j)
    items = [(i, j) for i, key in enumerate(keys) for j in guards.get(guarded(key), ())]
    least = np.full(len(keys), np.inf)
    if items:
        owner, chosen = np.array(items).T
        np.minimum.at(least, owner, Probe(known, chosen, where[owner]).at(point, scenarios).values)
    return least
