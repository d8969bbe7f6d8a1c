"""Writing to a terminal. Results go to standard output, and all else to standard error."""

import io
import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import gaschance as gc
from gaschance.display import amount, printable


def tolerate_any_text() -> None:
    """Spell out what the terminal cannot show, instead of failing."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def note(text: str) -> None:
    """A line on standard error, above any progress bar."""
    from tqdm import tqdm

    tqdm.write("\n".join(map(printable, text.split("\n"))), file=sys.stderr)


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]], left: int = 1) -> None:
    """An empty line, then aligned columns. The first `left` of them hold text."""
    lines = [[printable(cell) for cell in row] for row in [header, *rows]]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    print()
    for line in lines:
        cells = enumerate(zip(line, widths, strict=True))
        text = "  ".join(cell.ljust(w) if i < left else cell.rjust(w) for i, (cell, w) in cells)
        print(f"  {text}".rstrip())


def print_frame(table: Any, as_json: bool, columns: list[str], left: int) -> None:
    """A DataFrame as JSON, or its `columns` as a table."""
    records = json.loads(table.to_json(orient="records", double_precision=15))
    if as_json:
        print_json({"results": records})
        return

    def cell(name: str, value: Any) -> str:
        if not isinstance(value, float) or name == "level":
            return "" if value is None else str(value)
        return (
            amount(value) if name == "objective" else f"{value:.{2 if name == 'seconds' else 4}f}"
        )

    header = [name.removesuffix("_probability").removeprefix("flow_") for name in columns]
    rows = [[cell(name, row[name]) for name in columns] for row in records]
    print_table([name.replace("_", " ") for name in header], rows, left)


@contextmanager
def iteration_progress() -> Iterator[Callable[["gc.Step"], None]]:
    """A line that follows a solve, if that takes long and standard error is a terminal."""
    with _bar(desc="solving", unit=" iterations") as bar:

        def advance(step: "gc.Step") -> None:
            text = f"objective {step.objective:.6g}, probability {step.probability:.4f}"
            bar.set_postfix_str(text, refresh=False)
            bar.update()

        yield advance


@contextmanager
def run_progress() -> Iterator[Callable[[int, int], None]]:
    """Likewise, a bar over many solves."""
    with _bar(desc="solving", unit=" runs") as bar:

        def advance(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield advance


@contextmanager
def compile_notice() -> Iterator[None]:
    """On a terminal, say why the first run is slow."""
    if not sys.stderr.isatty():
        yield
        return
    from numba.core import event

    class Notice(event.Listener):
        given = False

        def on_start(self, _: Any) -> None:
            if not self.given:
                note("Compiling for this machine. This happens once, and takes up to a minute.")
            self.given = True

        def on_end(self, _: Any) -> None:
            return None

    with event.install_listener("numba:compile", Notice()):
        yield


def _bar(**options: Any) -> Any:
    from tqdm import tqdm

    return tqdm(file=sys.stderr, disable=None, delay=0.5, leave=False, **options)
