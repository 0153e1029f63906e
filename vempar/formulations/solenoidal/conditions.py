"""The conditions on the whole boundary: what each field holds there, and with what data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.arrays import Floats
from vempar.domain.boundary import Boundary, Kind
from vempar.domain.boundary_data import BoundaryData
from vempar.elements.edges import lagrange_coefficients
from vempar.formulations.base import Discretisation
from vempar.formulations.solenoidal.holds import Holds, edge_slopes, temperature_holds, velocity_holds
from vempar.parallel.comm import from_root


@dataclass(frozen=True)
class Targets:
    """One field's data: the right-hand sides of its `Holds`, and its nodal loads (b, k + 2, c)."""

    points: Floats
    edges: Floats
    loads: Floats


class Conditions:
    """Making one, and `sample`, are collective.

    Attributes:
        holds, targets: by the field's name.
        given: the boundary's data at the last time sampled.
        transposed: ((k + 2) 2, (k + 2) 2) the form μ ⟨∇uᵀ n, v⟩ on an edge, from its values alone.
        transposed_signs: (b,) its factor in the equations. With it a slip wall has no shear stress, and an
            opening has its pressure, also where they are curved.
        sealed: (b,) whether the edge is a straight wall with no flow through any part of it.
        temperature_level: what is taken out of the temperature, so that kelvins cost no digits.
    """

    def __init__(self, problem: Discretisation, time: float | None) -> None:
        self._problem, self.boundary = problem, problem.boundary
        boundary, degree, heat = problem.boundary, problem.degree, problem.flow.heat
        self.holds: dict[str, Holds] = {"velocity": velocity_holds(boundary, degree)}
        self.transposed = problem.flow.viscosity * np.kron(edge_slopes(degree), [[0, -1], [1, 0]])
        self.transposed_signs = (boundary.kinds == Kind.SLIP) * 1.0 - (boundary.kinds == Kind.PRESSURE)
        self.temperature_level = 0.0
        self.given = self._data(time)
        if heat is not None:
            self.holds["temperature"] = temperature_holds(boundary, degree)
            known = self.given.scalars[boundary.has_temperature, 0, 0]
            self.temperature_level = float(known.min() + known.max()) / 2 if len(known) else heat.reference
        self._set_targets()

    def sample(self, time: float | None) -> None:
        self.given = self._data(time)
        self._set_targets()

    def _data(self, time: float | None) -> BoundaryData:
        problem = self._problem
        return from_root(
            problem.comm,
            lambda: _balanced(
                self.boundary, BoundaryData(self.boundary, problem.flow, problem.degree, time, gauge=True)
            ),
        )

    def _set_targets(self) -> None:
        boundary, given, holds = self.boundary, self.given, self.holds["velocity"]
        to_nodes = boundary.lengths[:, None, None] * lagrange_coefficients(self._problem.degree + 1).T
        points, edges = holds.targets(given.vectors, given.end_vectors)
        points[holds.corners[boundary.resting]] = 0
        self.targets = {
            "velocity": Targets(points, edges, to_nodes @ given.vectors * boundary.open[:, None, None])
        }
        if "temperature" in self.holds:
            across = np.abs(given.vectors @ boundary.normals[..., None]).max(axis=(1, 2)) / boundary.lengths
            self.sealed = holds.given & (across <= 1e-12 * given.speed) & ~boundary.arcs.any(axis=(1, 2))
            level = self.temperature_level
            coefficients = given.scalars - level * np.eye(given.scalars.shape[1], 1)
            points, edges = self.holds["temperature"].targets(coefficients, given.end_scalars - level)
            loads = to_nodes @ given.scalars * ~boundary.has_temperature[:, None, None]
            self.targets["temperature"] = Targets(points, edges, loads)


def _balanced(boundary: Boundary, given: BoundaryData) -> BoundaryData:
    """Spread the net flux that quadrature leaves in a closed piece, which one cell would otherwise take.

    The edges with rough data take it, as far as they can be its cause, so that the others keep their flux.
    """
    fluxes = given.fluxes(boundary)
    for piece in np.flatnonzero(boundary.closed_pieces):
        own, shares = (boundary.pieces == piece) * [fluxes, given.flux_doubts]
        if own.sum():
            shares += max(abs(own.sum()) - shares.sum(), 0) * np.abs(own) / np.abs(own).sum()
            given.add_fluxes(boundary, -own.sum() * shares / shares.sum())
    return given
