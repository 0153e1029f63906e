"""The method on one polygon, straight from its definitions. It imports nothing from vempar.

A *field* is a function of points (p, 2), measured from the centroid, that returns several functions side
by side along its last axis.
"""

import numpy as np
from numpy.polynomial import legendre


def gauss(count):
    points, weights = legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def random_signs(seed, polygon):
    return np.random.default_rng(seed).choice([-1, 1], len(polygon))


def assert_close(found, wanted, tolerance, scale=None):
    """Every entry agrees, relative to the largest one."""
    assert np.shape(found) == np.shape(wanted)
    scale = np.abs(wanted).max(initial=0) if scale is None else scale
    assert np.abs(found - wanted).max(initial=0) <= tolerance * scale


class Geometry:
    """A polygon about its centroid, with rules that are exact to degree `order`."""

    def __init__(self, polygon, order):
        spokes = polygon - polygon[0]
        following = np.roll(spokes, -1, axis=0)
        fan = spokes[:, 0] * following[:, 1] - spokes[:, 1] * following[:, 0]
        self.area = fan.sum() / 2
        offset = fan @ (spokes + following) / (6 * self.area)
        self.centroid, self.vertices, self.tangents = polygon[0] + offset, spokes - offset, following - spokes
        self.lengths = np.linalg.norm(self.tangents, axis=1)
        self.normals = np.column_stack([self.tangents[:, 1], -self.tangents[:, 0]]) / self.lengths[:, None]
        self.diameter = max(np.linalg.norm(a - b) for a in spokes for b in spokes)

        # The divergence theorem: ∫ f = ∮ (x·n) ∫₀¹ f(r x) r dr.
        self.t, self.dt = gauss(order // 2 + 2)
        self.edge_points = self.along(self.t)
        self.edge_weights = np.outer(self.lengths, self.dt)
        heights = (self.vertices * self.normals).sum(axis=1)
        self.points = np.multiply.outer(self.t, self.edge_points).reshape(-1, 2)
        self.weights = np.multiply.outer(self.t * self.dt, heights[:, None] * self.edge_weights).ravel()

    def along(self, fractions):
        """(d, fractions, 2)"""
        return self.vertices[:, None] + fractions[:, None] * self.tangents[:, None]

    def on_edges(self, field):
        """(d, t, ...)"""
        return np.array([field(points) for points in self.edge_points])

    def flux(self, field):
        """(d, t, c) the outward normal component of vector fields (p, 2, c)."""
        return np.einsum("etac,ea->etc", self.on_edges(field), self.normals)

    def inner(self, left, right):
        """∫ leftᵢ : rightⱼ, from samples at `points`."""
        return _pairing(self.weights, left, right)

    def edge_inner(self, left, right, edges=slice(None)):
        """The same over some edges, from samples (d, t, ...)."""
        return _pairing(self.edge_weights[edges], left[edges], right[edges])

    def fit(self, basis, samples):
        """The coefficients of the L² projection onto a basis."""
        return np.linalg.solve(self.inner(basis, basis), self.inner(basis, samples))

    def nodes(self, degree):
        inner = self.along(np.arange(1, degree + 1) / (degree + 1))
        return np.vstack([self.vertices, inner.reshape(-1, 2)])


class Element(Geometry):
    """The paper's bases and degrees of freedom, and its projectors by integration by parts."""

    def __init__(self, polygon, degree, signs):
        super().__init__(polygon, 3 * degree + 4)
        self.k, self.signs, self.sides = degree, signs, len(polygon)
        self.powers = [(a, total - a) for total in range(degree + 2) for a in range(total + 1)]
        self.m0, self.m, self.m1 = (sum(a + b <= degree + j for a, b in self.powers) for j in (-1, 0, 1))
        self.on_boundary = self.sides * (degree + 1)
        self.nh, self.nv = self.on_boundary + self.m - 1 + self.m0, self.on_boundary + self.m0
        self.phi, self.grad_phi = self.monomials(self.points), self.gradients(self.points)
        self.mass = self.inner(self.phi, self.phi)
        # (d, t, k + 1) the monomials of each edge, in its own direction.
        self.edge_phi = (signs[:, None] * (self.t - 0.5))[..., None] ** np.arange(degree + 1)

        x, y = self.points.T / self.diameter
        turned = np.stack([y, -x], axis=1)[..., None] * self.phi[:, None, : self.m0]
        slopes = self.grad_phi[..., 1:]
        self.complement = turned - slopes @ self.fit(slopes, turned)

    def monomials(self, points, dx=0, dy=0):
        """(p, m₁) the scaled monomials, or a derivative of them."""
        x, y = points.T / self.diameter
        columns = [_power(x, a, dx) * _power(y, b, dy) for a, b in self.powers]
        return np.column_stack(columns) / self.diameter ** (dx + dy)

    def gradients(self, points):
        return np.stack([self.monomials(points, 1, 0), self.monomials(points, 0, 1)], axis=1)

    def vector_monomials(self, points):
        """(p, 2, 2m) the basis of Pₖ²."""
        return both(self.monomials(points)[:, : self.m])

    def stress_dofs(self, field):
        """(nᴴ, c) of vector fields (p, 2, c)."""
        flux = self.signs[:, None, None] * self.flux(field)
        edges = np.einsum("et,etj,etc->ejc", self.edge_weights, self.edge_phi, flux)
        tests = np.concatenate([self.grad_phi[..., 1 : self.m], self.complement], axis=2)
        return np.vstack([*edges, self.inner(tests, field(self.points))])

    def velocity_dofs(self, field):
        """(nⱽ, c) of scalar fields (p, c)."""
        return np.vstack([field(self.nodes(self.k)), self.inner(self.phi[:, : self.m0], field(self.points))])

    def basis_flux(self):
        """(d, t, nᴴ) the outward normal component of each Ψᵢ."""
        flux = np.zeros((self.sides, len(self.t), self.nh))
        for e, phi in enumerate(self.edge_phi):
            dual = phi @ np.linalg.inv(_pairing(self.edge_weights[e], phi, phi))
            flux[e, :, e * (self.k + 1) : (e + 1) * (self.k + 1)] = self.signs[e] * dual
        return flux

    def basis_trace(self):
        """(d, t, nⱽ) each ψᵢ on the boundary."""
        k, nodes = self.k, np.linspace(0, 1, self.k + 2)
        trace = np.zeros((self.sides, len(self.t), self.nv))
        for e in range(self.sides):
            dofs = [e, *range(self.sides + e * k, self.sides + (e + 1) * k), (e + 1) % self.sides]
            for node, dof in zip(nodes, dofs, strict=True):
                trace[e, :, dof] = np.prod([(self.t - s) / (node - s) for s in nodes if s != node], axis=0)
        return trace

    def stress_projectors(self):
        """M_div (m, nᴴ) and P̂₀ (2m, nᴴ)."""
        m, unit = self.m, np.eye(self.nh)
        outflow = self.edge_inner(self.on_edges(self.monomials), self.basis_flux())
        against_gradients = np.vstack([np.zeros(self.nh), unit[self.on_boundary :][: m - 1]])
        divergence = np.linalg.solve(self.mass[:m, :m], outflow[:m] - against_gradients)
        moments = np.vstack([(outflow - self.mass[:, :m] @ divergence)[1:], unit[self.nh - self.m0 :]])
        tests = np.concatenate([self.grad_phi[..., 1:], self.complement], axis=2)
        return divergence, np.linalg.solve(self.inner(tests, self.vector_monomials(self.points)), moments)

    def velocity_projectors(self):
        """R (m₁, nⱽ), P_V (m, nⱽ) and one block of 𝒟P_V (2m, nⱽ)."""
        m0, m, trace = self.m0, self.m, self.basis_trace()
        moments = np.eye(self.nv)[self.on_boundary :]
        low = self.phi[:, :m0] @ np.linalg.solve(self.mass[:m0, :m0], moments)

        laplacians = self.monomials(self.points, 2, 0) + self.monomials(self.points, 0, 2)
        left = self.inner(self.grad_phi, self.grad_phi)
        right = self.edge_inner(self.flux(self.gradients), trace) - self.inner(laplacians, low)
        if self.k:
            left[0], right[0] = self.mass[0], moments[0]
        else:
            traces = self.on_edges(self.monomials)
            left[0], right[0] = self.edge_inner(traces, traces)[0], self.edge_inner(traces, trace)[0]
        elliptic = np.linalg.solve(left, right)
        value = np.linalg.solve(self.mass[:m, :m], np.vstack([moments, self.mass[m0:m] @ elliptic]))

        divergences = np.hstack([self.grad_phi[:, 0, :m], self.grad_phi[:, 1, :m]])
        right = self.edge_inner(self.flux(self.vector_monomials), trace) - self.inner(divergences, low)
        return elliptic, value, np.linalg.solve(np.kron(np.eye(2), self.mass[:m, :m]), right)


def both(samples, axis=1):
    """From c functions to the 2c that hold one of them in the first, then the second component or row."""
    zeros = np.zeros_like(samples)
    return np.concatenate([np.stack([samples, zeros], axis), np.stack([zeros, samples], axis)], axis=-1)


def integrals(cell, *, tau, div_tau, flux, v, grad_v, grad_rv, trace, f, g, z, kappa2, edges):
    """The operators by their integral definitions, from samples of one row of τ and one component of v."""
    tau, div_tau, v, grad_v, grad_rv = map(both, (tau, div_tau, v, grad_v, grad_rv))
    flux, trace = both(flux, 2), both(trace, 2)
    tr_tau = tau[:, 0, 0] + tau[:, 1, 1]
    v_z = np.einsum("pac,pb->pabc", v, z)
    convected, linearised = _deviator(v_z), _deviator(v_z + v_z.swapaxes(1, 2))
    return {
        "A_dev": cell.inner(_deviator(tau), _deviator(tau)),
        "A_tra": cell.inner(tr_tau, tr_tau),
        "A_div": cell.inner(div_tau, div_tau),
        "a_tra": cell.weights @ tr_tau,
        "D_gra": cell.inner(grad_rv, grad_rv),
        "D_bou": cell.edge_inner(trace, trace, edges),
        "B": cell.inner(div_tau, v),
        "C": cell.inner(grad_v, _deviator(tau)),
        "b1": cell.edge_inner(flux, g[..., None], edges)[:, 0],
        "b2": cell.inner(div_tau, f[..., None])[:, 0],
        "b3": cell.edge_inner(trace, _on_edge_polynomials(cell, g)[..., None], edges)[:, 0],
        "b4": cell.inner(v, _on_cell_polynomials(cell, f)[..., None])[:, 0],
        "G1": cell.inner(tau, convected),
        "G2": -kappa2 * cell.inner(grad_v, convected),
        "DG1": cell.inner(tau, linearised),
        "DG2": -kappa2 * cell.inner(grad_v, linearised),
    }


def _on_edge_polynomials(cell, samples):
    basis = legendre.legvander(2 * cell.t - 1, cell.k) * np.sqrt(2 * np.arange(cell.k + 1) + 1)
    return (basis @ basis.T * cell.dt) @ samples


def _on_cell_polynomials(cell, samples):
    basis = cell.phi[:, : cell.m]
    return basis @ cell.fit(basis, samples)


def _deviator(tensors):
    return tensors - np.eye(2)[..., None] * (tensors[:, :1, :1] + tensors[:, 1:, 1:]) / 2


def _pairing(weights, left, right):
    weighted = weights.reshape(weights.shape + (1,) * (left.ndim - weights.ndim)) * left
    rows = int(np.prod(left.shape[:-1]))
    return weighted.reshape(rows, left.shape[-1]).T @ right.reshape(rows, right.shape[-1])


def _power(x, exponent, derivatives):
    return np.prod(exponent - np.arange(derivatives)) * x ** max(exponent - derivatives, 0)
