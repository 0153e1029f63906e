"""Kovasznay's flow at Re 10 on Voronoi cells. The errors fall as h^(k+1), and that of `u_high` as h^(k+2)."""

import numpy as np

import vempar

VISCOSITY = 0.1
DECAY = 1 / (2 * VISCOSITY) - np.sqrt(1 / (2 * VISCOSITY) ** 2 + 4 * np.pi**2)
BOX = (-0.5, 1.5, 0, 2)


def velocity(x, y):
    wake = np.exp(DECAY * x)
    return 1 - wake * np.cos(2 * np.pi * y), DECAY / (2 * np.pi) * wake * np.sin(2 * np.pi * y)


def pressure(x, y):
    return -np.exp(2 * DECAY * x) / 2


flow = vempar.Flow(VISCOSITY, exact=vempar.Exact(velocity, pressure))
# Four times the cells halve their mean size.
meshes = [vempar.mesh.voronoi(cells, BOX) for cells in (100, 400)]

for degree in (0, 1, 2):
    coarse, fine = (vempar.solve(mesh, flow, degree=degree) for mesh in meshes)
    if fine.mesh is not None:  # rank 0
        for name in ("sigma", "p", "u", "u_high"):
            rate = np.log2(coarse.errors[name] / fine.errors[name])
            print(f"k = {degree}  {name:6}  error {fine.errors[name]:.2e}  rate {rate:.2f}")
