"""Laws of the random loads, one a file."""

from gaschance.describe.demand.gaussian import Gaussian
from gaschance.describe.demand.law import Demand, Part
from gaschance.describe.demand.lognormal import Lognormal
from gaschance.describe.demand.mixture import Mixture
from gaschance.describe.demand.observed import Observed
from gaschance.describe.demand.student import Student
from gaschance.describe.demand.truncated import TruncatedGaussian

__all__ = [
    "Demand",
    "Gaussian",
    "Lognormal",
    "Mixture",
    "Observed",
    "Part",
    "Student",
    "TruncatedGaussian",
]
