"""Integer variables through `SolverFactory("gaschance")`, against enumeration and closed forms."""

import itertools
import math
import signal

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory

import gaschance as gc

CASE, CONDITION = gc.load_case("small"), pyo.TerminationCondition
PIPES = [arc for arc in CASE.network.arcs if arc.resistance]


def solve(m, **settings):
    return pyo.SolverFactory("gaschance").solve(m, **settings)


def loops(costs):
    """Selling grows faster than linearly with a loop's share, so relaxations mislead."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(CASE.exits, bounds=(0, None))
    m.loop = pyo.Var([arc.id for arc in PIPES[: len(costs)]], within=pyo.Binary)
    resistance = {a: CASE.network.arc[a].resistance * (1 - 0.75 * m.loop[a]) for a in m.loop}
    m.chance = gc.ChanceConstraint(CASE, capacity=m.x, level=0.9, resistance=resistance)
    spent = sum(cost * m.loop[a] for cost, a in zip(costs, m.loop, strict=True))
    m.profit = pyo.Objective(expr=sum(m.x.values()) - spent, sense=pyo.maximize)
    return m


@pytest.fixture(scope="module")
def sold():
    """What each set of loops lets us sell, by solves without any integer."""
    found = {}
    for built in itertools.product((0, 1), repeat=3):
        pairs = zip(PIPES, built, strict=False)
        case = CASE.with_network(resistance={a.id: a.resistance / 4**z for a, z in pairs})
        found[built] = gc.maximize_capacity(case, 0.9).objective
    return found


@pytest.mark.parametrize(
    ("costs", "most", "evidence"),
    [((1000, 5, 400), 64, "enumeration"), ((780, 30, 30), 0, "local")],
)
def test_loops_against_enumeration(sold, costs, most, evidence):
    m = loops(costs)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = solve(m, options={"mip_enumerate": most})
    pyo.assert_optimal_termination(results)
    best = max(sold, key=lambda built: sold[built] - np.dot(built, costs))
    assert tuple(z.value for z in m.loop.values()) == best
    assert pyo.value(m.profit) == pytest.approx(sold[best] - np.dot(best, costs), rel=5e-3)
    assert results.problem.lower_bound == pytest.approx(pyo.value(m.profit))
    assert results.problem.upper_bound == pytest.approx(pyo.value(m.profit), rel=1e-3)
    assert (results.solver.evidence, results.solver.proven_bound) == (evidence, math.inf)
    assert ("not proven" in results.solver.message) == (evidence == "local")
    assert m.chance.validation.probability == pytest.approx(0.9, abs=1e-3)
    assert m.chance.shadow_price == pytest.approx(m.dual[m.chance.level], rel=1e-3)
    assert all(z.is_binary() and not z.fixed for z in m.loop.values())


def test_capacity_in_lots():
    m, worth = pyo.ConcreteModel(), np.array([1.0, 1.1, 1.7])
    m.lots = pyo.Var(CASE.exits, within=pyo.NonNegativeIntegers)
    m.chance = gc.ChanceConstraint(CASE, capacity={e: 70 * m.lots[e] for e in m.lots}, level=0.9)
    m.total = pyo.Objective(expr=worth @ list(m.lots.values()), sense=pyo.maximize)
    results = solve(m)
    pyo.assert_optimal_termination(results)
    function = gc.ProbabilityFunction(CASE, 2048)
    grid = (np.array(lots) for lots in itertools.product(range(7), repeat=3) if sum(lots) < 7)
    best = max(worth @ lots for lots in grid if function.value(70.0 * lots) >= 0.9)
    assert (pyo.value(m.total), results.solver.evidence) == (pytest.approx(best), "tangents")


def test_the_cheapest_loops_are_proven_or_shown_not_to_exist():
    m = loops((3, 2, 1))
    m.profit.set_value(np.array([1, 2, 4]) @ list(m.loop.values()))
    m.profit.sense = pyo.minimize
    m.x["plant"].fix(500)
    pyo.assert_optimal_termination(solve(m))
    for cost in range(round(pyo.value(m.profit)) + 1):
        looped = {a.id: a.resistance / 4 for k, a in enumerate(PIPES) if cost >> k & 1}
        chance = gc.simulate(CASE.with_network(resistance=looped), {"plant": 500}, samples=4096)
        assert (chance.probability >= 0.9) == (cost == pyo.value(m.profit) > 0)
    m.budget = pyo.Constraint(expr=2 * sum(m.loop.values()) == 1)
    results = solve(m)
    assert results.solver.termination_condition == CONDITION.infeasible
    assert (results.solver.evidence, results.solver.continuous_solves) == ("linear", 0)


def quadratic(seed, size=4):
    random = np.random.default_rng(seed)
    factor, aim = random.normal(size=(size + 1, size)), random.uniform(-3, 3, size)
    m = pyo.ConcreteModel()
    m.n = pyo.Var(range(size), within=pyo.Integers, bounds=(-3, 3))
    m.y = pyo.Var()
    offset = np.array(list(m.n.values())) - aim
    m.ball = pyo.Constraint(expr=sum(n**2 for n in m.n.values()) <= 11)
    m.goal = pyo.Objective(expr=sum(row**2 for row in factor @ offset) + (m.y - m.n[0]) ** 2)
    grid = np.array(list(itertools.product(range(-3, 4), repeat=size)))
    values = np.square((grid - aim) @ factor.T).sum(axis=1)
    return m, values[np.square(grid).sum(axis=1) <= 11].min()


@pytest.mark.parametrize("seed", range(3))
def test_general_integers_against_brute_force(seed):
    m, least = quadratic(seed, size=3)
    pyo.assert_optimal_termination(solve(m))
    assert pyo.value(m.goal) == pytest.approx(least, abs=1e-6)


def test_a_linear_model_goes_to_highs_alone():
    m = pyo.ConcreteModel()
    m.most = pyo.Param(initialize=3, mutable=True)
    m.n = pyo.Var([0, 1], within=pyo.NonNegativeIntegers, bounds=(0, m.most))
    m.room = pyo.Constraint(expr=7 * m.n[0] + 5 * m.n[1] <= 20)
    m.goal = pyo.Objective(expr=8 * m.n[0] + 6 * m.n[1] + 1, sense=pyo.maximize)
    results = solve(m, load_solutions=False)
    assert (m.n[0].value, results.solver.proven_bound) == (None, pytest.approx(23))
    m.solutions.load_from(results)
    assert [n.value for n in m.n.values()] == [2, 1]
    m.most = 4
    assert NewFactory("gaschance").solve(m).incumbent_objective == pytest.approx(25)
    m.room.deactivate()
    m.n.setub(None)
    assert solve(m).solver.termination_condition == CONDITION.unbounded


def test_a_stopped_search_gives_its_best_solution_and_a_bound():
    m, least = quadratic(1)
    results = solve(m, options={"mip_max_nodes": 6})
    assert results.solver.termination_condition == CONDITION.maxEvaluations
    assert results.problem.lower_bound < least <= results.problem.upper_bound + 1e-6
    assert results.problem.upper_bound == pytest.approx(pyo.value(m.goal))
    m = loops((1, 1, 1))
    results = solve(m, timelimit=0)
    assert results.solver.termination_condition == CONDITION.maxTimeLimit
    assert (results.problem.lower_bound, m.loop["main"].value) == (-math.inf, None)


def test_ctrl_c_keeps_the_best_solution():
    m, _ = quadratic(1)
    whole = []

    def meddle(arguments, *_):
        if arguments[1] == round(arguments[1]) and all(n.fixed for n in m.n.values()):
            whole.append(tuple(n.value for n in m.n.values()))
        if len(set(whole)) == 4:
            signal.raise_signal(signal.SIGINT)
        return 0.0, [0.0, 0.0], [0.0] * 3

    m.f = pyo.ExternalFunction(fgh=meddle)
    m.goal.set_value(m.goal.expr + m.f(m.y, m.n[0]))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        solve(m)
    signal.signal(signal.SIGINT, before)
    assert tuple(n.value for n in m.n.values()) in whole
    assert all(n.is_integer() and not n.fixed for n in m.n.values())


def test_an_assignment_that_cannot_be_solved_is_not_hidden():
    m = pyo.ConcreteModel()
    m.n = pyo.Var(within=pyo.Integers, bounds=(0, 2), initialize=1)
    m.goal = pyo.Objective(expr=m.n + 1 / m.n)
    results = solve(m)
    assert (results.solver.termination_condition, m.n.value) == (CONDITION.feasible, 1)
    assert "could not be solved: goal" in results.solver.message


def test_other_domains_are_refused():
    m = pyo.ConcreteModel()
    m.sizes = pyo.Set(initialize=[1, 2, 5])
    m.size = pyo.Var(within=m.sizes)
    m.goal = pyo.Objective(expr=m.size)
    with pytest.raises(gc.InputError, match="domain of 'size'"):
        solve(m)
