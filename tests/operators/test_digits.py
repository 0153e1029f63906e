"""How many digits the paper's monomial degrees of freedom keep. `pytest -s` prints the figures."""

import numpy as np
import pytest

import vempar
from vempar.operators import MeshOperators

MESHES = {"triangles:2": vempar.mesh.triangles(2), "voronoi:8": vempar.mesh.voronoi(8)}


def digits(mesh, k):
    """Those of the projected fields, and those of xᵀ A x, for a polynomial of degree k."""

    def vector(x, y):
        return (0.1 + x - 0.7 * y) ** k, (0.6 * x + y - 0.5) ** k

    ops = MeshOperators(mesh, k)
    points, weights, cells = ops.quadrature()
    exact, monomials = np.column_stack(vector(*points.T)), ops.monomials()
    sigma, u = ops.interpolate_stress([vector, (0, 0)]), ops.interpolate_velocity(vector)

    def field_error(name, dofs, components):
        coefficients = (ops.assemble(name) @ dofs).reshape(mesh.n_cells, components, -1)[cells, :2]
        values = np.einsum("qcj,qj->qc", coefficients, monomials[:, : coefficients.shape[2]])
        return np.abs(values - exact).max() / np.abs(exact).max()

    x, y = points.T
    slopes = k**2 * (1.49 * (0.1 + x - 0.7 * y) ** (2 * k - 2) + 1.36 * (0.6 * x + y - 0.5) ** (2 * k - 2))
    fields = field_error("P", sigma, 4), field_error("R", u, 2), field_error("P_V", u, 2)
    energies = (
        sigma @ (ops.assemble("A_dev") @ sigma) / (weights @ exact**2 @ [0.5, 1]) - 1,
        u @ (ops.assemble("D_gra") @ u) / (weights @ slopes) - 1,
    )
    return [-np.log10(np.abs(errors).max() + 1e-16) for errors in (fields, energies)]


@pytest.mark.parametrize("mesh", MESHES)
@pytest.mark.parametrize(("k", "least"), [(1, 13), (2, 13), (4, 11), (6, 9), (8, 7), (10, 4), (12, 1)])
def test_digits_kept(mesh, k, least):
    fields, energies = digits(MESHES[mesh], k)
    print(f"\n{mesh}, k = {k}: projectors {fields:.1f}, matrices {energies:.1f}", end=" ")
    assert min(fields, energies) >= least
