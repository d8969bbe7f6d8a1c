"""`ChanceConstraint` as a Pyomo component. Each model is compared with its plain statement."""

import io
import pickle
from dataclasses import replace
from functools import cache

import pyomo.environ as pyo
import pytest
from pyomo.contrib.pynumero.interfaces.external_grey_box import ExternalGreyBoxBlock

import gaschance as gc

CASE = gc.load_case("small")
SUMMER = replace(CASE, demand=CASE.demand.scaled(0.8))


@pytest.fixture(params=["gaschance", "cyipopt"])
def solver(request):
    if request.param == "cyipopt":
        return request.getfixturevalue("stock_solver")
    return pyo.SolverFactory("gaschance")


def solved(solver, m):
    pyo.assert_optimal_termination(solver.solve(m))
    return pyo.value(next(m.component_data_objects(pyo.Objective, active=True)))


@cache
def plain(level=0.9, case=CASE):
    return pytest.approx(gc.maximize_capacity(case, level).objective, rel=5e-4)


def selling(case=CASE, m=None):
    m = pyo.ConcreteModel() if m is None else m
    m.x = pyo.Var(case.exits, bounds=(0, 5000))
    m.total = pyo.Objective(expr=sum(m.x.values()), sense=pyo.maximize)
    return m


def test_the_example_of_the_design(solver):
    case = gc.load_case("medium")
    m = pyo.ConcreteModel()
    m.x = pyo.Var(case.exits, within=pyo.NonNegativeReals)
    m.chance = gc.ChanceConstraint(case, capacity=m.x, level=0.9)
    m.region = pyo.Constraint(expr=m.x["x1"] + m.x["x2"] <= 500)
    m.total = pyo.Objective(expr=pyo.quicksum(m.x.values()), sense=pyo.maximize)
    assert solved(solver, m) == plain(0.9, case)
    assert pyo.value(m.chance.probability) == pytest.approx(0.9, abs=1e-6)
    assert m.chance.validation.probability == pytest.approx(0.9, abs=1e-3)
    assert len(list(m.component_data_objects(ExternalGreyBoxBlock))) == 1


def test_indexed_blocks(solver):
    m = pyo.ConcreteModel()
    m.seasons = pyo.Set(initialize=["winter", "summer"])
    m.level = pyo.Param(m.seasons, initialize={"winter": 0.9, "summer": 0.95})
    m.x = pyo.Var(m.seasons, CASE.exits, within=pyo.NonNegativeReals)
    cases = {"winter": CASE, "summer": SUMMER}
    m.chance = gc.ChanceConstraint(m.seasons, case=cases, capacity=m.x, level=m.level)
    m.total = pyo.Objective(expr=sum(m.x.values()), sense=pyo.maximize)
    solved(solver, m)
    assert pyo.value(sum(m.x["winter", :])) == plain()
    assert pyo.value(sum(m.x["summer", :])) == plain(0.95, SUMMER)


def test_several_blocks_on_the_same_variables(solver):
    m = selling()
    m.winter = gc.ChanceConstraint(CASE, capacity=m.x, level=0.9)
    m.summer = gc.ChanceConstraint(SUMMER, capacity=m.x, level=0.9)
    assert solved(solver, m) == plain()
    assert pyo.value(m.summer.probability) > 0.99
    assert m.summer.shadow_price == pytest.approx(0, abs=1e-2)


def test_nested_blocks_and_deactivation(solver):
    m = selling()
    m.loose = gc.ChanceConstraint(CASE, capacity=m.x, level=0.8)
    m.outer = pyo.Block()
    m.outer.inner = pyo.Block([1])
    m.outer.inner[1].strict = gc.ChanceConstraint(CASE, capacity=m.x, level=0.95)
    assert solved(solver, m) == plain(0.95)
    for block in (m.outer.inner[1].strict, m.outer.inner[1], m.outer):
        block.deactivate()
        assert solved(solver, m) == plain(0.8)
        block.activate()
    assert solved(solver, m) == plain(0.95)


def test_fixed_variables(solver):
    m = selling()
    m.chance = gc.ChanceConstraint(CASE, capacity=m.x, level=0.9)
    m.x["village"].fix(30)
    fixed = replace(CASE, side_constraints=[gc.SideConstraint("v", {"village": 1}, 30, 30)])
    assert solved(solver, m) == pytest.approx(gc.maximize_capacity(fixed).objective, rel=5e-4)
    assert m.x["village"].value == 30


def test_changing_a_parameter_and_solving_again(solver):
    m = gc.capacity_model(CASE, 0.9)
    assert solved(solver, m) == plain(0.9)
    m.level = 0.95
    assert solved(solver, m) == plain(0.95)


def test_solving_again_is_warm():
    m, solver = gc.capacity_model(gc.load_case("medium"), 0.9), pyo.SolverFactory("gaschance")
    cold = solver.solve(m).solver.iterations
    m.level = 0.905
    assert solver.solve(m).solver.iterations < cold
    assert pyo.value(m.total) == plain(0.905, gc.load_case("medium"))


