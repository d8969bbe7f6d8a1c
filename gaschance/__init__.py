"""Bookable exit capacity of a gas network under a chance constraint, as a Pyomo plugin.

Importing this package registers `SolverFactory("gaschance")`.
"""

import lazy_loader

from gaschance import registration

# The public names are listed in __init__.pyi. Each is imported when it is first used, so that
# `gaschance --help` need not wait for Pyomo, Numba and SciPy. Import none of them here.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

registration.register_with_pyomo()
