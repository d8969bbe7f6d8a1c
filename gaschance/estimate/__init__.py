"""Feasibility and its probability. NumPy and Numba only: no Pyomo here."""
