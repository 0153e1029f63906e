"""A scalar's given flux through the boundary."""

from __future__ import annotations

from typing import Any

import numpy as np

from vempar.arrays import Floats
from vempar.assembly.jets import Jet
from vempar.domain.boundary import Boundary
from vempar.domain.piecewise import Piecewise
from vempar.elements.edges import lagrange_coefficients, legendre
from vempar.elements.quadrature import interval_rule
from vempar.formulations.solenoidal.coefficients import Sampled
from vempar.formulations.solenoidal.contact import Contact
from vempar.formulations.solenoidal.local import Local
from vempar.formulations.solenoidal.spaces import Spaces


class WallFlux(Sampled):
    """The term ⟨g, w⟩ on those of a batch's edges that have no Dirichlet data."""

    def __init__(
        self, name: str, flux: Piecewise, cells: Spaces, contact: Contact, boundary: Boundary
    ) -> None:
        super().__init__(flux, cells)
        self._contact, degree = contact, cells.basis.degree
        self._edges = np.flatnonzero(~boundary.held[name][contact.edge_places] & (not flux.vanishes))
        self._members = contact.edge_places[self._edges]
        fractions, weights = interval_rule(2 * degree + 12)
        self._points = boundary.points(fractions, self._members)
        self._lengths = np.linalg.norm(boundary.true_normals(fractions, self._members), axis=2, keepdims=True)
        self._tests = (legendre(fractions, degree + 1) @ lagrange_coefficients(degree + 1)).T * weights

    def apply(self, equations: Jet, local: Local) -> tuple[Jet, Floats]:
        """The equations with this term, and what it brings in through each of the contact's edges."""
        contact, edges, supplied = self._contact, self._edges, np.zeros(len(self._contact.nodes))
        if len(edges):
            loads = self.at(local.context.time)
            supplied[edges] = loads.sum(axis=(1, 2))
            np.subtract.at(equations.value, (contact.owners[edges, None], contact.nodes[edges]), loads)
        return equations, supplied

    def _places(self) -> tuple[Any, Floats]:
        return self._members, self._points

    def _reduced(self, samples: Floats) -> Floats:
        return self._tests @ (samples * self._lengths)
