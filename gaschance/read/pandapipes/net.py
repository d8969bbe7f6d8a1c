"""A net as plain data. The modules and classes that a file names are only compared as text."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gaschance import limits
from gaschance.describe import values
from gaschance.errors import InputError, located
from gaschance.read.json_text import parse_json

_SAVE = "Save the net with pandapipes.to_json."
_DEEPEST = 12


@dataclass(frozen=True)
class Row:
    """One component of a table."""

    table: str
    index: str
    cells: Mapping[str, Any]

    def get(self, column: str, default: float | None = None) -> float:
        """A finite number, or the `default` if the cell is missing or empty."""
        value = self.cells.get(column)
        if type(value) is float and abs(value) < 1e150:
            return value
        if not _is_empty(value):
            return values.number(value, f"{self}: {column}")
        if default is None:
            raise InputError(f"{self} has no {column}. Supply the value.")
        return default

    def flag(self, column: str) -> bool:
        """A switch, which is on if the table has no such column."""
        value = self.cells.get(column, True)
        if not isinstance(value, bool | int | float | np.bool_) or value not in (0, 1):
            raise InputError(f"{self}: {column} must be true or false, not {value!r:.60}.")
        return bool(value)

    def reference(self, column: str) -> str:
        """The index that a cell names."""
        return _index(self.cells.get(column), f"{self.table} {self.index}: {column}")

    def __str__(self) -> str:
        return f"{self.table} {self.index}"


@dataclass(frozen=True)
class Net:
    """`fluid` has the attributes of pandapipes' `Fluid`, and `options` those for `pipeflow`."""

    name: str
    tables: Mapping[str, list[Row]]
    fluid: Any
    options: Mapping[str, Any]

    def in_service(self, table: str) -> list[Row]:
        """The rows of a table that are not switched off."""
        return [row for row in self.tables.get(table, ()) if row.flag("in_service")]


def is_net(source: object) -> bool:
    """Whether `source` is a live net."""
    return isinstance(source, Mapping) and hasattr(source.get("junction"), "columns")


def is_net_file(path: Path) -> bool:
    """Whether a file begins as pandapipes writes them."""
    try:
        with path.open("rb") as stream:
            start = stream.read(4096).replace(b"\0", b"")
    except OSError:
        return False  # reading it as a case file says why
    return b'"_module"' in start or b'"_class"' in start


def net_from_json(text: str, name: str) -> Net:
    """The net that `pandapipes.to_json` wrote, in any version."""
    document = parse_json(text)
    if isinstance(document, dict) and "_class" in document:
        if document["_class"] != "pandapipesNet":
            raise InputError(f"holds a {document['_class']!r:.60}, not a pandapipes net. {_SAVE}")
        document = _content(document)
    if not isinstance(document, dict):
        raise InputError(f"is not a pandapipes net. {_SAVE}")
    tables = {}
    for key, value in document.items():
        if _is_input(key) and isinstance(value, dict) and value.get("_class") == "DataFrame":
            with located(f"the table {key!r}"):
                tables[key] = _frame(key, _content(value))
    fluid, options = (_decoded(document.get(key)) for key in ("fluid", "user_pf_options"))
    return _net(name, tables, fluid, options)


def net_from_object(net: Mapping[str, Any]) -> Net:
    """The data of a live net, which is not changed."""
    tables = {
        key: _rows(
            key, list(frame.columns), list(frame.index), frame.astype(object).values.tolist()
        )
        for key, frame in net.items()
        if _is_input(key) and hasattr(frame, "columns")
    }
    name = net.get("name")
    name = name if isinstance(name, str) and name.strip() else "net"
    return _net(name, tables, _attributes(net.get("fluid")), net.get("user_pf_options"))


def _net(name: str, tables: dict[str, list[Row]], fluid: Any, options: Any) -> Net:
    if not tables.get("junction"):
        raise InputError(f"has no junctions. {_SAVE}")
    return Net(name, tables, fluid, options if isinstance(options, Mapping) else {})


def _is_input(key: object) -> bool:
    return isinstance(key, str) and not key.startswith(("res_", "_"))


def _content(wrapped: dict[str, Any]) -> Any:
    """pandapipes writes an object's content as JSON text within the JSON."""
    content = wrapped.get("_object")
    is_json = isinstance(content, str) and content.lstrip().startswith(("{", "["))
    return parse_json(content) if is_json else content  # type: ignore[arg-type]


def _decoded(value: Any, depth: int = 0) -> Any:
    """`value` with each object replaced by its content."""
    if depth > _DEEPEST:
        raise InputError(f"has objects nested more than {_DEEPEST} deep. {_SAVE}")
    if isinstance(value, list):
        return [_decoded(item, depth + 1) for item in value]
    if not isinstance(value, dict):
        return value
    if "_class" in value and "_object" in value:
        return _decoded(_content(value), depth + 1)
    return {key: _decoded(item, depth + 1) for key, item in value.items()}


def _attributes(value: Any, depth: int = 0) -> Any:
    """A live fluid in the form that `_decoded` gives a saved one."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, np.poly1d):
        return {"coeffs": value.coeffs.tolist()}
    fields = value if isinstance(value, Mapping) else getattr(value, "__dict__", None)
    if fields is None or depth > 3:
        return value
    return {key: _attributes(item, depth + 1) for key, item in fields.items()}


def _frame(table: str, content: Any) -> list[Row]:
    if isinstance(content, dict):
        split = [content.get(key) for key in ("columns", "index", "data")]
        if all(isinstance(part, list) for part in split):
            return _rows(table, *split)  # type: ignore[arg-type]
        if all(isinstance(column, dict) for column in content.values()):
            index = list(dict.fromkeys(name for column in content.values() for name in column))
            data = [[column.get(name) for column in content.values()] for name in index]
            return _rows(table, list(content), index, data)
    raise InputError(f"is not written out in the file, or is damaged. {_SAVE}")


def _rows(table: str, columns: list[Any], index: list[Any], data: list[Any]) -> list[Row]:
    if len(data) > 2 * limits.NODES:
        raise InputError(
            f"has {len(data):,} rows of {table}; the limit is {2 * limits.NODES:,}. "
            "Study one region at a time."
        )
    if len(index) != len(data) or not all(
        isinstance(row, list) and len(row) == len(columns) for row in data
    ):
        raise InputError(f"its rows do not fit its columns and index. {_SAVE}")
    headings = list(map(str, columns))
    # A user's own table may have any index.
    names = [str(int(name)) if _is_whole(name) else str(name) for name in index]
    return [
        Row(table, name, dict(zip(headings, row, strict=True)))
        for name, row in zip(names, data, strict=True)
    ]


def _is_empty(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def _is_whole(value: Any) -> bool:
    if isinstance(value, float):
        return value.is_integer()
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def _index(value: Any, what: str) -> str:
    if not _is_whole(value):
        raise InputError(f"{what} must be an index, a whole number, not {value!r:.60}.")
    return str(int(value))
