"""Q and the divergence against their definitions, on the virtual basis of random polygons."""

import numpy as np
import pytest
from elements.reference import Element, assert_close, both, random_signs
from scipy.linalg import null_space
from support import random_polygon

import vempar
from vempar.operators import CellOperators, MeshOperators

TOLERANCE = 1e-9
on_polygons = pytest.mark.parametrize(("seed", "k"), [(seed, k) for seed in range(10) for k in range(4)])


def elements(seed, k):
    """The operators, the reference element, and the one with the monomials of degree k + 2 on its points."""
    polygon = random_polygon(seed)
    cell, higher = (Element(polygon, degree, random_signs(seed, polygon)) for degree in (k, k + 1))
    return CellOperators(polygon, k), cell, higher


def outflow(cell, field):
    """⟨ψⱼ·n, qᵢ⟩ for the functions qᵢ of a field."""
    normal = np.einsum("etac,ea->etc", both(cell.basis_trace(), 2), cell.normals)
    return cell.edge_inner(cell.on_edges(field), normal)


def divergence(cell):
    """(points, 2nⱽ) the trace of P∇ψⱼ."""
    gradient = cell.vector_monomials(cell.points) @ cell.velocity_projectors()[2]
    return np.hstack([gradient[:, 0], gradient[:, 1]])


@on_polygons
def test_the_divergence_is_the_trace_of_the_gradient_and_has_the_cells_flux(seed, k):
    ops, cell, _ = elements(seed, k)
    found = cell.phi[:, : cell.m] @ ops.local("P_div")
    assert_close(found, divergence(cell), TOLERANCE)
    assert_close(cell.weights @ found, outflow(cell, cell.monomials)[0], TOLERANCE)


@on_polygons
def test_q_against_gradients(seed, k):
    ops, cell, higher = elements(seed, k)
    found = cell.inner(higher.gradients(cell.points), both(cell.phi) @ ops.local("Q"))
    wanted = outflow(cell, higher.monomials) - cell.inner(higher.monomials(cell.points), divergence(cell))
    assert_close(found, wanted, TOLERANCE)


@on_polygons
def test_q_against_rotations(seed, k):
    ops, cell, _ = elements(seed, k)
    # In the paper's space v has the moments of R v beyond those that are its degrees of freedom.
    moments = np.vstack(
        [np.eye(cell.nv)[cell.on_boundary :], cell.mass[cell.m0 :] @ cell.velocity_projectors()[0]]
    )
    projection = both(cell.phi @ np.linalg.solve(cell.mass, moments))
    rotations = (cell.points[:, ::-1] * [1, -1])[..., None] * cell.phi[:, None, : cell.m]
    found = cell.inner(rotations, both(cell.phi) @ ops.local("Q"))
    assert_close(found, cell.inner(rotations, projection), TOLERANCE)


@on_polygons
def test_q_reproduces_polynomials(seed, k):
    ops, cell, _ = elements(seed, k)
    dofs = np.kron(np.eye(2), cell.velocity_dofs(cell.monomials))
    assert_close(ops.local("Q") @ dofs, np.eye(2 * cell.m1), TOLERANCE)


@pytest.mark.parametrize("k", [1, 2])
def test_a_gradient_does_no_work_on_a_divergence_free_field(k):
    ops = MeshOperators(vempar.mesh.voronoi(6, seed=k), k)
    free = null_space(np.vstack([ops.assemble(name).toarray() for name in ("P_div", "D_bou")]))
    v = free @ np.random.default_rng(k).normal(size=free.shape[1])
    points, weights, _ = ops.quadrature()
    force = np.outer((points @ [1, 2]) ** (k + 1), [1, 2])
    with_q, with_p = (weights @ (force * ops.evaluate(name, v)).sum(axis=1) for name in ("Q", "P_V"))
    assert abs(with_q) < 1e-9 * abs(with_p)
