"""Histories of loads, from wide or long tables."""

from gaschance.read.history.reader import read_history

__all__ = ["read_history"]
