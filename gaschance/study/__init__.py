"""Many solves at once: solver comparisons and the numerical study of the paper."""
