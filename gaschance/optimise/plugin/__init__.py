"""The Pyomo side: the block, its grey box, the plain model, and the solver plugin."""
