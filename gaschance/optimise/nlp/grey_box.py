"""Pyomo's grey boxes as rows of a program. Their experimental interface is used only here."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyomo.contrib.pynumero.exceptions import PyNumeroEvaluationError
from pyomo.contrib.pynumero.interfaces.external_grey_box import (
    ExternalGreyBoxBlock,
    ExternalGreyBoxModel,
)
from scipy import sparse

from gaschance.describe.values import Floats
from gaschance.errors import InputError
from gaschance.optimise.nlp.tape import Pattern

__all__ = ["ExternalGreyBoxBlock", "ExternalGreyBoxModel", "GreyBox", "PyNumeroEvaluationError"]


class GreyBox:
    """The rows of one block: its equalities, then each output minus the variable that holds it."""

    def __init__(self, block: Any, column: Callable[[Any], int]) -> None:
        self.block, self.model = block, block.get_external_model()
        self.inputs, self.outputs = (
            np.array([column(variable) for variable in variables.values()], dtype=np.int64)
            for variables in (block.inputs, block.outputs)
        )
        model = self.model
        self._equalities = model.n_equality_constraints()
        self.names = [*model.equality_constraint_names(), *model.output_names()]
        counts = {"equality_constraints": self._equalities, "outputs": len(self.outputs)}
        self._kinds = [kind for kind, count in counts.items() if count]
        self.has_objective = model.has_objective()
        curved = self._kinds + ["objective"] * self.has_objective
        self.has_hessian = all(hasattr(model, f"evaluate_hessian_{kind}") for kind in curved)
        self._at: Floats | None = None

    def find_patterns(self, x: Floats, with_hessian: bool) -> None:
        """Learn the sparsity at `x`. Matrices that are small enough are taken as dense."""
        self._move_to(x)
        size = len(self.inputs)
        jacobian = self._jacobian()
        dense = size * max(size, len(self.names)) <= 400
        self._first = Pattern(sparse.coo_matrix(np.ones(jacobian.shape)) if dense else jacobian)
        self.jacobian_rows = np.append(
            self._first.rows, self._equalities + np.arange(len(self.outputs))
        )
        self.jacobian_columns = np.append(self.inputs[self._first.columns], self.outputs)
        if with_hessian:
            lower = sparse.coo_matrix(np.tri(size)) if dense else self._hessian(None, 1.0)
            self._second = Pattern(lower)
            a, b = self.inputs[self._second.rows], self.inputs[self._second.columns]
            self.hessian_rows, self.hessian_columns = np.maximum(a, b), np.minimum(a, b)
            # One variable in two inputs brings both mixed derivatives onto the diagonal.
            self._twice = 1.0 + ((a == b) & (self._second.rows != self._second.columns))

    def objective(self, x: Floats) -> float:
        self._move_to(x)
        return float(self.model.evaluate_objective())

    def gradient(self, x: Floats) -> Floats:
        self._move_to(x)
        return np.bincount(self.inputs, self.model.evaluate_grad_objective(), len(x)).astype(float)

    def values(self, x: Floats) -> Floats:
        self._move_to(x)
        parts = [np.ravel(getattr(self.model, f"evaluate_{kind}")()) for kind in self._kinds]
        rows = np.concatenate([np.empty(0), *parts])
        rows[self._equalities :] -= x[self.outputs]
        return rows

    def jacobian(self, x: Floats) -> Floats:
        self._move_to(x)
        return np.append(self._placed(self._first, self._jacobian()), -np.ones(len(self.outputs)))

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        self._move_to(x)
        hessian = self._hessian(multipliers, objective_factor)
        return self._placed(self._second, hessian) * self._twice

    def row_scales(self) -> list[float]:
        """The scaling factors that the model proposes for its rows."""
        proposals = (
            (self.model.get_equality_constraint_scaling_factors(), self._equalities),
            (self.model.get_output_constraint_scaling_factors(), len(self.outputs)),
        )
        return [
            f for given, count in proposals for f in ([1.0] * count if given is None else given)
        ]

    def settle(self, x: Floats, multipliers: Floats) -> None:
        """Leave the model at the solution, as its owner expects."""
        self.forget()
        self._move_to(x)
        if self.has_hessian:
            self._set_multipliers(multipliers)

    def forget(self) -> None:
        """Set the inputs anew at the next call, since someone else may have changed them."""
        self._at = None

    def _move_to(self, x: Floats) -> None:
        inputs = x[self.inputs]
        if self._at is None or not np.array_equal(inputs, self._at):
            self._at = None
            self.model.set_input_values(inputs.copy())
            self._at = inputs

    def _set_multipliers(self, multipliers: Floats) -> None:
        if self._equalities:
            self.model.set_equality_constraint_multipliers(multipliers[: self._equalities].copy())
        if len(self.outputs):
            self.model.set_output_constraint_multipliers(multipliers[self._equalities :].copy())

    def _jacobian(self) -> Any:
        parts = [getattr(self.model, f"evaluate_jacobian_{kind}")() for kind in self._kinds]
        if len(parts) == 1 and sparse.issparse(parts[0]):
            return parts[0]
        empty = sparse.coo_matrix((0, len(self.inputs)))
        return sparse.vstack([empty, *map(sparse.coo_matrix, parts)])

    def _hessian(self, multipliers: Floats | None, objective_factor: float) -> Any:
        # For the pattern, irregular weights keep entries from cancelling.
        irregular = 2 + np.sin(np.arange(len(self.names)))
        self._set_multipliers(irregular if multipliers is None else multipliers)
        parts = [getattr(self.model, f"evaluate_hessian_{kind}")() for kind in self._kinds]
        if self.has_objective:
            parts.append(self.model.evaluate_hessian_objective() * objective_factor)
        parts = [
            part.tocoo() if sparse.issparse(part) else sparse.coo_matrix(part) for part in parts
        ]
        if any(np.any(part.row < part.col) for part in parts):
            raise InputError(
                f"the grey box {self.block.name} returns a Hessian with entries above the "
                "diagonal. Return its lower triangle only."
            )
        if len(parts) == 1:
            return parts[0]
        data, rows, columns = (
            np.concatenate([getattr(part, name) for part in parts] or [np.empty(0, int)])
            for name in ("data", "row", "col")
        )
        return sparse.coo_matrix((data, (rows, columns)), shape=(len(self.inputs),) * 2)

    def _placed(self, pattern: Pattern, matrix: Any) -> Floats:
        try:
            return pattern.values(matrix)
        except KeyError:
            raise InputError(
                f"the grey box {self.block.name} changed the sparsity of a derivative. Return the "
                "same entries at every point, zeros included; coo_matrix(dense) drops them."
            ) from None
