"""The conditions on the whole boundary: what each field holds there, and with what data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from vempar.arrays import Bools, Floats
from vempar.domain.boundary import Boundary, Kind
from vempar.domain.boundary_data import BoundaryData
from vempar.elements.edges import lagrange_coefficients
from vempar.formulations.base import Discretisation
from vempar.formulations.solenoidal.holds import edge_slopes, scalar_holds, velocity_holds
from vempar.parallel.comm import from_root
from vempar.problem import data
from vempar.problem.equations import VELOCITY


class Targets(NamedTuple):
    """The right-hand sides of a field's `Holds`."""

    points: Floats
    edges: Floats


class Moment(NamedTuple):
    """The boundary's data at one time.

    Attributes:
        targets: by the field's name. A scalar's lack its datum.
        tractions: (b, k + 2, 2) the nodal loads of the open edges.
        sealed: (b,) whether the edge is a straight wall with no flow through any part of it.
    """

    time: float | None
    given: BoundaryData
    targets: dict[str, Targets]
    tractions: Floats
    sealed: Bools


class Conditions:
    """Making one is collective, and so is `at` for a new time.

    Attributes:
        holds: by the field's name.
        transposed: ((k + 2) 2, (k + 2) 2) the form μ ⟨∇uᵀ n, v⟩ on an edge, from its values alone.
        transposed_signs: (b,) its factor in the equations. With it a slip wall has no shear stress, and an
            opening has its pressure, also where they are curved.
    """

    def __init__(
        self, problem: Discretisation, given: BoundaryData, time: float | None, datums: Mapping[str, float]
    ) -> None:
        """`given` is `sampled` at this time."""
        self._problem, self.boundary, self._datums = problem, problem.boundary, datums
        boundary, degree, physics = problem.boundary, problem.degree, problem.physics
        self.holds = {VELOCITY: velocity_holds(boundary, degree)}
        self.holds |= {name: scalar_holds(boundary, degree, boundary.held[name]) for name in physics.scalars}
        self.transposed = physics.viscosity * np.kron(edge_slopes(degree), [[0, -1], [1, 0]])
        self.transposed_signs = (boundary.kinds == Kind.SLIP) * 1.0 - (boundary.kinds == Kind.PRESSURE)
        functions = [f for condition in physics.conditions.values() for f in condition.value]
        functions += [f for e in physics.equations.values() for c in e.values.values() for f in c.functions]
        self._varies, self._last = data.varies(*functions), self._moment(time, given)

    def at(self, time: float | None) -> Moment:
        if self._varies and time != self._last.time:
            self._last = self._moment(time, sampled(self._problem, time))
        return self._last

    def _moment(self, time: float | None, given: BoundaryData) -> Moment:
        boundary, walls = self.boundary, self.holds[VELOCITY]
        targets = {VELOCITY: Targets(*walls.targets(given.vectors, given.end_vectors))}
        targets[VELOCITY].points[boundary.corners[boundary.resting]] = 0
        for name, datum in self._datums.items():
            coefficients = given.scalars[name] - datum * np.eye(self._problem.degree + 2, 1)
            targets[name] = Targets(*self.holds[name].targets(coefficients, given.end_scalars[name] - datum))

        to_nodes = boundary.lengths[:, None, None] * lagrange_coefficients(self._problem.degree + 1).T
        tractions = to_nodes @ given.vectors * boundary.open[:, None, None]
        across = np.abs(given.vectors @ boundary.normals[..., None]).max(axis=(1, 2)) / boundary.lengths
        sealed = walls.given & (across <= 1e-12 * given.speed) & ~boundary.curved
        return Moment(time, given, targets, tractions, sealed)


def sampled(problem: Discretisation, time: float | None) -> BoundaryData:
    """The boundary's data, without the datum of the pressure. Collective."""
    arguments = problem.boundary, problem.physics, problem.degree, time
    return from_root(problem.comm, lambda: _balanced(problem.boundary, BoundaryData(*arguments, gauge=True)))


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
