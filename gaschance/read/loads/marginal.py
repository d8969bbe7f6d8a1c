"""Loads without those of entries that have come to hold a pressure, and so have none."""

from collections.abc import Collection
from dataclasses import fields, replace
from typing import Any

import numpy as np

from gaschance.describe import Demand, Gaussian, History, Lognormal, Mixture, Observed, Student
from gaschance.describe.demand.covariance import FactorCovariance


def demand_without(demand: Demand, names: Collection[str]) -> Demand:
    """The law of the other loads. Where that is not of the same kind, `demand` stays as it is."""
    kept = [index for index, name in enumerate(demand.nodes) if name not in names]
    if len(kept) in (0, len(demand.nodes)):
        return demand
    nodes = tuple(demand.nodes[index] for index in kept)
    if isinstance(demand, Mixture):
        components = tuple(demand_without(law, names) for law in demand.components)
        closed = all(law.nodes == nodes for law in components)
        return Mixture(nodes, demand.weights, components) if closed else demand
    if isinstance(demand, Observed):
        return replace(demand, nodes=nodes, loads=demand.loads[:, kept])
    if not isinstance(demand, Gaussian | Student | Lognormal):
        return demand

    def part(value: Any) -> Any:
        if isinstance(value, FactorCovariance):
            return FactorCovariance(value.factors[kept], value.variances[kept])
        return value[np.ix_(*[kept] * value.ndim)] if isinstance(value, np.ndarray) else value

    parameters = {field.name: part(getattr(demand, field.name)) for field in fields(demand)}
    return replace(demand, **parameters | {"nodes": nodes})


def history_without(history: History, names: Collection[str]) -> History:
    """The columns of the other loads."""
    kept = [index for index, name in enumerate(history.nodes) if name not in names]
    if len(kept) in (0, len(history.nodes)):
        return history
    nodes = tuple(history.nodes[index] for index in kept)
    return replace(history, nodes=nodes, loads=history.loads[:, kept])
