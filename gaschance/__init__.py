"""Bookable exit capacity of a gas network under a chance constraint, as a Pyomo plugin.

Importing this package registers `SolverFactory("gaschance")`.
"""

from gaschance.check.laws import compare_laws
from gaschance.check.posterior import Posterior, posterior_check
from gaschance.check.pressures import pressure_ranges
from gaschance.check.theory import check_differentiability, check_rank_two, nonredundant_pairs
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
from gaschance.errors import InputError, InputWarning
from gaschance.estimate.backtest import Backtest, backtest
from gaschance.estimate.probability import Estimate, ProbabilityFunction
from gaschance.estimate.simulation import Simulation, draw_loads, simulate
from gaschance.fit import fit_demand
from gaschance.flow.bottleneck import Bottleneck
from gaschance.flow.tree.feasibility import is_feasible
from gaschance.optimise.convexity import is_convex
from gaschance.optimise.frontier import Frontier, frontier
from gaschance.optimise.maximize import maximize_capacity
from gaschance.optimise.plugin.block import ChanceConstraint
from gaschance.optimise.plugin.model import capacity_model
from gaschance.optimise.plugin.solver import Solver
from gaschance.optimise.problem import Problem, Proposal, Step
from gaschance.optimise.result import Result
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
from gaschance.show.charts import plot_convergence, plot_frontier, plot_profile
from gaschance.show.network import plot_network
from gaschance.show.pressure import plot_pressure
from gaschance.show.rays import plot_rays
from gaschance.show.report import save_report
from gaschance.show.spreadsheet import save_allocation, save_table
from gaschance.study.compare import compare
from gaschance.study.paper import paper_study
from gaschance.study.stand_ins import example_one, stand_in
from gaschance.study.synthetic import synthetic_case
from gaschance.version import __version__

__all__ = [
    "Arc",
    "Backtest",
    "Bottleneck",
    "Case",
    "ChanceConstraint",
    "Demand",
    "Estimate",
    "Frontier",
    "Gas",
    "Gaussian",
    "History",
    "InputError",
    "InputWarning",
    "Lognormal",
    "Mixture",
    "Network",
    "Node",
    "Posterior",
    "ProbabilityFunction",
    "Problem",
    "Proposal",
    "Result",
    "SideConstraint",
    "Simulation",
    "Solver",
    "Step",
    "Student",
    "TruncatedGaussian",
    "__version__",
    "backtest",
    "builtin_cases",
    "capacity_model",
    "check_differentiability",
    "check_rank_two",
    "compare",
    "compare_laws",
    "draw_loads",
    "example_one",
    "fit_demand",
    "frontier",
    "is_convex",
    "is_feasible",
    "load_case",
    "load_network",
    "maximize_capacity",
    "nonredundant_pairs",
    "paper_study",
    "pipe_resistance",
    "plot_convergence",
    "plot_frontier",
    "plot_network",
    "plot_pressure",
    "plot_profile",
    "plot_rays",
    "posterior_check",
    "pressure_ranges",
    "read_capacity",
    "read_history",
    "save_allocation",
    "save_case",
    "save_report",
    "save_table",
    "simulate",
    "stand_in",
    "synthetic_case",
]
