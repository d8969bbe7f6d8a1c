"""The text of a file, in whichever encoding it was saved."""

import codecs
import os
import re
import warnings
from pathlib import Path

from gaschance import limits
from gaschance.errors import InputError, InputWarning, located

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Which bytes of each four are mostly zero in Latin text.
_ZERO_PATTERNS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_STRAY = re.compile("[\udc80-\udcff]")
_DECLARED = re.compile(rb"\s*<\?xml[^>]*?encoding\s*=\s*[\"']([\w.:-]+)")
# Western text has few accents in a row, and no signs among them. Other scripts, misread, have.
_GARBLED = re.compile(r"(?:[À-ÿ]{4}|[¡-ª¬-¯´¶-¿×÷][¡-ÿ]|[À-ÿ][¡-ª¬-¯´¶-¸¼-¿×÷])\w*")


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The content of a file that is within the size limit."""
    file = Path(path)
    try:
        if file.is_dir():
            raise InputError(f"{path}: is a folder. Give the name of a file.")
        size = file.stat().st_size
        if size <= limits.FILE_BYTES:
            with file.open("rb") as stream:
                data = stream.read(size or limits.FILE_BYTES + 1)  # a pipe states no size
            if len(data) <= limits.FILE_BYTES:
                return data
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check its name and folder.") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Check its name and permissions."
        ) from None
    raise InputError(
        f"{path}: is larger than the limit of {limits.FILE_BYTES / 2**20:g} MiB. "
        "Leave out what is not needed, or split it."
    )


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, without a byte-order mark."""
    data = read_bytes(path)
    with located(path):
        return decode(data, path)


def decode(data: bytes, place: object) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, else what XML declares, else Windows-1252.

    `place` names the file in the warning that Windows-1252 seems to be the wrong guess.
    """
    encoding = _evident_encoding(data)
    text: str | None
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"looks like {encoding.upper()} text, but is damaged or cut short at byte "
                f"{error.start:,}. Save it again as UTF-8."
            ) from None
        text = _declared_text(data)
        if text is None and (text := _windows_text(data)) and "\0" not in text:
            _warn_if_garbled(text, place)
    if text is None or "\0" in text:
        line = (text or "").partition("\0")[0].count("\n") + 1
        cause = f": line {line} has a NUL character" if text else ""
        raise InputError(
            f"is not text in UTF-8, UTF-16, UTF-32 or Windows-1252{cause}. Save it as UTF-8 text."
        )
    return text.lstrip("\ufeff")


def plain_float(text: str) -> float:
    """As `float`, which alone would read 1_0 as 10."""
    return float(text.replace("_", "?"))


def _declared_text(data: bytes) -> str | None:
    """None where the declaration is missing or, after an editor saved the file, wrong."""
    declared = _DECLARED.match(data)
    try:
        return data.decode(declared[1].decode()) if declared and b"16" not in declared[1] else None
    except (LookupError, ValueError):
        return None


def _warn_if_garbled(text: str, place: object) -> None:
    if garbled := _GARBLED.search(text):
        start = max(garbled.start() - 10, text.rfind("\n", 0, garbled.start()) + 1)
        warnings.warn(
            f"{place}: is not UTF-8 and was read as Windows-1252, which gives "
            f"{text[start : garbled.end()]!r:.60}. If that is wrong, save the file as UTF-8.",
            InputWarning,
            stacklevel=2,
        )


def _windows_text(data: bytes) -> str | None:
    """Windows-1252; or UTF-8 with some such bytes, as in a file that was edited on two systems."""
    text = data.decode("utf-8", "surrogateescape")
    plain = len(text.encode("ascii", "ignore"))
    stray = len(data) - len(text.encode("utf-8", "ignore"))
    try:
        if len(text) - plain - stray < stray:
            return data.decode("cp1252")
        return _STRAY.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252"), text)
    except UnicodeDecodeError:
        return None


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    columns = (data[start:4096:4] for start in range(4))
    first, second, third, fourth = (column.count(0) > len(column) / 2 for column in columns)
    return _ZERO_PATTERNS.get((first, second, third, fourth))
