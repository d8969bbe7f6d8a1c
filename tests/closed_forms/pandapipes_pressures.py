"""Node pressures from pandapipes: a JSON problem on standard input, bar absolute on the output.

A script of its own, since pandapipes pins older pandas and SciPy and so gets its own environment.
"""

import json
import sys

import pandapipes as pp
from pandapipes.component_models.component_toolbox import p_correction_height_air
from pandapipes.properties.fluids import FluidPropertyInterExtra, create_constant_fluid

problem = json.load(sys.stdin)
temperature = problem["temperature"]
fluid = create_constant_fluid(
    "synthetic",
    "gas",
    density=problem["norm_density"],
    molar_mass=problem["molar_mass"],
    viscosity=1.1e-5,
    heat_capacity=2200.0,
    der_compressibility=-0.002,  # only steers the Newton steps
)
fluid.add_property("compressibility", FluidPropertyInterExtra(*problem["compressibility"]))
net = pp.create_empty_network(fluid=fluid)
height = {name: problem.get("heights", {}).get(name, 0) for name in problem["nodes"]}
start = problem["entry_pressure"] - p_correction_height_air(height[problem["entry"]])
junction = {name: pp.create_junction(net, start, temperature, height[name]) for name in height}
pp.create_ext_grid(net, junction[problem["entry"]], start, temperature)
for first, second, kilometres, millimetres in problem["pipes"]:
    pp.create_pipe_from_parameters(
        net,
        junction[first],
        junction[second],
        length_km=kilometres,
        inner_diameter_mm=millimetres,
        k_mm=problem["roughness"],
        sections=10,
    )
for name, mass_flow in problem["loads"].items():
    pp.create_sink(net, junction[name], mass_flow)
pp.pipeflow(net, friction_model="nikuradse", iter=100, tol_p=1e-8, tol_m=1e-8, use_numba=False)
pressures = net.res_junction.p_bar + p_correction_height_air(net.junction.height_m)
print(json.dumps({name: pressures[index] for name, index in junction.items()}))
