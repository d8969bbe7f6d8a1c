"""A synthetic town: streets of houses behind one gate, with one pressure range everywhere."""

import numpy as np

from gaschance import limits
from gaschance.describe import Arc, Case, Gaussian, Network, Node, values
from gaschance.describe.demand.covariance import FactorCovariance
from gaschance.study.synthetic import with_reliability

_STREET = 10  # houses
_BOUNDS = (1.8, 2.0)


def street_grid(houses: int, *, cycles: int = 0, seed: int = 0, ceilings: bool = True) -> Case:
    """A synthetic town of `houses` houses, in kW, whose far ends have room for 15% more.

    Streets of ten houses branch off earlier ones at random, and `cycles` of them end on another.
    Loads vary by a fifth, half of that variance with the weather. With `ceilings`, each house may
    book at most its mean load.
    """
    values.whole_number(houses, "houses", _STREET, limits.RANDOM_LOADS - 1)
    values.whole_number(cycles, "cycles", 0, houses // _STREET - 1)
    random = np.random.default_rng([values.whole_number(seed, "seed", 0), houses])
    mean, names = 3 * random.lognormal(0, 0.4, houses), [f"house{i}" for i in range(houses)]
    nodes, arcs = [Node("gate", "entry", *_BOUNDS)], []
    above = [i - 1 if i % _STREET or not i else int(random.integers(i)) for i in range(houses)]
    served = np.ones(houses)
    for i in range(houses - 1, 0, -1):
        served[above[i]] += served[i]
    # Mains are wider where they serve more houses, but not in proportion.
    mains = random.uniform(0.05, 0.5, houses) / np.maximum(served / _STREET, 1) ** 1.5
    for i, name in enumerate(names):
        ceiling = float(mean[i]) if ceilings else None
        nodes += [
            Node(f"j{i}", "junction", *_BOUNDS),
            Node(name, "exit", *_BOUNDS, capacity_max=ceiling),
        ]
        arcs.append(Arc(f"main{i}", f"j{above[i]}" if i else "gate", f"j{i}", resistance=mains[i]))
        arcs.append(Arc(f"service{i}", f"j{i}", name, resistance=random.uniform(1, 10)))
    for street in random.permutation(houses // _STREET)[:cycles]:
        end, other = _STREET * street + _STREET - 1, random.integers(houses - _STREET)
        other += _STREET * (other >= _STREET * street)
        arcs.append(Arc(f"link{street}", f"j{end}", f"j{other}", resistance=random.uniform(0.5, 3)))
    spread = FactorCovariance((0.2 * np.sqrt(0.5) * mean)[:, None], 0.5 * (0.2 * mean) ** 2)
    law = Gaussian(tuple(names), mean, spread)
    case = Case(
        Network(tuple(nodes), tuple(arcs), "gate"), law.scaled(1.15), f"streets-{houses}-{seed}"
    )
    return Case(with_reliability(case, 0.9, 64).network, law, case.name)
