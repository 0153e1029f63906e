"""The internal bases, spaces and forms, on ordinary, thin and tiny cells, up to degree 8."""

from functools import cache

import numpy as np
import pytest
from elements.reference import Geometry, assert_close, both, integrals, random_signs
from numpy.polynomial import Chebyshev, legendre
from support import random_polygon

from vempar.elements import convection, forms
from vempar.elements.basis import CellBasis
from vempar.elements.stress_space import interpolate_stress, stress_space
from vempar.elements.velocity_space import interpolate_velocity, velocity_space

TURN = np.array([[0.8, 0.6], [-0.6, 0.8]])
# The linear map and the shift that make each kind of cell, and its aspect ratio.
SHAPES = {
    "plain": (np.eye(2), 0, 1),
    "thin": (np.diag([1, 1e-4]), 0, 1e4),
    "thin and turned": (np.diag([1, 1e-4]) @ TURN, 0, 1e4),
    "tiny and far": (1e-6 * TURN, 1e3, 1),
}
CASES = [("plain", seed, k) for seed in range(5) for k in range(4)]
CASES += [(shape, seed, k) for shape in list(SHAPES)[1:] for seed, k in ((1, 0), (4, 1), (3, 3))]
CASES += [(shape, seed, 8) for shape in SHAPES for seed in (1, 4)]
on_cells = pytest.mark.parametrize("key", CASES, ids=str)


class Ridges:
    """Three random polynomials, sums of Chebyshev ridges, that vary as much across the cell as along it."""

    def __init__(self, rng, cell, stretch, degree):
        self.directions = np.linalg.solve(stretch, rng.normal(size=(2, 4)))
        self.directions /= np.abs(cell.vertices @ self.directions).max(axis=0)
        self.ridge, self.mixing = Chebyshev(rng.normal(size=degree + 1)), rng.normal(size=(4, 3))

    def __call__(self, points):
        return self.ridge(points @ self.directions) @ self.mixing

    def gradient(self, points):
        return (self.ridge.deriv()(points @ self.directions)[:, None] * self.directions) @ self.mixing


class Case:
    """A cell, polynomials τ in Pₖ² and v in P_{k+1}, and their unknowns by the spaces' documentation."""

    def __init__(self, shape, seed, k):
        stretch, shift, aspect = SHAPES[shape]
        polygon = random_polygon(seed) @ stretch + shift
        self.signs, self.rng = random_signs(seed, polygon), np.random.default_rng(seed)
        self.cell = cell = Geometry(polygon, 3 * k + 4)
        self.basis = basis = CellBasis(polygon[None], k)
        self.stress, self.velocity = stress_space(basis, self.signs[None]), velocity_space(basis)
        # Rounding a thin cell's vertices already changes its width by its aspect ratio times ε.
        self.tolerance = aspect * (1e-12 if k <= 3 else 1e-9)
        # There P also has the norm `aspect`, so whatever holds it is conditioned as the square.
        self.p_tolerance = max(self.tolerance, aspect**2 * (1e-14 if k <= 3 else 1e-12))

        self.q = self.at(cell.points)
        cell.k, cell.m, cell.phi = k, basis.m, self.q
        self.legendre = legendre.legvander(2 * cell.t - 1, k + 1) * np.sqrt(2 * np.arange(k + 2) + 1)
        first, second, self.v = (Ridges(self.rng, cell, stretch, degree) for degree in (k, k, k + 1))
        self.tau = lambda points: np.stack([first(points), second(points)], axis=1)
        self.div_tau = first.gradient(cell.points)[:, 0] + second.gradient(cell.points)[:, 1]

        flux, root = cell.flux(self.tau), np.sqrt(cell.area)
        edges = [s * (self.legendre[::s, :-1].T * cell.dt) @ f for s, f in zip(self.signs, flux, strict=True)]
        turned = np.einsum("pac,pa->pc", self.tau(cell.points), cell.points[:, ::-1] * [1, -1])
        divergence, rotation = self.means(self.div_tau)[1 : basis.m], self.means(turned)[: basis.m0]
        self.tau_dofs = np.vstack([*edges, root * divergence, rotation / root])
        self.v_dofs = np.vstack([self.v(cell.nodes(k)), self.means(self.v(cell.points))[: basis.m0]])

    def at(self, points):
        return self.basis.at(points[None])[0]

    def means(self, samples):
        return self.cell.inner(self.q, samples) / self.cell.area

    def values(self, coefficients):
        """(p, ..., c) from coefficients (..., terms, c)."""
        return np.moveaxis(self.q[:, : coefficients.shape[-2]] @ coefficients, -2, 0)


