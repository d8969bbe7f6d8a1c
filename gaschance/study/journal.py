"""The finished runs of a comparison, one JSON object a line, so that it can resume."""

import json
import os
from pathlib import Path
from typing import Any

from gaschance.atomic import write_atomically
from gaschance.errors import InputError
from gaschance.read.text import read_text

_HEADER = {"format": "gaschance-journal", "version": 1}


class Journal:
    """`rows` by key, kept at `path` if there is one."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self.path = None if path is None else Path(path)
        self.rows: dict[str, dict[str, Any]] = {}
        if self.path is None:
            return
        if not self.path.exists() or not self.path.stat().st_size:
            write_atomically(self.path, json.dumps(_HEADER) + "\n")
        header, *lines = read_text(self.path).split("\n")
        if _parsed(header) != _HEADER:
            raise InputError(
                f"{path}: is not a journal of this version of gaschance, and is left as it is. "
                "Choose another name."
            )
        # A line that an interruption tore is skipped, and its run repeated.
        entries = (entry for entry in map(_parsed, lines) if {"key", "row"} <= entry.keys())
        self.rows = {entry["key"]: entry["row"] for entry in entries}

    def add(self, key: str, row: dict[str, Any]) -> None:
        """Keep `row`, on disk before this returns."""
        self.rows[key] = row
        if self.path is not None:
            with self.path.open("a", encoding="utf-8") as stream:
                stream.write("\n" + json.dumps({"key": key, "row": row}))
                stream.flush()
                os.fsync(stream.fileno())


def _parsed(line: str) -> dict[str, Any]:
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return entry if isinstance(entry, dict) else {}
