"""The exact robust test of single load vectors, in O(nodes) each.

A constraint is a pair of positions `(upper, lower)`: the upper pressure bound at one against the
lower bound at the other, as in (13) of the paper. `(NONE, v)` is the largest flow allowed at `v`,
and `(v, NONE)` the smallest. Nothing here is shared with the ray kernel, which it checks.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gaschance.describe import Case
from gaschance.describe.case import Capacity
from gaschance.describe.values import Booleans, Floats, Integers
from gaschance.errors import InputError
from gaschance.flow.tree.arrays import Tree
from gaschance.machine import compiled, inner

NONE = -1
ROUNDING = 1e-12
"""A relative violation this small is rounding: a load exactly at its limit is feasible."""


def is_feasible(
    case: Case, loads: ArrayLike, capacity: Capacity = None, *, nodes: Sequence[str] | None = None
) -> Booleans:
    """Whether `loads` stay feasible under every extra nomination between 0 and `capacity`.

    `loads` has the shape (n,) or (scenarios, n), in the order of `nodes`, by default
    `case.demand.nodes`. The answer has the shape () or (scenarios,).
    """
    tree = Tree(case.network)
    names = case.demand.nodes if nodes is None else nodes
    rows = load_rows(loads, len(names))
    table = tree.selling(case.capacity_vector(capacity))
    failed = worst_failures(table, tree.positions(names), np.atleast_2d(rows))
    return (failed.max(axis=1) == NONE).reshape(rows.shape[:-1])[()]


def load_rows(loads: ArrayLike, count: int, dimensions: tuple[int, ...] = (1, 2)) -> Floats:
    """`loads` as a checked vector, or rows of vectors, of `count` numbers."""
    rows = np.array(loads, dtype=float, order="C")
    if rows.ndim not in dimensions or rows.shape[-1] != count or not np.isfinite(rows).all():
        raise InputError(
            f"loads must be finite, with {count} in each row, one for each demand node; "
            f"got the shape {rows.shape}."
        )
    return rows


@compiled
def worst_failures(table: np.ndarray, positions: Integers, loads: Floats) -> Integers:
    """For each row of `loads`, its most violated constraint, or `(NONE, NONE)` if it has none."""
    failed = np.empty((len(loads), 2), dtype=np.int64)
    flow = np.empty(len(table))
    bounds = np.empty((len(table), 2))
    owners = np.empty((len(table), 2), dtype=np.int64)
    for row in range(len(loads)):
        for v in range(len(table)):
            flow[v] = 0.0
        for column in range(len(positions)):
            flow[positions[column]] = loads[row, column]
        for v in range(len(table) - 1, 0, -1):
            flow[table[v].parent] += flow[v]
        failed[row, 0], failed[row, 1] = _sweep(table, flow, bounds, owners)
    return failed


@compiled
def headroom(table: np.ndarray, flow: Floats, exits: Integers, most: Floats, keep: bool) -> Floats:
    """The capacity, up to `most`, that each of `exits` can add while `flow` stays feasible.

    With `keep`, each exit sells its share before the next is tried. `table` is overwritten.
    """
    room = np.zeros(len(exits))
    bounds = np.empty((len(table), 2))
    owners = np.empty((len(table), 2), dtype=np.int64)
    for index in range(len(exits)):
        good, bad, sold = 0.0, 2 * most[index], 0.0
        for step in range(25):
            trial = (good + bad) / 2
            if step == 24 or good == most[index]:
                trial = good if keep else 0.0
            v = exits[index]
            while v >= 0:
                table[v].extra += trial - sold
                v = table[v].parent
            sold = trial
            if step == 24 or good == most[index]:
                break
            if max(_sweep(table, flow, bounds, owners)) == NONE:
                good = trial
            else:
                bad = trial
        room[index] = good
    return room


@compiled
def largest_factors(table: np.ndarray, flows: Floats) -> Floats:
    """For each row of `flows`, the largest multiple of the capacity in `table` that is feasible.

    It is 0 where not even 0 is, and infinite where nothing limits it.
    """
    factors, trial = np.zeros(len(flows)), table.copy()
    bounds = np.empty((len(table), 2))
    owners = np.empty((len(table), 2), dtype=np.int64)
    for row in range(len(flows)):
        good, bad, factor = 0.0, np.inf, 1.0
        for _ in range(50):
            for v in range(len(table)):
                trial[v].extra = factor * table[v].extra
            if max(_sweep(trial, flows[row], bounds, owners)) == NONE:
                good = factor
            else:
                bad = factor
            factor = 2 * good if bad == np.inf else (good + bad) / 2
        factors[row] = np.inf if bad == np.inf else good
    return factors


@inner
def _sweep(table: np.ndarray, flow: Floats, bounds: Floats, owners: Integers) -> tuple[int, int]:
    """Carry each subtree's tightest bounds to its parent, and compare where branches meet.

    The upper bound is tightest with no extra nomination, the lower bound with all of it.
    """
    worst, upper, lower = ROUNDING, NONE, NONE
    reference = 1e-300
    for v in range(len(table)):
        bounds[v, 0], bounds[v, 1] = table[v].low, table[v].high
        owners[v, 0] = owners[v, 1] = v
        reference = max(reference, abs(flow[v]) + table[v].extra)
    for v in range(len(table) - 1, -1, -1):
        row = table[v]
        least, most = flow[v], flow[v] + row.extra
        if row.flow_min - least > worst * reference:
            worst, upper, lower = (row.flow_min - least) / reference, v, NONE
        if most - row.flow_max > worst * reference:
            worst, upper, lower = (most - row.flow_max) / reference, NONE, v
        if v == 0:
            break
        p = row.parent
        low = bounds[v, 0] + row.resistance * most * abs(most) if row.passes_low else -np.inf
        high = bounds[v, 1] + row.resistance * least * abs(least) if row.passes_high else np.inf
        size = table[p].high + 1.0
        if low - bounds[p, 1] > worst * size:
            worst, upper, lower = (low - bounds[p, 1]) / size, owners[p, 1], owners[v, 0]
        if bounds[p, 0] - high > worst * size:
            worst, upper, lower = (bounds[p, 0] - high) / size, owners[v, 1], owners[p, 0]
        if low > bounds[p, 0]:
            bounds[p, 0], owners[p, 0] = low, owners[v, 0]
        if high < bounds[p, 1]:
            bounds[p, 1], owners[p, 1] = high, owners[v, 1]
    return upper, lower