case_of = cache(Case)


@on_cells
def test_basis_is_orthonormal_and_hierarchical(key):
    case = case_of(*key)
    basis, cell = case.basis, case.cell
    assert_close(basis.areas[0], cell.area, case.tolerance)
    assert_close(basis.diameters[0], cell.diameter, 1e-14)
    assert_close(case.means(case.q), np.eye(basis.m1), case.tolerance)
    assert_close(case.q[:, 0], np.ones(len(case.q)), case.tolerance)
    lower = case.tau(cell.points)[:, 0]
    assert_close(case.values(case.means(lower)[: basis.m]), lower, case.tolerance)
    slopes = basis.derivatives[0] @ case.means(case.v(cell.points))
    assert_close(case.values(slopes), case.v.gradient(cell.points), case.tolerance)


@on_cells
def test_stress_space_reproduces_polynomials(key):
    case = case_of(*key)
    cell, stress, dofs, tolerance = case.cell, case.stress, case.tau_dofs, case.tolerance
    tau = case.tau(cell.points)
    assert_close(case.values(stress.projection[0] @ dofs), tau, case.p_tolerance)
    slope = np.abs(tau).max() * cell.diameter / cell.area
    assert_close(case.values(stress.divergence[0] @ dofs), case.div_tau, tolerance, scale=slope)
    assert_close(case.legendre[:, :-1] @ stress.flux[0] @ dofs, cell.flux(case.tau), tolerance)
    assert np.abs(stress.defect()[0] @ dofs).max() <= case.p_tolerance * np.abs(tau).max()
    coefficients = np.vstack([case.means(tau[:, axis])[: case.basis.m] for axis in range(2)])
    assert_close(interpolate_stress(case.basis, case.signs[None], coefficients[None])[0], dofs, tolerance)


@on_cells
@pytest.mark.parametrize("orthogonal", [False, True])
def test_velocity_space_reproduces_polynomials(key, orthogonal):
    case = case_of(*key)
    cell, dofs, tolerance = case.cell, case.v_dofs, case.tolerance
    velocity, v = velocity_space(case.basis, orthogonal=orthogonal), case.v(cell.points)
    assert_close(case.values(velocity.elliptic[0] @ dofs), v, tolerance)
    # The paper's space extrapolates the low moments of v − R v, and their round-off, to the top two degrees.
    assert_close(case.values(velocity.projection[0] @ dofs), v, tolerance * (1 if orthogonal else 100))
    assert np.linalg.norm(velocity.projection[0], 2) < (10 if orthogonal else 1e4)
    assert_close(case.values(velocity.gradient[0] @ dofs), case.v.gradient(cell.points), tolerance)
    assert_close(case.legendre @ velocity.trace @ dofs, cell.on_edges(case.v), tolerance)
    assert np.abs(velocity.defect[0] @ dofs).max() <= tolerance * np.abs(v).max()
    assert_close(interpolate_velocity(case.basis, case.means(v)[None])[0], dofs, tolerance)


