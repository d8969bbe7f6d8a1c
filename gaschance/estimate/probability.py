"""The probability of feasibility as a function of the capacity, by spheric-radial decomposition."""

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gaschance import limits
from gaschance.describe import Case, values
from gaschance.describe.case import Capacity
from gaschance.describe.values import Floats
from gaschance.display import with_error
from gaschance.errors import InputError
from gaschance.estimate.forecast import forecast
from gaschance.estimate.rays import Rays, sample_rays
from gaschance.flow.tree.certain import certain_constraints, leeway, margin_scales
from gaschance.flow.tree.inputs import Inputs
from gaschance.flow.tree.kernel.integrate import Sums, integrate
from gaschance.machine import in_threads

DEFAULT_SAMPLES = 8192
DEFAULT_SMOOTHING = 0.03


@dataclass(frozen=True, eq=False)
class Estimate:
    """A probability and its gradient, each with its standard error."""

    probability: float
    standard_error: float
    gradient: Floats
    gradient_standard_error: Floats

    def __str__(self) -> str:
        return with_error(self.probability, self.standard_error)


@dataclass(frozen=True, eq=False)
class Smoothed:
    """The twice differentiable `value` that solvers see, beside the `exact` one of the sample."""

    value: float
    exact: float
    standard_error: float
    gradient: Floats
    hessian: Floats | None


