"""The table in docs/pyomo.md: each part of Pyomo honours the block, or refuses it by name."""

import io
import pickle

import pyomo.environ as pyo
import pytest
from pyomo.contrib.fbbt.fbbt import fbbt
from pyomo.contrib.pynumero.interfaces.external_grey_box import ExternalGreyBoxBlock
from pyomo.core.expr import replace_expressions
from pyomo.core.expr.calculus.derivatives import differentiate
from pyomo.gdp import Disjunct, Disjunction
from pyomo.opt import WriterFactory
from pyomo.repn import generate_standard_repn

import gaschance as gc

pytestmark = pytest.mark.filterwarnings("ignore:invalid value encountered")  # in Pyomo's fbbt

CASE = gc.load_case("small")
LOOPED, PLAIN = pytest.approx(1231.5, rel=1e-3), pytest.approx(392.2, rel=1e-3)
REFUSAL = "chance is a ChanceConstraint, which pyomo.* cannot take: .*(gaschance|Suffix|targets)"


def model(choice="continuous"):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(CASE.exits, bounds=(0, 3000))
    m.loop = pyo.Var(bounds=(0, 1), within=pyo.Binary if choice == "binary" else pyo.Reals)
    m.profit = pyo.Objective(expr=sum(m.x.values()) - 100 * m.loop, sense=pyo.maximize)
    if choice == "inside":
        m.firm, m.little = Disjunct(), Disjunct()
        m.firm.chance = gc.ChanceConstraint(CASE, capacity=m.x, level=0.9)
        m.little.only = pyo.Constraint(expr=sum(m.x.values()) <= 100)
        m.either = Disjunction(expr=[m.firm, m.little])
        return m
    resistance = {"main": CASE.network.arc["main"].resistance * (1 - 0.75 * m.loop)}
    m.chance = gc.ChanceConstraint(CASE, capacity=m.x, level=0.9, resistance=resistance)
    if choice == "beside":
        m.build = Disjunction(expr=[[m.loop == 0], [m.loop == 1]])
    return m


def assert_honoured(m, results):
    pyo.assert_optimal_termination(results)
    assert pyo.value(m.profit) == LOOPED
    assert m.chance.is_enforced
    assert m.chance.validation.probability == pytest.approx(0.9, abs=1e-3)


@pytest.mark.parametrize("name", ["highs", "appsi_highs"])
def test_linear_solvers_refuse(name):
    m, solver = model(), pyo.SolverFactory(name)
    with pytest.raises(gc.InputError, match=REFUSAL):
        solver.solve(m)
    m.chance.deactivate()
    solver = pyo.SolverFactory(name)
    solver.solve(m)
    assert pyo.value(m.profit) == 3000 * len(CASE.exits)
    m.chance.activate()  # the solver is persistent, and now only updates its model
    with pytest.raises(gc.InputError, match=REFUSAL):
        solver.solve(m)


@pytest.mark.parametrize("name", ["lp", "lp_v1", "nl", "nl_v1", "mps", "gams", "bar"])
def test_writers_refuse(name, tmp_path):
    with pytest.raises(gc.InputError, match=REFUSAL):
        model().write(str(tmp_path / "model"), format=name)


def test_the_matrix_form_is_refused():
    with pytest.raises(gc.InputError, match=REFUSAL):
        WriterFactory("compile_standard_form").write(model())


@pytest.mark.parametrize("name", ["mindtpy", "mindtpy.ecp", "mindtpy.fp", "mindtpy.goa"])
def test_mindtpy_refuses(name):
    with pytest.raises(gc.InputError, match=REFUSAL):
        pyo.SolverFactory(name).solve(
            model("binary"), mip_solver="appsi_highs", nlp_solver="cyipopt"
        )


@pytest.mark.parametrize("name", ["loa", "gloa", "ric", "lbb"])
def test_gdpopt_refuses_what_needs_formulas_or_proven_bounds(name):
    with pytest.raises(gc.InputError, match=REFUSAL):
        pyo.SolverFactory(f"gdpopt.{name}").solve(model("beside"))


def test_the_root_finders_refuse(stock_solver):
    with pytest.raises(gc.InputError, match=REFUSAL):
        pyo.SolverFactory("scipy.fsolve").solve(model())


def test_the_trust_region_method_refuses():
    m = model()
    with pytest.raises(gc.InputError, match=REFUSAL):
        pyo.SolverFactory("trustregion").solve(m, [m.loop], solver="gaschance")


def test_solvers_that_call_ours_honour_it():
    m = model()
    multistart = pyo.SolverFactory("multistart")
    quiet = {"suppress_unbounded_warning": True}
    assert_honoured(m, multistart.solve(m, solver="gaschance", iterations=1, **quiet))
    ours = {"mip_solver": "highs", "nlp_solver": "gaschance", "minlp_solver": "gaschance"}
    m = model("beside")
    assert_honoured(m, pyo.SolverFactory("gdpopt.enumerate").solve(m, **ours))
    m = model("beside")
    start = {"starting_point": [1], "disjunction_list": [m.build]}
    pyo.SolverFactory("gdpopt.ldsda").solve(m, **ours, **start)
    assert pyo.value(m.profit) == LOOPED
    m = model("inside")
    pyo.SolverFactory("gdpopt.enumerate").solve(m, **ours)
    assert pyo.value(m.profit) == PLAIN


