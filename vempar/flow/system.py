"""The nonlinear system that the engines solve, distributed over the ranks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from vempar.arrays import Floats, offsets_of
from vempar.elements.batches import batches
from vempar.errors import ConvergenceError
from vempar.flow.block import Block
from vempar.flow.gauge import Entries, Multiplier, Pin
from vempar.flow.scheme import Scheme
from vempar.parallel.comm import Comm, together, total
from vempar.parallel.layout import Layout
from vempar.parallel.partition import Subdomain


class System:
    """F(y) = 0. A rank's share of y is its owned unknowns in the layout, then the z of its cells.

    The unknowns are scaled to give the Stokes matrix a unit diagonal. A Newton step for the residual r is
    `expand(r, A⁻¹ reduce(r))`, where A is the sparse matrix from `linearise`.

    Attributes:
        level: the share of the convection that is switched on: 0 is Stokes flow, 1 the real problem.
        size: the length of this rank's share of y.
        scale: y over the unknown, for each of the layout's `used`.
    """

    def __init__(self, comm: Comm, part: Subdomain, scheme: Scheme, *, condense: bool) -> None:
        self.comm, self.scheme, self.level = comm, scheme, 1.0
        closed = scheme.boundary.closed
        self.layout = layout = Layout(
            comm, part, scheme.degree, condense=condense, multiplier=closed and not condense
        )
        # Testing with σ = I shows ξ: it measures the net flux that quadrature leaves.
        flux = scheme.boundary.flux * scheme.length / scheme.speed
        multiplier = scheme.viscosity * flux / (2 * scheme.area) if closed and condense else 0.0
        with together(comm):
            try:
                self._blocks = [
                    Block(scheme, layout, b, multiplier) for b in batches(part.mesh, scheme.degree)
                ]
            except np.linalg.LinAlgError:
                raise ConvergenceError(
                    "a cell's matrix is singular. Check the mesh for slivers, and the scale of the data."
                ) from None
        self._z_bounds = layout.size + offsets_of(
            np.array([np.prod(b.cells.z_shape) for b in self._blocks], int)
        )
        self.size = int(self._z_bounds[-1])

        diagonal = self._assemble(np.abs(np.diagonal(b.cells.matrix, axis1=1, axis2=2)) for b in self._blocks)
        self._owned_scale = np.sqrt(diagonal)
        if layout.holds_multiplier:
            self._owned_scale[-1] = 1
        self.scale = layout.exchange.fetch(self._owned_scale)
        for block in self._blocks:
            block.rescale(self.scale[block.slots])
        self._gauge: Pin | Multiplier
        if layout.multiplier:
            trace = self._assemble(block.kept_trace() for block in self._blocks)
            self._gauge = Multiplier(layout, trace / self._owned_scale)
        else:
            self._gauge = Pin(layout, closed)

    def unpin(self) -> None:
        """Leave the condensed system of a closed domain singular. It stays consistent."""
        self._gauge = Pin(self.layout, needed=False)

    def start_from(self, y: Floats) -> None:
        """Prepare for an iteration that begins at y."""
        self._gauge.start_from(y)

    def residual(self, y: Floats) -> Floats:
        residual = self._join([block.residual(x, z, self._inertia) for block, x, z in self._split(y)])
        self._gauge.add_residual(residual, y)
        return residual

    def linearise(self, y: Floats) -> Iterator[Entries]:
        """The entries of the exact Jacobian at y, with z eliminated."""
        for block, x, z in self._split(y):
            indices = self.layout.used[block.slots]
            yield indices, indices, block.linearise(x, z, self._inertia)
        yield from self._gauge.entries()

    def reduce(self, residual: Floats) -> Floats:
        return residual[: self.layout.size] - self._carried(self._z_parts(residual))

    def expand(self, residual: Floats, reduced_step: Floats) -> Floats:
        parts = self._split(np.concatenate([reduced_step, residual[self.layout.size :]]))
        return np.concatenate([reduced_step, *(block.cells.z_step(z, x) for block, x, z in parts)], axis=None)

    def multiply(self, step: Floats, reduced_product: Floats) -> Floats:
        """The whole Jacobian times a step, given the sparse matrix times the step's first part."""
        in_z = [block.cells.z_change(x, z) for block, x, z in self._split(step)]
        return np.concatenate([reduced_product + self._carried(in_z), *in_z], axis=None)

    def convective_norm(self, y: Floats) -> float:
        """The size of the convective terms in the residual."""
        return self.layout.norm(
            self._join([b.cells.convective(z, self._inertia) for b, _, z in self._split(y)])
        )

    def load_norm(self) -> float:
        return self.layout.norm(self._assemble(block.cells.load for block in self._blocks))

    def vector(self, values: Floats) -> Floats:
        """y, from the values of all the local unknowns in the case's units."""
        values = values / self._units()
        z = (block.cells.z_of(values[block.unknowns]) for block in self._blocks)
        return np.concatenate([self.layout.owned(values) * self._owned_scale, *z], axis=None)

    def mean_velocities(self, y: Floats) -> Floats:
        """(cells, 2) in the scaled variables."""
        means = np.empty((self.layout.part.mesh.n_cells, 2))
        for block, z in zip(self._blocks, self._z_parts(y), strict=True):
            means[block.cell_ids] = z.reshape(len(z), 2, -1)[..., 0]
        return means

    def vector_with(self, mean_velocities: Floats) -> Floats:
        """A start that has only z. The rest enters linearly, so Newton's next iterate ignores it."""
        y = np.zeros(self.size)
        for block, z in zip(self._blocks, self._z_parts(y), strict=True):
            z.reshape(len(z), 2, -1)[..., 0] = mean_velocities[block.cell_ids]
        return y

    def values(self, y: Floats) -> Floats:
        """All the local unknowns in the case's units. In a closed domain, ∫ tr σ = 0."""
        values, identity = np.zeros((2, self.layout.numbering.size))
        trace = 0.0
        for block, x, z in self._split(y):
            values[block.unknowns] = complete = block.cells.complete(x, z, self._inertia)
            stress = slice(block.trace.shape[1])
            identity[block.unknowns[:, stress]] = block.identity
            trace += float(np.vdot(block.trace, complete[:, stress]))
        if self.scheme.boundary.closed:
            values -= identity * total(self.comm, trace) * self.scheme.length**2 / (2 * self.scheme.area)
        return values * self._units()

    @property
    def _inertia(self) -> float:
        return self.level * self.scheme.inertia

    def _units(self) -> Floats:
        numbering = self.layout.numbering
        return np.where(
            np.arange(numbering.size) < numbering.stress_size, self.scheme.stress, self.scheme.speed
        )

    def _split(self, y: Floats) -> Iterator[tuple[Block, Floats, Floats]]:
        """Each block, with its x and its z. Collective."""
        used = self.layout.exchange.fetch(y[: self.layout.size])
        return ((b, used[b.slots], z) for b, z in zip(self._blocks, self._z_parts(y), strict=True))

    def _z_parts(self, y: Floats) -> list[Floats]:
        bounds = zip(self._blocks, self._z_bounds, self._z_bounds[1:], strict=False)
        return [y[first:last].reshape(block.cells.z_shape) for block, first, last in bounds]

    def _join(self, parts: list[tuple[Floats, Floats]]) -> Floats:
        return np.concatenate([self._assemble(x for x, _ in parts), *(z for _, z in parts)], axis=None)

    def _carried(self, in_z: list[Floats]) -> Floats:
        return self._assemble(block.cells.carried(z) for block, z in zip(self._blocks, in_z, strict=True))

    def _assemble(self, by_block: Iterable[Floats]) -> Floats:
        """The owned equations from each block's (n, kept). Collective."""
        sums = np.zeros(len(self.layout.used))
        for block, values in zip(self._blocks, by_block, strict=True):
            np.add.at(sums, block.slots.ravel(), values.ravel())
        return self.layout.exchange.add(sums)
