"""Bookable exit capacity of a gas network under a chance constraint, as a Pyomo plugin.

Importing this package registers `SolverFactory("gaschance")`.
"""

from gaschance.describe import (
    Arc,
    Case,
    Demand,
    Gaussian,
    History,
    Lognormal,
    Mixture,
    Network,
    Node,
    SideConstraint,
    Student,
    TruncatedGaussian,
)
from gaschance.describe.fit import fit_demand
from gaschance.errors import InputError, InputWarning
from gaschance.estimate.backtest import Backtest, backtest
from gaschance.estimate.bottleneck import Bottleneck
from gaschance.estimate.feasibility import is_feasible
from gaschance.estimate.probability import Estimate, ProbabilityFunction
from gaschance.estimate.simulation import Simulation, draw_loads, simulate
from gaschance.optimise.block import ChanceConstraint
from gaschance.optimise.convexity import is_convex
from gaschance.optimise.maximize import maximize_capacity
from gaschance.optimise.model import capacity_model
from gaschance.optimise.problem import Problem, Proposal, Step
from gaschance.optimise.result import Result
from gaschance.optimise.solver import Solver
from gaschance.read import (
    Gas,
    builtin_cases,
    load_case,
    load_network,
    pipe_resistance,
    read_capacity,
    read_history,
    save_case,
)
from gaschance.study.synthetic import synthetic_case
from gaschance.version import __version__
