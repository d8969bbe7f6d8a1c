"""Loads that were really observed."""

from dataclasses import dataclass

import numpy as np

from gaschance.describe import values
from gaschance.describe.values import Floats
from gaschance.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """One row of `loads` for each observation, one column for each of `nodes`.

    Loads are positive at exits and negative at further entries. `dates` holds ISO 8601 text and
    `temperature` a number for each row, where they are known.
    """

    nodes: tuple[str, ...]
    loads: Floats
    dates: tuple[str, ...] | None = None
    temperature: Floats | None = None

    def __post_init__(self) -> None:
        nodes = values.load_nodes(self.nodes, "the history's nodes")
        loads = np.array(self.loads, dtype=float)
        if loads.ndim != 2 or loads.shape[1] != len(nodes) or not len(loads):
            raise InputError(
                f"a history needs at least one row of {len(nodes)} loads, one for each node, "
                f"but has the shape {loads.shape}."
            )
        for row, column in np.argwhere(~np.isfinite(loads))[:1]:
            raise InputError(
                f"the history has no finite load for {nodes[column]!r} in row {row + 1}. "
                "Leave the row out, or supply the value."
            )
        loads.flags.writeable = False
        values.assign(self, nodes=nodes, loads=loads)
        if self.dates is not None:
            values.assign(self, dates=tuple(self.dates))
        if self.temperature is not None:
            values.assign(self, temperature=np.array(self.temperature, dtype=float))
        for name, labels in (("dates", self.dates), ("temperature", self.temperature)):
            if labels is not None and len(labels) != len(loads):
                raise InputError(
                    f"the history has {len(loads)} rows but {len(labels)} values of {name}. "
                    "Give one for each row."
                )

    def __len__(self) -> int:
        return len(self.loads)

    def __repr__(self) -> str:
        span = f", {min(self.dates)} to {max(self.dates)}" if self.dates else ""
        return f"<History: {len(self)} rows at {len(self.nodes)} nodes{span}>"
