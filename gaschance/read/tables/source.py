"""The grids of a file or a DataFrame, whatever its kind."""

import os
from typing import TYPE_CHECKING, Union

from gaschance.errors import InputError, located
from gaschance.read.tables.grid import Grid, frame_grid, text_grid
from gaschance.read.tables.workbook import workbook_grids
from gaschance.read.text import decode, read_bytes

if TYPE_CHECKING:
    import pandas as pd

Source = Union[str, os.PathLike[str], "pd.DataFrame"]


def read_grids(source: Source, what: str) -> list[Grid]:
    """The sheets of a workbook, or the one grid of a text file or DataFrame called `what`."""
    if not isinstance(source, str | os.PathLike):
        import pandas as pd

        if not isinstance(source, pd.DataFrame):
            raise InputError(
                f"{what} must be a file name or a pandas DataFrame, not a {type(source).__name__}."
            )
        with located(what):
            return [frame_grid(source, what)]
    data, place = read_bytes(source), os.fspath(source)
    with located(place):
        if data.startswith(b"PK\x03\x04"):
            return workbook_grids(data, place)
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(
                "is an old XLS workbook, or one with a password. Save it as plain XLSX or as CSV."
            )
        return [text_grid(decode(data, place), place)]
