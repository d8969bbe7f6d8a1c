"""The share of days on which a plan holds, among days that took no part in making it."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from scipy import special

from gaschance.estimate.backtest import Backtest


@dataclass(frozen=True)
class Unseen:
    """A cross-validation. Each of `blocks` is the backtest of a plan made without those days.

    Each plan was solved at the level `aim`, under the `law` fitted to the other blocks.
    """

    law: str
    aim: float
    blocks: tuple[Backtest, ...]

    @property
    def feasible(self) -> int:
        """The number of feasible days in all blocks."""
        return sum(block.feasible for block in self.blocks)

    @property
    def total(self) -> int:
        """The number of days."""
        return sum(block.total for block in self.blocks)

    @property
    def share(self) -> float:
        """The feasible fraction."""
        return self.feasible / self.total

    @property
    def standard_error(self) -> float:
        """Of `share`, from the scatter between blocks, since the days of one block fail together.

        It is never below that of independent days, of which at least half a day fails.
        """
        count, share = len(self.blocks), self.share
        scatter = sum((block.feasible - share * block.total) ** 2 for block in self.blocks)
        independent = max(self.total * share * (1 - share), 0.5)
        return math.sqrt(max(scatter * count / (count - 1), independent)) / self.total

    def falls_short(self, level: float) -> bool:
        """Whether `share` is below `level` with a confidence of 95%."""
        quantile = special.stdtrit(len(self.blocks) - 1, 0.95)
        return bool(self.share + quantile * self.standard_error < level)

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON."""
        names = ("share", "standard_error", "feasible", "total")
        return {name: getattr(self, name) for name in names} | {
            "law": self.law,
            "aim": self.aim,
            "blocks": [asdict(block) for block in self.blocks],
        }

    def __str__(self) -> str:
        worst = min(block.share for block in self.blocks)
        return (
            f"{self.share:.1%} ± {self.standard_error:.1%} feasible, by cross-validation in "
            f"{len(self.blocks)} blocks of time (the worst has {worst:.1%})"
        )
