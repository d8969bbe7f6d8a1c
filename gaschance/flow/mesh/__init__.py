"""Rays on any network: with cycles, heights, ratio limits or fixed control, and on large trees."""
