"""Plane linear elasticity in mixed pseudostress form, from `vempar.operators` alone. It does not lock.

With σ = μ ∇u + (λ + μ) (div u) I, the equations are −div σ = f in the unit square and u = g on its
boundary. Find σ in the virtual H(div) space and a piecewise polynomial u such that, for all τ and v,

    (σᵈ, τᵈ) / μ + (tr σ, tr τ) / (2 (2λ + 3μ)) + (u, div τ) = ⟨τ n, g⟩,      (v, div σ) = −(f, v).
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import vempar
from vempar.operators import MeshOperators

MU = 1.0


def exact(x, y, lam):
    """u, σ and f: a vortex, and a dilation that fades as λ grows."""
    sx, cx, sy, cy = np.sin(np.pi * x), np.cos(np.pi * x), np.sin(np.pi * y), np.cos(np.pi * y)
    vortex, dilation = np.array([sx * cy, -cx * sy]), np.array([sx * cy, cx * sy]) / (lam + MU)
    gradient = np.array([[cx * cy, -sx * sy], [sx * sy, -cx * cy]])
    gradient += np.array([[cx * cy, -sx * sy], [-sx * sy, cx * cy]]) / (lam + MU)
    sigma = np.pi * (MU * gradient + 2 * cx * cy * np.eye(2)[..., None])
    return vortex + dilation, sigma, 2 * np.pi**2 * (MU * vortex + (lam + 2 * MU) * dilation)


def errors(mesh, degree, lam):
    """Solve, and return the L² errors of σ and u."""
    ops = MeshOperators(mesh, degree)
    points, weights, cells = ops.quadrature()
    u_exact, sigma_exact, f = exact(*points.T, lam)

    compliance = (ops.assemble("A_dev") + ops.assemble("A_sta")) / MU
    compliance += ops.assemble("A_tra") / (2 * (2 * lam + 3 * MU))
    datum = ops.assemble("b1", g=lambda x, y: exact(x, y, lam)[0])

    # Like div σ, u has m monomial coefficients for each cell and component.
    m = (degree + 1) * (degree + 2) // 2
    monomials = ops.monomials()[:, :m]
    divergence = ops.assemble("M_mass") @ ops.assemble("M_div")
    force = np.zeros((mesh.n_cells, 2, m))
    np.add.at(force, cells, np.einsum("q,cq,qj->qcj", weights, f, monomials))

    system = sparse.bmat([[compliance, divergence.T], [divergence, None]], format="csc")
    sigma, u = np.split(spsolve(system, np.concatenate([datum, -force.ravel()])), [ops.stress_size])

    sigma_error = np.moveaxis(sigma_exact, -1, 0) - ops.evaluate("P", sigma)
    u_error = u_exact.T - np.einsum("qcj,qj->qc", u.reshape(force.shape)[cells], monomials)
    return np.sqrt([weights @ (sigma_error**2).sum(axis=(1, 2)), weights @ (u_error**2).sum(axis=1)])


if __name__ == "__main__":
    meshes = [vempar.mesh.voronoi(cells) for cells in (50, 200)]
    print("k  lambda  error(sigma)  rate  error(u)  rate")
    for degree in (0, 1, 2):
        for lam in (1.0, 1e6):
            coarse, fine = (errors(mesh, degree, lam) for mesh in meshes)
            rates = np.log2(coarse / fine)
            print(f"{degree}  {lam:6.0e}  {fine[0]:12.2e}  {rates[0]:4.2f}  {fine[1]:8.2e}  {rates[1]:4.2f}")
