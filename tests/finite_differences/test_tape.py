"""The solver's own derivatives of Pyomo expressions, against Pyomo's values."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.sparse import coo_matrix

from gaschance.optimise.nlp.operations import FUNCTIONS
from gaschance.optimise.nlp.program import Program
from tests.finite_differences.test_derivatives import differences


def cube_times(arguments, *_):
    a, b = arguments
    return a**3 * b, [3 * a**2 * b, a**3], [6 * a * b, 3 * a**2, 0.0]


def every_kind_of_expression():
    m = pyo.ConcreteModel()
    m.v = pyo.Var(range(4), initialize=dict(enumerate([0.3, 0.7, 1.4, 0.5])))
    m.p = pyo.Param(initialize=2.5, mutable=True)
    m.fixed = pyo.Var(initialize=1.5)
    m.fixed.fix()
    m.external = pyo.ExternalFunction(fgh=cube_times)
    a, b, c, d = m.v.values()
    m.shared = pyo.Expression(expr=a * b + pyo.sin(c))
    rows = [
        getattr(pyo, name, abs)((c if name == "acosh" else a) + 0.1 * b * d) for name in FUNCTIONS
    ]
    rows += [
        a / (b + c**2) - 3 / d + c / m.p,
        a**b + 2**c + (-c) ** 3 + d**m.p + b**1 + a**0,
        m.shared**2 - m.shared * m.fixed + pyo.exp(m.fixed) * d,
        (a - c) * abs(a - c),
        pyo.Expr_if(a >= b, a * (a - b), b**3) + pyo.Expr_if(pyo.inequality(0, d, 1), a * d, c),
        pyo.Expr_if(m.p >= 1, a * a, b) + pyo.Expr_if(a == b, c, d * d),
        m.external(a + b, c * d) + m.external(2.0, a),
        pyo.sqrt(sum(v**2 for v in m.v.values())),
        a * b - b * a + 0 * c,
    ]
    m.rows = pyo.Constraint(range(len(rows)), rule=lambda m, i: rows[i] <= 100)
    m.goal = pyo.Objective(expr=m.shared * d, sense=pyo.maximize)
    return m


@pytest.mark.parametrize("shift", [0.0, 0.07])
def test_values_and_two_derivatives(shift):
    m = every_kind_of_expression()
    program = Program(m)
    program.find_patterns(0 * program.start)
    x, ones = program.start + shift, np.ones(4)
    for variable, value in zip(program.variables, x, strict=True):
        variable.value = value
    assert program.rows(x) == pytest.approx([pyo.value(row.body) for row in program.constraints])
    assert program.objective(x) == pytest.approx(-pyo.value(m.goal))

    def jacobian(x):
        return coo_matrix((program.jacobian(x), program.jacobian_pattern)).toarray()

    assert program.gradient(x) == pytest.approx(differences(program.objective, x, ones))
    assert jacobian(x) == pytest.approx(differences(program.rows, x, ones).T, abs=1e-6)
    weights = np.random.default_rng(0).normal(size=len(program.constraints))
    numeric = differences(lambda x: 0.7 * program.gradient(x) + weights @ jacobian(x), x, ones)
    hessian = coo_matrix((program.hessian(x, weights, 0.7), program.hessian_pattern)).toarray()
    assert hessian == pytest.approx(np.tril(numeric), abs=1e-5)


def test_a_deep_expression_does_not_hit_the_recursion_limit():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1.0)
    expression = m.x
    for _ in range(3000):
        expression = (expression + m.x) / 2
    m.goal = pyo.Objective(expr=expression**2)
    assert Program(m).gradient(np.array([3.0])) == pytest.approx([6.0])


def test_the_branch_not_taken_may_be_undefined():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1.0)
    m.goal = pyo.Objective(expr=pyo.Expr_if(m.x >= 1, pyo.sqrt(m.x), m.x**2))
    program, x = Program(m), np.array([-3.0])
    assert (program.objective(x), program.gradient(x)[0]) == (9, -6)
    assert program.hessian(x, np.empty(0), 1.0) == [2]
