"""The conditions, as they change the equations of the cells that touch the boundary.

A cell's residual r becomes Πᵀ (r − loads) + W (C x − targets). Π projects on the test functions that obey the
constraints, and C x = targets takes the rows that Π leaves empty. The unknowns stay Cartesian.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from vempar.arrays import Bools, Floats, Ints, apply, transpose
from vempar.domain.boundary import Kind
from vempar.elements.basis import monomials
from vempar.elements.edges import edge_projector
from vempar.elements.unknowns import EDGE, POINT
from vempar.elements.velocity_space import edge_nodes
from vempar.formulations.solenoidal.conditions import Conditions
from vempar.formulations.solenoidal.holds import edge_rule
from vempar.formulations.solenoidal.spaces import Spaces
from vempar.mesh.arcs import arc_offsets
from vempar.parallel.partition import Subdomain


class Contact:
    """Where a batch touches the boundary.

    Attributes:
        cells: (t,) the cells that have a vertex on it, or are solid.
        vertex_cells, vertex_corners, vertex_places: (v,) for each such vertex: its cell among the t, its
            place in that cell, and its place in the `Holds`.
        edge_cells, edge_sides, edge_places: (e,) the same for each edge on it.
        nodes: (e, k + 2) the unknowns along those edges.
        facing: (t, d) whether the edge is a wall of the cell on its other side.
        wetted: (t, d) whether the vertex is on a wall of the fluid.
    """

    def __init__(self, spaces: Spaces, part: Subdomain, conditions: Conditions, solid: Bools) -> None:
        self._spaces, self._boundary = spaces, conditions.boundary
        boundary, batch = conditions.boundary, spaces.batch
        points = part.ids[POINT][batch.vertices]
        points = points if boundary.twins is None else boundary.twins.points[points]
        places, found = conditions.holds["velocity"].places_of(points)
        self.cells = np.flatnonzero(found.any(axis=1) | solid)
        self.vertex_cells, self.vertex_corners = np.nonzero(found[self.cells])
        self.vertex_places = places[self.cells][self.vertex_cells, self.vertex_corners]
        edges = boundary.of(batch, part.ids[EDGE])
        self.edge_cells, self.edge_sides = np.nonzero(edges.kinds[self.cells] >= 0)
        self.edge_places = edges.places[self.cells][self.edge_cells, self.edge_sides]
        self.nodes = edge_nodes(spaces.basis.sides, spaces.basis.degree)[self.edge_sides]
        is_wall = (boundary.edges[edges.places] == part.ids[EDGE][batch.edges]) & (edges.kinds < 0)
        self.facing = (is_wall & ~boundary.outer[edges.places])[self.cells]
        self.wetted = np.isin(points[self.cells], boundary.ends[boundary.kinds < Kind.PERIODIC])

    @cached_property
    def traces(self) -> Floats:
        """(e, k + 2, m₁) the basis's `traces` on the edges of the boundary alone."""
        degree = self._spaces.basis.degree
        fractions, projector = edge_projector(degree + 1, degree + 2)
        return projector @ self.basis_at(np.arange(len(self.nodes)), fractions, np.zeros(1))[1][:, 0]

    def marked(self, edges: Bools) -> Bools:
        """(n, d) which of the batch's edges are among these (b,) of the boundary."""
        marks = np.zeros(self._spaces.batch.edges.shape, bool)
        marks[self.cells[self.edge_cells], self.edge_sides] = edges[self.edge_places]
        return marks

    def basis_at(self, edges: Ints, fractions: Floats, depths: Floats) -> tuple[Floats, Floats]:
        """The points (e, depths, fractions, 2) this far from the chords to the arcs, and the basis there."""
        basis, cells, sides = self._spaces.basis, self.cells[self.edge_cells[edges]], self.edge_sides[edges]
        chords = basis.polygons[cells, sides, None] + fractions[:, None] * basis.tangents[cells, sides, None]
        offsets = arc_offsets(self._boundary.arcs[self.edge_places[edges]], fractions)
        points = chords[:, None] + depths[:, None, None] * offsets[:, None]
        values = (
            monomials(points @ basis.frame[cells, None], basis.degree + 1) @ basis.coefficients[cells, None]
        )
        return points + basis.centres[cells, None, None], values


