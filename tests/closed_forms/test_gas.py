"""A gas is consistent, whichever of its fields are given, and has a fitting real-gas factor."""

import math
import pickle
from dataclasses import replace

import pytest

from gaschance.errors import InputError
from gaschance.read import Gas, pipe_resistance

HYDROGEN = Gas(2.016, 283.15, 13.15, 33.19, 0.0899, 12.75)


@pytest.mark.parametrize(
    "given",
    [
        {"molar_mass": 2.016},
        {"norm_density": 0.0899, "calorific_value": 12.75},
        {"calorific_value": 12.75, "pseudocritical_temperature": 33.19},
    ],
)
def test_part_of_hydrogen_gives_all_of_it(given):
    assert Gas(**given) == HYDROGEN


@pytest.mark.parametrize("name", ["hydrogen", "H2", " Hydrogen ", "Wasserstoff"])
def test_hydrogen_by_name(name):
    assert Gas.named(name) == HYDROGEN


def test_natural_gas_is_the_default():
    assert Gas.named("Natural gas") == Gas.named("natural_gas") == Gas.named(None) == Gas()
    assert tuple(vars(Gas()).values()) == (18, 283.15, 46, 200, 0.805, 41)
    assert pickle.loads(pickle.dumps(Gas())) == replace(Gas()) == Gas()
    with pytest.raises(InputError, match="Did you mean 'hydrogen'"):
        Gas.named("hydrogn")


def test_density_and_molar_mass_follow_from_each_other():
    assert Gas(molar_mass=16.04).norm_density == pytest.approx(0.717, rel=3e-3)  # methane
    assert Gas(norm_density=0.717).molar_mass == pytest.approx(16.04, rel=3e-3)
    blend = Gas(14.8, 283.15, 39.4, 166.6, calorific_value=35.4)
    assert blend.norm_density == pytest.approx(14.8 / 22.414)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Gas(molar_mass=18, norm_density=0.0899), "neither natural gas nor hydrogen"),
        (lambda: replace(Gas(), norm_density=0.0899), "contradicts its molar_mass"),
        (lambda: replace(HYDROGEN, calorific_value=41), "calorific_value 41 contradicts"),
        (lambda: replace(HYDROGEN, pseudocritical_temperature=200), "200 contradicts"),
        (lambda: Gas(molar_mass=10), "also needs its pseudocritical_pressure"),
        (lambda: Gas(molar_mass=0.018), "check the units"),
        (lambda: Gas(calorific_value=11.4), "could be hydrogen's.*kWh"),
        (lambda: Gas(temperature=10), "in kelvin"),
    ],
)
def test_contradictions_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize(("kelvin", "bar", "z"), [(200, 10, 1.0067545), (300, 100, 1.0598528)])
def test_hydrogen_matches_the_check_values_of_lemmon_huber_and_leachman(kelvin, bar, z):
    assert replace(HYDROGEN, temperature=kelvin).compressibility(bar) == pytest.approx(z, abs=1e-3)


def test_the_resistance_and_scale_height_of_hydrogen():
    sound_squared = 8314.4626 / 2.016 * 283.15 * 1.034
    friction = (2 * math.log10(0.5 / 1.2e-5) + 1.138) ** -2
    expected = 16 / math.pi**2 * friction * 8e4 * sound_squared / 0.5**5 / 1e10
    pipe = {"length": 8e4, "diameter": 0.5, "roughness": 1.2e-5, "pressure": 55, "mass_flow": 1}
    assert pipe_resistance(**pipe, gas="hydrogen") == pytest.approx(expected, rel=1e-4)
    assert HYDROGEN.scale_height(55) == pytest.approx(sound_squared / 9.81, rel=1e-4)
