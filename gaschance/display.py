"""Titled tables as plain text for a terminal, and as HTML for a notebook."""

import html
import math
from collections.abc import Sequence

Rows = Sequence[tuple[str, str]]


def as_text(title: str, rows: Rows) -> str:
    """The title, then one aligned line for each label and value."""
    width = max((len(label) for label, _ in rows), default=0)
    lines = [title, *(f"  {label:<{width}}  {value}" for label, value in rows)]
    return "\n".join(printable(line) for line in lines)


def as_html(title: str, rows: Rows) -> str:
    """The same as a table. All text is escaped, since names come from users' files."""
    cell = '<{0} style="text-align:left">{1}</{0}>'.format
    body = "".join(
        f"<tr>{cell('th', html.escape(label))}{cell('td', html.escape(value))}</tr>"
        for label, value in rows
    )
    # The class keeps a notebook from typesetting dollar signs in names as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><strong>{html.escape(title)}</strong>'
        f"<table>{body}</table></div>"
    )


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that a name cannot steer a terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def amount(value: float, digits: int = 6) -> str:
    """A flow in any unit, to `digits` significant digits, without an exponent where possible."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    if abs(value) < 1e-6:
        return f"{value:.{digits - 1}e}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def with_error(probability: float, error: float) -> str:
    """Such as "0.90001 ± 0.00006", with more digits where the error would read as 0."""
    digits = min(9, max(5, -math.floor(math.log10(error)))) if error > 0 else 5
    return f"{probability:.{digits}f} ± {error:.{digits}f}"


def after_number(unit: str) -> str:
    """`unit` as it is written after a number, so that "5 1000 m³/h" is not taken for 51,000."""
    return f"× {unit}" if unit[:1].isdigit() else unit
