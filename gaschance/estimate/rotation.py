"""Turning the coordinates of a law so that the first few decide feasibility.

Any factor of the covariance is valid in Theorem 3 of the paper, so this changes no probability,
only the variance of its estimate. It may therefore rest on rough, linearised constraints.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from gaschance.describe.demand import Part
from gaschance.describe.values import Floats, Integers
from gaschance.flow.tree.arrays import Tree
from gaschance.flow.tree.constraints import tightest

_LEADING = 24
_MOST_CONSTRAINTS = 256


def rotated_factor(
    tree: Tree, positions: Integers, part: Part, tables: Sequence[np.ndarray]
) -> Floats:
    """`part.factor`, turned towards the constraints that are at risk in any of `tables`.

    The first column is their common direction; the next follow their principal differences.
    """
    loads, jacobian = part.linearised()
    flow, changes = tree.flows(positions, loads), tree.flows(positions, jacobian)
    found = [_normals(tree, table, flow, changes) for table in tables]
    normals = np.concatenate([normal for normal, _ in found])
    weights = np.concatenate([weight for _, weight in found])
    # A little of "every flow rises" makes rays cross the constraints that were not foreseen too.
    rising = _unit(_unit(changes).sum(axis=0))
    reference = rising + weights @ normals * np.sign(weights @ normals @ rising)
    aligned = normals * np.where(normals @ reference < 0, -1.0, 1.0)[:, None]
    common = _unit(_unit(np.sqrt(weights) @ aligned) + 0.1 * rising)
    if not common.any():
        return part.factor
    rest = (normals - np.outer(normals @ common, common)) * np.sqrt(weights)[:, None]
    leading = common[None]
    if len(rest):
        _, sizes, axes = linalg.svd(rest, full_matrices=False, lapack_driver="gesvd")
        leading = np.vstack([leading, axes[sizes > 1e-6][:_LEADING]])
    basis, _ = linalg.qr(leading.T)
    # Signs are arbitrary in an SVD. Fixing them keeps results the same in any flow unit.
    turned = part.factor @ basis
    pointer = np.cos(positions + 1.0) @ turned
    return turned * np.where(pointer < 0, -1.0, 1.0)


def _normals(tree: Tree, table: np.ndarray, flow: Floats, changes: Floats) -> tuple[Floats, Floats]:
    """Unit normals in standard normal space, and weights by the density at their distance."""
    constraints = tightest(tree, table, flow, np.arange(len(tree)))
    slopes = constraints.slopes(table, flow, changes)
    lengths = np.linalg.norm(slopes, axis=1)
    random = np.flatnonzero(lengths > 0)
    if not len(random):
        return slopes[random], lengths[random]
    squares = np.clip(constraints.margins(table, flow)[random] / lengths[random], 0, 1e6) ** 2
    weights = np.exp((squares.min() - squares) / 2)
    chosen = np.argsort(-weights, kind="stable")[:_MOST_CONSTRAINTS]
    return -_unit(slopes[random[chosen]]), weights[chosen] / weights[chosen].sum()


def _unit(vectors: Floats) -> Floats:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1.0)
