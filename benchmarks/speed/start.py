"""Help, version and usage errors from a cold process, in imports of NumPy."""

import subprocess
import sys
from functools import partial

from benchmarks.measure import seconds, show

COMMANDS = ("--help", "--version", "solve --help", "solve medium --level high")


def python(*words):
    return partial(subprocess.run, [sys.executable, *words], capture_output=True)


def run():
    tasks = [python("-m", "gaschance", *command.split()) for command in COMMANDS]
    unit, *times = seconds(python("-c", "import numpy"), *tasks, rounds=5)
    for command, time in zip(COMMANDS, times, strict=True):
        show(f"gaschance {command} ({time:.2f} s)", time / unit, most=3)
