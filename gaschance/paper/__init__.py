"""The paper's method in plain NumPy and in its own notation, written to be read.

Start with `constraints.py`, which says when loads are feasible, and go on to `algorithms.py`,
which says how likely that is. Nothing else in the package relies on them.
"""
