"""Derivatives, in the inputs, of constraints at the typical load."""

import numpy as np

from gaschance.describe.values import Floats
from gaschance.flow.tree.certain import margin_scales
from gaschance.flow.tree.constraints import Constraints
from gaschance.flow.tree.feasibility import NONE
from gaschance.flow.tree.inputs import Inputs


class Margins:
    """The scaled `values` of `constraints` at `point`, with their `jacobian` and `hessian`."""

    def __init__(self, inputs: Inputs, constraints: Constraints, point: Floats) -> None:
        self._inputs, self._point = inputs, point
        tree, columns = inputs.tree, inputs.layout.columns
        table, least = inputs.table(point), inputs.typical_flow
        scales = margin_scales(inputs, constraints)
        self.values = constraints.margins(table, least) / scales

        # rising[v, j] and falling[v, j]: whether arc v lies on the upper or lower path of pair j.
        arcs, ends = np.arange(len(tree))[:, None], table["end"][:, None]
        below_top = (arcs > constraints.top) & constraints.is_pair
        rising, falling = (
            (below_top & (arcs <= node) & (node < ends)) / scales
            for node in (constraints.upper, constraints.lower)
        )
        most = least + table["extra"]
        self._falling, self._most, self._resistance = falling, most, table["resistance"]
        slopes = np.zeros((inputs.layout.size + 1, len(constraints)))  # row NONE is discarded
        slopes[: len(tree)] = -falling * (2 * table["resistance"] * abs(most))[:, None]
        slopes[columns[:, 0]] = (rising.T * least * abs(least) - falling.T * most * abs(most)).T
        pairs, caps = np.flatnonzero(constraints.is_pair), np.flatnonzero(constraints.upper == NONE)
        slopes[columns[constraints.lower[pairs], 1], pairs] = -1 / scales[pairs]
        slopes[columns[constraints.upper[pairs], 2], pairs] = 1 / scales[pairs]
        slopes[constraints.lower[caps], caps] = -1 / scales[caps]
        self._slopes = slopes[:-1]
        self.jacobian = inputs.gradient(point, self._slopes).T

    def hessian(self, weights: Floats) -> Floats:
        """The Hessian of `weights @ values`."""
        layout = self._inputs.layout
        arcs, load = np.arange(len(self._most)), self._falling @ weights
        half = np.zeros((layout.size + 1, layout.size))
        half[layout.columns[:, 0], arcs] = -2 * load * abs(self._most)
        half[arcs, arcs] = -load * self._resistance * np.sign(self._most)
        return self._inputs.hessian(self._point, self._slopes @ weights, half[:-1])
