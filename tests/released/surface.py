"""The public names, parameters and flags of the installed gaschance, as plain data."""

import contextlib
import dataclasses
import inspect
import io
import re

import gaschance as gc
from gaschance.cli import main


def parameters(function):
    """`[name, kind, default]` for each. A default that is no plain value is only marked."""
    rows = []
    for each in inspect.signature(function).parameters.values():
        plain = isinstance(each.default, bool | int | float | str | None)
        default = repr(each.default) if plain else "given"
        rows.append([each.name, each.kind.name, "" if each.default is each.empty else default])
    return rows


def members(kind):
    """The public attributes that gaschance itself gives a class."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("gaschance")]
    names = {name for base in own for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return sorted(name for name in names if not name.startswith("_"))


def callables(name):
    """The function or class `name`, and the class's public methods, by their dotted names."""
    item = getattr(gc, name)
    if not callable(item) or (inspect.isclass(item) and issubclass(item, Exception)):
        return {}
    found = {name: item}
    for member in members(item) if inspect.isclass(item) else ():
        if inspect.isfunction(getattr(item, member, None)):
            found[f"{name}.{member}"] = getattr(item, member)
    return found


def flags(command):
    text = io.StringIO()
    with contextlib.redirect_stdout(text), contextlib.suppress(SystemExit):
        main([command, "--help"])
    lines = re.findall(r"^  (-.*?)(?:  |$)", text.getvalue(), re.MULTILINE)
    return sorted(
        {flag for line in lines for flag in re.findall(r"(?<![\w-])--?[a-z][\w-]*", line)}
    )
