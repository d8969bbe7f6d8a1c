"""The compiled ray kernel: Algorithms 1 and 2 of the paper in one pass.

For each ray, `search` lists the constraints that can fail on it, `straight` or `curved` cuts their
failing stretches out exactly, `radial` weighs what remains, and `derivatives` differentiates that.
"""
