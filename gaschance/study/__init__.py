"""Many solves at once: synthetic cases, solver comparisons and the paper's numerical study."""