class NodalColumns(NamedTuple):
    """Where a field's values (on_edges, c) stand among the N unknowns, and its polynomial (t, m₁ c, N)."""

    values: Ints
    polynomial: Floats


class Constraints:
    def __init__(
        self,
        contact: Contact,
        conditions: Conditions,
        fields: dict[str, NodalColumns],
        weights: Floats,
        frozen: Bools,
    ) -> None:
        """`weights` (t, N) are W, and `frozen` (t, N) marks the unknowns that a solid holds at zero."""
        self._contact, self._conditions, self._weights = contact, conditions, weights
        self._columns = {name: field.values for name, field in fields.items()}
        count, size = weights.shape
        at_points, on_edges, shifts, terms = np.zeros((4, count, size, size))
        cells, places, nodes = contact.edge_cells[:, None, None], contact.edge_places, contact.nodes
        curved = np.flatnonzero(conditions.boundary.arcs[places].any(axis=(1, 2)))
        degree = nodes.shape[1] - 2
        for name, (columns, polynomial) in fields.items():
            holds, c, corners = conditions.holds[name], columns.shape[1], columns[contact.vertex_corners]
            along = columns[nodes].reshape(len(nodes), (degree + 2) * c)
            at = contact.vertex_cells[:, None, None], corners[:, :, None], corners[:, None]
            at_points[at] = holds.at_points[contact.vertex_places]
            on_edges[cells, along[:, c:-c, None], along[:, None]] = holds.rows[places]
            if len(curved):
                on_chord, on_arc = contact.basis_at(curved, edge_rule(degree)[0], np.arange(2.0))[1].swapaxes(
                    0, 1
                )
                own = polynomial[contact.edge_cells[curved]].reshape(len(curved), on_arc.shape[-1], -1)
                change = ((on_arc - on_chord) @ own).reshape(len(curved), -1, size)
                shifts[cells[curved, 0], along[curved, c:-c]] = holds.shifts[places[curved]] @ change
            if name == "velocity":
                forms = conditions.transposed_signs[places, None, None] * conditions.transposed
                np.add.at(terms, (cells, along[:, :, None], along[:, None]), forms)

        # The fluid holds the values on a solid's surface, where a curved wall shifts them.
        self._free = ~frozen
        surface, sides = np.nonzero(contact.facing)
        shared = self._columns["velocity"][edge_nodes(contact.facing.shape[1], degree)[sides, 1:-1]]
        frozen = frozen.copy()
        frozen[surface[:, None, None], shared] = False
        surface, corners = np.nonzero(contact.wetted)
        frozen[surface[:, None], self._columns["velocity"][corners]] = False
        identity = np.eye(size)
        self._tests = transpose((identity - on_edges) @ (identity - at_points)) * self._free[..., None]
        held = (at_points + on_edges + shifts) * self._free[..., None] + identity * frozen[..., None]
        self._matrix = self._tests @ terms + weights[..., None] * held
        self.take_data()

    def take_data(self) -> None:
        """Take the conditions' present targets."""
        contact = self._contact
        loads, targets = np.zeros((2, *self._weights.shape))
        for name, columns in self._columns.items():
            data, c = self._conditions.targets[name], columns.shape[1]
            along = columns[contact.nodes].reshape(len(contact.nodes), contact.nodes.shape[1] * c)
            targets[contact.vertex_cells[:, None], columns[contact.vertex_corners]] = data.points[
                contact.vertex_places
            ]
            targets[contact.edge_cells[:, None], along[:, c:-c]] = data.edges[contact.edge_places]
            np.add.at(
                loads,
                (contact.edge_cells[:, None], along),
                data.loads[contact.edge_places].reshape(along.shape),
            )
        self._loads, self._targets = loads, self._weights * self._free * targets

    def change_residual(self, residual: Floats, unknowns: Floats, factors: Floats) -> None:
        """`factors` (N,) multiply the equations, and so their loads."""
        cells = self._contact.cells
        tested = apply(self._tests, residual[cells] - factors * self._loads)
        residual[cells] = tested + apply(self._matrix, unknowns[cells]) - self._targets

    def change_jacobian(self, jacobian: Floats) -> None:
        jacobian[self._contact.cells] = self._tests @ jacobian[self._contact.cells] + self._matrix
