"""Default solves of 200 generated problems, each judged by a simulation with another seed."""

import numpy as np

import gaschance as gc
from benchmarks.measure import show
from gaschance.study.synthetic import LAWS

PROBLEMS = 200


def problem(index):
    """5 to 100 exits, every law, levels 0.6 to 0.99, with and without each feature."""
    random = np.random.default_rng([7, index])
    level = float(random.choice([0.6, 0.7, 0.8, 0.9, 0.95, 0.99]))
    features = {name: bool(random.random() < 0.4) for name in ("weights", "ceilings", "active")}
    case = gc.synthetic_case(
        int(random.integers(5, 101)),
        seed=index,
        law=LAWS[index % len(LAWS)],
        probability=1 - (1 - level) * random.uniform(0.1, 0.7),
        mixed_bounds=bool(random.random() < 0.8),
        **features,
    )
    return case, level


def run():
    optimal, attainable, misses, times = 0, 0, [], []
    for index in range(PROBLEMS):
        case, level = problem(index)
        result = gc.maximize_capacity(case, level)
        if result.status != "optimal":
            print(f"  problem {index}: {result.status}, {result.message}", flush=True)
            attainable += gc.simulate(case, seed=1).probability > level
            continue
        excess = gc.simulate(case, result.capacity, seed=1).probability - level
        misses.append(abs(excess) if result.shadow_price else max(-excess, 0))
        optimal, attainable, times = optimal + 1, attainable + 1, [*times, result.seconds]
    show(
        f"share of the {attainable} attainable problems that end optimal",
        optimal / attainable,
        least=0.99,
    )
    show("largest miss of a level", max(misses), most=0.002)
    show("median time [s]", float(np.median(times)))
    show("longest time [s]", max(times))
