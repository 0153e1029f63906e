"""The operators of a mesh: cell by cell, assembled, interpolated and evaluated."""

import numpy as np
import pytest
from elements.reference import assert_close
from support import mpirun

import vempar
from vempar.operators import NAMES, CellOperators, MeshOperators

MESH = vempar.mesh.voronoi(7, (0, 2, 1, 2))


@pytest.mark.parametrize("k", [0, 2])
def test_local_and_assembled_matrices_are_those_of_the_cells(k):
    ops, rng = MeshOperators(MESH, k), np.random.default_rng(k)
    data = {"f": ("x * y", 1), "g": ("y^2", "x"), "kappa2": 0.4}
    u, factors = rng.normal(size=ops.velocity_size), rng.uniform(1, 2, MESH.n_cells)
    corners = np.split(np.arange(len(MESH.vertices)), MESH.offsets[1:-1])
    cells = [CellOperators(MESH.points[MESH.vertices[c]], k, signs=MESH.edge_signs[c]) for c in corners]
    walls = np.concatenate([MESH.boundaries["left"], MESH.boundaries["top"]])
    on_stress = {"A_dev", "A_tra", "A_div", "A_sta", "a_tra", "b1", "b2"}

    for name in NAMES:
        local = ops.local(name, u=u, boundary=["left", "top"], **data)
        found = ops.assemble(name, u=u, boundary=["left", "top"], coefficient=factors, **data)
        wanted = np.zeros(found.shape)
        assert len(local) == MESH.n_cells
        for c, matrix in enumerate(local):
            h, v = ops.stress_map[c], ops.velocity_map[c]
            edges = np.flatnonzero(np.isin(MESH.cell_edges[corners[c]], walls))
            assert_close(matrix, cells[c].local(name, u=u[v], boundary=edges, **data), 1e-11)
            if name in ("R", "P_V", "M_div", "M_mass"):
                matrix = np.kron(np.eye(2), matrix)
            own = len(matrix) * c + np.arange(len(matrix))
            rows = (
                own
                if name in NAMES[NAMES.index("P") :]
                else h
                if name in on_stress | {"B", "G1", "DG1"}
                else v
            )
            columns = own if name == "M_mass" else h if name in on_stress | {"C", "P", "M_div"} else v
            wanted[np.ix_(rows, columns) if matrix.ndim == 2 else rows] += factors[c] * matrix
        assert_close(found.toarray() if found.ndim == 2 else found, wanted, 1e-14)


@pytest.mark.parametrize("k", range(4))
def test_interpolated_polynomials_are_evaluated_exactly(k):
    ops = MeshOperators(MESH, k)
    points, _, cells = ops.quadrature()
    x, y = points.T
    a, b = x + 2 * y, 3 * x - y + 5
    sigma = ops.interpolate_stress([[f"(x + 2*y)^{k}", 1], [2, f"(3*x - y + 5)^{k}"]])
    u = ops.interpolate_velocity([f"(x + 2*y)^{k + 1}", f"(3*x - y + 5)^{k + 1}"])
    low = ops.interpolate_velocity([f"(x + 2*y)^{k}", 4])
    for name, dofs, wanted in (
        ("P", sigma, [[a**k, 1 + 0 * a], [2 + 0 * a, b**k]]),
        ("M_div", sigma, [k * a ** (k - 1), -k * b ** (k - 1)]),
        ("R", u, [a ** (k + 1), b ** (k + 1)]),
        ("Q", u, [a ** (k + 1), b ** (k + 1)]),
        ("P_div", u, (k + 1) * (a**k - b**k)),
        ("P_V", low, [a**k, 4 + 0 * a]),
        ("DP_V", u, (k + 1) * np.array([[a**k, 2 * a**k], [3 * b**k, -(b**k)]])),
    ):
        assert_close(ops.evaluate(name, dofs), np.moveaxis(wanted, -1, 0), 1e-11, np.abs(wanted).max() + 1)
    coefficients = (ops.assemble("R") @ u).reshape(MESH.n_cells, 2, -1)
    assert_close(np.einsum("qcj,qj->qc", coefficients[cells], ops.monomials()), ops.evaluate("R", u), 1e-11)


def test_quadrature_has_its_stated_degree():
    points, weights, cells = MeshOperators(MESH, 1).quadrature()
    assert_close(np.bincount(cells, weights), MESH.areas, 1e-13)
    assert weights @ (points[:, 0] ** 5 * points[:, 1] ** 3) == pytest.approx(64 / 6 * 15 / 4, rel=1e-13)


def test_boundary_is_whole_by_default_and_g_is_read_only_there():
    ops = MeshOperators(MESH, 1)
    ones = ops.interpolate_velocity((1, 0))
    assert ones @ ops.assemble("b3", g=(1, 0)) == pytest.approx(6)
    assert ones @ ops.assemble("b3", g=("sqrt(0.01 - x)", 0), boundary="left") == pytest.approx(0.1)


def test_works_without_mpi():
    script = (
        "import sys; sys.modules.update(mpi4py=None, petsc4py=None)\n"
        "import vempar.operators\n"
        "assert 'scipy' not in sys.modules\n"
        "print(vempar.operators.MeshOperators(vempar.mesh.quads(2), 0).assemble('B').shape)"
    )
    result = mpirun(0, "-c", script)
    assert result.stdout.strip() == "(24, 18)", result.stderr
