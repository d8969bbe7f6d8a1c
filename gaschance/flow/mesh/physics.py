"""The physics of any network: rays from exact flows, against the constraints found on them."""

import numpy as np

from gaschance.flow.constraints.table import Constraints
from gaschance.flow.mesh.tracer import MeshTracer
from gaschance.flow.physics import Physics
from gaschance.flow.rays.bundle import Bundle, Tracer

_WILD = 8  # scenarios of each part of the law, far wider spread than any real one


class MeshPhysics(Physics):
    """For cycles, heights, ratio limits, fixed control and large trees."""

    is_quick = False

    def tracer(self, bundles: list[Bundle]) -> Tracer:
        return MeshTracer(self.certain, bundles)

    def _certain(self) -> Constraints:
        inputs, demand, random = self.inputs, self.case.demand, np.random.default_rng(0)
        # An irregular step changes every constraint that depends on any input.
        step = inputs.scale * (2 + np.sin(np.arange(len(inputs)))) / 1000
        rest, moved, typical = inputs.nominal, inputs.nominal + step, demand.typical[None]
        oversold = np.where(np.arange(len(inputs)) < inputs.exit_count, inputs.total_flow, rest)
        table = self.constraints(oversold, typical, self.constraints(rest, typical, depth=0), 0)
        wild = [part.at(3 * random.standard_normal((_WILD, part.rank))) for part in demand.parts]
        margins = table.margins(moved, np.concatenate([typical, *wild]))
        margins = margins[np.any(margins > -100 * table.units, axis=1)]
        if len(margins) < 3:  # too few have a steady state to tell
            return Constraints(self.catalogue)
        at_rest = table.margins(rest, typical)[0]
        matters = (np.abs(margins[0] - at_rest) > 1e-12 * table.units) | (at_rest < 0)
        return table[(np.ptp(margins, axis=0) < 1e-9 * table.units) & matters]
