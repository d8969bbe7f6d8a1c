"""Blurred scenarios: a sample without sharp bends, for a solver to find its way on.

A ray can graze a constraint between two branches. The stretch that fails then opens like a square
root, and traps Newton's method. A blurred scenario keeps its loads, and instead shifts every bound
by one standard normal number times a small rate. So it crosses each constraint once, head on.
"""

import numpy as np

from gaschance.describe.demand import Part
from gaschance.describe.values import Floats
from gaschance.flow.tree.constraints import tightest
from gaschance.flow.tree.inputs import Inputs

BLUR = 0.15  # in standard deviations of each constraint
_LEAST_SPREAD = 0.01  # as a share of a typical squared pressure


def blur_rates(inputs: Inputs, part: Part, table: np.ndarray) -> Floats:
    """For each position, the rates for its lower bound on squared pressure and its flow limits."""
    tree = inputs.tree
    flow, changes = (tree.flows(inputs.load_positions, loads) for loads in part.linearised())
    constraints = tightest(tree, table, flow, inputs.layout.zone)
    pairs = constraints[constraints.is_pair]
    spreads = np.full(len(tree), _LEAST_SPREAD * inputs.square_scale)
    found = np.linalg.norm(pairs.slopes(table, flow, changes), axis=1)
    # A pair that is close to its bound, but safely so, must not be blurred across it.
    least = np.clip(pairs.margins(table, flow), 1e-3 * spreads[0], spreads[0])
    spreads[pairs.lower] = np.maximum(found, least)
    return BLUR * np.column_stack([spreads, inputs.flow_spread])
