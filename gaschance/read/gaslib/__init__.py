"""GasLib's networks and nominations."""

from gaschance.read.gaslib.reader import read_gaslib

__all__ = ["read_gaslib"]
