"""Values and sparse derivatives of many algebraic rows at once.

Nodes are grouped by depth, and within a depth by operation. Their arguments are affine in what
lies below, so the chain rule is a few sparse products for each depth, whatever the model's size.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from gaschance.describe.values import Floats, Integers
from gaschance.optimise.nlp.expressions import Form, Node
from gaschance.optimise.nlp.operations import WHERE, Operation


class Pattern:
    """A fixed set of places in a matrix. SciPy drops zeros, but IPOPT needs constant sparsity."""

    def __init__(self, matrix: Any) -> None:
        self._given = entries = matrix.tocoo()
        self._width = matrix.shape[1]
        self._keys, self._slots = np.unique(self._flat(entries), return_inverse=True)
        self.rows, self.columns = np.divmod(self._keys, max(self._width, 1))

    def values(self, matrix: Any) -> Floats:
        """The entries of `matrix` at these places. Raises KeyError if it has others."""
        entries, given, slots = matrix.tocoo(), self._given, self._slots
        data = entries.data
        if not (np.array_equal(entries.row, given.row) and np.array_equal(entries.col, given.col)):
            keys, data = self._flat(entries)[data != 0], data[data != 0]
            slots = np.searchsorted(self._keys, keys)
            if np.any(np.append(self._keys, -1)[slots] != keys):
                raise KeyError("an entry outside the pattern")
        return np.bincount(slots, data, len(self._keys)).astype(float)

    def _flat(self, entries: Any) -> Integers:
        return entries.row.astype(np.int64) * self._width + entries.col


class _Layer:
    """The nodes of one depth. `first` and `second` hold their derivatives in their arguments."""

    def __init__(self, groups: dict[Operation, list[Node]], place: Integers, below: int) -> None:
        self.counts = {operation: len(nodes) for operation, nodes in groups.items()}
        self.span = slice(below, below + sum(self.counts.values()))
        forms: list[Form] = []
        owners, bends, node = [], [np.empty((3, 0), dtype=np.int64)], 0
        for operation, nodes in groups.items():
            each = np.arange(len(nodes))
            starts = len(forms) + len(nodes) * np.arange(operation.arity)
            bends += [
                np.array([node + each, starts[i] + each, starts[j] + each])
                for i, j in operation.second
            ]
            owners += [node + each] * operation.arity
            forms += [item.arguments[i] for i in range(operation.arity) for item in nodes]
            node += len(nodes)
        self.matrix, self.constants = _affine(forms, place, below)
        self.owner = np.concatenate(owners)
        self.bend_owner, self.bend_rows, self.bend_columns = np.hstack(bends)
        self.first, self.second = np.ones(len(forms)), np.ones(len(self.bend_owner))

    def evaluate(self, z: Floats) -> None:
        arguments = self.matrix @ z[: self.span.start] + self.constants
        node, used, bent = self.span.start, 0, 0
        for operation, count in self.counts.items():
            columns = arguments[used : used + count * operation.arity].reshape(-1, count)
            z[node : node + count], slopes, bends = operation.apply(*columns)
            node += count
            for slope in slopes:
                self.first[used : used + count], used = slope, used + count
            for bend in bends:
                self.second[bent : bent + count], bent = bend, bent + count


class Tape:
    """The rows `forms`, over `size` variables and the `nodes` that a `Recorder` found."""

    def __init__(self, forms: Sequence[Form], nodes: Sequence[Node], size: int) -> None:
        grouped: dict[int, dict[Operation, list[int]]] = {}
        for index, node in enumerate(nodes):
            grouped.setdefault(node.depth, {}).setdefault(node.operation, []).append(index)
        # Negative keys index `place` from its end.
        place, below = np.arange(size + len(nodes)), size
        self._layers = []
        for _, groups in sorted(grouped.items()):
            order = np.concatenate(list(groups.values()))
            place[~order] = below + np.arange(len(order))
            members = {operation: [nodes[i] for i in group] for operation, group in groups.items()}
            self._layers.append(_Layer(members, place, below))
            below += len(order)
        self._size, self._z = size, np.full(below, np.nan)
        self._has_branches = any(WHERE in layer.counts for layer in self._layers)
        self._rows, self._constants = _affine(forms, place, below)
        # With every coefficient 1, nothing cancels, and so the patterns hold at any point.
        ones = [layer.matrix.astype(bool).astype(float) for layer in self._layers]
        reach, inner = self._forward(ones, saturate=True)
        self.jacobian_pattern = Pattern(self._rows.astype(bool).astype(float) @ reach)
        self.hessian_pattern = Pattern(self._curvature(np.ones(below), inner))
        self._slopes: tuple[Floats, list[Any]] | None = None

    def linear_part(self) -> tuple[Any, Floats, Any]:
        """Each row's coefficients of the variables, its constant, and whether that is all of it."""
        is_linear = self._rows[:, self._size :].getnnz(axis=1) == 0
        return self._rows[:, : self._size], self._constants, is_linear

    def values(self, x: Floats) -> Floats:
        """Each row at `x`; NaN or infinite where it is not defined."""
        self._move_to(x)
        return self._rows @ self._z + self._constants

    def jacobian(self, x: Floats) -> Floats:
        """The first derivatives, in the order of `jacobian_pattern`."""
        return self._differentiate(x)[0]

    def hessian(self, x: Floats, weights: Floats) -> Floats:
        """The lower triangle of the Hessian of `weights @ rows`, as in `hessian_pattern`."""
        if not self._layers:
            return np.empty(0)
        inner = self._differentiate(x)[1]
        adjoint = weights @ self._rows
        for layer in reversed(self._layers):
            pulled = adjoint[layer.span][layer.owner] * layer.first
            adjoint[: layer.span.start] += pulled @ layer.matrix
        return self.hessian_pattern.values(self._curvature(adjoint, inner))

    def _move_to(self, x: Floats) -> None:
        if np.array_equal(x, self._z[: self._size]):
            return
        self._z[: self._size] = x
        with np.errstate(all="ignore"):
            for layer in self._layers:
                self._slopes = None
                layer.evaluate(self._z)
                if self._has_branches:  # the branch not taken may be undefined
                    for derivatives in (layer.first, layer.second):
                        np.nan_to_num(derivatives, copy=False, posinf=0.0, neginf=0.0)

    def _differentiate(self, x: Floats) -> tuple[Floats, list[Any]]:
        self._move_to(x)
        if self._slopes is None:
            reach, inner = self._forward([layer.matrix for layer in self._layers])
            self._slopes = (self.jacobian_pattern.values(self._rows @ reach), inner)
        return self._slopes

    def _forward(self, matrices: list[Any], saturate: bool = False) -> tuple[Any, list[Any]]:
        """The derivatives in `x` of all of `z`, and of each layer's arguments."""
        reach, inner = sparse.identity(self._size, format="csr"), []
        for layer, matrix in zip(self._layers, matrices, strict=True):
            inner.append(matrix @ reach)
            if saturate:
                inner[-1].data[:] = 1.0
            gather = sparse.csr_matrix((layer.first, (layer.owner, np.arange(len(layer.owner)))))
            reach = sparse.vstack([reach, gather @ inner[-1]], format="csr")
        return reach, inner

    def _curvature(self, adjoint: Floats, inner: list[Any]) -> Any:
        half = sparse.csr_matrix((self._size, self._size))
        for layer, slopes in zip(self._layers, inner, strict=True):
            rows, columns = layer.bend_rows, layer.bend_columns
            bends = adjoint[layer.span][layer.bend_owner] * layer.second / (1 + (rows == columns))
            middle = sparse.csr_matrix((bends, (rows, columns)), shape=(slopes.shape[0],) * 2)
            half = half + slopes.T @ (middle @ slopes)
        return sparse.tril(half + half.T)


def _affine(forms: Sequence[Form], place: Integers, width: int) -> tuple[Any, Floats]:
    keys = np.array([key for form in forms for key in form.terms], dtype=np.int64)
    weights = np.array([weight for form in forms for weight in form.terms.values()], dtype=float)
    starts = np.cumsum([0, *(len(form.terms) for form in forms)])
    matrix = sparse.csr_matrix((weights, place[keys], starts), shape=(len(forms), width))
    return matrix, np.array([form.constant for form in forms], dtype=float)
