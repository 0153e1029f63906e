"""One batch of cells as the global system sees it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.arrays import Bools, Floats, Ints, apply, transpose
from vempar.assembly.block import Block
from vempar.assembly.jets import Jet
from vempar.domain.materials import Materials
from vempar.formulations.solenoidal.conditions import Conditions
from vempar.formulations.solenoidal.constraints import Constraints, Contact, NodalColumns
from vempar.formulations.solenoidal.heat import HeatTransport
from vempar.formulations.solenoidal.momentum import Momentum
from vempar.formulations.solenoidal.spaces import Spaces
from vempar.formulations.solenoidal.unknowns import CellUnknowns
from vempar.parallel.layout import Layout
from vempar.problem.flow import Flow


@dataclass(frozen=True)
class Setting:
    """What all the blocks of a system share.

    Attributes:
        solid: (cells,) whether each of the rank's cells is.
        rate: about the factor of u in ∂u/∂t; zero in a steady flow.
        heat_weight: the factor of the heat equation, which gives it the size of the others.
    """

    flow: Flow
    layout: Layout
    materials: Materials
    conditions: Conditions
    solid: Bools
    time: float | None
    rate: float
    heat_weight: float


@dataclass(frozen=True)
class Terms:
    """The equations at some unknowns (n, N): `rows` before the conditions, and the parts of them by name."""

    unknowns: Floats
    level: float
    rows: Floats
    parts: dict[str, Jet]


class SolenoidalBlock(Block):
    """Attributes:
    maps: (n, size, c) the local indices of each field's unknowns.
    compliance: (n,) about the size of each cell's Schur complement in the last Jacobian, as scaled.
    """

    def __init__(self, spaces: Spaces, setting: Setting) -> None:
        self.spaces, self._setting, self.cell_ids = spaces, setting, spaces.batch.cells
        flow, layout, conditions, count = setting.flow, setting.layout, setting.conditions, spaces.basis.count
        self.solid = setting.solid[self.cell_ids]
        self.momentum, self.heat = Momentum(spaces, flow, setting.materials, setting.time), None
        if flow.heat is not None:
            neutral = flow.heat.reference - conditions.temperature_level
            self.heat = HeatTransport(spaces, setting.materials, self.solid, neutral, setting.time)
        self.unknowns = own = CellUnknowns(spaces, self.heat is not None)
        self.maps = {
            name: transpose(layout.numbering.cell_map(name, spaces.batch)) for name in layout.numbering.fields
        }
        kept = [self.maps[name][:, : 1 if name == "pressure" else spaces.on_edges] for name in layout.spans]
        self.slots = layout.slots[np.hstack([indices.reshape(count, -1) for indices in kept])]
        self.z_shape = count, own.size - own.kept

        self._factors = np.ones(own.size)
        self._factors[own.thermal] = setting.heat_weight
        self._diagonal = self._linear_diagonal() * self._factors
        self._scale = np.sqrt(self._diagonal)
        self.contact = Contact(spaces, layout.part, conditions, self.solid)
        if self.heat:
            self.heat.seal(self.contact.marked(conditions.sealed))
        self._constraints = self._make_constraints() if len(self.contact.cells) else None
        self._rate, self._projecting = 0.0, False
        self._past: dict[str, Jet] | None = None
        self._last: Terms | None = None

    def advance(
        self, time: float | None, changed: list[str], rate: float, past: dict[str, Jet], projecting: bool
    ) -> None:
        """Take the `changed` data at this time, and ∂u/∂t = rate · u − past for each field in `past`.

        When `projecting`, those fields' equations have that term alone.
        """
        self.momentum.sample(time, changed)
        if self.heat:
            self.heat.sample(time, changed)
        if self._constraints and "boundary" in changed:
            self._constraints.take_data()
            if self.heat:
                self.heat.seal(self.contact.marked(self._setting.conditions.sealed))
        self._rate, self._past, self._projecting, self._last = rate, past, projecting, None

    def terms(self, x: Floats, z: Floats, level: float) -> Terms:
        """Those at the last point are kept, since the results are mostly asked for there."""
        unknowns, last = self.physical(x, z), self._last
        if last is None or last.level != level or not np.array_equal(last.unknowns, unknowns):
            parts = self._equations(self.unknowns.jets(unknowns), level)
            heat = parts["heat"].value if self.heat else None
            rows = self.unknowns.residual(parts["momentum"].value, heat, unknowns)
            self._last = last = Terms(unknowns, level, rows, parts)
        return last

    def physical(self, x: Floats, z: Floats) -> Floats:
        """(n, N) the unknowns without their scale."""
        return np.concatenate([x, z], axis=1) / self._scale

    def diagonal(self) -> Floats:
        return self._diagonal[:, : self.unknowns.kept]

    def rescale(self, scale: Floats) -> None:
        self._scale[:, : self.unknowns.kept] = scale

    def residual(self, x: Floats, z: Floats, level: float) -> tuple[Floats, Floats]:
        terms = self.terms(x, z, level)
        rows = terms.rows * self._factors
        if self._constraints:
            self._constraints.change_residual(rows, terms.unknowns, self._factors * (not self._projecting))
        rows /= self._scale
        return rows[:, : self.unknowns.kept], rows[:, self.unknowns.kept :]

    def linearise(self, x: Floats, z: Floats, level: float) -> Floats:
        own, kept = self.unknowns, self.unknowns.kept
        parts = self._equations(own.jets(self.physical(x, z), slopes=True), level)
        heat = (parts["heat"] * self._setting.heat_weight).slope if self.heat else None
        jacobian = own.jacobian(parts["momentum"].slope, heat)  # type: ignore[arg-type]
        stiffness = np.abs(np.diagonal(jacobian, axis1=1, axis2=2)[:, own.velocity]).mean(axis=1)
        self.compliance = (own.fluxes**2).sum(axis=1) / (stiffness * self._scale[:, own.pressure.start] ** 2)
        if self._constraints:
            self._constraints.change_jacobian(jacobian)
        jacobian *= np.einsum("ni,nj->nij", 1 / self._scale, 1 / self._scale)

        self._z_rows, self._z_columns = jacobian[:, kept:].copy(), jacobian[:, :kept, kept:].copy()
        try:
            self._inverse = np.linalg.inv(jacobian[:, kept:, kept:])
        except np.linalg.LinAlgError:
            self._inverse = np.nan * jacobian[:, kept:, kept:]
        return jacobian[:, :kept, :kept] - self._z_columns @ (self._inverse @ self._z_rows[..., :kept])

    def carried(self, in_z: Floats) -> Floats:
        return apply(self._z_columns, apply(self._inverse, in_z))

    def z_step(self, in_z: Floats, x_step: Floats) -> Floats:
        return apply(self._inverse, in_z - apply(self._z_rows[..., : self.unknowns.kept], x_step))

    def z_change(self, x_step: Floats, z_step: Floats) -> Floats:
        return apply(self._z_rows, np.hstack([x_step, z_step]))

    def z_of(self, values: Floats) -> Floats:
        temperature = values[self.maps["temperature"]] if self.heat else None
        return (
            self.unknowns.own(values[self.maps["velocity"]], temperature)
            * self._scale[:, self.unknowns.kept :]
        )

    def _equations(self, jets: dict[str, Jet], level: float) -> dict[str, Jet]:
        spaces, u, parts = self.spaces, jets["velocity"], dict(jets)
        rates = {name: jets[name] * self._rate - past for name, past in (self._past or {}).items()}
        if self.heat and self._projecting:
            parts["heat"] = rates["temperature"] * self.heat.conductivity
        if self._projecting and "velocity" in rates:
            change = rates["velocity"] * self._setting.flow.density
            parts["momentum"] = spaces.against_Q(spaces.Q(change)) + spaces.stabiliser @ (
                change * spaces.lumps
            )
            return parts
        wind = spaces.Q(u)
        lift = self.heat.lift(jets["temperature"]) if self.heat else None
        if self.heat and not self._projecting:
            heat = self.heat.residual(jets["temperature"], u, wind, rates.get("temperature"), level)
            parts["heat"], parts["demand"], parts["imbalance"] = heat
        momentum = self.momentum.residual(u, wind, rates.get("velocity"), lift, level)
        parts["momentum"], parts["force"], parts["convection"] = momentum
        return parts

    def _linear_diagonal(self) -> Floats:
        spaces, own, flow, rate = self.spaces, self.unknowns, self._setting.flow, self._setting.rate

        def diagonal(stiffness: Floats, diffusivity: Floats | float, reaction: Floats | float) -> Floats:
            mass = spaces.areas * (spaces.projection**2).sum(axis=1, keepdims=True)
            entries = np.diagonal(
                stiffness + (diffusivity + reaction * spaces.lumps) * spaces.stabiliser, 0, 1, 2
            )
            return entries + (reaction * mass)[:, 0]

        sizes, mu = np.empty((spaces.basis.count, own.size)), flow.viscosity
        viscous = diagonal(mu * spaces.stiffness, mu, self.momentum.drag + flow.density * rate)
        sizes[:, own.velocity] = viscous[:, : spaces.on_edges].repeat(2, axis=1)
        sizes[:, own.bubbles] = viscous[:, spaces.on_edges :].mean(axis=1, keepdims=True)
        sizes[:, own.pressure.start] = (own.fluxes**2 / sizes[:, own.velocity]).sum(axis=1)
        if self.heat:
            sizes[:, own.thermal] = diagonal(
                self.heat.stiffness, self.heat.conductivity, self.heat.capacity * rate
            )
        return sizes

    def _make_constraints(self) -> Constraints:
        spaces, own, cells = self.spaces, self.unknowns, self.contact.cells
        slopes = own.jets(np.zeros(self._scale.shape), slopes=True)
        indices: Ints = np.arange(own.size)
        fields = {}
        for name, values, projection in (
            ("velocity", indices[own.velocity].reshape(-1, 2), spaces.solenoidal),
            ("temperature", indices[own.temperature, None], spaces.projection),
        )[: len(slopes)]:
            slope = slopes[name].slope[cells].reshape(len(cells), -1, own.size)  # type: ignore[index]
            fields[name] = NodalColumns(values, projection[cells] @ slope)
        frozen = self.solid[cells, None] & ~np.isin(indices, own.thermal)
        weights = self._diagonal[cells]
        return Constraints(self.contact, self._setting.conditions, fields, weights, frozen)
