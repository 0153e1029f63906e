"""The values that the conditions give on the boundary at one time, checked."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.domain.boundary import Boundary, CellBoundary, Kind
from vempar.domain.inflow import developed_profile
from vempar.domain.piecewise import on_edges
from vempar.elements.edges import edge_projector, legendre
from vempar.errors import InputError
from vempar.problem import data
from vempar.problem.conditions import Inflow, Pressure
from vempar.problem.equations import Physics

_FINE_SAMPLES = 512
# Just inside each edge, where data that jumps at a vertex still has the edge's own value.
_ENDS = np.array([1e-13, 1 - 1e-13])


class BoundaryData:
    """Coefficients are those of Legendre polynomials along each of the boundary's b edges.

    Attributes:
        vectors: (b, k + 2, 2) the velocity or the traction. A velocity has the true wall's flux.
        scalars: for each, (b, k + 2, 1) its given values.
        end_vectors, end_scalars: (b, 2, ·) the same at the edge's ends.
        pressure: what has been taken out of the open edges' pressure.
        speed: the largest given speed.
        flux_doubts: (b,) how far quadrature may have missed each edge's flux, where the data is rough.
        jumps: (j, 2) the vertices at which the given velocity or a scalar jumps, as at a lid's corners.
    """

    def __init__(
        self,
        boundary: Boundary,
        physics: Physics,
        degree: int,
        time: float | None = None,
        *,
        gauge: bool = False,
    ) -> None:
        """With `gauge`, the open edges' mean pressure is taken out, so that a large one costs no digits."""
        self._kinds = boundary.kinds
        walls, lengths, normals = boundary.kinds == Kind.VELOCITY, boundary.lengths, boundary.normals
        inner, projector = edge_projector(degree + 1, 2 * degree + 12)
        fractions = np.concatenate([inner, _ENDS])
        vectors = _sample(boundary, physics, fractions, time)
        self.pressure = 0.0
        if gauge and not boundary.closed:
            is_open, units = boundary.open, normals / lengths[:, None]
            self.pressure = -float(np.median((vectors * units[:, None]).sum(axis=2)[is_open]))
            vectors[is_open] += self.pressure * units[is_open, None]
        true_normals = boundary.true_normals(fractions)
        self.vectors, self.end_vectors = projector @ vectors[:, :-2], vectors[:, -2:]

        curved = walls & boundary.curved
        true_fluxes = (vectors * true_normals).sum(axis=2)[:, :-2] @ projector[0]
        self.add_fluxes(boundary, curved * (true_fluxes - self.fluxes(boundary)))
        rough = vectors[:, :-2] - legendre(inner, degree + 1) @ (projector @ vectors[:, :-2])
        self.flux_doubts = walls * (np.abs((rough * normals[:, None]).sum(axis=2)) @ projector[0])
        speeds = np.linalg.norm(vectors[:, :-2], axis=2) * walls[:, None]
        self.speed = float(speeds.max(initial=0))
        fluxes = self.fluxes(boundary)
        for piece in np.flatnonzero(boundary.closed_pieces):
            edges = walls & (boundary.pieces == piece)
            allowed = 1e-4 * np.abs(fluxes[edges]).sum() + 1e-6 * lengths[edges] @ speeds[edges].mean(axis=1)
            if abs(fluxes[edges].sum()) > allowed:
                _require_no_flux(boundary, physics, time, edges, allowed)

        jumps = [_jumps(boundary, np.flatnonzero(walls), vectors[:, :-2], self.speed)]
        self.scalars, self.end_scalars = {}, {}
        for name in physics.scalars:
            given = on_edges(physics.equations[name].values, boundary)
            samples = given.sample(np.arange(len(lengths)), boundary.points(fractions), time)
            self.scalars[name], self.end_scalars[name] = projector @ samples[:, :-2], samples[:, -2:]
            if len(held := np.flatnonzero(boundary.held[name])):
                jumps.append(_jumps(boundary, held, samples[:, :-2], np.ptp(samples[held])))
        self.jumps = np.concatenate(jumps)

    def fluxes(self, boundary: Boundary) -> Floats:
        """(b,) the given outward flux of each edge that has a velocity."""
        return (self.vectors[:, 0] * boundary.normals).sum(axis=1) * (self._kinds == Kind.VELOCITY)

    def add_fluxes(self, boundary: Boundary, fluxes: Floats) -> None:
        self.vectors[:, 0] += boundary.normals * (fluxes / boundary.lengths**2)[:, None]

    def velocity_on(self, edges: CellBoundary) -> Floats:
        """(n, d, k + 2, 2) the velocity datum, and zero on the other edges."""
        return self.vectors[edges.places] * edges.walls[..., None, None]


def _sample(boundary: Boundary, physics: Physics, fractions: Floats, time: float | None) -> Floats:
    points, conditions = boundary.points(fractions), physics.conditions
    vectors = np.zeros_like(points)
    for name, members in boundary.given.items():
        condition = conditions[name]
        key, wet = f"boundary.{name}.{condition.kind}", members[boundary.wet[members]]
        if condition.value and len(wet):
            values = data.sample(key, condition.value, points[wet], time)
            if isinstance(condition, Pressure):
                values = -values * (boundary.normals / boundary.lengths[:, None])[wet, None]
            elif isinstance(condition, Inflow):
                values = values * developed_profile(boundary, wet, fractions)
            vectors[wet] = values
    return vectors


def _jumps(boundary: Boundary, edges: Ints, values: Floats, size: float) -> Floats:
    """The vertices where the samples (b, samples, ·) of two edges differ far more than along either edge."""
    _, arriving, leaving = np.intersect1d(
        boundary.ends[edges, 1], boundary.ends[edges, 0], return_indices=True
    )
    before, after = values[edges[arriving]], values[edges[leaving]]
    across = np.abs(before[:, -1] - after[:, 0]).max(axis=1)
    along = (np.abs(before[:, -1] - before[:, -2]) + np.abs(after[:, 1] - after[:, 0])).max(axis=1)
    return boundary.starts[edges[leaving][across > 10 * along + 0.01 * size]]


def _require_no_flux(
    boundary: Boundary, physics: Physics, time: float | None, edges: Ints, allowed: float
) -> None:
    """Look again with a fine midpoint rule, whose second differences bound its error where the data jumps."""
    fractions = (np.arange(_FINE_SAMPLES) + 0.5) / _FINE_SAMPLES
    vectors = _sample(boundary, physics, fractions, time)
    densities = (vectors * boundary.true_normals(fractions)).sum(axis=2) * edges[:, None]
    fluxes = densities.mean(axis=1)
    if abs(fluxes.sum()) > allowed + np.abs(np.diff(densities, 2)).sum() / _FINE_SAMPLES:
        shares = ", ".join(
            f"{name!r} {fluxes[members].sum():.4g}" for name, members in boundary.given.items()
        )
        when = "" if time is None else f" at t = {time:.9g}"
        raise InputError(
            f"the boundary velocities give a net outward flux of {fluxes.sum():.4g} ({shares}){when}, but "
            "the fluid is incompressible and has no other way out. Balance them, or open an outlet with "
            "pressure = 0 or traction = [0, 0]."
        )
