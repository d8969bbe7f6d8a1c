"""A scenario-based rival in Pyomo, the CVaR approximation, at level 0.9.

    maximise    Σ x[e]
    subject to  t + Σ excess[s] / (scenarios · (1 - level)) <= 0
                excess[s] >= -g(pair, x, loads[s]) - t,  excess[s] >= 0

It is convex on these cases, whose pairs are all of type (7), and is solved by the same IPOPT.
"""

import time

import pyomo.environ as pyo

import gaschance as gc
from benchmarks.measure import case
from gaschance.flow.tree.arrays import Tree


def cvar(subject, level, scenarios):
    tree, unit = Tree(subject.network), subject.demand.typical.sum()
    loads = gc.draw_loads(subject.demand, scenarios)
    flows = tree.flows(tree.positions(subject.demand.nodes), loads.T) / unit
    top = tree.table["high"][0]
    resistance = tree.table["resistance"] * unit**2 / top
    pairs = gc.nonredundant_pairs(subject)
    assert {pair.upper for pair in pairs} == {tree.nodes[0]}

    m = pyo.ConcreteModel()
    m.x = pyo.Var(tree.exits.tolist(), within=pyo.NonNegativeReals)
    m.below = pyo.Var(range(1, len(tree)))
    m.sums = pyo.Constraint(
        range(1, len(tree)),
        rule=lambda m, v: m.below[v] == sum(m.x[e] for e in m.x if v <= e < tree.table["end"][v]),
    )
    m.t, m.excess = pyo.Var(), pyo.Var(range(scenarios), within=pyo.NonNegativeReals)
    m.risk = pyo.Constraint(expr=m.t + sum(m.excess.values()) / (scenarios * (1 - level)) <= 0)
    m.pairs = pyo.ConstraintList()
    for pair in pairs:
        path = tree.path(tree.position[pair.lower])[1:]
        room = 1 - tree.table["low"][path[-1]] / top
        for s in range(scenarios):
            drop = sum(resistance[v] * (flows[v, s] + m.below[v]) ** 2 for v in path)
            m.pairs.add(drop - room - m.t <= m.excess[s])
    m.total = pyo.Objective(expr=sum(m.x.values()), sense=pyo.maximize)
    if not pyo.check_optimal_termination(pyo.SolverFactory("gaschance").solve(m)):
        return None
    return [unit * x.value for x in m.x.values()]


def run():
    gc.maximize_capacity(gc.load_case("small"))
    for subject in (gc.load_case("medium"), case("tree30-same-bounds")):
        ours = gc.maximize_capacity(subject, 0.9)
        print(
            f"  {subject.name}: {ours.objective:,.0f} kW in {ours.seconds:.2f} s, {ours.validation}"
        )
        for scenarios in (200, 2000):
            began = time.perf_counter()
            x = cvar(subject, 0.9, scenarios)
            ratio = (time.perf_counter() - began) / ours.seconds
            found = "no solution"
            if x is not None:
                found = f"{sum(x) / ours.objective:.0%} of the capacity, {gc.simulate(subject, x)}"
            print(f"    CVaR, {scenarios:,} scenarios: {ratio:.1f} times the time, {found}")
