"""One batch of cells as the global system sees it."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats
from vempar.assembly.block import Block, CellJacobian
from vempar.assembly.context import Context
from vempar.elements import forms
from vempar.elements.basis import CellBasis
from vempar.elements.batches import Batch
from vempar.elements.convection import Convection
from vempar.elements.stress_space import interpolate_stress, stress_space
from vempar.elements.unknowns import EDGE
from vempar.elements.velocity_space import velocity_space
from vempar.formulations.mixed.condensed import CondensedCells
from vempar.formulations.mixed.equations import cell_equations
from vempar.formulations.mixed.scheme import Scheme
from vempar.formulations.mixed.traction import TractionRows
from vempar.parallel.layout import Layout


class MixedBlock(Block):
    """The residual and the Jacobian of n cells, and where their unknowns stand.

    Attributes:
        unknowns: (n, 2nᴴ + 2nⱽ) local indices of all the unknowns.
        trace, identity: (n, 2nᴴ) the paper's a_tra, and the unknowns of σ = I.
    """

    def __init__(self, scheme: Scheme, layout: Layout, batch: Batch, multiplier: float) -> None:
        """`multiplier` is ξ, where it is known beforehand."""
        basis = CellBasis(batch.polygons, scheme.degree, scheme.length)
        stress = stress_space(basis, batch.signs)
        velocity = velocity_space(basis, orthogonal=scheme.orthogonal)
        boundary = scheme.boundary.of(batch, layout.part.ids[EDGE])
        equations = cell_equations(scheme, batch.cells, stress, velocity, boundary)

        self.trace = forms.trace_integral(stress)
        constants = np.eye(2 * basis.m)[:, :: basis.m]
        self.identity = (
            interpolate_stress(basis, batch.signs, constants).swapaxes(1, 2).reshape(basis.count, -1)
        )
        equations.load[:, : 2 * stress.size] -= multiplier * self.trace

        self.cell_ids, self._inertia = batch.cells, scheme.inertia
        maps = (layout.numbering.cell_map(name, batch) for name in layout.numbering.fields)
        self.unknowns = np.hstack([indices.reshape(basis.count, -1) for indices in maps])
        on_edges = basis.sides * (basis.degree + 1)
        kept = (on_edges, on_edges) if layout.condensed else (stress.size, velocity.size)
        self.cells = CondensedCells(equations, Convection(basis), kept)
        self.slots = layout.slots[self.unknowns[:, self.cells.order[: 2 * sum(kept)]]]
        self.z_shape, self.traction = self.cells.z_shape, None
        if boundary.open.any():
            tractions = scheme.given.vectors / scheme.stress
            self.traction = TractionRows(self.cells, 2 * kept[0], basis, batch.signs, boundary, tractions)

    def diagonal(self) -> Floats:
        return np.abs(np.diagonal(self.cells.matrix, axis1=1, axis2=2))

    def rescale(self, scale: Floats) -> None:
        self.cells.rescale(scale)
        if self.traction:
            self.traction.rescale(scale)

    def kept_trace(self) -> Floats:
        """(n, kept) a_tra, where nothing is condensed."""
        padded = np.pad(self.trace, ((0, 0), (0, self.slots.shape[1] - self.trace.shape[1])))
        return padded[:, self.cells.order]

    def residual(self, x: Floats, z: Floats, context: Context) -> tuple[Floats, Floats]:
        inertia = context.load * self._inertia
        in_x, in_z = self.cells.residual(x, z, inertia)
        if self.traction:
            self.traction.add_residual(in_x, x, inertia)
        return in_x, in_z

    def linearise(self, x: Floats, z: Floats, context: Context) -> CellJacobian:
        inertia = context.load * self._inertia
        matrix, condensation = self.cells.linearise(z, inertia)
        if self.traction and inertia:
            self.traction.add_jacobian(matrix, x, inertia)
        return CellJacobian(matrix, condensation)

    def z_of(self, values: Floats) -> Floats:
        return self.cells.z_of(values[self.unknowns])
