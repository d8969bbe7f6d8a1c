"""The Pyomo block: the component, its grey box and its check, and the plain model around it."""
