"""One batch of cells as the global system sees it."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats
from vempar.elements import forms
from vempar.elements.basis import CellBasis
from vempar.elements.batches import Batch
from vempar.elements.convection import Convection
from vempar.elements.stress_space import interpolate_stress, stress_space
from vempar.elements.velocity_space import velocity_space
from vempar.flow.condensed import CondensedCells
from vempar.flow.local import cell_equations
from vempar.flow.scheme import Scheme
from vempar.flow.traction import TractionRows
from vempar.parallel.layout import Layout
from vempar.parallel.numbering import EDGE


class Block:
    """The residual and the Jacobian of n cells, and where their unknowns stand.

    Attributes:
        unknowns: (n, 2nᴴ + 2nⱽ) local indices of all the unknowns.
        slots: (n, kept) places of the kept ones in the layout's `used`.
        trace, identity: (n, 2nᴴ) the paper's a_tra, and the unknowns of σ = I.
    """

    def __init__(self, scheme: Scheme, layout: Layout, batch: Batch, multiplier: float) -> None:
        """`multiplier` is ξ, where it is known beforehand."""
        basis = CellBasis(batch.polygons, scheme.degree, scheme.length)
        stress = stress_space(basis, batch.signs)
        velocity = velocity_space(basis, orthogonal=scheme.orthogonal)
        boundary = scheme.boundary.of(batch, layout.part.ids[EDGE])
        equations = cell_equations(scheme, stress, velocity, boundary)

        self.trace = forms.trace_integral(stress)
        constants = np.eye(2 * basis.m)[:, :: basis.m]
        self.identity = (
            interpolate_stress(basis, batch.signs, constants).swapaxes(1, 2).reshape(basis.count, -1)
        )
        equations.load[:, : 2 * stress.size] -= multiplier * self.trace

        self.cell_ids = batch.cells
        self.unknowns = layout.numbering.cell_map(batch)
        on_edges = basis.sides * (basis.degree + 1)
        kept = (on_edges, on_edges) if layout.condensed else (stress.size, velocity.size)
        self.cells = CondensedCells(equations, Convection(basis), kept)
        self.slots = layout.slots[self.unknowns[:, self.cells.order[: 2 * sum(kept)]]]
        self.traction = None
        if boundary.open.any():
            self.traction = TractionRows(self.cells, 2 * kept[0], basis, batch.signs, boundary, scheme.stress)

    def rescale(self, scale: Floats) -> None:
        """Change to the unknowns scale · x, for a scale (n, kept)."""
        self.cells.rescale(scale)
        if self.traction:
            self.traction.rescale(scale)

    def kept_trace(self) -> Floats:
        """(n, kept) a_tra, where nothing is condensed."""
        padded = np.pad(self.trace, ((0, 0), (0, self.slots.shape[1] - self.trace.shape[1])))
        return padded[:, self.cells.order]

    def residual(self, x: Floats, z: Floats, inertia: float) -> tuple[Floats, Floats]:
        in_x, in_z = self.cells.residual(x, z, inertia)
        if self.traction:
            self.traction.add_residual(in_x, x, inertia)
        return in_x, in_z

    def linearise(self, x: Floats, z: Floats, inertia: float) -> Floats:
        jacobian = self.cells.linearise(z, inertia)
        if self.traction and inertia:
            self.traction.add_jacobian(jacobian, x, inertia)
        return jacobian
