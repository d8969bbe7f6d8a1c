"""The cells of an XLSX workbook."""

import io
import re
import warnings
import zipfile
from contextlib import closing, suppress
from typing import Any

from gaschance import limits
from gaschance.errors import InputError
from gaschance.read.tables.grid import Grid, check_cells

UNCALCULATED = "=(a formula without a saved value)"
_LAST_ROW = 2**20


def workbook_grids(data: bytes, place: str) -> list[Grid]:
    """One grid for each sheet, with the saved values of its formulas."""
    try:
        has_formulas, never_calculated = _inspect(data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            sheets = _sheets(data, saved_values=True)
            formulas = _sheets(data, saved_values=False) if has_formulas else {}
    except InputError:
        raise
    except Exception as error:  # a damaged workbook raises almost anything from inside openpyxl
        raise InputError(
            f"is not a readable XLSX workbook; it may be damaged or cut short ({error!s:.80}). "
            "Save it again as XLSX or CSV."
        ) from None
    grids = []
    for name, rows in sheets.items():
        _mark_uncalculated(rows, formulas.get(name, []), never_calculated)
        grid = Grid(f"{place}, sheet {name!r}", sheet=name)
        for line, row in enumerate(rows, 1):
            grid.add(line, row)
        grids.append(grid)
    return grids


def _inspect(data: bytes) -> tuple[bool, bool]:
    """Check the archive. Say whether it has formulas, and whether it asks to calculate them."""
    from defusedxml import DefusedXmlException, ElementTree

    has_formulas = never_calculated = False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.UNPACKED_BYTES:
            raise InputError(
                f"unpacks to more than the limit of {limits.UNPACKED_BYTES / 2**20:g} MiB. "
                "Save only the sheet that is needed, or save it as CSV."
            )
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("is an archive, but not an XLSX workbook. Save it as XLSX or CSV.")
        for member in archive.infolist():
            try:
                with archive.open(member) as stream, suppress(ElementTree.ParseError):
                    next(ElementTree.iterparse(stream, ("start",), forbid_dtd=True))
            except DefusedXmlException:
                raise InputError(
                    f"{member.filename} declares a document type or XML entities, which no "
                    "spreadsheet program writes. Save the workbook again."
                ) from None
            if member.filename == "xl/workbook.xml":
                never_calculated = b'fullCalcOnLoad="1"' in archive.read(member)
            elif "worksheets/" in member.filename and not has_formulas:
                has_formulas = bool(re.search(rb"[<:]f[ >/]", archive.read(member)))
    return has_formulas, never_calculated


def _sheets(data: bytes, *, saved_values: bool) -> dict[str, list[list[Any]]]:
    import openpyxl

    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=saved_values, keep_links=False
    )
    sheets: dict[str, list[list[Any]]] = {}
    cells = 0
    with closing(book):
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state a wrong size, which would hide rows
            rows = sheets[sheet.title] = []
            for row in sheet.iter_rows():
                cells += len(row)
                check_cells(cells)
                if len(rows) == _LAST_ROW:
                    raise ValueError("a row lies past the end of the sheet")
                if saved_values:  # the type 'str' marks a formula whose saved value is text
                    rows.append([c.value or "" if c.data_type == "str" else c.value for c in row])
                else:
                    rows.append([cell.data_type == "f" for cell in row])
    return sheets


def _mark_uncalculated(
    rows: list[list[Any]], formulas: list[list[bool]], never_calculated: bool
) -> None:
    """Programs that cannot calculate save either no value for a formula, or 0 for each."""
    places = [(i, j) for i, row in enumerate(formulas) for j, formula in enumerate(row) if formula]
    placeholders = never_calculated and not any(rows[i][j] for i, j in places)
    for i, j in places:
        if rows[i][j] is None or placeholders:
            rows[i][j] = UNCALCULATED
