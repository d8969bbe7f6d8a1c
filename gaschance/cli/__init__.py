"""The command line. Exit status: 0 done, 1 no acceptable solution, 2 bad input."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence

from gaschance.cli import one_case, studies, terminal
from gaschance.errors import InputError
from gaschance.version import __version__


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, by default that of `sys.argv`, and return its exit status."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    terminal.tolerate_any_text()
    parser = argparse.ArgumentParser(
        prog="gaschance",
        description="How much more exit capacity a gas network can sell at a chosen reliability.",
        epilog="Try: gaschance solve medium --level 0.9",
    )
    parser.add_argument("--version", action="version", version=f"gaschance {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    one_case.add_commands(commands)
    studies.add_commands(commands)
    options = parser.parse_args(words, argparse.Namespace(words=words))
    try:
        with warnings.catch_warnings(), terminal.compile_notice():
            warnings.showwarning = lambda message, *_, **__: terminal.note(f"warning: {message}")
            status = options.run(options)
        sys.stdout.flush()
    except InputError as error:
        terminal.note(f"error: {error}")
        return 2
    except MemoryError:
        terminal.note("error: out of memory. Use fewer --samples, or a wider --tolerance.")
        return 2
    except KeyboardInterrupt:
        terminal.note("interrupted")
        return 130
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return int(status)
