"""The polynomials of a mixed solution."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from vempar.arrays import Floats, transpose
from vempar.assembly.state import State
from vempar.elements.basis import CellBasis
from vempar.elements.batches import batches
from vempar.elements.polynomials import CellSolution, CellStress, tensor
from vempar.elements.stress_space import StressSpace, stress_space
from vempar.elements.unknowns import paper_fields
from vempar.elements.velocity_space import VelocitySpace, velocity_space
from vempar.formulations.base import Reading
from vempar.parallel.comm import total
from vempar.parallel.numbering import Numbering


class Unknowns(NamedTuple):
    """A batch's spaces, and its unknowns (n, nᴴ, 2) and (n, nⱽ, 2)."""

    stresses: StressSpace
    velocities: VelocitySpace
    stress: Floats
    velocity: Floats


class MixedReading(Reading):
    """The pressure is −(tr σ̂ + density |û|²) / 2 − c. In a closed domain c gives it the mean zero."""

    has_stress, conserves_mass = True, False

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._squared_speed = self._constant = 0.0

    def cells(self, *, stress: bool) -> Iterator[CellSolution]:
        mesh, meaning, values = self.state.part.mesh, self.state.meaning, self.state.values
        numbering = Numbering.of(mesh, paper_fields(meaning.degree))
        self._squared_speed = 0.0
        for batch in batches(mesh, meaning.degree):
            basis = CellBasis(batch.polygons, meaning.degree)
            stresses = stress_space(basis, batch.signs)
            velocities = velocity_space(basis, orthogonal=meaning.orthogonal)
            sigma, u = (transpose(values[numbering.cell_map(name, batch)]) for name in numbering.fields)
            pseudostress = CellStress(basis, stresses.projection, stresses.divergence, sigma)
            cell = CellSolution(
                batch,
                basis,
                velocities.projection @ u,
                tensor(velocities.gradient @ u[:, None]),
                -pseudostress.hat[..., ::3].mean(axis=-1, keepdims=True),
                stress=pseudostress,
                source=Unknowns(stresses, velocities, sigma, u),
            )
            self._squared_speed += float(basis.areas @ (cell.u_hat**2).sum(axis=(1, 2)))
            yield cell

    def finish(self) -> None:
        squared_speed, area = total(self.state.comm, (self._squared_speed, self.state.part.mesh.area))
        if self.state.meaning.closed:
            self._constant = -self.state.meaning.inertia * float(squared_speed / (2 * area))

    def pressure(self, stored: Floats, u_hat: Floats) -> Floats:
        return stored - self.state.meaning.inertia * (u_hat**2).sum(axis=-1) / 2 - self._constant
