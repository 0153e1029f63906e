"""Hot pins in a cool stream: a strip of a staggered array, between two of its lines of symmetry.

The pins' diameter, the stream's speed and the pins' excess temperature are all 1.
"""

import numpy as np

import vempar
from vempar.mesh import Box, Circle, from_shapes

REYNOLDS, PRANDTL, PITCH, ROWS = 40, 0.71, 2, 5
LENGTH, WIDTH = PITCH * (ROWS + 3), 1.5 * PITCH

# Rows alternate between these two sets of heights. A pin on a side of the strip is cut in half.
HEIGHTS = (0, PITCH), (PITCH / 2, WIDTH)
pins = {
    f"pin{row}{column}": Circle(PITCH * (row + 1), y, 0.5, hole=True, size=0.15)
    for row in range(ROWS)
    for column, y in enumerate(HEIGHTS[row % 2])
}
flow = vempar.Flow(
    viscosity=1 / REYNOLDS,
    heat=vempar.Heat(conductivity=1 / (REYNOLDS * PRANDTL)),
    boundary={
        "left": vempar.Velocity(1, 0, temperature=0),
        "right": vempar.Pressure(0),
        "bottom": vempar.Slip(),
        "top": vempar.Slip(),
        "rest": vempar.Velocity(0, 0, temperature=1),
    },
)
mesh = from_shapes({"strip": Box(0, LENGTH, 0, WIDTH), **pins}, size=0.3)
solution = vempar.solve(mesh, flow, degree=2, output="pins")

# What the pins give off, the stream carries away.
outlet = np.column_stack([np.full(300, LENGTH), (np.arange(300) + 0.5) * WIDTH / 300])
carried = WIDTH * np.mean(solution.velocity(outlet)[:, 0] * solution.temperature(outlet))
given, pressure_drop = solution.heat_flow("rest"), solution.mean_pressure("left")
if solution.mesh is not None:  # rank 0
    print(f"heat from the pins  {given:.4f}")
    print(f"heat carried out    {carried:.4f}")
    print(f"pressure drop       {pressure_drop:.4f}")
