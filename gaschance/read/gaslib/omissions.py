"""What a GasLib network states that could change a result, but that the model cannot hold."""

from collections import defaultdict
from collections.abc import Collection

from gaschance.describe import Node
from gaschance.errors import listing, located
from gaschance.read.gas import GAS_CONSTANT, Gas
from gaschance.read.gaslib import xml
from gaschance.read.gaslib.xml import Item

_GRAVITY = 9.81  # m/s²
_POINT = {"height", "pressureMin", "pressureMax"}
_FLOW = {"flowMin", "flowMax"}
_DIFFERENTIALS = {"pressureDifferentialMin", "pressureDifferentialMax"}
_STATION = {"pressureInMin", "pressureOutMax", "pressureLossIn", "pressureLossOut"} | {
    f"{name}{side}" for name in ("dragFactor", "diameter") for side in ("In", "Out")
}
_GAS = {"gasTemperature", "calorificValue", "normDensity", "molarMass"} | {
    "pseudocriticalPressure",
    "pseudocriticalTemperature",
    *(f"coefficient-{letter}-heatCapacity" for letter in "ABC"),
}
# Properties that are modelled, examined below, or without effect on isothermal flow.
_KNOWN = {
    "source": _POINT | _FLOW | _GAS,
    "sink": _POINT | _FLOW,
    "innode": _POINT,
    "pipe": _FLOW | {"length", "diameter", "roughness", "pressureMax", "heatTransferCoefficient"},
    "shortPipe": _FLOW,
    "valve": _FLOW | {"pressureDifferentialMax"},
    "resistor": _FLOW | {"dragFactor", "diameter", "pressureLoss"},
    "compressorStation": _FLOW | _STATION,
    "controlValve": _FLOW | _STATION | _DIFFERENTIALS,
}
_IGNORED_UNLESS_ZERO = {
    "pressureLoss": ("the fixed pressure loss", xml.PRESSURE_DIFFERENCE),
    "pressureLossIn": ("the inlet or outlet pressure loss", xml.PRESSURE_DIFFERENCE),
    "pressureLossOut": ("the inlet or outlet pressure loss", xml.PRESSURE_DIFFERENCE),
    "dragFactorIn": ("the inlet or outlet drag", xml.PLAIN),
    "dragFactorOut": ("the inlet or outlet drag", xml.PLAIN),
    "pressureDifferentialMin": ("the least pressure differential", xml.PRESSURE_DIFFERENCE),
}


def omissions(
    points: list[Item], links: list[Item], closed: Collection[str], nodes: dict[str, Node], gas: Gas
) -> tuple[str, ...]:
    """One sentence for each kind of omission, with the items that it concerns."""
    concerned: dict[str, dict[str, None]] = defaultdict(dict)
    for item in points + [link for link in links if link.id not in closed]:
        for name in item.properties:
            with located(item):
                if name not in _KNOWN[item.kind]:
                    concerned[f"the unknown property <{name}>"][item.id] = None
                elif name in _IGNORED_UNLESS_ZERO and item.get(name, _IGNORED_UNLESS_ZERO[name][1]):
                    concerned[_IGNORED_UNLESS_ZERO[name][0]][item.id] = None
    for link in links:
        if _differential_can_bind(link, link.id in closed, nodes):
            concerned["the largest pressure differential"][link.id] = None
    sentences = [
        f"Not modelled: {what} of {listing(names)}. Capacity may be overstated."
        for what, names in concerned.items()
    ]
    return (*sentences, *_heights(points, nodes, gas))


def _differential_can_bind(link: Item, is_closed: bool, nodes: dict[str, Node]) -> bool:
    with located(link):
        limit = link.get("pressureDifferentialMax", xml.PRESSURE_DIFFERENCE)
    if limit is None or (link.kind == "valve" and not is_closed):
        return False
    start, end = (nodes[xml.attribute(link.element, side)] for side in ("from", "to"))
    backwards = end.pressure_max - start.pressure_min if is_closed else 0.0
    return max(start.pressure_max - end.pressure_min, backwards) > limit


def _heights(points: list[Item], nodes: dict[str, Node], gas: Gas) -> list[str]:
    heights = {}
    for point in points:
        with located(point):
            if (height := point.get("height", xml.HEIGHT)) is not None:
                heights[point.id] = height
    if len(set(heights.values())) < 2:
        return []
    lowest, highest = min(heights, key=heights.__getitem__), max(heights, key=heights.__getitem__)
    rise = heights[highest] - heights[lowest]
    pressure = (nodes[lowest].pressure_min + nodes[lowest].pressure_max) / 2
    sound_squared = GAS_CONSTANT / gas.molar_mass * gas.temperature * gas.compressibility(pressure)
    return [
        f"Not modelled: heights. {highest!r} lies {rise:g} m above {lowest!r}, which is worth "
        f"about {pressure * _GRAVITY * rise / sound_squared:.2g} bar at {pressure:.0f} bar."
    ]
