"""A scalar's given flux through the boundary, which may be a formula in the solution.

On a curved wall the flux is given on the arc, and the cell ends at the chord. The cell's own polynomials tell
how the solution and its flux change between the two, which keeps the full order.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.assembly.jets import Jet
from vempar.domain.boundary import Boundary
from vempar.domain.piecewise import Piecewise
from vempar.elements.edges import lagrange_coefficients, legendre
from vempar.elements.quadrature import interval_rule
from vempar.formulations.solenoidal.coefficients import STRAIN, Sampled
from vempar.formulations.solenoidal.contact import Contact
from vempar.formulations.solenoidal.local import Local
from vempar.formulations.solenoidal.spaces import Spaces
from vempar.problem.labels import SHEAR_RATE, SPEED, field_of


class WallFlux(Sampled):
    """The term ⟨g, w⟩ on those e edges of a batch where it is not zero, each with g Gauss points."""

    def __init__(
        self,
        name: str,
        flux: Piecewise,
        cells: Spaces,
        contact: Contact,
        boundary: Boundary,
        rest: Mapping[str, float],
    ) -> None:
        super().__init__(flux, cells, rest)
        degree, m, self._count = cells.basis.degree, cells.basis.m, len(contact.nodes)
        applies = boundary.bounds(name) & ~boundary.held[name] & (boundary.curved | (not flux.vanishes))
        self._edges = edges = np.flatnonzero(applies[contact.edge_places])
        self._members, self._owners, self._nodes = (
            contact.edge_places[edges],
            contact.owners[edges],
            contact.nodes[edges],
        )
        fractions, weights = interval_rule(2 * degree + 12)
        shapes = legendre(fractions, degree + 1) @ lagrange_coefficients(degree + 1)
        self._tests, self._points = shapes.T * weights, boundary.points(fractions, self._members)
        normals = boundary.true_normals(fractions, self._members)
        self._lengths = np.linalg.norm(normals, axis=2, keepdims=True)

        on_chord, self._on_arc = contact.basis_at(edges, fractions, np.arange(2.0))[1].swapaxes(0, 1)
        # (e, g, nⱽ) from a field's unknowns to its values on the true wall.
        self._trace = (
            shapes @ np.eye(cells.size)[self._nodes]
            + (self._on_arc - on_chord) @ cells.projection[self._owners]
        )
        # (e, k + 2, 2m) from the flux's polynomial to the loads by which the chord differs from the arc.
        self._shift = None
        if boundary.curved[self._members].any():
            through_chord = on_chord[..., :m, None] * boundary.normals[self._members, None, None]
            change = through_chord - self._on_arc[..., :m, None] * normals[:, :, None]
            self._shift = self._tests @ change.reshape(*change.shape[:2], -1)

    def apply(self, equations: Jet, flux: Jet, local: Local) -> tuple[Jet, Floats]:
        """The equations with this term, and what it brings to the nodes of each of the contact's edges."""
        supplied = np.zeros((self._count, len(self._tests)))
        if not len(self._edges):
            return equations, supplied
        if self.piecewise.variables:
            loads = self._tests @ (self._samples(local, tangent=True) * self._lengths)
        else:
            loads = Jet(self.at(local.context.time))
        supplied[self._edges] = loads.value[..., 0]
        if self._shift is not None:
            loads += self._shift @ flux.grouped(1).of_cells(self._owners)
        np.subtract.at(equations.value, (self._owners[:, None], self._nodes), loads.value)
        if equations.slope is not None and loads.slope is not None:
            np.subtract.at(equations.slope, (self._owners[:, None], self._nodes), loads.slope)
        return equations, supplied

    def diagonal(self, symbol: str, time: float | None) -> Floats:
        """(n, nⱽ) about what a flux that depends on its own scalar adds to the diagonal."""
        diagonal = np.zeros((self._cells.basis.count, self._cells.size))
        sizes = np.abs(self.slopes_at_rest(symbol, time) * self._lengths).mean(axis=1) / len(self._tests)
        np.add.at(diagonal, (self._owners[:, None], self._nodes), sizes)
        return diagonal

    def _places(self) -> tuple[Ints, Floats]:
        return self._members, self._points

    def _variable(self, symbol: str, local: Local) -> Jet:
        if symbol == SHEAR_RATE:
            return (self._on_arc[..., : self._cells.basis.m] @ local.gradient.of_cells(self._owners)).length(
                STRAIN
            )
        values = self._trace @ local.unknowns[field_of(symbol)].of_cells(self._owners)
        return values.length(np.eye(2)) if symbol == SPEED else values + self._rest[symbol]

    def _reduced(self, samples: Floats) -> Floats:
        return self._tests @ (samples * self._lengths)
