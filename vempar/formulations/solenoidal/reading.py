"""The polynomials of a solenoidal solution."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from vempar.arrays import Bools, Floats, transpose
from vempar.assembly.jets import Jet
from vempar.domain.assignment import solid_cells
from vempar.elements.polynomials import CellSolution
from vempar.formulations.base import Reading
from vempar.formulations.solenoidal.recovery import with_stress
from vempar.formulations.solenoidal.spaces import Spaces, fields
from vempar.parallel.numbering import Numbering
from vempar.problem.labels import enters_solids


class Unknowns(NamedTuple):
    """A batch's spaces, each field's unknowns (n, size, components), and which cells are fluid."""

    spaces: Spaces
    fields: dict[str, Floats]
    fluid: Bools


class SolenoidalReading(Reading):
    """The velocity is Q u. In a solid it is zero, and so are the pressure and the species."""

    has_stress, conserves_mass = False, True

    def cells(self, *, stress: bool) -> Iterator[CellSolution]:
        return with_stress(self.state, self._cells()) if stress else self._cells()

    def _cells(self) -> Iterator[CellSolution]:
        state, mesh, meaning = self.state, self.state.part.mesh, self.state.meaning
        numbering = Numbering.of(mesh, fields(meaning.degree, meaning.scalars))
        is_fluid = ~solid_cells(mesh, meaning.solids)
        for spaces in Spaces.on(mesh, meaning.degree) if state.spaces is None else state.spaces:
            batch, basis, fluid = spaces.batch, spaces.basis, is_fluid[spaces.batch.cells]
            own = {
                name: transpose(state.values[numbering.cell_map(name, batch)]) for name in numbering.fields
            }
            u = own["velocity"] = own["velocity"] * fluid[:, None, None]
            own |= {
                name: own[name] * fluid[:, None, None] for name in meaning.scalars if not enters_solids(name)
            }
            gradient = transpose((spaces.gradient @ u).reshape(basis.count, basis.m, 2, 2))
            yield CellSolution(
                batch,
                basis,
                spaces.Q(Jet(u)).value,
                gradient.reshape(basis.count, basis.m, 4),
                own["pressure"],
                {name: spaces.projection @ own[name] for name in meaning.scalars},
                source=Unknowns(spaces, own, fluid),
            )
