"""The mixed formulation's global system, in the scheme's scaled variables."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.assembly.context import Context
from vempar.assembly.state import State
from vempar.assembly.system import Costs, Entries, System
from vempar.elements.batches import batches
from vempar.elements.unknowns import EDGE, paper_fields
from vempar.formulations.mixed.block import MixedBlock
from vempar.formulations.mixed.forces import boundary_totals
from vempar.formulations.mixed.scheme import Scheme
from vempar.parallel.comm import total
from vempar.parallel.layout import Layout

_EQUATIONS_FOR_A_GOOD_ORDERING = 200_000


class MixedSystem(System[MixedBlock]):
    def __init__(self, scheme: Scheme) -> None:
        self.scheme, problem, boundary = scheme, scheme.problem, scheme.boundary
        closed, condense = boundary.closed, problem.settings.condense
        fields = paper_fields(scheme.degree)
        layout = Layout(
            problem.comm, problem.part, fields, condense=condense, multiplier=closed and not condense
        )
        # Testing with σ = I shows ξ: it measures the net flux that quadrature leaves.
        flux = scheme.given.fluxes(boundary).sum() * scheme.length / scheme.speed
        multiplier = scheme.viscosity * flux / (2 * scheme.area) if closed and condense else 0.0
        cells = batches(problem.part.mesh, scheme.degree)
        super().__init__(layout, lambda: [MixedBlock(scheme, layout, batch, multiplier) for batch in cells])
        if layout.multiplier:
            # The paper's last row and column: ∫ tr σ = 0, and its multiplier ξ.
            trace = self.assemble(block.kept_trace() for block in self.blocks) / self.owned_scale
            self._trace = trace[: layout.bordered] / layout.norm(trace)
        elif closed:
            self.floating = layout.places_of(_largest_flux_of_identity(layout))
        self.nonlinear = bool(scheme.inertia)
        # At degree 0, ordering a small system well would cost more than it saves.
        is_small = not scheme.degree and layout.whole_size < _EQUATIONS_FOR_A_GOOD_ORDERING
        self.costs = Costs(ordering="qamd" if is_small else None)
        other_weights = "" if scheme.balanced else "the 'balanced' weights or "
        self.advice = f", or use {other_weights}--formulation solenoidal"

    def residual(self, y: Floats, context: Context) -> Floats:
        residual, layout = super().residual(y, context), self.layout
        if layout.multiplier:
            own = y[layout.size - 1] if layout.holds_multiplier else 0.0, self._trace @ y[: layout.bordered]
            multiplier, trace = total(self.comm, own)
            residual[: layout.bordered] += multiplier * self._trace
            if layout.holds_multiplier:
                residual[layout.size - 1] = trace
        return residual

    def border(self) -> Iterator[Entries]:
        if not (layout := self.layout).multiplier:
            return
        rows, last = layout.first + np.arange(layout.bordered)[None], np.array([[layout.whole_size - 1]])
        yield rows, last, self._trace[None, :, None]
        # The dense row goes in sorted and at once; in pieces, each insertion would shift the rest.
        pieces = self.comm.gather((rows, self._trace), root=self.comm.size - 1)
        if layout.holds_multiplier:
            columns, values = zip(*pieces, (last, [0.0]), strict=True)
            yield last, np.hstack(columns), np.hstack(values)[None, None]

    def load_norm(self, context: Context) -> float:
        return self.layout.norm(self.assemble(block.cells.load for block in self.blocks))

    def nonlinear_norm(self, y: Floats, context: Context) -> float:
        inertia = context.load * self.scheme.inertia
        return self.layout.norm(self.join([b.cells.convective(z, inertia) for b, _, z in self.split(y)]))

    def vector(self, values: Floats) -> Floats:
        return super().vector(values / self._units())

    def mean_velocities(self, y: Floats) -> Floats:
        means = np.empty((self.layout.part.mesh.n_cells, 2))
        for block, z in zip(self.blocks, self.z_parts(y), strict=True):
            means[block.cell_ids] = z.reshape(len(z), 2, -1)[..., 0]
        return means

    def vector_with(self, mean_velocities: Floats) -> Floats:
        """A start that has only z. The rest enters linearly, so Newton's next iterate ignores it."""
        y = np.zeros(self.size)
        for block, z in zip(self.blocks, self.z_parts(y), strict=True):
            z.reshape(len(z), 2, -1)[..., 0] = mean_velocities[block.cell_ids]
        return y

    def state(self, y: Floats, context: Context) -> State:
        """In a closed domain, ∫ tr σ = 0."""
        scheme, part = self.scheme, self.layout.part
        values, identity = np.zeros((2, self.layout.numbering.size))
        trace = squared_speed = 0.0
        for block, x, z in self.split(y):
            values[block.unknowns] = complete = block.cells.complete(x, z, context.load * scheme.inertia)
            stress = slice(block.trace.shape[1])
            identity[block.unknowns[:, stress]] = block.identity
            trace += float(np.vdot(block.trace, complete[:, stress]))
            squared_speed += part.mesh.areas[block.cell_ids] @ (block.cells.z_of(complete) ** 2).sum(axis=1)
        meaning, constant = scheme.meaning(context.load), 0.0
        if meaning.closed:
            trace, squared_speed = total(self.comm, (trace, squared_speed))
            values -= identity * trace * scheme.length**2 / (2 * scheme.area)
            constant = -meaning.inertia * scheme.speed**2 * squared_speed / (2 * scheme.area)
        values *= self._units()
        totals, fluxes = boundary_totals(scheme, meaning, values, constant)
        return State(self.comm, part, meaning, values, totals, boundary_fluxes=fluxes)

    def _units(self) -> Floats:
        units = np.full(self.layout.numbering.size, self.scheme.speed)
        units[self.layout.numbering.spans["stress"]] = self.scheme.stress
        return units


def _largest_flux_of_identity(layout: Layout) -> Ints:
    """On one rank, the unknown to pin: σ = I spans both kernels, and this is its flux on the longest edge."""
    part = layout.part
    lengths = part.mesh.edge_lengths
    owned = np.flatnonzero(part.plain.owners[EDGE] == part.rank)
    edge = owned[np.argsort(-lengths[owned], kind="stable")[:1]]
    candidate = (-lengths[edge[0]], part.ids[EDGE][edge[0]]) if len(edge) else (0, 0)
    if candidate != min(layout.comm.allgather(candidate)):
        edge = edge[:0]
    rows = np.abs(part.mesh.edge_normals[edge]).argmax(axis=1)
    return layout.numbering.indices("stress", EDGE, edge)[np.arange(len(edge)), rows, 0]
