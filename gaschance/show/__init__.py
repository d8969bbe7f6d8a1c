"""Pictures, the report and tables. Matplotlib and Jinja are imported only when they are used.

Each plot draws on the `ax` it is given, or on a new figure, and returns the axes.
"""
