"""What the caller asks of a source, in one place for all readers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from gaschance.describe.setting import Setting
from gaschance.errors import InputError, listing, suggestion

FRICTIONS = ("rough", "operating")
_TABLES = ("a network in tables", ("tables",))
_UNBOUNDED = (
    "a network without pressure bounds of its own, as from pandapipes",
    ("pandapipes net",),
)
_SCOPES = {
    "pressure_min": _UNBOUNDED,
    "pressure_max": _UNBOUNDED,
    "pressure_unit": ("a network in tables or from pandapipes", ("tables", "pandapipes net")),
    "friction": (
        "a source that gives the lengths and diameters of its pipes",
        ("tables", "GasLib source", "matgas file", "pandapipes net"),
    ),
}


@dataclass(frozen=True)
class Options:
    """`specific` holds the given options that only some kinds of source take.

    `own_loads` asks for the source's nominations. `nominal` says that a single one will do.
    """

    entry: str | None = None
    close: tuple[str, ...] = ()
    settings: Mapping[str, Setting | None] = field(default_factory=dict)
    control: str | None = None
    specific: Mapping[str, Any] = field(default_factory=dict)
    bounds_needed: bool = True
    own_loads: bool = False
    nominal: bool = False

    def is_operating(self, kind: str) -> bool:
        """Whether friction is taken at the operating point, which is pandapipes' default."""
        default = "operating" if kind == "pandapipes net" else "rough"
        return bool(self.specific.get("friction", default) == "operating")

    def check(self, kind: str) -> None:
        """Refuse the options that this `kind` of source cannot honour."""
        friction = self.specific.get("friction")
        if friction is not None and friction not in FRICTIONS:
            raise InputError(
                f"the friction {friction!r} is unknown. {suggestion(friction, FRICTIONS)}"
            )
        unused = [name for name in self.specific if kind not in _SCOPES.get(name, _TABLES)[1]]
        if unused:
            scope = _SCOPES.get(unused[0], _TABLES)
            names = listing(name for name in unused if _SCOPES.get(name, _TABLES) == scope)
            what = "a network in tables" if kind == "tables" else f"a {kind}"
            raise InputError(
                f"is {what}, and {names} can apply only to {scope[0]}. Leave that out."
            )


def names(ids: Iterable[str] | str | None) -> tuple[str, ...]:
    """One id or several, as a tuple."""
    return (ids,) if isinstance(ids, str) else tuple(ids or ())


def given(**options: Any) -> dict[str, Any]:
    """The options that are not None."""
    return {name: value for name, value in options.items() if value is not None}