class ProbabilityFunction:
    """`x ↦ P(the loads stay feasible under every extra nomination in [0, x])`, on a fixed sample.

    A point `x` is an array in the order of `case.exits`, or a dictionary by exit id. Planned
    resistances, lower and upper pressure bounds follow the capacities, in the order of `names`.

    Parameters
    ----------
    samples
        The number of rays, rounded up to fill 8 independent replicates, or 16 for a truncated law.
        Their spread gives the standard errors. Powers of 2 work best.
    seed
        The same seed gives the same numbers, at any number of threads.
    directions
        "rotated" has by far the least variance. "sobol" is the paper's scheme and "random" its
        plain Monte Carlo form: rays from the mean, in the coordinates of the Cholesky factor.
    radial
        The number of leading rotated coordinates that rays run in; the others place their origins.
        1 is the most precise where one cause, such as the weather, drives all risks.
    around
        The point at which rotated rays should be most precise. By default, a guess at the optimum.
        The estimate is unbiased everywhere.
    smoothing
        The width, in standard deviations, over which `smoothed` and `hessian` round the corners
        of the feasible set. The other methods do not smooth.
    resistance, pressure_min, pressure_max
        Ids of pipes and nodes whose values are arguments too.
    """

    _last: tuple[tuple[bytes, float], Smoothed] | None

    def __init__(
        self,
        case: Case,
        samples: int = DEFAULT_SAMPLES,
        seed: int = 0,
        *,
        directions: str = "rotated",
        radial: int = 1,
        around: Capacity = None,
        smoothing: float = DEFAULT_SMOOTHING,
        resistance: Iterable[str] = (),
        pressure_min: Iterable[str] = (),
        pressure_max: Iterable[str] = (),
    ) -> None:
        values.whole_number(samples, "samples", 1, limits.SAMPLES)
        self.case, self.directions = case, directions
        self.seed = values.whole_number(seed, "seed", 0)
        self.smoothing = values.number(smoothing, "smoothing", minimum=0)
        self.inputs = inputs = Inputs(case, resistance, pressure_min, pressure_max)
        self.names = inputs.names
        self.certain = certain_constraints(inputs)
        self.around = (
            forecast(inputs, inputs.nominal, 0.9) if around is None else self.point(around)
        )
        self.evaluations = 0
        self._weights = np.array([part.weight for part in case.demand.parts])
        self._drawn: dict[tuple[int, int], Rays] = {}  # shared with variants that aim alike
        self._sample(samples, values.whole_number(radial, "radial", 1))

    def variant(
        self,
        *,
        samples: int | None = None,
        smoothing: float | None = None,
        around: Floats | None = None,
        radial: int | None = None,
    ) -> "ProbabilityFunction":
        """The same function with other settings. Where it can, it shares the rays."""
        other = copy.copy(self)
        other.evaluations = 0
        other.smoothing = self.smoothing if smoothing is None else smoothing
        if around is not None:
            other.around, other._drawn = around, {}
        wanted = (samples or self.samples, self.radial if radial is None else radial)
        if around is not None or wanted != (self.samples, self.radial):
            other._sample(*wanted)
        return other

    def value(self, x: Capacity = None) -> float:
        """The probability at `x`: Algorithm 1."""
        return self.estimate(x).probability

    __call__ = value

    def value_and_gradient(self, x: Capacity = None) -> tuple[float, Floats]:
        """The probability at `x` and its gradient: Algorithms 1 and 2."""
        estimate = self.estimate(x)
        return estimate.probability, estimate.gradient

    def standard_error(self, x: Capacity = None) -> float:
        """The standard error of the probability at `x`."""
        return self.estimate(x).standard_error

    def hessian(self, x: Capacity = None) -> Floats:
        """The Hessian of the smoothed probability. Unsmoothed, a sample misses its corners."""
        hessian = self.smoothed(self.point(x), with_hessian=True).hessian
        assert hessian is not None
        return hessian.copy()

    def estimate(self, x: Capacity = None) -> Estimate:
        """The probability at `x` and its gradient, with standard errors."""
        point = self.point(x)
        table = self.inputs.table(point)
        if len(self.certain):
            margins = self.certain.margins(table, self.inputs.typical_flow)
            if np.any(margins < -leeway(self.certain) * margin_scales(self.inputs, self.certain)):
                return Estimate(0.0, 0.0, np.zeros(len(point)), np.zeros(len(point)))
        sums = self._integrate(table, 0.0, False)
        columns = np.column_stack([bundle.gradient for bundle in sums])
        rows = np.vstack([[bundle.exact for bundle in sums], self.inputs.gradient(point, columns)])
        mean, error = self._averaged(rows)
        return Estimate(min(max(float(mean[0]), 0.0), 1.0), float(error[0]), mean[1:], error[1:])

    def smoothed(self, point: Floats, *, with_hessian: bool = False) -> Smoothed:
        """For solvers: `point` is not checked, and the `certain` constraints are left out."""
        key, last = (point.tobytes(), self.smoothing), self._last
        if last and last[0] == key and (last[1].hessian is not None or not with_hessian):
            return last[1]
        sums = self._integrate(self.inputs.table(point), self.smoothing, with_hessian)
        weights = np.tile(self._weights / self.rays.totals.sum(axis=0), len(self.rays.totals))
        exact, value, columns, half = (
            sum(weight * term for weight, term in zip(weights, terms, strict=True))
            for terms in zip(*sums, strict=True)
        )
        error = self._averaged(np.array([[bundle.exact for bundle in sums]]))[1][0]
        hessian = self.inputs.hessian(point, columns, half) if with_hessian else None
        gradient = self.inputs.gradient(point, columns)
        result = Smoothed(float(value), float(exact), float(error), gradient, hessian)
        self._last = (key, result)
        return result

    @property
    def box_probability(self) -> float:
        """The Gaussian probability of the truncation box, averaged over a mixture; 1 with none."""
        return float(self.rays.box_shares.mean(axis=0) @ self._weights)

    @property
    def box_standard_error(self) -> float:
        """The standard error of `box_probability`."""
        shares = self.rays.box_shares @ self._weights
        return float(shares.std(ddof=1) / math.sqrt(len(shares)))

    def point(self, x: Capacity) -> Floats:
        """`x` as a checked array of all inputs. A dictionary leaves the network as it is."""
        inputs = self.inputs
        if x is None or hasattr(x, "items"):
            return np.concatenate(
                [self.case.capacity_vector(x), inputs.nominal[inputs.exit_count :]]
            )
        point = np.array(x, dtype=float)
        if point.shape != (len(inputs),):
            planned = " and then each planned value" if any(inputs.planned) else ""
            raise InputError(
                f"x has the shape {point.shape}, but needs {len(inputs)} values: "
                f"one for each of case.exits{planned}."
            )
        # Finite differences and solvers step a little below 0, where the formulas still hold.
        for index in np.flatnonzero(~((point >= -0.01 * inputs.scale) & (point < 1e150))):
            values.number(point[index], "the {} of {!r}".format(*self.names[index]), minimum=0)
        return point

    def __repr__(self) -> str:
        return (
            f"<ProbabilityFunction of {self.case.name!r}: {len(self.names)} inputs, "
            f"{self.samples:,} {self.directions} rays, seed {self.seed}>"
        )

    def __deepcopy__(self, _: object) -> "ProbabilityFunction":
        return copy.copy(self)  # the rays never change, so clones of a model share them

    def _sample(self, samples: int, radial: int) -> None:
        inputs = self.inputs
        unsold = np.where(np.arange(len(inputs)) < inputs.exit_count, 0.0, self.around)
        tables = [inputs.table(self.around), inputs.table(unsold)]
        rays = self._drawn.get((samples, radial))
        self.rays = rays or sample_rays(inputs, tables, samples, self.seed, self.directions, radial)
        self._drawn[samples, radial] = self.rays
        self.samples, self.radial = self.rays.count, radial
        self._last = None

    def _averaged(self, rows: Floats) -> tuple[Floats, Floats]:
        """The mean and standard error of each row, which holds one sum for each bundle."""
        # A ratio estimator, as (30) needs: numerator and denominator come from the same rays.
        totals = self.rays.totals
        masses = rows.reshape(len(rows), *totals.shape)
        ratios = masses.sum(axis=1) / totals.sum(axis=0)
        residuals = (masses - ratios[:, None] * totals) / totals.mean(axis=0)
        error = (residuals * self._weights).sum(axis=2).std(axis=1, ddof=1) / math.sqrt(len(totals))
        return (ratios * self._weights).sum(axis=1), error

    def _integrate(self, table: np.ndarray, width: float, with_hessian: bool) -> list[Sums]:
        self.evaluations += 1
        layout = self.inputs.layout
        return in_threads(
            lambda bundle: integrate(table, bundle, layout, width, with_hessian), self.rays.bundles
        )
