"""Flow over a backward-facing step of height 1, into a channel of height 2.

The Reynolds number is formed with that height and the mean inflow speed, which is 1.
"""

import numpy as np

import vempar

REYNOLDS = 100

flow = vempar.Flow(
    viscosity=2 / REYNOLDS,
    boundary={
        "inlet": vempar.Velocity("6 * y * (1 - y)", 0),
        "outlet": vempar.Traction(0, 0),
        "walls": vempar.Velocity(0, 0),
    },
)
solution = vempar.solve(vempar.mesh.step(6), flow, degree=2)

# The floor's vorticity is positive under the eddy, and negative from where the flow reattaches.
x = np.linspace(0, 10, 10_001)
vorticity = solution.vorticity(np.column_stack([x, np.full_like(x, -1)]))
inflow, outflow = -solution.flux("inlet"), solution.flux("outlet")
if solution.mesh is not None:  # rank 0
    print(f"reattachment  {x[vorticity > 0].max():.3f}")
    print(f"inflow        {inflow:.6f}")
    print(f"outflow       {outflow:.6f}")
