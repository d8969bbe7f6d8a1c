"""The case file, read and written."""
