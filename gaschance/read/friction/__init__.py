"""Resistances that fit the operating point."""
