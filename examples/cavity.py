"""The lid-driven cavity at Re 100, against Ghia, Ghia and Shin, J. Comput. Phys. 48 (1982)."""

import vempar

# y: u on the line x = 0.5
GHIA = {0.1016: -0.06434, 0.2813: -0.15662, 0.4531: -0.21090, 0.7344: 0.00332, 0.9531: 0.68717}

mesh = vempar.mesh.voronoi(300)
flow = vempar.Flow(viscosity=0.01, boundary={"top": vempar.Velocity(1, 0), "rest": vempar.Velocity(0, 0)})
solution = vempar.solve(mesh, flow, degree=2)

# Every rank takes part in sampling, and rank 0 alone has the mesh.
velocities = solution.velocity([(0.5, y) for y in GHIA])
if solution.mesh is not None:
    print("     y         u      Ghia")
    for y, (u, _) in zip(GHIA, velocities, strict=True):
        print(f"{y:.4f}  {u:8.5f}  {GHIA[y]:8.5f}")
