"""Bookable exit capacity of a gas network under a chance constraint."""
