"""The independent check of single scenarios, on any network and under either kind of control.

It judges what the rays and the solvers found, and so shares no code with their flow solvers.
"""

from gaschance.flow.verify.network_check import NetworkCheck
from gaschance.flow.verify.state import SteadyState, ideal_ranges, steady_state

__all__ = ["NetworkCheck", "SteadyState", "ideal_ranges", "steady_state"]
