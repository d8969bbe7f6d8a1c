"""Units as people write them in column names, and the flow units that convert into each other."""

import re
import unicodedata

_BRACKETED = re.compile(r"(.*?)[\s_]*(?:\[(.*)\]|\((.*)\))")
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0, "hr": 3600.0, "hour": 3600.0}
_SECONDS |= {"d": 86400.0, "day": 86400.0, "second": 1.0}
# Volumes at 0 °C and at 15 °C differ by 5%, so they count as different quantities.
_AMOUNTS = {
    **{f"{prefix}wh": ("energy", 3600 * size) for prefix, size in _PREFIXES.items()},
    **{f"{prefix}j": ("energy", size) for prefix, size in _PREFIXES.items() if prefix},
    **{
        f"{prefix}{name}": (quantity, size)
        for name, quantity in (("m3", "volume"), ("nm3", "volume"), ("sm3", "standard volume"))
        for prefix, size in (("", 1.0), ("k", 1e3), ("1000", 1e3), ("103", 1e3), ("million", 1e6))
    },
    "scm": ("standard volume", 1.0),
    "kscm": ("standard volume", 1e3),
    "mscm": ("standard volume", 1e6),
    "mcm": ("standard volume", 1e6),
    "kg": ("mass", 1.0),
    "t": ("mass", 1e3),
    "therm": ("energy", 105_505_585.0),
    "mmbtu": ("energy", 1_055_055_850.0),
    "mmscf": ("standard cubic feet", 1e6),
    "mcf": ("standard cubic feet", 1e3),
}
_OTHER_UNITS = re.compile(
    r"[kmcuμ]?m|in|inch|ft|mi|([km]?pa|m?bar|psi)\(?[ag]?\)?|bar\^?2.*|°?[cfk]|deg[cf]|%|units?"
    r"|[dmy./]+|.+/(s|h|d|day)"
)
_CONTRACTIONS = {"mmscfd": "mmscf/d", "mcmd": "mcm/d", "mscmd": "mscm/d", "m3h": "m3/h"}


def folded(name: str) -> str:
    """`name` without what people vary freely: letter case, spaces, underscores and hyphens."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", name).casefold())


def split_unit(heading: str) -> tuple[str, str]:
    """`length [km]` or `length (km)` as the name and the unit, which may be empty."""
    match = _BRACKETED.fullmatch(heading)
    return (match[1], (match[2] or match[3] or "").strip()) if match else (heading, "")


def splits(heading: str) -> list[tuple[str, str]]:
    """Every reading of `heading` as a name and a unit, as in `length_km` or `length in km`."""
    readings = [split_unit(heading)]
    for gap in re.finditer(r"[\s_]+in[\s_]+|[\s_,/]+", heading):
        readings.append((heading[: gap.start()], heading[gap.end() :]))
    return [(name, unit) for name, unit in readings if name and unit]


def flow_measure(unit: str) -> tuple[str, float] | None:
    """The quantity that `unit` measures and its size in SI units, if it is known.

    An amount without a time, such as kWh, is a quantity apart from any flow.
    """
    text = re.sub(r"[\^*()]", "", folded(unit))
    text = _CONTRACTIONS.get(text, text).replace("mcube", "m3").replace("m3n", "nm3")
    if text.endswith("w") and text[:-1] in _PREFIXES:
        return "energy flow", _PREFIXES[text[:-1]]
    amount, _, time = text.replace("per", "/").partition("/")
    if amount not in _AMOUNTS or (time and time not in _SECONDS) or text == "t":
        return None
    quantity, size = _AMOUNTS[amount]
    return (f"{quantity} flow", size / _SECONDS[time]) if time else (quantity, size)


def flow_factor(unit: str, target: str) -> float | None:
    """What turns a flow in `unit` into one in `target`; None if that takes more knowledge."""
    if folded(unit) == folded(target):
        return 1.0
    given, wanted = flow_measure(unit), flow_measure(target)
    return given[1] / wanted[1] if given and wanted and given[0] == wanted[0] else None


def is_unit(text: str) -> bool:
    """Whether a cell could belong to a row of units below the header."""
    name, unit = split_unit(text)
    return bool((unit and not name) or _OTHER_UNITS.fullmatch(folded(text)) or flow_measure(text))


def usual_spelling(unit: str) -> str:
    """`MW` for `mw` and the like; any other unit as it is."""
    return next((u for u in ("W", "kW", "MW", "GW") if folded(u) == folded(unit)), unit)
