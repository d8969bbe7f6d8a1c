"""Demand that is positive and skewed."""

from dataclasses import dataclass

import numpy as np

from gaschance.describe import values
from gaschance.describe.demand import covariance
from gaschance.describe.demand.covariance import Covariance
from gaschance.describe.demand.law import Demand, Part
from gaschance.describe.values import Floats
from gaschance.errors import InputError

_LARGEST_LOGARITHM = 150  # keeps the square of any sampled load finite


@dataclass(frozen=True, eq=False, repr=False)
class Lognormal(Demand):
    """Loads whose natural logarithms are Gaussian with `log_mean` and `log_covariance`."""

    log_mean: Floats
    log_covariance: Covariance
    label = "lognormal"

    def __post_init__(self) -> None:
        nodes = values.load_nodes(self.nodes, "demand nodes")
        values.assign(
            self,
            nodes=nodes,
            log_mean=values.array(self.log_mean, "demand log_mean", nodes, 1),
            log_covariance=covariance.checked(self.log_covariance, "demand log_covariance", nodes),
        )
        reach = self.log_mean + 12 * np.sqrt(self.log_covariance.diagonal())
        if reach.max() > _LARGEST_LOGARITHM:
            raise InputError(
                f"demand at {nodes[int(reach.argmax())]!r} would reach exp({reach.max():.4g}). "
                "log_mean and log_covariance describe the logarithms of the loads, not the loads."
            )

    def _parts(self) -> tuple[Part, ...]:
        spread = covariance.spread(self.log_covariance, self.nodes)
        return (Part(self.log_mean, logarithmic=True, **spread),)

    def scaled(self, factor: float) -> "Lognormal":
        return Lognormal(self.nodes, self.log_mean + np.log(factor), self.log_covariance)