@on_cells
def test_forms_on_polynomials(key):
    case = case_of(*key)
    cell, stress, velocity, m = case.cell, case.stress, case.velocity, case.basis.m
    f, z = case.rng.normal(size=(2, m, 2))
    g = case.rng.normal(size=(len(case.signs), cell.k + 2, 2))
    edges = np.arange(len(g)) % 2 == 0
    slopes = case.v.gradient(cell.points)
    wanted = integrals(
        cell,
        tau=case.tau(cell.points),
        div_tau=case.div_tau,
        flux=cell.flux(case.tau),
        v=case.values(case.means(case.v(cell.points))[:m]),
        grad_v=slopes,
        grad_rv=slopes,
        trace=cell.on_edges(case.v),
        f=case.values(f),
        g=case.legendre @ g,
        z=case.values(z),
        kappa2=-1,
        edges=edges,
    )
    h, v = np.kron(np.eye(2), case.tau_dofs), np.kron(np.eye(2), case.v_dofs)
    datum, z = (g * edges[:, None, None])[None], z.T.reshape(1, -1)
    found = {
        "A_dev": h.T @ forms.a_dev(stress) @ h,
        "A_tra": h.T @ forms.a_tra(stress) @ h,
        "A_div": h.T @ np.kron(np.eye(2), forms.a_div(stress)) @ h,
        "a_tra": forms.trace_integral(stress) @ h,
        "D_gra": v.T @ np.kron(np.eye(2), forms.d_gra(velocity)) @ v,
        "D_bou": v.T @ np.kron(np.eye(2), forms.d_bou(velocity, edges[None])) @ v,
        "B": h.T @ np.kron(np.eye(2), forms.b_coupling(stress, velocity)) @ v,
        "C": v.T @ forms.c_coupling(stress, velocity) @ h,
        "b1": forms.b1(stress, datum) @ h,
        "b2": forms.b2(stress, f[None]) @ h,
        "b3": forms.b3(velocity, datum) @ v,
        "b4": forms.b4(velocity, f[None]) @ v,
        "G1": h.T @ convection.g_form(velocity, stress.projection, z) @ v,
        "G2": v.T @ convection.g_form(velocity, velocity.gradient, z) @ v,
        "DG1": h.T @ convection.dg_form(velocity, stress.projection, z) @ v,
        "DG2": v.T @ convection.dg_form(velocity, velocity.gradient, z) @ v,
    }
    # At k = 0 the divergence vanishes, so these are measured against the terms that cancel.
    floors = {"A_div": cell.diameter**2 / cell.area, "B": cell.diameter, "b2": cell.diameter}
    for name, integral in wanted.items():
        scale = np.abs(integral).max() + floors.get(name, 0)
        holds_p = name in ("A_dev", "A_tra", "a_tra", "C", "G1", "DG1")
        assert_close(found[name][0], integral, case.p_tolerance if holds_p else case.tolerance, scale=scale)
    whole = cell.edge_inner(both(cell.on_edges(case.v), 2), (case.legendre @ g)[..., None], edges)
    assert_close(forms.b3(velocity, datum, projected=False) @ v, whole.T, case.tolerance)


@pytest.mark.parametrize("k", [0, 2, 8])
def test_convection_and_its_derivative(k):
    case = case_of("plain", 1, k)
    m, convect = case.basis.m, convection.Convection(case.basis)
    z, step = case.rng.normal(size=(2, 1, 2 * m))
    first, second = case.values(z.reshape(2, m).T).T
    entries = case.means(np.column_stack([(first**2 - second**2) / 2, first * second]))[:m]
    assert_close(convect(z)[0], entries.T.ravel(), case.tolerance)
    assert_close(convect.derivative(z) @ step[0], (convect(z + step) - convect(z - step)) / 2, 1e-12)


def test_cells_of_a_batch_do_not_mix():
    polygons = np.array([random_polygon(seed) for seed in (4, 14, 24)])
    signs = np.array([random_signs(seed, polygons[0]) for seed in range(3)])

    def coupling(cells):
        basis = CellBasis(polygons[cells], 2)
        return forms.c_coupling(stress_space(basis, signs[cells]), velocity_space(basis))

    assert_close(coupling([0, 1, 2]), np.concatenate([coupling([cell]) for cell in range(3)]), 1e-12)
