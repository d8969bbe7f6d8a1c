"""The little of MATLAB that a matgas file uses: scalars and tables. Nothing is evaluated."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from gaschance.errors import InputError

_TOKEN = re.compile(r"""'(?:[^']|'')*'|"[^"]*"|%.*|\.\.\..*|[\[\]{};=]|[^\s,\[\]{};=%]+""")
_HEADER = re.compile(r"%column_names%|%\s*(?=id\s)")

Token = tuple[int, str]
"""A line number, and a word, a quoted text or a mark."""


@dataclass(frozen=True)
class Table:
    """`columns` is empty unless a line `%column_names% ...` or `% id ...` names them."""

    columns: tuple[str, ...]
    rows: list[tuple[int, list[str]]] = field(default_factory=list)


def parse_matlab(text: str) -> tuple[dict[str, str], dict[str, Table]]:
    """The scalars and the tables that are assigned to fields of `mgc`, by those fields' names."""
    scalars: dict[str, str] = {}
    tables: dict[str, Table] = {}
    columns: tuple[str, ...] = ()
    tokens = _tokens(text)
    for line, word in tokens:
        if header := _HEADER.match(word):
            columns = tuple(word[header.end() :].replace(",", " ").split())
        if not word.startswith("mgc."):
            continue
        name = word.removeprefix("mgc.")
        (_, mark), (_, value) = (next(tokens, (line, "")) for _ in range(2))
        if value in ("[", "{"):
            if name in tables:
                raise InputError(f"line {line}: the table mgc.{name} is repeated. Join the two.")
            tables[name] = _table(tokens, name, columns)
        else:
            scalars[name] = value.strip("'\"").strip()
        if mark != "=" or next(tokens, (line, ";"))[1] not in (";", "\n"):
            raise InputError(
                f"line {line}: {word:.60} is not given one plain value or table. "
                "Write the result of any calculation, with a decimal point."
            )
        columns = ()
    return scalars, tables


def _tokens(text: str) -> Iterator[Token]:
    in_comment = False
    for line, content in enumerate(text.splitlines(), 1):
        if content.strip() in ("%{", "%}"):
            in_comment = content.strip() == "%{"
        words = [] if in_comment else _TOKEN.findall(content)
        continued = bool(words) and words[-1].startswith("...")
        for place, word in enumerate(words):
            if (not place and _HEADER.match(word)) or not word.startswith(("%", "...")):
                yield line, word
        if not continued:
            yield line, "\n"


def _table(tokens: Iterator[Token], name: str, columns: tuple[str, ...]) -> Table:
    table, row = Table(columns), list[str]()
    for line, word in tokens:
        if word in ("=", "[", "{"):
            break
        if word.startswith("%"):
            continue
        if word not in (";", "\n", "]", "}"):
            row.append(word)
        elif row:
            if table.rows and len(row) != len(table.rows[0][1]):
                raise InputError(
                    f"line {line}: this row of mgc.{name} has {len(row)} values, but the first has "
                    f"{len(table.rows[0][1])}. Give each row the same columns, with decimal points."
                )
            table.rows.append((line, row))
            row = []
        if word in ("]", "}"):
            return table
    raise InputError(f"the table mgc.{name} is not closed. Add its ']', or supply the whole file.")
