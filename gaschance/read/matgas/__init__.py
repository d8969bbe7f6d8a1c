"""matgas, the `.m` files of GasModels.jl."""

from gaschance.read.matgas.reader import read_matgas

__all__ = ["read_matgas"]
