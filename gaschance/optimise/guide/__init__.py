"""The smooth local model of the probability that solvers step on."""
