"""The seconds that pandapipes takes for a scenario: a JSON problem in, JSON out.

A script of its own, since pandapipes pins older pandas and SciPy and so gets its own environment.
"""

import json
import statistics
import sys
import time

import numba  # noqa: F401  # without it, pandapipes would quietly take its slower way
import pandapipes as pp
from pandapipes.constants import NORMAL_PRESSURE
from pandapipes.properties.fluids import create_constant_fluid

problem = json.load(sys.stdin)
fluid = create_constant_fluid(
    "synthetic",
    "gas",
    density=problem["norm_density"],
    molar_mass=problem["molar_mass"],
    viscosity=1.1e-5,
    heat_capacity=2200.0,
    compressibility=problem["z"],
    der_compressibility=0.0,
)
net, temperature = pp.create_empty_network(fluid=fluid), problem["temperature"]
start = problem["pressure"] - NORMAL_PRESSURE
junction = {name: pp.create_junction(net, start, temperature) for name in problem["nodes"]}
pp.create_ext_grid(net, junction[problem["entry"]], start, temperature)
for first, second, kilometres in problem["pipes"]:
    pp.create_pipe_from_parameters(
        net,
        junction[first],
        junction[second],
        length_km=kilometres,
        inner_diameter_mm=problem["diameter"] * 1e3,
        k_mm=problem["roughness"] * 1e3,
    )
pp.create_sinks(net, [junction[name] for name in problem["loaded"]], 0.0)
times = []
for loads in problem["scenarios"]:
    net.sink["mdot_kg_per_s"] = loads
    began = time.perf_counter()
    pp.pipeflow(net, friction_model="nikuradse", iter=100, use_numba=True)
    times.append(time.perf_counter() - began)
pressures = dict(zip(junction, net.res_junction.p_bar + NORMAL_PRESSURE, strict=True))
print(json.dumps({"seconds": statistics.median(times[1:]), "pressures": pressures}))
