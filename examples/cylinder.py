"""Steady flow past a cylinder in a channel at Re 20: case 2D-1 of Schäfer and Turek (1996)."""

import vempar

HEIGHT, DIAMETER, MEAN_SPEED = 0.41, 0.1, 0.2


flow = vempar.Flow(
    viscosity=1e-3,
    boundary={
        "inlet": vempar.Inflow(MEAN_SPEED * HEIGHT),
        "outlet": vempar.Traction(0, 0),
        # The mesh has 64 straight edges here, and `curve` gives the true wall.
        "cylinder": vempar.Velocity(0, 0, curve="hypot(x - 0.2, y - 0.2) - 0.05"),
        "rest": vempar.Velocity(0, 0),
    },
)
solution = vempar.solve(lambda: vempar.mesh.cylinder(64), flow, degree=3)

drag, lift = 2 * solution.force("cylinder") / (MEAN_SPEED**2 * DIAMETER)
front, back = solution.pressure([(0.15, 0.2), (0.25, 0.2)])
if solution.mesh is not None:  # rank 0
    print("quantity  computed  Schäfer and Turek")
    print(f"drag      {drag:8.5f}  5.57 to 5.59")
    print(f"lift      {lift:8.5f}  0.0104 to 0.0110")
    print(f"delta_p   {front - back:8.5f}  0.1172 to 0.1176")