@pytest.mark.parametrize("name", ["bigm", "hull", "binary_multiplication"])
def test_disjunctions_beside_the_block(name):
    m = model("beside")
    with pytest.raises(gc.InputError, match=r"gdp\.bigm"):
        pyo.SolverFactory("gaschance").solve(m)
    pyo.TransformationFactory(f"gdp.{name}").apply_to(m)
    assert_honoured(m, pyo.SolverFactory("gaschance").solve(m))


@pytest.mark.parametrize("name", ["bigm", "hull", "mbigm", "binary_multiplication"])
def test_the_block_inside_a_disjunct_is_refused(name):
    with pytest.raises(gc.InputError, match=r"firm\.chance is a Chance.*outside the Disjunct"):
        pyo.TransformationFactory(f"gdp.{name}").apply_to(model("inside"))


def test_presolves_honour_it():
    m = model("binary")
    names = """core.relax_integer_vars core.logical_to_linear contrib.detect_fixed_vars
        contrib.constraints_to_var_bounds contrib.propagate_fixed_vars contrib.remove_zero_terms
        contrib.propagate_eq_var_bounds contrib.propagate_zero_sum contrib.init_vars_midpoint
        contrib.deactivate_trivial_constraints core.tighten_constraints_from_vars"""
    for name in names.split():
        pyo.TransformationFactory(name).apply_to(m)
    fbbt(m)
    with pytest.raises(gc.InputError, match=REFUSAL):
        pyo.SolverFactory("highs").solve(m)
    assert_honoured(m, pyo.SolverFactory("gaschance").solve(m))


@pytest.mark.parametrize(
    "name",
    ["contrib.aggregate_vars", "core.lp_dual", "core.add_slack_variables"]
    + ["core.kkt"] * ("core.kkt" in pyo.TransformationFactory),  # since Pyomo 6.11
)
def test_other_transformations_refuse(name):
    transformation = pyo.TransformationFactory(name)
    with pytest.raises(gc.InputError, match=REFUSAL):
        getattr(transformation, "create_using", transformation.apply_to)(model())


def test_elimination_refuses_in_its_own_words():
    m, eliminate = model(), pyo.TransformationFactory("contrib.fourier_motzkin_elimination")
    with pytest.raises(RuntimeError, match=r"chance\.needs_gaschance_solver"):
        eliminate.apply_to(m, vars_to_eliminate=[m.loop])


def test_stripped_bounds_do_not_buy_negative_capacity():
    m = model()
    m.loop.fix(0)
    pyo.TransformationFactory("contrib.strip_var_bounds").apply_to(m)
    with pytest.raises(gc.InputError, match=r"chance: capacity.* a bound was removed"):
        pyo.SolverFactory("gaschance").solve(m)


def test_slacks_on_the_users_own_constraints():
    m = model()
    m.little = pyo.Constraint(expr=m.x["town"] >= 2900)
    pyo.TransformationFactory("core.add_slack_variables").apply_to(m, targets=[m.little])
    pyo.assert_optimal_termination(pyo.SolverFactory("gaschance").solve(m))
    assert m.x["town"].value < 2900
    assert m.chance.validation.probability == pytest.approx(0.9, abs=1e-3)


def test_a_tool_that_we_do_not_know_finds_nothing_it_can_translate():
    m = model()
    rows = list(m.component_data_objects(pyo.Constraint, active=True))
    (odd,) = (
        row
        for row in rows
        if not generate_standard_repn(row.body).is_quadratic()
        and not generate_standard_repn(row.body).is_linear()
    )
    assert pyo.value(odd.body) <= odd.ub
    with pytest.raises(gc.InputError, match="cannot differentiate a ChanceConstraint"):
        differentiate(odd.body, wrt=m.loop)


def test_a_substitution_that_cuts_the_estimator_off_is_noticed():
    m = model()
    (box,) = m.component_data_objects(ExternalGreyBoxBlock)
    m.copy = pyo.Var(initialize=0)
    instead = {id(box.outputs["surplus"]): m.copy}
    for row in m.component_data_objects(pyo.Constraint):
        row.set_value(replace_expressions(row.expr, instead))
    with pytest.raises(gc.InputError, match="cuts it off"):
        pyo.SolverFactory("gaschance").solve(m)


def test_copies_are_guarded_and_printable():
    m = model()
    for copy in (m.clone(), pickle.loads(pickle.dumps(m))):
        with pytest.raises(gc.InputError, match=REFUSAL):
            pyo.SolverFactory("highs").solve(copy)
        assert_honoured(copy, pyo.SolverFactory("gaschance").solve(copy))
        text = io.StringIO()
        copy.pprint(text)
        copy.display(ostream=text)
        assert "needs_gaschance_solver" in text.getvalue()
