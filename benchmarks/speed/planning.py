"""12 blocks with 10,000 further variables and constraints, against the stock cyipopt solver.

Each month sells capacity under its own demand, and all share loops. The gas for it is bought in
5,000 periods and stored, at a rate that falls as the store fills. All data are synthetic.
"""

import logging
import math
import os
import tempfile
import time
from dataclasses import replace

import pyomo.environ as pyo

import gaschance as gc
from benchmarks.measure import in_new_process, show

PERIODS = 5000


def build():
    case = gc.load_case("medium")
    load = {month: 0.9 + 0.1 * math.cos(2 * math.pi * month / 12) for month in range(12)}
    trunk = {arc.id: arc.resistance for arc in case.network.arcs if arc.from_node == "entry"}

    m = pyo.ConcreteModel()
    m.x = pyo.Var(list(load), case.exits, within=pyo.NonNegativeReals)
    m.looped = pyo.Var(list(trunk), bounds=(0, 1))
    m.chance = gc.ChanceConstraint(
        list(load),
        case={month: replace(case, demand=case.demand.scaled(load[month])) for month in load},
        capacity=m.x,
        level=0.9,
        resistance={a: trunk[a] * (1 - 0.75 * m.looped[a]) for a in trunk},
    )
    m.sold = pyo.Var(list(load))
    m.sums = pyo.Constraint(list(load), rule=lambda m, k: m.sold[k] == sum(m.x[k, :]) / 1000)
    m.bought = pyo.Var(range(PERIODS), bounds=(0, 30), initialize=1)
    m.stored = pyo.Var(range(PERIODS), bounds=(0, 100), initialize=50)
    m.balance = pyo.Constraint(
        range(PERIODS),
        rule=lambda m, t: (
            m.stored[t] == m.stored[(t - 1) % PERIODS] + m.bought[t] - m.sold[t * 12 // PERIODS]
        ),
    )
    m.rate = pyo.Constraint(
        range(PERIODS), rule=lambda m, t: m.bought[t] ** 2 + 20 * pyo.exp(m.stored[t] / 40) <= 400
    )
    cost = sum((0.5 + 0.2 * math.sin(t / 9)) * b + 0.01 * b**2 for t, b in m.bought.items())
    m.profit = pyo.Objective(
        expr=sum(m.sold.values()) - 12 * cost / PERIODS - 20 * sum(m.looped.values()),
        sense=pyo.maximize,
    )
    return m


def measure(name):
    from pyomo.contrib.pynumero.asl import AmplInterface

    if name == "cyipopt" and not AmplInterface.available():
        return None
    logging.disable()  # the stock solver warns of each variable that ends on a bound
    solver = pyo.SolverFactory(name)
    solver.solve(gc.capacity_model(gc.load_case("small")))
    m = build()
    began = time.perf_counter()
    condition = solver.solve(m).solver.termination_condition
    return (
        time.perf_counter() - began,
        str(condition),
        pyo.value(m.profit),
        AmplInterface.available(),
    )


def run():
    stock, settings = in_new_process(measure, "cyipopt"), dict(os.environ)
    with tempfile.TemporaryDirectory() as empty:
        os.environ["PYOMO_CONFIG_DIR"] = empty
        ours = in_new_process(measure, "gaschance")
    os.environ.clear()
    os.environ.update(settings)
    for name, figures in (("gaschance", ours), ("stock", stock)):
        if figures:
            print(
                "  {}: {:.1f} s, {}, objective {:.4f}, ASL library present: {}".format(
                    name, *figures
                )
            )
    if stock is None:
        print("  The stock solver is left out: build the ASL library as docs/installation.md says.")
    else:
        show("time over the stock solver's", ours[0] / stock[0], most=2)
