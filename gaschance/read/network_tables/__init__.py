"""Networks from a table of nodes and a table of arcs."""

from gaschance.read.network_tables.reader import read_network_tables

__all__ = ["read_network_tables"]
