"""The solver behaves as Pyomo's own do: in its algebra, its arguments and its interfaces."""

import io
import json
import math
import os
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from pyomo.contrib.pynumero.interfaces.external_grey_box import ExternalGreyBoxBlock
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError

import gaschance as gc


def model():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1.0)
    m.p = pyo.Param(initialize=0, mutable=True)
    return m


def solved(m, objective, **settings):
    m.goal = pyo.Objective(expr=objective)
    results = pyo.SolverFactory("gaschance").solve(m, **settings)
    pyo.assert_optimal_termination(results)
    assert results.problem.upper_bound == pytest.approx(pyo.value(m.goal), abs=1e-9)
    return pytest.approx(m.x.value, rel=1e-5)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        (lambda x: 1e21 * x == 3e21, 3),
        (lambda x: 1e21 * x <= 3e21, 3),
        (lambda x: -1e30 * x >= -3e30, 3),
        (lambda x: (0, 1e21 * x, 3e21), 3),
        (lambda x: 1e15 * x**2 == 2e15, 2**0.5),
        (lambda x: pyo.exp(x) <= 1e25, math.log(1e25)),
        (lambda x: (-1e30, x, 1e30), 100),
        (lambda x: (0, 100 - 2 * x, 1e20), 50),
    ],
)
def test_huge_bounds_on_constraints(row, expected):
    m = model()
    m.x.bounds = (-1e20, 100)
    m.row = pyo.Constraint(expr=row(m.x))
    assert solved(m, -m.x) == expected


def test_huge_bounds_on_variables():
    m = model()
    m.x.bounds = (-1e30, 1e30)
    assert solved(m, (m.x - 2) ** 4 + m.x**2) == 1.164878
    m = model()
    m.x.bounds = (2e21, None)
    assert solved(m, m.x) == 2e21


@pytest.mark.parametrize("condition", [(0.1, 0.3), (-3, -2)])
def test_any_nonzero_condition_is_true(condition):
    m = model()
    m.y = pyo.Var(bounds=condition, initialize=sum(condition) / 2)
    assert solved(m, pyo.Expr_if(m.y, (m.x - 1) ** 2, (m.x - 5) ** 2 + 7)) == 1


@pytest.mark.parametrize(
    "objective",
    [
        lambda m: pyo.Expr_if(m.p > 0, m.x / m.p, (m.x - 2) ** 2),
        lambda m: pyo.Expr_if(m.p, pyo.floor(m.x) + pyo.log(m.p), (m.x - 2) ** 2),
        lambda m: (m.x - pyo.Expr_if(m.p > 0, 1 / m.p, 2)) ** 2,
        lambda m: (m.x - 1 - pyo.Expr_if(m.p >= 1, (m.p - 1) ** 0.5, 1)) ** 2,
        lambda m: m.p**m.x + (m.x - 2) ** 2,
        lambda m: (m.p * m.x) ** m.x + (m.x - 2) ** 2,
    ],
)
def test_parts_that_are_undefined_but_do_not_count(objective):
    m = model()
    m.x.bounds = (1, 3)
    m.goal = pyo.Objective(expr=objective(m))
    pyo.assert_optimal_termination(pyo.SolverFactory("gaschance").solve(m))
    assert m.x.value == pytest.approx(2)


@pytest.mark.parametrize("term", [lambda m: m.x / m.p, lambda m: m.x * (m.p - 1) ** 0.5])
def test_an_undefined_part_that_counts_is_named(term):
    m = model()
    with pytest.raises(gc.InputError, match="goal: a constant part cannot be evaluated"):
        solved(m, term(m))


@pytest.mark.parametrize("options", [{}, {"hessian_approximation": "limited-memory"}])
@pytest.mark.parametrize(
    "callbacks",
    [
        {"function": lambda x: x - 2 * math.log(x), "gradient": lambda a, _: [1 - 2 / a[0]]},
        {"fgh": lambda a, *_: (a[0] - 2 * math.log(a[0]), [1 - 2 / a[0]], None)},
        {"fgh": lambda a, *_: (a[0] - 2 * math.log(a[0]), [1 - 2 / a[0]], [2 / a[0] ** 2])},
    ],
)
def test_external_functions_with_and_without_a_hessian(callbacks, options):
    m = model()
    m.x.value = 30  # Newton's first step leaves the function's domain
    m.f = pyo.ExternalFunction(**callbacks)
    assert solved(m, m.f(m.x), options=options) == 2


