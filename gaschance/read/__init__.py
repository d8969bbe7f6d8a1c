"""Files in, checked descriptions out."""

from gaschance.read.capacity_file import read_capacity, read_settings
from gaschance.read.case_file.writer import save_case
from gaschance.read.gas import Gas
from gaschance.read.history import read_history
from gaschance.read.load import load_case, load_network
from gaschance.read.pipe_law import pipe_resistance
from gaschance.read.sources import builtin_cases

__all__ = [
    "Gas",
    "builtin_cases",
    "load_case",
    "load_network",
    "pipe_resistance",
    "read_capacity",
    "read_history",
    "read_settings",
    "save_case",
]
