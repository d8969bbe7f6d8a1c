"""What an independent check of single scenarios offers, whatever the network's shape."""

from abc import ABC, abstractmethod

from gaschance.describe.values import Floats, Integers
from gaschance.flow.bottleneck import Bottleneck

FEASIBLE = 0


class Check(ABC):
    """The robust test of load vectors, for one network and one capacity.

    It judges what the rays and the solvers found, and so shares no flow solver with them.
    """

    is_proven: bool
    """Whether the worst nomination is known for certain. Otherwise it is searched for."""

    @abstractmethod
    def failures(self, loads: Floats) -> Integers:
        """For each row of `loads`, `FEASIBLE` or a positive code for its most violated constraint.

        Threads may call this at once, and a row's answer does not depend on which thread it is.
        """

    @abstractmethod
    def bottleneck(self, code: int, loads: Floats, share: float, error: float) -> Bottleneck:
        """Name the constraint `code`, with its worst nomination in the failing scenario `loads`."""
