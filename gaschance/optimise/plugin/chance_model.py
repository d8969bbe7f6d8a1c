"""The grey box: the callbacks through which IPOPT sees the chance constraint."""

import numpy as np
from scipy.sparse import coo_matrix

from gaschance.describe.values import Floats, Integers
from gaschance.estimate.probability import ProbabilityFunction
from gaschance.flow.tree.margins import Margins
from gaschance.machine import serial_algebra
from gaschance.optimise.guide.jet import Jet
from gaschance.optimise.guide.sampled import RAYS, Guide
from gaschance.optimise.guide.surplus import Surplus, probit
from gaschance.optimise.nlp.grey_box import ExternalGreyBoxModel

# IPOPT relaxes bounds by 1e-8. Past a certain constraint, however slightly, the probability is 0.
_CERTAIN_SAFETY = 1e-6


class ChanceModel(ExternalGreyBoxModel):
    """Inputs: the `free` inputs of `function`, each divided by its scale, and the level.

    Outputs: the surplus (see `surplus`), the smoothed probability, and the margin of each
    constraint that does not depend on chance. Sparsity never changes, as IPOPT requires.
    """

    def __init__(self, function: ProbabilityFunction, free: Integers) -> None:
        self.use(function)
        self.free = free
        self.scale = np.append(function.inputs.scale[free], 1.0)
        self._columns = np.append(free, len(function.inputs))
        self._values = np.zeros(len(self.scale))
        self._multipliers = np.zeros(self.n_outputs())
        self.is_solved = False
        inputs, certain = function.inputs, function.certain
        at_rest = Margins(inputs, certain, inputs.nominal).values
        # A constraint that is just met with nothing sold must stay met.
        spare = np.where(at_rest < -1e-12, np.inf, np.maximum(at_rest, 0) / 2)
        own = certain.upper == certain.lower
        self._safety = np.where(own, -_CERTAIN_SAFETY, np.minimum(_CERTAIN_SAFETY, spare))

    def use(self, function: ProbabilityFunction, kind: int = RAYS) -> None:
        """Change the sample. Callbacks answer from `surplus`, which a solver may set to `guide`."""
        self.function = function
        self.surplus, self.guide = Surplus(function), Guide(function, kind)

    def unscaled(self, input_values: Floats) -> tuple[Floats, float]:
        """The point of `function`, and the level, that `input_values` stand for."""
        point = self.function.inputs.nominal.copy()
        point[self.free] = (input_values * self.scale)[:-1]
        return point, float(input_values[-1])

    def level_multiplier(self) -> float:
        """The derivative in the level of the objective that was last minimised."""
        wanted = probit(Jet(float(self._values[-1]), np.ones(1), None))
        return float(-self._multipliers[0] * wanted.gradient[0])

    def input_names(self) -> list[str]:
        return ["{}[{}]".format(*self.function.names[index]) for index in self.free] + ["level"]

    def output_names(self) -> list[str]:
        certain = [f"certain[{index}]" for index in range(len(self.function.certain))]
        return ["surplus", "probability", *certain]

    def set_input_values(self, input_values: Floats) -> None:
        self._values = np.array(input_values, dtype=float)

    def set_output_constraint_multipliers(self, output_con_multiplier_values: Floats) -> None:
        self._multipliers = np.array(output_con_multiplier_values, dtype=float)
        self.is_solved = True

    def evaluate_outputs(self, surplus: Surplus | None = None) -> Floats:
        outputs = [jet.value for jet in (surplus or self.surplus)(*self.unscaled(self._values))]
        certain = self._certain()
        return np.append(outputs, [] if certain is None else certain.values - self._safety)

    def evaluate_jacobian_outputs(self) -> coo_matrix:
        rows = np.array([jet.gradient for jet in self.surplus(*self.unscaled(self._values))])
        if (certain := self._certain()) is not None:
            rows = np.vstack([rows, np.pad(certain.jacobian, ((0, 0), (0, 1)))])
        rows = rows[:, self._columns] * self.scale
        return coo_matrix((rows.ravel(), np.indices(rows.shape).reshape(2, -1)), shape=rows.shape)

    def evaluate_hessian_outputs(self) -> coo_matrix:
        jets = self.surplus(*self.unscaled(self._values), with_hessian=True)
        total = sum(
            weight * jet.hessian for weight, jet in zip(self._multipliers, jets, strict=False)
        )
        if (certain := self._certain()) is not None:
            total = total + np.pad(certain.hessian(self._multipliers[2:]), (0, 1))
        total = total[np.ix_(self._columns, self._columns)] * np.outer(self.scale, self.scale)
        lower = np.tril_indices(len(total))
        return coo_matrix((total[lower], lower), shape=total.shape)

    def _certain(self) -> Margins | None:
        function = self.function
        if not len(function.certain):
            return None
        with serial_algebra():
            return Margins(function.inputs, function.certain, self.unscaled(self._values)[0])
