"""Air in a square with a hot and a cold wall, against Hortmann, Perić and Scheuerer (1990).

Lengths are in units of the side, and speeds of the diffusivity over the side.
"""

import vempar
from vempar.mesh import Box, from_shapes

PRANDTL = 0.71
NUSSELT = {1e4: 2.24475, 1e5: 4.52164, 1e6: 8.82513}  # by Rayleigh number

mesh = from_shapes({"cavity": Box(0, 1, 0, 1, layers=2)}, size=0.07)
walls = {
    "left": vempar.Velocity(0, 0, temperature=1),
    "right": vempar.Velocity(0, 0, temperature=0),
    "rest": vempar.Velocity(0, 0),  # insulated
}
for rayleigh, published in NUSSELT.items():
    heat = vempar.Heat(conductivity=1, buoyancy=(0, rayleigh * PRANDTL), reference=0.5)
    solution = vempar.solve(mesh, vempar.Flow(PRANDTL, walls, heat=heat), degree=2)
    nusselt = solution.heat_flow("left")
    if solution.mesh is not None:  # rank 0
        print(f"Ra {rayleigh:.0e}  Nusselt {nusselt:.5f}  published {published}")
solution.plot("heated")
