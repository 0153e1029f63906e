"""The public matrices of one polygon, against the reference element."""

from functools import cache

import numpy as np
import pytest
from elements.reference import Element, assert_close, both, integrals, random_signs
from support import random_polygon

from vempar.operators import NAMES, CellOperators

TOLERANCE = 1e-9
EDGES, KAPPA2 = [0, 2], 0.3
on_polygons = pytest.mark.parametrize(("seed", "k"), [(seed, k) for seed in range(8) for k in range(4)])


@cache
def pair(seed, k):
    polygon = random_polygon(seed)
    signs = random_signs(seed, polygon)
    return CellOperators(polygon, k, signs=signs), Element(polygon, k, signs)


def twice(block):
    return np.kron(np.eye(2), block)


def data_for(cell):
    """f and g, of a degree above k so that their projections matter: as functions, and sampled."""

    def f(x, y):
        return (0.5 + x - 2 * y) ** (cell.k + 1), x * y**cell.k - 1

    def g(x, y):
        return x * (x + y) ** cell.k + 2, (1 - x + y) ** (cell.k + 1)

    def sample(function):
        return lambda points: np.column_stack(function(*(points + cell.centroid).T))

    shared = {"kappa2": KAPPA2}
    return (
        {"f": f, "g": g, "boundary": EDGES, **shared},
        {"f": sample(f)(cell.points), "g": cell.on_edges(sample(g)), "edges": EDGES, **shared},
    )


@on_polygons
def test_projectors_reproduce_polynomials(seed, k):
    ops, cell = pair(seed, k)
    stress, velocity = cell.stress_dofs(cell.vector_monomials), cell.velocity_dofs(cell.monomials)
    m, phi, vectors = cell.m, cell.phi[:, : cell.m], cell.vector_monomials(cell.points)
    assert (ops.stress_size, ops.velocity_size) == (2 * len(stress), 2 * len(velocity))
    assert_close(ops.local("P") @ twice(stress), np.eye(4 * m), TOLERANCE)
    assert_close(ops.local("R") @ velocity, np.eye(cell.m1), TOLERANCE)
    assert_close(ops.local("P_V") @ velocity[:, :m], np.eye(m), TOLERANCE)
    assert_close(both(vectors) @ ops.local("DP_V") @ twice(velocity), both(cell.grad_phi), TOLERANCE)
    divergences = np.hstack([cell.grad_phi[:, 0, :m], cell.grad_phi[:, 1, :m]])
    assert_close(phi @ ops.local("M_div") @ stress, divergences, TOLERANCE, scale=1)
    assert_close(ops.local("M_mass"), cell.mass[:m, :m], TOLERANCE)


@on_polygons
def test_projectors_on_the_virtual_basis(seed, k):
    ops, cell = pair(seed, k)
    (divergence, projection), (elliptic, value, gradient) = (
        cell.stress_projectors(),
        cell.velocity_projectors(),
    )
    wanted = {"M_div": divergence, "P": twice(projection), "R": elliptic, "P_V": value}
    for name, matrix in {**wanted, "DP_V": twice(gradient)}.items():
        columns = np.abs(matrix).max(axis=0) + 1
        assert_close(ops.local(name) / columns, matrix / columns, TOLERANCE)


@on_polygons
def test_operators_on_polynomials(seed, k):
    ops, cell = pair(seed, k)
    given, sampled = data_for(cell)
    stress, velocity = cell.stress_dofs(cell.vector_monomials), cell.velocity_dofs(cell.monomials)
    m = cell.m
    z = np.random.default_rng(seed).normal(size=(m, 2))
    wanted = integrals(
        cell,
        tau=cell.vector_monomials(cell.points),
        div_tau=np.hstack([cell.grad_phi[:, 0, :m], cell.grad_phi[:, 1, :m]]),
        flux=cell.flux(cell.vector_monomials),
        v=cell.phi[:, :m] @ np.linalg.solve(cell.mass[:m, :m], cell.mass[:m]),
        grad_v=cell.grad_phi,
        grad_rv=cell.grad_phi,
        trace=cell.on_edges(cell.monomials),
        z=cell.phi[:, :m] @ z,
        **sampled,
    )
    h, v = twice(stress), twice(velocity)
    for name, integral in wanted.items():
        found = ops.local(name, u=(velocity[:, :m] @ z).T.ravel(), **given)
        found = (h if name[0] in "AaB" or name in ("b1", "b2", "G1", "DG1") else v).T @ found
        if found.ndim == 2:
            found = found @ (h if name[0] in "AC" else v)
        assert_close(found, integral, TOLERANCE, scale=max(np.abs(integral).max(), 1))


