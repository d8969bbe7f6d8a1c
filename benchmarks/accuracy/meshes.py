"""Default solves of 200 generated meshes, each judged by another simulation and a deeper search."""

import numpy as np

import gaschance as gc
from benchmarks.measure import show
from gaschance.flow.verify import NetworkCheck
from gaschance.study.synthetic import LAWS

PROBLEMS = 200
SEARCHED = 2000  # scenarios


def problem(index):
    """5 to 100 exits, 1 to 30 cycles, every law, levels 0.6 to 0.99, each feature on or off."""
    random = np.random.default_rng([12, index])
    level, law = float(random.choice([0.6, 0.8, 0.9, 0.95, 0.99])), LAWS[index % len(LAWS)]
    exits = round(5 * 20 ** random.random())
    features = {name: bool(random.random() < 0.4) for name in ("weights", "ceilings", "active")}
    case = gc.synthetic_case(
        exits,
        seed=index,
        law=law,
        probability=1 - (1 - level) * random.uniform(0.1, 0.7),
        mixed_bounds=bool(random.random() < 0.8),
        cycles=int(random.integers(1, min(exits // 2, 30) + 1)),
        entries=int(random.integers(3)) * (law != "lognormal"),
        **features,
    )
    return case, level


def true_probability(case, capacity):
    """By another simulation, less the share of scenarios that only a thorough search condemns."""
    loads, x = gc.draw_loads(case.demand, SEARCHED, seed=2), case.capacity_vector(capacity)
    cleared = loads[gc.is_feasible(case, loads, x)]
    overlooked = np.count_nonzero(NetworkCheck(case, x, thorough=True).failures(cleared))
    return gc.simulate(
        case, x, seed=1, standard_error=4e-4
    ).probability - overlooked / SEARCHED, overlooked


def run(indices=range(PROBLEMS)):
    optimal, attainable, misses, times, overlooked = 0, 0, [], [], 0
    for index in indices:
        case, level = problem(index)
        result = gc.maximize_capacity(case, level)
        if result.status != "optimal":
            print(f"  problem {index}: {result.status}, {result.message}", flush=True)
            attainable += gc.simulate(case, seed=1).probability > level
            continue
        reached, missed = true_probability(case, result.capacity)
        misses.append(abs(reached - level) if result.shadow_price else max(level - reached, 0))
        optimal, attainable, times, overlooked = (
            optimal + 1,
            attainable + 1,
            [*times, result.seconds],
            overlooked + missed,
        )
    show(
        f"share of the {attainable} attainable problems that end optimal",
        optimal / attainable,
        least=0.99,
    )
    show("largest miss of a level", max(misses), most=0.002)
    show(
        f"failures that only the thorough search found, in {SEARCHED * optimal:,} scenarios",
        overlooked,
    )
    show("median time [s]", float(np.median(times)))
    show("longest time [s]", max(times))
