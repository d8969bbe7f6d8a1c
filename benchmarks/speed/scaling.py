"""Synthetic trees of 430 exits with mixed pressure bounds, against tree43."""

import resource
import sys
from pathlib import Path

import gaschance as gc
from benchmarks.measure import case, in_new_process, optimum, seconds, show


def peak_memory():
    """In bytes. Linux's own counter would include the parent's peak."""
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def measure(exits, seed):
    """In a process of its own, so that its peak memory is this solve's."""
    small, at = gc.ProbabilityFunction(case("tree43")), optimum("tree43")
    tree = gc.synthetic_case(exits, seed=seed)
    result = gc.maximize_capacity(tree, 0.9)
    peak = peak_memory()
    large, x = gc.ProbabilityFunction(tree), tree.capacity_vector(result.capacity)
    times = seconds(lambda: small.value_and_gradient(at), lambda: large.value_and_gradient(x))
    miss = abs(gc.simulate(tree, x, seed=1).probability - 0.9)
    return f"{result.status} in {result.seconds:.0f} s", times[1] / times[0], miss, peak / 1e9


def report(exits, seed, targets=(None, None, None)):
    status, *figures = in_new_process(measure, exits, seed)
    print(f"  {exits:,} exits, seed {seed}: {status}")
    labels = ("cost of an evaluation over tree43's", "distance from the level", "peak memory [GB]")
    for label, figure, most in zip(labels, figures, targets, strict=True):
        show(f"  {label}", figure, most=most)


def run():
    for seed in range(3):
        report(430, seed, (15, 0.002, 2))
