"""The arguments of the probability: capacities, and what a model plans for the network."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gaschance.describe import Arc, Case, Network, Node
from gaschance.describe.setting import Setting, setting_value
from gaschance.describe.values import Floats
from gaschance.errors import InputError, listing, suggestion

SETTINGS = {"ratio": "ratio", "outlet_pressure": "outlet_pressure", "entry_pressure": "pressure"}
"""The kinds of input that are settings, and what a case file calls each."""

PLANNED = ("resistance", "pressure_min", "pressure_max", "built", *SETTINGS)
_UNBUILT = 1e-6


class Inputs:
    """The capacity at each exit, then the `planned` values, in the order of `PLANNED`.

    `names` holds `(kind, id)` for each, `nominal` its value in the case (0 for capacities and
    candidates), and `scale` a typical size. `network` is what carries gas at some point or other.
    """

    def __init__(self, case: Case, **planned: Iterable[str]) -> None:
        self.case, self.exit_count = case, len(case.exits)
        self.planned = {kind: tuple(planned.get(kind, ())) for kind in PLANNED}
        self.names = tuple(("capacity", name) for name in case.exits) + tuple(
            (kind, name) for kind, names in self.planned.items() for name in names
        )
        _check_planned(case, self.planned)
        values = [nominal(case.network, *name) for name in self.names[self.exit_count :]]
        self.nominal = np.concatenate([np.zeros(self.exit_count), values])
        whole = case.network.with_built(self.planned["built"])
        self.network = _set(whole, self.names, self.nominal).operated
        _check_operated(case, self.network, self.planned)

        demand = case.demand
        self.total_flow = float(np.abs(demand.typical).sum() + demand.deviations.sum()) or 1.0
        self.flow_scale = max(demand.total_deviation, 1e-2 * self.total_flow)
        # A median, since a huge pressure_max may stand for none.
        held = [node.held_pressure or 0.0 for node in self.network.nodes if node.setting]
        highs = [node.pressure_max for node in self.network.nodes]
        self.square_scale = (
            float(max(held, default=np.quantile(highs, 0.5, method="lower")) or 1) ** 2
        )
        pressure = self.square_scale**0.5 / 64
        sizes = {"capacity": self.flow_scale, "built": 1.0, "ratio": 1 / 64}
        self.scale = np.array([sizes.get(kind, pressure) for kind, _ in self.names])
        pipes = self.span("resistance")
        self.scale[pipes] = np.where(self.nominal[pipes], self.nominal[pipes], self.flow_scale**-2)

    def __len__(self) -> int:
        return len(self.names)

    def span(self, kind: str) -> slice:
        """Where the planned values of this `kind` lie in a point."""
        before = PLANNED[: PLANNED.index(kind)]
        first = self.exit_count + sum(len(self.planned[other]) for other in before)
        return slice(first, first + len(self.planned[kind]))

    def with_capacity(self, point: Floats, factor: float) -> Floats:
        """`point` with its capacities multiplied by `factor`."""
        return np.concatenate([factor * point[: self.exit_count], point[self.exit_count :]])

    def case_at(self, point: Floats) -> Case:
        """The case with the planned values of `point` built in."""
        if len(self) == self.exit_count:
            return self.case
        given = {
            kind: dict(zip(names, np.maximum(point[self.span(kind)], 0).tolist(), strict=True))
            for kind, names in self.planned.items()
        }
        network, lows, highs = self.case.network, given["pressure_min"], given["pressure_max"]
        for name in lows.keys() | highs.keys():  # a solver may leave bounds crossed by a hair
            node = network.node[name]
            low, high = lows.get(name, node.pressure_min), highs.get(name, node.pressure_max)
            if high < low <= high * (1 + 1e-6):
                (lows if name in lows else highs)[name] = high if name in lows else low
        pipes, built = (
            given["resistance"],
            {a: b for a, b in given["built"].items() if b > _UNBUILT},
        )
        pipes |= {a: pipes.get(a, network.arc[a].resistance) / b**2 for a, b in built.items()}
        case = self.case.with_network(resistance=pipes, pressure_min=lows, pressure_max=highs)
        return replace(case, network=_set(case.network.with_built(built), self.names, point))


def planned_settings(given: Case, operated: Case) -> dict[str, list[str]]:
    """By kind, the settings with a number that `operated` has and `given` leaves open."""
    network, left = operated.network.operated, set(given.network.open_settings)
    elements: tuple[Node | Arc, ...] = (*network.nodes, *network.arcs)
    return {
        kind: [item.id for item in elements if item.id in left and setting_value(item.setting, key)]
        for kind, key in SETTINGS.items()
        if left
    }


def input_range(network: Network, kind: str, name: str) -> tuple[float, float]:
    """The values that an input can have at all."""
    return (
        network.arc[name].ratios if kind == "ratio" else (0.0, 1.0 if kind == "built" else np.inf)
    )


def setting_range(network: Network, kind: str, name: str) -> tuple[float, float]:
    """The values that make sense for a setting."""
    if kind == "ratio":
        least, most = network.arc[name].ratios
        return max(least, 1e-3), most
    node = network.operated.node[name if kind == "entry_pressure" else network.arc[name].to_node]
    inset = min(1e-6 * node.pressure_max, (node.pressure_max - node.pressure_min) / 2)
    return max(node.pressure_min + inset, 1e-3), node.pressure_max - inset


def _settings(
    network: Network, names: Iterable[tuple[str, str]], point: Floats
) -> dict[str, Setting]:
    settings: dict[str, Setting] = {}
    for (kind, name), value in zip(names, point.tolist(), strict=True):
        if kind in SETTINGS:
            least, most = input_range(network, kind, name)
            slack = 1e-6 * value  # a solver may overstep a limit by a hair
            inside = min(max(value, least), most) if least - slack < value < most + slack else value
            settings[name] = {SETTINGS[kind]: max(inside, 1e-9)}
    return settings


def _set(network: Network, names: Iterable[tuple[str, str]], point: Floats) -> Network:
    settings = _settings(network, names, point)
    return network.with_settings(settings) if settings else network


def nominal(network: Network, kind: str, name: str) -> float:
    """The value that `network` gives an input; for an open setting, a usual one."""
    if kind not in SETTINGS:
        element = network.arc[name] if kind == "resistance" else network.node.get(name)
        return 0.0 if kind == "built" else getattr(element, kind)
    setting = (network.node[name] if kind == "entry_pressure" else network.arc[name]).setting
    if kind == "ratio":
        usual = float(np.clip(1.0, *network.arc[name].ratios))
    else:
        node = network.node[name if kind == "entry_pressure" else network.arc[name].to_node]
        usual = 0.95 * node.pressure_max + 0.05 * node.pressure_min
    return setting_value(setting, SETTINGS[kind]) or usual


def _check_planned(case: Case, planned: dict[str, tuple[str, ...]]) -> None:
    network = case.network
    case.check_planned(planned["resistance"], planned["pressure_min"], planned["pressure_max"])
    stations = {arc.id for arc in network.arcs if arc.is_station}
    entries = {node.id for node in network.nodes if node.kind == "entry"} - set(case.demand.nodes)
    for kind, known, what in (
        ("built", set(network.candidates), "a candidate, an arc with a cost"),
        ("ratio", stations, "a compressor or regulator"),
        ("outlet_pressure", stations, "a compressor or regulator"),
        ("entry_pressure", entries, "an entry without a load"),
    ):
        for name in planned[kind]:
            if name not in known:
                raise InputError(
                    f"{kind}: {name!r} is not {what}. {suggestion(name, sorted(known))}"
                )
    if both := set(planned["ratio"]) & set(planned["outlet_pressure"]):
        raise InputError(
            f"{listing(sorted(both))} can hold a ratio or an outlet pressure, not both."
        )
    if unfit := [name for name in planned["built"] if not _is_gradual(network.arc[name])]:
        raise InputError(
            f"built: {listing(unfit)} cannot be built in part. That needs a pipe with a resistance "
            "and no flow limits. Use expand, or decide on it with case.with_built."
        )


def _is_gradual(arc: Arc) -> bool:
    return arc.resistance > 0 and arc.flow_min is None and arc.flow_max is None


def _check_operated(case: Case, network: Network, planned: dict[str, tuple[str, ...]]) -> None:
    if stranded := [name for name in case.demand.nodes if name not in network.node]:
        raise InputError(
            f"{listing(stranded)} has a load, but no open arc leads there. Open or build one."
        )
    for kind, names in planned.items():
        known = (
            network.node
            if kind in ("pressure_min", "pressure_max", "entry_pressure")
            else network.arc
        )
        if absent := [name for name in names if name not in known]:
            raise InputError(
                f"{kind}: {listing(absent)} is closed, cut off or not built, and so has no effect. "
                "Open it, name it in built, or leave it out."
            )
    if network.open_settings:
        raise InputError(
            "under fixed control a probability needs a setting for "
            f"{listing(network.open_settings)}"
            ". Give each one (--set ID=VALUE, or case.with_settings), or let a solve choose them "
            "and pass its result (--capacity FILE)."
        )