def test_an_external_function_needs_a_gradient():
    m = model()
    m.f = pyo.ExternalFunction(function=math.cosh)
    with pytest.raises(gc.InputError, match="f gives no gradient"):
        solved(m, m.f(m.x))


def test_duals_have_the_keys_and_values_of_the_stock_solver(stock_solver):
    found = []
    for solver in (stock_solver, pyo.SolverFactory("gaschance")):
        m = gc.capacity_model(gc.load_case("small"))
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        solver.solve(m)
        (box,) = m.component_data_objects(ExternalGreyBoxBlock)
        found.append(m.dual[box])
    assert found[1] == pytest.approx(found[0], rel=2e-2, abs=1e-4)


def test_options_in_every_form():
    solver = pyo.SolverFactory("gaschance", solver_io="nl")
    m = model()
    m.goal = pyo.Objective(expr=pyo.cosh(m.x - 9))

    def iterations(**settings):
        return solver.solve(m, load_solutions=False, **settings).solver.iterations

    solver.set_options("max_iter=1 tol=1e-6")
    assert iterations() == 1
    assert iterations(options="max_iter=2") == 2
    assert (
        iterations(options={"max_iter": 2}, options_string="max_iter=3 mu_strategy=adaptive") == 3
    )
    assert iterations() == 1
    with pytest.raises(gc.InputError, match="takes no 'executable'"):
        pyo.SolverFactory("gaschance", executable="ipopt").solve(m)


def test_the_pyomo_command(tmp_path, monkeypatch):
    # On the PATH, Pyomo would take our own command for an AMPL solver of that name.
    monkeypatch.setenv("PATH", os.defpath)
    (tmp_path / "model.py").write_text(
        "import gaschance as gc\nmodel = gc.capacity_model(gc.load_case('small'))\n"
    )
    words = "solve model.py --solver=gaschance --solver-suffix=dual --save-results=out.json"
    command = [sys.executable, "-m", "pyomo.scripting.pyomo_main", *words.split()]
    subprocess.run([*command, "--solver-options=tol=1e-6"], cwd=tmp_path, check=True)
    solution = json.loads((tmp_path / "out.json").read_text())["Solution"][1]
    assert solution["Objective"]["total"]["Value"] == pytest.approx(392.2, rel=1e-3)
    assert solution["Constraint"]["chance.level"]["Dual"] != 0


def test_the_new_interface():
    m, solver, log = model(), NewFactory("gaschance"), io.StringIO()
    m.y = pyo.Var(bounds=(1, 2))
    m.floor = pyo.Constraint(expr=m.x >= 3)
    m.goal = pyo.Objective(expr=m.x**2 + 5 * m.y)
    assert solver.available()
    results = solver.solve(m, load_solutions=False, tee=log, solver_options={"tol": 1e-9})
    assert results.termination_condition == TerminationCondition.convergenceCriteriaSatisfied
    assert (results.solution_status, m.x.value) == (SolutionStatus.optimal, 1)
    assert results.incumbent_objective == pytest.approx(14)
    assert "Optimal Solution Found" in log.getvalue()
    loader = results.solution_loader
    assert loader.get_duals()[m.floor] == pytest.approx(6)
    assert loader.get_reduced_costs([m.y])[m.y] == pytest.approx(5)
    loader.load_vars()
    assert m.x.value == pytest.approx(3)
    m.x.setub(2)
    with pytest.raises(NoOptimalSolutionError):
        solver.solve(m)
    m = gc.capacity_model(gc.load_case("small"))
    assert solver.solve(m).incumbent_objective == pytest.approx(392.2, rel=1e-3)
    late = solver.solve(m, time_limit=0, raise_exception_on_nonoptimal_result=False)
    assert late.termination_condition == TerminationCondition.maxTimeLimit