@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_copies_are_independent(solver, copy):
    m = gc.capacity_model(CASE, 0.9)
    solved(solver, m)
    other = copy(m)
    other.level = 0.8
    assert solved(solver, other) == plain(0.8)
    assert other.chance.validation.probability == pytest.approx(0.8, abs=1e-3)
    assert pyo.value(m.total) == plain(0.9)
    assert m.chance.estimate().probability == pytest.approx(0.9, abs=1e-3)


def test_pprint_and_display(solver):
    m = gc.capacity_model(CASE, 0.9)
    text = io.StringIO()
    m.pprint(ostream=text)
    assert solved(solver, m) == plain()
    m.display(ostream=text)
    m.chance.display(ostream=text)
    assert "capacity[village]" in text.getvalue()


@pytest.mark.parametrize("rename", [True, False])
def test_scale_model(solver, rename):
    m = gc.capacity_model(CASE, 0.9)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.x], m.scaling_factor[m.total] = 0.01, 0.1
    scaling = pyo.TransformationFactory("core.scale_model")
    scaled = scaling.create_using(m, rename=rename)
    solved(solver, scaled)
    scaling.propagate_solution(scaled, m)
    assert pyo.value(m.total) == plain()
    assert m.chance.validation.probability == pytest.approx(0.9, abs=1e-3)


def test_abstract_model(solver):
    m = pyo.AbstractModel()
    m.exits = pyo.Set()
    m.level = pyo.Param(mutable=True)
    m.x = pyo.Var(m.exits, within=pyo.NonNegativeReals)
    m.chance = gc.ChanceConstraint(CASE, capacity=m.x, level=m.level)
    m.ruled = gc.ChanceConstraint(CASE, capacity=lambda m: m.x, level=lambda m: m.level - 0.1)
    m.total = pyo.Objective(rule=lambda m: sum(m.x.values()), sense=pyo.maximize)
    for level in (0.9, 0.95):
        instance = m.create_instance({None: {"exits": {None: CASE.exits}, "level": {None: level}}})
        assert solved(solver, instance) == plain(level)


@pytest.mark.parametrize("sense", [pyo.maximize, pyo.minimize])
def test_shadow_price_and_duals(solver, sense):
    m = gc.capacity_model(gc.load_case("medium"), 0.9)
    m.total.set_value(m.total.expr * -int(sense))
    m.total.set_sense(sense)
    m.most = pyo.Param(initialize=200, mutable=True)
    m.region = pyo.Constraint(expr=sum(m.x[f"x{i}"] for i in range(1, 9)) <= m.most)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solved(solver, m)
    price, level_dual, region_dual = m.chance.shadow_price, m.dual[m.chance.level], m.dual[m.region]

    def slope(parameter, step):
        ends, middle = [], parameter.value
        for value in (middle + step, middle - step):
            parameter.value = value
            ends.append(solved(solver, m))
        parameter.value = middle
        return (ends[0] - ends[1]) / (2 * step)

    assert price == pytest.approx(slope(m.level, 0.003), rel=0.02)
    assert level_dual == pytest.approx(price, rel=1e-3)
    assert region_dual == pytest.approx(slope(m.most, 20), rel=0.02)


def test_some_exits_with_expressions_and_parameters(solver):
    m = pyo.ConcreteModel()
    m.t = pyo.Var(bounds=(0, 1000))
    m.given = pyo.Param(initialize=20, mutable=True)
    m.chance = gc.ChanceConstraint(CASE, capacity={"town": 2 * m.t, "village": m.given}, level=0.9)
    m.most = pyo.Objective(expr=m.t, sense=pyo.maximize)
    sold = {"town": 2 * solved(solver, m), "village": 20}
    assert gc.ProbabilityFunction(CASE)(sold) == pytest.approx(0.9, abs=2e-4)


def test_probability_in_an_objective_and_a_constraint(solver):
    m = selling()
    m.chance = gc.ChanceConstraint(CASE, capacity=m.x, level=None)
    m.enough = pyo.Constraint(expr=sum(m.x.values()) >= plain().expected)
    m.total.deactivate()
    m.safest = pyo.Objective(expr=m.chance.probability, sense=pyo.maximize)
    assert solved(solver, m) == pytest.approx(0.9, abs=3e-4)


def test_a_constraint_of_ones_own_on_the_probability():
    case = gc.synthetic_case(12, seed=2)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(case.exits, within=pyo.NonNegativeReals)
    m.chance = gc.ChanceConstraint(case, capacity=m.x, level=None)
    m.own = pyo.Constraint(expr=m.chance.probability >= 0.9)
    m.total = pyo.Objective(expr=sum(m.x.values()), sense=pyo.maximize)
    assert solved(pyo.SolverFactory("gaschance"), m) == plain(0.9, case)


def test_a_huge_penalty_elsewhere_costs_no_accuracy():
    m = selling()
    m.slack = pyo.Var(bounds=(0, 1))
    m.total.set_value(m.total.expr - 1e10 * m.slack)
    m.chance = gc.ChanceConstraint(CASE, capacity=m.x, level=0.9)
    solved(pyo.SolverFactory("gaschance"), m)
    assert pyo.value(sum(m.x.values())) == plain()


