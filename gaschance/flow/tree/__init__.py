"""Trees under ideal control, where every constraint is piecewise quadratic in the loads."""
