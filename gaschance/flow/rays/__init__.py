"""What a ray's feasible intervals are worth, on a network of any shape."""
