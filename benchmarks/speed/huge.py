"""A synthetic tree of 2,000 exits. This takes minutes."""

from benchmarks.speed.scaling import report


def run():
    report(2000, 1)
