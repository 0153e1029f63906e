"""The nonlinear system that the engines solve, distributed over the ranks."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.elements.batches import batches
from vempar.errors import ConvergenceError
from vempar.flow.block import Block
from vempar.flow.scheme import Scheme
from vempar.parallel.comm import Comm, together, total
from vempar.parallel.layout import Layout
from vempar.parallel.numbering import EDGE, Section
from vempar.parallel.partition import Subdomain

Entries = tuple[Ints, Ints, Floats]
"""Dense pieces to add to a matrix: their rows (n, a), columns (n, b) and values (n, a, b)."""


class System:
    """F(y) = 0, where y is this rank's share of the unknowns, scaled to give the Stokes matrix a unit diagonal.

    In a closed domain σ = I spans both kernels. The paper's whole system removes it with the multiplier ξ.
    The condensed one knows ξ beforehand, ties one unknown to its starting value, and shifts σ afterwards.

    Attributes:
        level: the share of the convection that is switched on: 0 is Stokes flow, 1 the real problem.
        scale: (used,) y over the unknown, for each slot of the layout.
    """

    def __init__(self, comm: Comm, part: Subdomain, scheme: Scheme, *, condense: bool) -> None:
        self.comm, self.scheme, self.level = comm, scheme, 1.0
        closed = scheme.boundary.closed
        self.layout = layout = Layout(
            comm, part, scheme.degree, condense=condense, multiplier=closed and not condense
        )
        self.pinned = closed and condense
        flux = scheme.boundary.flux * scheme.length / scheme.speed
        multiplier = scheme.viscosity * flux / (2 * scheme.area) if self.pinned else 0.0
        with together(comm), np.errstate(all="ignore"):
            try:
                self.blocks = [
                    Block(scheme, layout, b, multiplier) for b in batches(part.mesh, scheme.degree)
                ]
            except np.linalg.LinAlgError:
                raise ConvergenceError(
                    "a cell's matrix is singular. Check the mesh for slivers, and the scale of the data."
                ) from None

        diagonal = self._assemble(lambda block: np.abs(np.diagonal(block.cells.matrix, axis1=1, axis2=2)))
        self._owned_scale = np.sqrt(diagonal)
        self.scale = layout.exchange.fetch(self._owned_scale)
        if layout.holds_multiplier:
            self._owned_scale[-1] = 1
        self._pin = self._choose_pin() if self.pinned else np.zeros(0, np.int64)
        self._pin_value = np.zeros(len(self._pin))
        if layout.multiplier:
            border = self._assemble(
                lambda b: np.pad(b.trace, ((0, 0), (0, b.slots.shape[1] - b.trace.shape[1])))
            )
            border /= self._owned_scale
            self._border = border[: layout.stress_size] / layout.norm(border)

    def residual(self, y: Floats) -> Floats:
        layout, x = self.layout, self._unknowns(y)
        with np.errstate(all="ignore"):
            residual = self._assemble(lambda block: block.residual(x[block.slots], self._inertia))
            residual /= self._owned_scale
        residual[self._pin] += y[self._pin] - self._pin_value
        if layout.multiplier:
            local = y[-1] if layout.holds_multiplier else 0.0, self._border @ y[: layout.stress_size]
            multiplier, trace = total(self.comm, local)
            residual[: layout.stress_size] += multiplier * self._border
            if layout.holds_multiplier:
                residual[-1] = trace
        return residual

    def jacobian(self, y: Floats) -> Iterator[Entries]:
        layout, x = self.layout, self._unknowns(y)
        for block in self.blocks:
            with np.errstate(all="ignore"):
                values = block.jacobian(x[block.slots], self._inertia)
                scale = 1 / self.scale[block.slots]
                values *= scale[:, :, None]
                values *= scale[:, None, :]
            indices = layout.used[block.slots]
            yield indices, indices, values
        pin = layout.first + self._pin[:, None]
        yield pin, pin, np.ones((len(pin), 1, 1))
        if layout.multiplier:
            yield from self._border_entries()

    def convective_norm(self, y: Floats) -> float:
        """The size of the convective terms in the residual."""
        x = self._unknowns(y)
        with np.errstate(all="ignore"):
            terms = self._assemble(lambda block: block.cells.convective(x[block.slots], self._inertia))
            return self.layout.norm(terms / self._owned_scale)

    def load_norm(self) -> float:
        return self.layout.norm(self._assemble(lambda block: block.cells.load) / self._owned_scale)

    def start_from(self, y: Floats) -> None:
        """Prepare for an iteration that begins at y."""
        self._pin_value = y[self._pin]
        for block in self.blocks:
            block.cells.forget()

    def vector(self, values: Floats) -> Floats:
        """y, from the values of all the local unknowns in the case's units."""
        return self.layout.owned(values / self._units()) * self._owned_scale

    def values(self, y: Floats) -> Floats:
        """All the local unknowns in the case's units. In a closed domain, ∫ tr σ = 0."""
        x, values = self._unknowns(y), np.zeros(self.layout.numbering.size)
        identity, trace = np.zeros_like(values), 0.0
        with np.errstate(all="ignore"):
            for block in self.blocks:
                values[block.unknowns] = complete = block.cells.complete(x[block.slots], self._inertia)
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

    def _unknowns(self, y: Floats) -> Floats:
        return self.layout.exchange.fetch(y) / self.scale

    def _assemble(self, local: Callable[[Block], Floats]) -> Floats:
        sums = np.zeros(len(self.layout.used))
        for block in self.blocks:
            np.add.at(sums, block.slots.ravel(), local(block).ravel())
        return self.layout.exchange.add(sums)

    def _choose_pin(self) -> Ints:
        """The place in y of the tied unknown, if it is here: the larger mean flux of I on the longest edge."""
        layout, part = self.layout, self.layout.part
        owned = np.flatnonzero(part.owners[EDGE] == self.comm.rank)
        edge = owned[np.argsort(-part.mesh.edge_lengths[owned], kind="stable")[:1]]
        candidate = (-part.mesh.edge_lengths[edge[0]], part.ids[EDGE][edge[0]]) if len(edge) else (0, 0)
        if candidate != min(self.comm.allgather(candidate)):
            return edge[:0]
        component = np.abs(part.mesh.edge_normals[edge[0]]).argmax()
        return (
            layout.used[layout.slots[layout.numbering.indices(Section.EDGE_STRESS, edge)[:, component, 0]]]
            - layout.first
        )

    def _border_entries(self) -> Iterator[Entries]:
        layout = self.layout
        rows, last = layout.first + np.arange(layout.stress_size)[None], np.array([[layout.whole_size - 1]])
        yield rows, last, self._border[None, :, None]
        # The dense row goes in sorted and at once; in pieces, each insertion would shift the rest.
        pieces = self.comm.gather((rows, self._border), root=self.comm.size - 1)
        if layout.holds_multiplier:
            columns, values = zip(*pieces, (last, [0.0]), strict=True)
            yield last, np.hstack(columns), np.hstack(values)[None, None]
