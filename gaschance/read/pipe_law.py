"""A pipe's resistance from its geometry and the gas in it."""

import math
from dataclasses import dataclass, fields

from gaschance.describe import values
from gaschance.errors import InputError

GAS_CONSTANT = 8314.462618  # J/(kmol K)
_PASCAL_PER_BAR = 1e5


@dataclass(frozen=True)
class Gas:
    """The gas in the pipes. The defaults describe a high-calorific natural gas in buried pipes.

    Units: `molar_mass` kg/kmol, temperatures K, `pseudocritical_pressure` bar, `norm_density`
    kg/m³ and `calorific_value` MJ/m³. Cubic metres are at 0 °C and 1.01325 bar.
    """

    molar_mass: float = 18.0
    temperature: float = 283.15
    pseudocritical_pressure: float = 46.0
    pseudocritical_temperature: float = 200.0
    norm_density: float = 0.805
    calorific_value: float = 41.0

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            values.assign(self, **{name: _positive(getattr(self, name), f"the gas's {name}")})

    def compressibility(self, pressure: float) -> float:
        """Papay's real-gas factor `z` at an absolute `pressure` in bar."""
        reduced_pressure = pressure / self.pseudocritical_pressure
        reduced_temperature = self.temperature / self.pseudocritical_temperature
        factor = (
            1
            - 3.52 * reduced_pressure * math.exp(-2.26 * reduced_temperature)
            + 0.274 * reduced_pressure * reduced_pressure * math.exp(-1.878 * reduced_temperature)
        )
        if not 0.3 < factor < 1.5:
            raise InputError(
                f"the gas's compressibility would be {factor:.3g} at {pressure:g} bar and "
                f"{self.temperature:g} K, which no natural gas has. Check that pressures are in "
                "bar and temperatures in kelvin."
            )
        return factor


def friction_factor(diameter: float, roughness: float) -> float:
    """Nikuradse's factor for fully turbulent flow. Both lengths are in the same unit."""
    if _positive(roughness, "roughness") >= _positive(diameter, "diameter"):
        raise InputError(
            f"the roughness {roughness:g} m is not below the diameter {diameter:g} m. "
            "Check the unit of each."
        )
    return (2 * math.log10(diameter / roughness) + 1.138) ** -2


def shared_pressure(first: tuple[float, float], second: tuple[float, float]) -> float:
    """The midpoint of the range that two `(pressure_min, pressure_max)` pairs share."""
    return (max(first[0], second[0]) + min(first[1], second[1])) / 2


def pipe_resistance(
    *, length: float, diameter: float, roughness: float, pressure: float, gas: Gas, mass_flow: float
) -> float:
    """The `resistance` in `p_from² - p_to² = resistance · q·|q|`, in bar² per flow unit squared.

    `length`, `diameter` and `roughness` are in metres. The compressibility is taken at `pressure`,
    in bar; see `shared_pressure`. `mass_flow` is the kg/s that one flow unit stands for, such as
    `gas.norm_density / 3.6` for 1000 m³/h or `gas.norm_density / gas.calorific_value` for MW.
    """
    friction = friction_factor(diameter, roughness)
    drag = friction * values.number(length, "length", minimum=0) / diameter
    return drag_resistance(
        drag=drag, diameter=diameter, pressure=pressure, gas=gas, mass_flow=mass_flow
    )


def drag_resistance(
    *, drag: float, diameter: float, pressure: float, gas: Gas, mass_flow: float
) -> float:
    """The resistance of a fitting that loses `drag · density · velocity² / 2` of pressure.

    A pipe is the fitting with `drag = friction · length / diameter`. Units are as for pipes.
    """
    drag = values.number(drag, "the drag factor", minimum=0)
    if not 1e-4 <= values.number(diameter, "diameter") <= 1e3:
        raise InputError(f"a diameter of {diameter:g} m is not that of a pipe. Check its unit.")
    sound_squared = GAS_CONSTANT / gas.molar_mass * gas.temperature * gas.compressibility(pressure)
    per_mass_flow = 16 / math.pi**2 * drag * sound_squared / diameter**4
    return per_mass_flow * (mass_flow / _PASCAL_PER_BAR) ** 2


def _positive(value: float, what: str) -> float:
    number = values.number(value, what)
    if number <= 0:
        raise InputError(f"{what} must be positive, not {number:g}. Supply the real value.")
    return number
