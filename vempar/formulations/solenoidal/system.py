"""The solenoidal formulation's global system, steady or as one step in time."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from vempar.arrays import Floats
from vempar.assembly.evolution import Evolution
from vempar.assembly.gauge import Pin
from vempar.assembly.jets import Jet
from vempar.assembly.sections import section_totals
from vempar.assembly.state import Meaning, State
from vempar.domain.assignment import solid_cells
from vempar.domain.materials import Materials
from vempar.elements.unknowns import CELL
from vempar.formulations.base import Discretisation
from vempar.formulations.solenoidal.block import Setting, SolenoidalBlock
from vempar.formulations.solenoidal.conditions import Conditions
from vempar.formulations.solenoidal.reactions import Reactions, Slivers
from vempar.formulations.solenoidal.scales import heat_weight
from vempar.formulations.solenoidal.spaces import Spaces, fields
from vempar.parallel.comm import largest, together, total
from vempar.parallel.layout import Layout
from vempar.problem import data

# The factored matrix lets each cell be this compressible, which spares the pivoting. GMRES undoes it.
_COMPRESSIBILITY = 1e-8
# The Jacobian outgrows the viscous terms by about this times a typical cell's Reynolds number.
_STIFFENING = 0.05
# A field below this share of the whole state is noise, and must not steer the time step.
_NOISE = 1e-6
# From this many equations on, it pays to order them well, to spare Jacobians, and to save memory.
_LARGE = 50_000


class SolenoidalSystem(Evolution):
    """y lacks the level of the open edges' pressure, and that of the temperature.

    `level` multiplies both convective terms. That is the same as raising all the loads and the buoyancy.
    """

    blocks: list[SolenoidalBlock]
    factorisation_cost = 9

    def __init__(self, problem: Discretisation, step: float | None = None) -> None:
        self.problem, flow, part, boundary = problem, problem.flow, problem.part, problem.boundary
        self._time = time = None if step is None else 0.0
        self.conditions, self._materials = Conditions(problem, time), Materials(flow, part.mesh)
        layout = Layout(problem.comm, part, fields(problem.degree, flow.heat is not None))
        weight = heat_weight(problem, self._materials, self.conditions.given, time) if flow.heat else 1.0
        solid, rate = solid_cells(part.mesh, flow._solids), 1.5 / step if step else 0.0
        setting = Setting(flow, layout, self._materials, self.conditions, solid, time, rate, weight)
        is_large = layout.whole_size >= _LARGE
        self.ordering = None if is_large else "amf"
        # The higher the degree, the dearer a Jacobian is beside a residual.
        self.patience = 8 if problem.degree >= 4 else 3 if is_large or problem.degree == 3 else 1
        self._frugal = is_large and step is None
        spaces = Spaces.on(part.mesh, problem.degree, frugal=self._frugal)
        super().__init__(layout, lambda: [SolenoidalBlock(cells, setting) for cells in spaces])
        self._anchors = np.flatnonzero(np.isin(part.cells, boundary.anchors[boundary.closed_pieces]))
        self.gauge = Pin(layout, layout.numbering.indices("pressure", CELL, self._anchors)[:, 0, 0])
        self.nonlinear, self.evolving = flow.convection or flow.heat is not None, step is not None
        self.buoyant = flow.heat is not None and not self._materials.vanishes("buoyancy")
        self._reynolds_per_speed = flow._inertia * problem.width / flow.viscosity
        self.reynolds = self._reynolds_per_speed * self.conditions.given.speed

    def measure_reynolds(self, y: Floats) -> None:
        """Take the flow's own speed for the Reynolds number, if it far outruns its boundary."""
        speed = largest(self.comm, np.hypot(*self.mean_velocities(y).T).max(initial=0))
        if speed > 2 * self.conditions.given.speed:
            self.reynolds = self._reynolds_per_speed * speed

    def field_split(self) -> Any:
        from vempar.formulations.solenoidal.split.preconditioner import AugmentedSplit

        return AugmentedSplit

    def spare_memory(self) -> None:
        """Give up more speed for memory, for a solver that was chosen to save it."""
        if self._frugal:
            for block in self.blocks:
                block.spaces.basis.forget_values()

    def shift(self) -> Floats:
        shift = np.zeros(self.layout.size)
        pressures = shift[self.layout.spans["pressure"]]
        for block in self.blocks:
            pressures[block.cell_ids] = -_COMPRESSIBILITY * block.compliance * ~block.solid
        return shift

    def load_norm(self) -> float:
        self.start_from(zero := np.zeros(self.size))
        return self.layout.norm(self.residual(zero))

    def stiffening(self, y: Floats) -> float:
        mesh, flow = self.layout.part.mesh, self.problem.flow
        squares = total(self.comm, mesh.areas @ (self.mean_velocities(y) ** 2).sum(axis=1))
        cell_reynolds = (
            flow._inertia * np.sqrt(squares / self.layout.part.whole_counts[CELL]) / flow.viscosity
        )
        return float(
            1 + _STIFFENING * self.level * cell_reynolds * self.motion_norm(y) / (self.layout.norm(y) or 1)
        )

    def motion_norm(self, y: Floats) -> float:
        spans = self.layout.spans
        return self.layout.norm(np.concatenate([y[spans[name]] for name in self.conditions.holds]))

    def sizes(self, y: Floats, *, spread: bool = False) -> Floats:
        sizes = []
        for name in self.conditions.holds:
            values = y[self.layout.spans[name]] / self.owned_scale[self.layout.spans[name]]
            count, first, second = total(self.comm, (len(values), values.sum(), values @ values))
            sizes.append(max(second / count - (spread and name != "velocity") * (first / count) ** 2, 0))
        return np.sqrt(sizes)

    def noise(self, y: Floats) -> Floats:
        spans = [self.layout.spans[name] for name in self.conditions.holds]
        scales = np.array([self.layout.norm(self.owned_scale[span]) for span in spans])
        return np.maximum(_NOISE * self.layout.norm(y) / scales, np.finfo(float).tiny)

    def mean_velocities(self, y: Floats) -> Floats:
        means = np.empty((self.layout.part.mesh.n_cells, 2))
        for block, x, z in self.split(y):
            u = block.unknowns.jets(block.physical(x, z))["velocity"].value
            means[block.cell_ids] = u[:, block.spaces.on_edges]
        return means

    def anchored(self, y: Floats) -> Floats:
        boundary, span, y = self.problem.boundary, self.layout.spans["pressure"], y.copy()
        pieces, scale = boundary.piece_of(self.layout.part.cells), self.owned_scale[span]
        own = np.bincount(pieces[self._anchors], (y[span] / scale)[self._anchors], len(boundary.anchors))
        y[span] -= total(self.comm, own.astype(float))[pieces] * scale * (pieces >= 0)
        return y

    def advance(self, time: float, rate: float, past: Floats) -> None:
        pasts = [block.unknowns.jets(block.physical(x, z)) for block, x, z in self.split(past)]
        self._advance(time, rate, pasts, projecting=False)

    def projection_of(self, time: float, values: Floats) -> None:
        values, rate = self._relative(values), self.problem.flow.viscosity / self.problem.flow.density
        # Any rate gives the same projection. This one gives it about the size of the viscous terms.
        rate *= self.layout.part.whole_counts[CELL] / self.problem.boundary.area
        pasts = [{n: Jet(rate * values[b.maps[n]]) for n in self.conditions.holds} for b in self.blocks]
        self._advance(time, rate, pasts, projecting=True)

    @contextmanager
    def temperature_held_at(self, values: Floats) -> Iterator[None]:
        """For a while, the temperature keeps these values, and only drives the flow."""
        values = self._relative(values)
        self._advance(
            None,
            1.0,
            [{"temperature": Jet(values[b.maps["temperature"]])} for b in self.blocks],
            projecting=True,
        )
        self.evolving = True
        yield
        self._advance(None, 0.0, [{} for _ in self.blocks], projecting=False)

    def vector(self, values: Floats) -> Floats:
        return super().vector(self._relative(values))

    def meaning(self) -> Meaning:
        problem, flow = self.problem, self.problem.flow
        return Meaning(
            problem.degree,
            flow.viscosity,
            self.level * flow._inertia,
            self.conditions.given.speed,
            problem.boundary.closed,
            orthogonal=True,
            formulation="solenoidal",
            heated=flow.heat is not None,
            solids=flow._solids,
            level=self.level,
            time=self._time,
        )

    def values(self, y: Floats) -> Floats:
        values = np.zeros(self.layout.numbering.size)
        for block, x, z in self.split(y):
            unknowns = block.physical(x, z)
            values[block.maps["pressure"][:, 0, 0]] = unknowns[:, block.unknowns.pressure.start]
            for name, jet in block.unknowns.jets(unknowns).items():
                values[block.maps[name]] = jet.value
        return values + self._levels()

    def state(self, y: Floats) -> State:
        """A closed piece of the fluid has the mean pressure zero."""
        part, boundary, numbering = self.layout.part, self.problem.boundary, self.layout.numbering
        values = np.zeros(numbering.size)
        reactions = Reactions(self.conditions, self.problem.flow.viscosity, self.problem.degree)
        for (block, x, z), slivers in zip(self.split(y), self._slivers, strict=True):
            terms = block.terms(x, z, self.level)
            pressure = block.unknowns.whole_pressure(terms.unknowns, terms.parts["momentum"].value)
            values[block.maps["pressure"][..., 0]] = pressure * ~block.solid[:, None]
            for name in block.maps.keys() - {"pressure"}:
                values[block.maps[name]] = terms.parts[name].value
            reactions.add(block, terms, pressure, slivers)

        pieces = boundary.piece_of(part.cells)
        fluid = np.flatnonzero(pieces >= 0)
        means, areas = numbering.indices("pressure", CELL, fluid)[:, 0, 0], part.mesh.areas[fluid]
        sums = [np.bincount(pieces[fluid], w, len(boundary.anchors)) for w in (areas * values[means], areas)]
        levels = np.where(
            boundary.closed_pieces, -np.divide(*total(self.comm, sums)), self.conditions.given.pressure
        )
        values[means] += levels[pieces[fluid]]
        values += self._levels(pressure=False)
        totals = reactions.finish(self.comm, levels)
        totals |= section_totals(self.comm, part, numbering, values, boundary.sections)
        return State(self.comm, part, self.meaning(), values, totals, [block.spaces for block in self.blocks])

    @cached_property
    def _slivers(self) -> list[Slivers]:
        return [Slivers(block, self.conditions) for block in self.blocks]

    @cached_property
    def _changing(self) -> list[str]:
        """The data that must be sampled anew at each time."""
        names = [name for name in ("force", "drag", "source", "buoyancy") if self._materials.varies(name)]
        given = (
            f for c in self.problem.flow._conditions.values() for f in (*c.value, c.temperature, c.heat_flux)
        )
        return names + ["boundary"] * data.varies(*given)

    def _advance(
        self, time: float | None, rate: float, pasts: list[dict[str, Jet]], *, projecting: bool
    ) -> None:
        changed = self._changing if time != self._time else []
        self._time = np.nan  # until all the data of the new time is in
        if "boundary" in changed:
            self.conditions.sample(time)
        with together(self.comm):
            for block, past in zip(self.blocks, pasts, strict=True):
                block.advance(time, changed, rate, past, projecting)
        self._time = time

    def _relative(self, values: Floats) -> Floats:
        return values - self._levels()

    def _levels(self, *, pressure: bool = True) -> Floats:
        """The unknowns of the constants that y lacks."""
        numbering, mesh = self.layout.numbering, self.layout.part.mesh
        levels, cells = np.zeros(numbering.size), np.arange(mesh.n_cells)
        levels[numbering.indices("pressure", CELL, cells)[..., 0]] = pressure * self.conditions.given.pressure
        if "temperature" in numbering.fields:
            levels[numbering.spans["temperature"]] = self.conditions.temperature_level
            levels[numbering.indices("temperature", CELL, cells)[..., 1:]] = 0
        return levels
