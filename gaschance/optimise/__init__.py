"""The Pyomo block, the IPOPT driver and the other solvers."""
