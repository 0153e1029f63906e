"""A problem's equations on a rank's cells, and the solution that their systems' unknowns stand for."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from vempar.arrays import Floats, Ints, transpose
from vempar.assembly.context import Context, Solved, Unknowns
from vempar.assembly.sections import section_totals
from vempar.assembly.state import Meaning, State
from vempar.assembly.system import regular_cells
from vempar.domain.assignment import solid_cells
from vempar.domain.piecewise import Piecewise, on_cells, on_edges
from vempar.elements.unknowns import CELL
from vempar.errors import InputError
from vempar.formulations.base import Discretisation
from vempar.formulations.solenoidal.conditions import Conditions, sampled
from vempar.formulations.solenoidal.contact import Contact
from vempar.formulations.solenoidal.form import Form, Setting
from vempar.formulations.solenoidal.momentum import Momentum
from vempar.formulations.solenoidal.reactions import Reaction, boundary_totals
from vempar.formulations.solenoidal.scales import Scales
from vempar.formulations.solenoidal.spaces import Spaces, byproduct_of, fields
from vempar.formulations.solenoidal.transport import Transport
from vempar.parallel.comm import together, total
from vempar.parallel.numbering import Numbering
from vempar.problem.equations import VELOCITY

# From this many equations of the flow on, it pays to order them well, to spare Jacobians, and to save memory.
_LARGE = 50_000


class Model:
    """Every method is collective.

    Attributes:
        numbering: that of all the fields on the rank's cells.
        forms, maps: for each batch, by field: its equation, and its unknowns' local indices (n, size, c).
        typical: a context like those to come.
    """

    def __init__(self, problem: Discretisation, step: float | None = None) -> None:
        """`step` is about the length of the steps in time, if there are any."""
        self.problem, physics, part = problem, problem.physics, problem.part
        time, rate = (0.0, 1.5 / step) if step else (None, 0.0)
        self.numbering = Numbering.of(part.mesh, fields(problem.degree, physics.scalars, physics.flows))
        points, edges, cells = part.whole_counts
        self.is_large = (len(physics.groups[0]) + 1) * (points + problem.degree * edges) + cells >= _LARGE

        coefficients = {name: on_cells(equation, part.mesh) for name, equation in physics.equations.items()}
        for name in physics.scalars:
            coefficients[name]["flux"] = on_edges(physics.equations[name].fluxes, problem.boundary)
        given = sampled(problem, time)
        self.scales = Scales(problem, coefficients, given, time)
        self.conditions = Conditions(problem, given, time, self.scales.datums)
        self._setting = Setting(physics, self.conditions, coefficients, self.scales.datums, self.scales.rest)
        self._solid, self._prepared = solid_cells(part.mesh, physics.solids), time

        self.spaces: list[Spaces] = []
        self.forms: list[dict[str, Form]] = []
        with regular_cells(problem.comm):
            for spaces in Spaces.on(part.mesh, problem.degree):
                self._add_batch(spaces, time)
        self.maps = [self._maps(spaces) for spaces in self.spaces]
        self.typical = Context(time=time, rate=rate)

    def prepare(self, time: float | None) -> None:
        """Sample the data at this time."""
        self.conditions.at(time)
        if time != self._prepared:
            with together(self.problem.comm):
                for forms in self.forms:
                    _sample(forms.values(), time)
            self._prepared = time

    def formulas(self, names: Sequence[str]) -> Iterator[tuple[str, Piecewise]]:
        """The data of these equations that is in the solution, with its role."""
        for name in names:
            yield from (
                (role, own) for role, own in self._setting.coefficients[name].items() if own.variables
            )

    def refuse_faulty_data(self, since: Context) -> None:
        with together(self.problem.comm):
            for form in (form for forms in self.forms for form in forms.values()):
                for context, message in (own.fault for own in form.coefficients if own.fault):
                    if context.time == since.time and context.load >= since.load:
                        raise InputError(message)

    def by_batch(self, values: Floats, names: Iterable[str]) -> Unknowns:
        return {name: [values[maps[name]] for maps in self.maps] for name in names}

    def datums(self, time: float | None, *, pressure: bool = True) -> Floats:
        """The unknowns of the constants that y lacks: the open edges' pressure, and each scalar's datum."""
        numbering, cells = self.numbering, np.arange(self.problem.part.mesh.n_cells)
        values = np.zeros(numbering.size)
        if pressure:
            values[numbering.indices("pressure", CELL, cells)[..., 0]] = self.conditions.at(
                time
            ).given.pressure
        for name, datum in self.scales.datums.items():
            values[numbering.spans[name]] = datum
            values[numbering.indices(name, CELL, cells)[..., 1:]] = 0
        return values

    def after(self, solved: Solved) -> Context:
        """The context of the next system, which knows this one's fields."""
        system, y, context = solved
        known = {**context.known, **system.unknowns(y)}
        return replace(context, known=known, earlier=(*context.earlier, solved))

    def meaning(self, context: Context) -> Meaning:
        problem, physics = self.problem, self.problem.physics
        return Meaning(
            problem.degree,
            physics.viscosity,
            context.load * physics.inertia,
            self.conditions.at(context.time).given.speed,
            problem.boundary.closed,
            orthogonal=True,
            formulation="solenoidal",
            scalars=physics.scalars,
            flows=physics.flows,
            solids=physics.solids,
            load=context.load,
            time=context.time,
        )

    def state(self, systems: Sequence[Solved]) -> State:
        """The fields that none of these systems has are at their datums."""
        problem, first = self.problem, systems[0].context
        self.prepare(first.time)
        values = self.datums(first.time, pressure=False)
        reactions: dict[str, Reaction] = {}
        for system, y, context in systems:
            reactions |= {name: Reaction(name, problem) for name in system.names}
            for (block, x, z), maps in zip(system.split(y), self.maps, strict=True):
                terms = block.terms(x, z, context)
                for name, balance in terms.balances.items():
                    values[maps[byproduct_of(name)]] = balance.byproduct
                    pressure = None
                    if name == VELOCITY:
                        pressure = block.unknowns.whole_pressure(terms.unknowns, balance.equations.value)
                        values[maps["pressure"][..., 0]] = pressure * ~block.contact.solid[:, None]
                    values[maps[name]] = terms.local.unknowns[name].value + self._datum_of(name, block.spaces)
                    reactions[name].add(block, terms, pressure)
        datums = self._set_pressure_datums(values, first.time)
        totals, fluxes = boundary_totals(problem, self.conditions, first.time, reactions, datums)
        totals |= section_totals(
            problem.comm, problem.part, self.numbering, values, problem.boundary.sections
        )
        return State(
            problem.comm, problem.part, self.meaning(first), values, totals, self.spaces, wall_fluxes=fluxes
        )

    def _add_batch(self, spaces: Spaces, time: float | None) -> None:
        problem, forms = self.problem, {}
        contact = Contact(spaces, problem.part, problem.boundary, self._solid[spaces.batch.cells])
        for name, equation in problem.physics.equations.items():
            kind = equation.form or (Momentum if name == VELOCITY else Transport)
            forms[name] = kind(name, spaces, contact, self._setting)
        _sample(forms.values(), time)
        if self.is_large and time is None:
            spaces.basis.economise()
            if problem.settings.method == "fieldsplit":  # which is chosen to save memory
                spaces.basis.forget_values()
        self.spaces.append(spaces)
        self.forms.append(forms)

    def _maps(self, spaces: Spaces) -> dict[str, Ints]:
        return {
            name: transpose(self.numbering.cell_map(name, spaces.batch)) for name in self.numbering.fields
        }

    def _datum_of(self, name: str, spaces: Spaces) -> Floats:
        """(nⱽ, 1) the unknowns of a field's datum on a cell."""
        return self.scales.datums.get(name, 0.0) * (np.arange(spaces.size) <= spaces.on_edges)[:, None]

    def _set_pressure_datums(self, values: Floats, time: float | None) -> Floats:
        """Add the open edges' datum, or give a closed piece the mean zero. Return what each piece gains."""
        problem, boundary = self.problem, self.problem.boundary
        pieces = boundary.piece_of(problem.part.cells)
        fluid = np.flatnonzero(pieces >= 0)
        means, areas = (
            self.numbering.indices("pressure", CELL, fluid)[:, 0, 0],
            problem.part.mesh.areas[fluid],
        )
        sums = [np.bincount(pieces[fluid], w, len(boundary.anchors)) for w in (areas * values[means], areas)]
        integrals, sizes = total(problem.comm, sums)
        datums = np.where(boundary.closed_pieces, -integrals / sizes, self.conditions.at(time).given.pressure)
        values[means] += datums[pieces[fluid]]
        return datums


def _sample(forms: Iterable[Form], time: float | None) -> None:
    for form in forms:
        for coefficient in form.coefficients:
            if not coefficient.piecewise.variables:
                coefficient.at(time)