@on_polygons
def test_operators_on_the_virtual_basis(seed, k):
    ops, cell = pair(seed, k)
    given, sampled = data_for(cell)
    divergence, projection = cell.stress_projectors()
    elliptic, value, gradient = cell.velocity_projectors()
    phi, vectors = cell.phi[:, : cell.m], cell.vector_monomials(cell.points)
    u = np.random.default_rng(seed).normal(size=(2, cell.nv))
    wanted = integrals(
        cell,
        tau=vectors @ projection,
        div_tau=phi @ divergence,
        flux=cell.basis_flux(),
        v=phi @ value,
        grad_v=vectors @ gradient,
        grad_rv=cell.grad_phi @ elliptic,
        trace=cell.basis_trace(),
        z=phi @ value @ u.T,
        **sampled,
    )
    assert set(NAMES) - set(wanted) == {
        "A_sta",
        "D_sta",
        "P",
        "R",
        "P_V",
        "DP_V",
        "M_div",
        "M_mass",
        "Q",
        "P_div",
    }
    for name, integral in wanted.items():
        assert_close(ops.local(name, u=u.ravel(), **given), integral, TOLERANCE)


@on_polygons
def test_stabilisations(seed, k):
    ops, cell = pair(seed, k)
    rng = np.random.default_rng(seed)
    for name, polynomials, projector in (
        ("A_sta", cell.stress_dofs(cell.vector_monomials), cell.stress_projectors()[1]),
        ("D_sta", cell.velocity_dofs(cell.monomials), cell.velocity_projectors()[0]),
    ):
        matrix, polynomials, projector = ops.local(name), twice(polynomials), twice(projector)
        terms = np.abs(matrix) @ np.abs(polynomials)
        assert_close(matrix @ polynomials, 0 * terms, 1e-12, scale=max(terms.max(), 1))
        dofs = rng.normal(size=(len(matrix), 5))
        rest = dofs - polynomials @ projector @ dofs
        assert_close(dofs.T @ matrix @ dofs, rest.T @ rest, TOLERANCE, scale=(rest**2).sum() + 1)


@pytest.mark.parametrize("k", range(4))
@pytest.mark.parametrize("name", ["G1", "G2"])
def test_dg_is_the_derivative_of_g_u(name, k):
    ops, _ = pair(3, k)
    u, step = np.random.default_rng(k).normal(size=(2, ops.velocity_size))
    # G(u) u is quadratic, so a central difference is exact at any step.
    ahead, behind = (ops.local(name, u=w, kappa2=KAPPA2) @ w for w in (u + step, u - step))
    assert_close(ops.local(f"D{name}", u=u, kappa2=KAPPA2) @ step, (ahead - behind) / 2, 1e-12)


@on_polygons
def test_degrees_of_freedom_of_a_function(seed, k):
    ops, cell = pair(seed, k)
    given, _ = data_for(cell)
    f, g = given["f"], given["g"]

    def field(*functions):
        return lambda points: np.array([row(*(points + cell.centroid).T) for row in functions]).T

    wanted = cell.stress_dofs(field(f, g)).T.ravel()
    assert_close(ops.interpolate_stress([f, g]), wanted, 1e-12)
    assert_close(ops.interpolate_stress(lambda x, y: (f(x, y), g(x, y))), wanted, 1e-12)
    wanted = cell.velocity_dofs(lambda points: field(f)(points)[..., 0]).T.ravel()
    assert_close(ops.interpolate_velocity(f), wanted, 1e-12)


def test_data_as_numbers_formulas_or_functions():
    ops, _ = pair(1, 2)
    wanted = ops.local("b4", f=lambda x, y: (2, x * y**2))
    assert np.abs(wanted).max() > 0
    for f in ((2, "x * y^2"), ("2", lambda x, y: x * y * y)):
        assert_close(ops.local("b4", f=f), wanted, 1e-14)


def test_defaults_are_all_edges_and_the_signs_of_a_mesh():
    square = [[0, 0], [2, 0], [2, 2], [0, 2]]
    ops = CellOperators(square, 0)
    assert_close(ops.local("b1", g=(1, 0)), np.array([1, 1, 1, -1, 0, 0, 0, 0]), 1e-14)
    assert ops.local("D_bou").sum() == pytest.approx(16)
    assert not ops.local("b3", g=(1, 1), boundary=[]).any()
