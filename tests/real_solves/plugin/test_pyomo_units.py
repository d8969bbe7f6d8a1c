"""Pyomo units on the block's arguments are converted or refused."""

from dataclasses import replace

import pyomo.environ as pyo
import pytest

import gaschance as gc

CASE, u = gc.load_case("small"), pyo.units


def block(case=CASE, unit=None, amount=100.0, **arguments):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(case.exits, bounds=(0, None), initialize=amount, units=unit)
    m.chance = gc.ChanceConstraint(case, capacity=m.x, **{"level": 0.9} | arguments)
    m.total = pyo.Objective(expr=sum(m.x.values()), sense=pyo.maximize)
    return m


def test_a_solve_in_other_units():
    m = block(unit=u.MW, amount=0, level=90 * u.percent)
    pyo.assert_optimal_termination(pyo.SolverFactory("gaschance").solve(m))
    assert pyo.value(m.total) == pytest.approx(0.3922, rel=1e-3)


@pytest.mark.parametrize(
    ("flow_unit", "unit", "hundred"),
    [
        ("kW", u.MWh / u.day, 2.4),
        ("kg/s", u.tonne / u.hour, 360),
        ("1000 m3/h", u.m**3 / u.s, 1e5 / 3600),
        ("anything", None, 100),
    ],
)
def test_capacities(flow_unit, unit, hundred):
    m = block(replace(CASE, flow_unit=flow_unit), unit, hundred)
    assert m.chance.estimate().probability == pytest.approx(
        block().chance.estimate().probability, rel=1e-9
    )


def test_pressures_and_resistances():
    m = block(
        pressure_min={"town": 4.2 * u.MPa},
        pressure_max={"town": 1000 * u.psi},
        resistance={"main": 0.02 * u.MPa**2 / u.MW**2},
    )
    network = m.chance.planned_case().network
    assert network.node["town"].pressure_min == pytest.approx(42)
    assert network.node["town"].pressure_max == pytest.approx(68.94757)
    assert network.arc["main"].resistance == pytest.approx(2e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"unit": u.kg / u.s}, "capacity of 'town' is in kg/s, which does not convert to kW"),
        ({"unit": u.kWh}, "does not convert to kW"),
        ({"unit": u.kW, "case": replace(CASE, flow_unit="lots")}, "'lots' is not one"),
        ({"pressure_min": {"town": 40 * u.m}}, "does not convert to bar"),
        ({"pressure_min": {"town": 40 * u.bar + 1 * u.MPa}}, "do not agree"),
        ({"resistance": {"main": 1 * u.bar}}, "does not convert to bar²"),
        ({"level": 0.9 * u.kW}, "a pure number"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(gc.InputError, match=message):
        block(**arguments)
