"""A history becomes a demand law."""

from gaschance.fit.laws import LAWS, fit_demand, law_of

__all__ = ["LAWS", "fit_demand", "law_of"]
