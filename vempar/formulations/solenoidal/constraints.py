"""The conditions, as they change the equations of the cells that touch the boundary.

A cell's residual r becomes Πᵀ (r − loads) + W (C x − targets). Π projects on the test functions that obey the
constraints, and C x = targets takes the rows that Π leaves empty. The unknowns stay Cartesian.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vempar.arrays import Bools, Floats, Ints, apply, transpose
from vempar.assembly.context import Context
from vempar.formulations.solenoidal.conditions import Conditions, Moment
from vempar.formulations.solenoidal.contact import Contact
from vempar.formulations.solenoidal.holds import Holds, edge_rule
from vempar.problem.equations import VELOCITY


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
        absent: Bools,
        frozen: Bools,
    ) -> None:
        """All three arrays are (t, N), and `weights` are W.

        A solid has no equations for the `absent` unknowns. It holds the `frozen` ones among them at zero,
        and leaves the others to the fluid beside it.
        """
        self._contact, self._conditions, self._weights = contact, conditions, weights * ~absent
        self._columns = {name: field.values for name, field in fields.items()}
        self._data: tuple[Moment, Floats, Floats] | None = None
        count, size = weights.shape
        at_points, on_edges, shifts, terms = np.zeros((4, count, size, size))
        cells, places = contact.edge_cells[:, None, None], contact.edge_places
        for name, field in fields.items():
            holds, corners = conditions.holds[name], field.values[contact.vertex_corners]
            along, inner = self._along(name)
            at = contact.vertex_cells[:, None, None], corners[:, :, None], corners[:, None]
            at_points[at] = holds.at_points[contact.vertex_places]
            on_edges[cells, inner[:, :, None], along[:, None]] = holds.rows[places]
            if len(contact.curved):
                shifts[cells[contact.curved, 0], inner[contact.curved]] = self._shifts(holds, field)
            if name == VELOCITY:
                forms = conditions.transposed_signs[places, None, None] * conditions.transposed
                np.add.at(terms, (cells, along[:, :, None], along[:, None]), forms)

        identity = np.eye(size)
        self._tests = transpose((identity - on_edges) @ (identity - at_points)) * ~absent[..., None]
        self._matrix = self._tests @ terms + self._weights[..., None] * (at_points + on_edges + shifts)
        self._matrix += identity * (weights * frozen)[..., None]

    def change_residual(self, residual: Floats, unknowns: Floats, context: Context) -> None:
        cells, (loads, targets) = self._contact.cells, self._loads_and_targets(context.time)
        tested = apply(self._tests, residual[cells] if context.projection else residual[cells] - loads)
        residual[cells] = tested + apply(self._matrix, unknowns[cells]) - targets

    def change_jacobian(self, jacobian: Floats) -> None:
        jacobian[self._contact.cells] = self._tests @ jacobian[self._contact.cells] + self._matrix

    def _along(self, name: str) -> tuple[Ints, Ints]:
        """A field's columns along each edge: all (e, (k + 2) c), and those between its ends (e, k c)."""
        columns, nodes = self._columns[name], self._contact.nodes
        components = columns.shape[1]
        along = columns[nodes].reshape(len(nodes), nodes.shape[1] * components)
        return along, along[:, components:-components]

    def _shifts(self, holds: Holds, field: NodalColumns) -> Floats:
        """What the constraints of the curved edges gain from the field's change between chord and arc."""
        contact, curved = self._contact, self._contact.curved
        fractions = edge_rule(contact.nodes.shape[1] - 2)[0]
        on_chord, on_arc = contact.basis_at(curved, fractions, np.arange(2.0))[1].swapaxes(0, 1)
        polynomials = field.polynomial[contact.edge_cells[curved]]
        change = (on_arc - on_chord) @ polynomials.reshape(len(curved), on_arc.shape[-1], -1)
        return holds.shifts[contact.edge_places[curved]] @ change.reshape(
            len(curved), -1, polynomials.shape[-1]
        )

    def _loads_and_targets(self, time: float | None) -> tuple[Floats, Floats]:
        contact, moment = self._contact, self._conditions.at(time)
        if self._data is None or self._data[0] is not moment:
            loads, targets = np.zeros((2, *self._weights.shape))
            for name, columns in self._columns.items():
                given, (along, inner) = moment.targets[name], self._along(name)
                corners = contact.vertex_cells[:, None], columns[contact.vertex_corners]
                targets[corners] = given.points[contact.vertex_places]
                targets[contact.edge_cells[:, None], inner] = given.edges[contact.edge_places]
                if name == VELOCITY:
                    tractions = moment.tractions[contact.edge_places].reshape(along.shape)
                    np.add.at(loads, (contact.edge_cells[:, None], along), tractions)
            self._data = moment, loads, self._weights * targets
        return self._data[1:]
