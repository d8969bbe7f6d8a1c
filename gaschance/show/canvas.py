"""What all pictures share: colours, axes, safe text, and saving."""

import io
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gaschance import display
from gaschance.atomic import check_writable, write_atomically
from gaschance.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILLION, GREEN, ORANGE, PURPLE, SKY = (
    "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9",
)  # fmt: skip
GREY = "#8A8A8A"
_COLOURS = (BLUE, VERMILLION, GREEN, ORANGE, PURPLE, SKY, "black")
_DASHES = ("-", "--", "-.", ":")
_FORMATS = ("png", "svg", "pdf")


def axes_for(ax: Any, size: tuple[float, float] = (6.4, 4.2), **options: Any) -> Any:
    """`ax`, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained").add_subplot(**options)


def new_figure(width: float, height: float) -> "Figure":
    """A figure for a file. It needs no screen, and pyplot does not keep it."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def line_style(index: int) -> dict[str, Any]:
    """Colour and dashes for one of many lines."""
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


def plain(text: str, most: int = 32) -> str:
    """A user's text, cut to `most` characters, and kept from being read as mathematics."""
    shown = display.printable(text if len(text) <= most else text[: most - 1] + "…")
    return shown.replace("$", r"\$")


def finish(ax: Any, x: str, y: str, legend: bool = True) -> Any:
    """Label the axes of a chart, and quieten its frame."""
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#E6E6E6", linewidth=0.6)
    ax.set_axisbelow(True)
    if legend:
        ax.legend(fontsize=9, framealpha=0.9, edgecolor="none")
    return ax


def rendered(figure: "Figure", kind: str) -> bytes:
    """The figure as a file of one of `_FORMATS`."""
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing"
        )  # shown as a box; tables have the name
        figure.savefig(stream, format=kind, dpi=150)
    return stream.getvalue()


def picture_format(path: str | os.PathLike[str]) -> str:
    """The format that `path` asks for. Refuses a path that a picture cannot be saved at."""
    check_writable(path)
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in _FORMATS:
        raise InputError(f"{path}: is no name for a picture. End it in .png, .svg or .pdf.")
    return kind


def save_figure(figure: "Figure", path: str | os.PathLike[str]) -> None:
    """Write the picture whole or not at all."""
    write_atomically(path, rendered(figure, picture_format(path)))
