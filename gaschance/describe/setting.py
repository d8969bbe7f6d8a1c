"""Settings: how an entry, a station or any arc is operated. They are spelt as in a case file."""

from collections.abc import Mapping
from typing import Any

from gaschance.describe import values
from gaschance.errors import InputError

Setting = str | Mapping[str, float]
"""`"closed"`, `"bypass"`, `{"ratio": r}`, `{"outlet_pressure": bar}` or `{"pressure": bar}`."""

_STATION = ("bypass", "closed", "ratio", "outlet_pressure")
_ALLOWED = {
    "entry": ("pressure",),
    "pipe": ("closed",),
    "compressor": _STATION,
    "regulator": _STATION,
}
_WORDS = ("bypass", "closed")


def checked_setting(setting: Any, item: str, kind: str) -> Setting | None:
    """`setting`, if an element of this `kind` can have it."""
    if setting is None:
        return None
    allowed = _ALLOWED.get(kind, ())
    if isinstance(setting, str) and setting in _WORDS and setting in allowed:
        return setting
    if isinstance(setting, Mapping) and len(setting) == 1:
        ((name, value),) = setting.items()
        if name in allowed and name not in _WORDS:
            if values.number(value, f"{item}: the setting {name}") <= 0:
                raise InputError(f"{item}: the setting {name} must be above 0, not {value:g}.")
            return {name: float(value)}
    forms = " or ".join(f'"{name}"' if name in _WORDS else f'{{"{name}": ...}}' for name in allowed)
    remedy = f"Write {forms}." if allowed else "Only entries and arcs have settings. Remove it."
    raise InputError(f"{item}: the kind {kind!r} cannot have the setting {setting!r:.60}. {remedy}")


def setting_value(setting: Setting | None, name: str) -> float | None:
    """The number that `setting` gives for `name`, such as "ratio", if it gives one."""
    return setting.get(name) if isinstance(setting, Mapping) else None