def test_shares_that_sum_to_one_are_a_redundant_equality():
    m, shares = selling(), {"town": 0.5, "plant": 0.3, "village": 0.2}
    m.chance = gc.ChanceConstraint(CASE, capacity=m.x, level=0.9)
    m.shares = pyo.Constraint(CASE.exits, rule=lambda m, e: m.x[e] == shares[e] * m.total)
    solved(pyo.SolverFactory("gaschance"), m)
    estimate = m.chance.estimate()
    assert estimate.probability == pytest.approx(0.9, abs=2e-4)
    slope = estimate.gradient @ list(shares.values())
    assert m.chance.shadow_price == pytest.approx(1 / slope, rel=0.02)
    m.chance.deactivate()
    with pytest.raises(gc.InputError, match="no shadow price"):
        _ = m.chance.shadow_price


@pytest.mark.parametrize("decision", ["pressure_max", "resistance"])
def test_planning_variables_without_a_value(decision):
    m = pyo.ConcreteModel()
    m.v = pyo.Var(within=pyo.NonNegativeReals)
    planned = {"pressure_max": {"terminal": m.v}, "resistance": {"main": 1.6e-4 / m.v**5}}
    options = {decision: planned[decision]}
    m.chance = gc.ChanceConstraint(CASE, capacity={"town": 400}, level=0.9, **options)
    m.cost = pyo.Objective(expr=m.v)
    solved(pyo.SolverFactory("gaschance"), m)
    assert m.chance.validation.probability == pytest.approx(0.9, abs=1e-3)


def test_buying_pressure_from_a_start_of_probability_zero(solver):
    m = pyo.ConcreteModel()
    m.entry = pyo.Var(bounds=(70, 140), initialize=70)
    m.village = pyo.Var(bounds=(25, 35), initialize=35)
    m.chance = gc.ChanceConstraint(
        CASE,
        capacity={"town": 1300},
        level=0.9,
        pressure_max={"terminal": m.entry, "hub": m.entry},
        pressure_min={"village": m.village},
    )
    m.cost = pyo.Objective(expr=m.entry + 0.05 * (35 - m.village) ** 2)
    assert m.chance.estimate().probability < 1e-4
    solved(solver, m)
    built = m.chance.planned_case()
    assert built.network.node["terminal"].pressure_max == pytest.approx(m.entry.value)
    assert gc.simulate(built, {"town": 1300}, seed=5).probability == pytest.approx(0.9, abs=1e-3)


def test_an_entry_held_at_exactly_one_pressure(solver):
    m = pyo.ConcreteModel()
    m.p = pyo.Var(bounds=(50, 70), initialize=70)
    held = {"terminal": m.p}
    m.chance = gc.ChanceConstraint(CASE, level=0.9, pressure_min=held, pressure_max=held)
    m.lowest = pyo.Objective(expr=m.p)
    built = CASE.with_network(pressure_max={"terminal": solved(solver, m)})
    assert gc.ProbabilityFunction(built)() == pytest.approx(0.9, abs=2e-4)
    assert m.chance.estimate().probability == pytest.approx(0.9, abs=2e-4)


@pytest.mark.parametrize("factor", [1e-6, 1, 1e3])
def test_a_start_far_past_the_level_in_any_unit(factor):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(CASE.exits, within=pyo.NonNegativeReals, initialize=5000 * factor)
    m.chance = gc.ChanceConstraint(CASE.in_unit("other", factor), capacity=m.x, level=0.9)
    m.total = pyo.Objective(expr=sum(m.x.values()), sense=pyo.maximize)
    assert solved(pyo.SolverFactory("gaschance"), m) / factor == plain()


def test_a_level_out_of_reach_is_infeasible_and_has_no_price():
    m = gc.capacity_model(CASE, 0.999)
    results = pyo.SolverFactory("gaschance").solve(m)
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible
    with pytest.raises(gc.InputError, match="no shadow price"):
        _ = m.chance.shadow_price


def test_a_failed_check_is_not_optimal():
    m = gc.capacity_model(gc.load_case("medium"), 0.9, samples=64, directions="random", seed=1)
    results = pyo.SolverFactory("gaschance").solve(m, refine=False)
    assert not pyo.check_optimal_termination(results)
    assert "independent check" in results.solver.message


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ({"level": 90}, "write 0.9"),
        ({}, "needs a level"),
        ({"level": 0.9, "capacity": {"hub": 1}}, "'hub' is not an exit"),
        ({"level": 0.9, "resistance": {"mian": 1}}, "Did you mean 'main'"),
        ({"level": 0.9, "capcity": {}}, "Did you mean 'capacity'"),
    ],
)
def test_bad_arguments(arguments, text):
    with pytest.raises(gc.InputError, match=text):
        pyo.ConcreteModel().chance = gc.ChanceConstraint(CASE, **arguments)


def test_a_parameter_that_leaves_its_range_is_refused():
    m = gc.capacity_model(CASE)
    m.level = 90
    with pytest.raises(gc.InputError, match=r"chance: level .* write 0\.9"):
        pyo.SolverFactory("gaschance").solve(m)
