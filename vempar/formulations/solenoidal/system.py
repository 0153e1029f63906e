"""The global system of the fields that are solved for together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vempar.arrays import Bools, Floats, Ints
from vempar.assembly.context import Context, Solved, Unknowns
from vempar.assembly.state import State
from vempar.assembly.system import Costs, System
from vempar.elements.unknowns import CELL
from vempar.formulations.solenoidal.block import SolenoidalBlock
from vempar.formulations.solenoidal.model import Model
from vempar.parallel.comm import largest, total
from vempar.parallel.layout import Layout
from vempar.problem.declaration import symbols_of
from vempar.problem.equations import VELOCITY

# The Jacobian outgrows the diffusive terms by about this times a typical cell's Reynolds or Péclet number.
_STIFFENING = 0.05
# The stabiliser of a slanted cell loses digits as the square of its aspect, from about this one on.
_LOSSY_ASPECT = 300
# A Jacobian costs about as many steps as this, by degree: the higher that is, the dearer beside a residual.
_JACOBIAN_COSTS = {1: 1, 2: 1, 3: 3, 4: 8}
_FACTORISATION_COST = 9


class SolenoidalSystem(System[SolenoidalBlock]):
    """y lacks the model's `datums`, and local values are given to it without them.

    The load multiplies all convection by the system's own velocity. That is the same as raising the
    boundary's data, the force and the buoyancy. It also switches on the formulas in the solution.

    Attributes:
        names: its nodal fields.
        anchors: the rank's cells whose pressure fixes the datum of a closed piece.
    """

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        self.model, self.names, self.has_flow, problem = model, names, VELOCITY in names, model.problem
        solved = {*names, "pressure"} if self.has_flow else set(names)
        # The other fields keep their local indices, but have no equations here.
        fields = [
            replace(field, derived=field.name not in solved) for field in model.numbering.fields.values()
        ]
        layout = Layout(problem.comm, problem.part, fields)
        slots = [
            _slots(layout, maps, spaces.on_edges)
            for maps, spaces in zip(model.maps, model.spaces, strict=True)
        ]
        in_fluid = self._in_fluid(layout, slots)

        def make_block(batch: int) -> SolenoidalBlock:
            forms, own = {name: model.forms[batch][name] for name in names}, slots[batch]
            return SolenoidalBlock(
                batch, forms, model.scales.weights, model.maps[batch], own, in_fluid[own], model.typical
            )

        super().__init__(layout, lambda: list(map(make_block, range(len(slots)))))
        symbols = set(symbols_of(names))
        self.nonlinear = self.has_flow and (bool(problem.physics.inertia) or len(names) > 1)
        for role, formula in model.formulas(names):
            if own := symbols.intersection(formula.variables):
                is_linear = role in ("source", "flux") and formula.is_affine(own)
                self.nonlinear = self.nonlinear or not is_linear
        # Formulas see the scalars with their datums, and so lose digits to those.
        self._datum_norm = (
            layout.norm(self.vector(model.datums(model.typical.time, pressure=False)))
            if any(model.formulas(names))
            else 0.0
        )
        jacobian = _JACOBIAN_COSTS[min(max(problem.degree, 3 if model.is_large else 1), 4)]
        self.costs = Costs(None if model.is_large else "amf", _FACTORISATION_COST, jacobian)
        if self.has_flow:
            boundary = problem.boundary
            self.anchors = np.flatnonzero(
                np.isin(problem.part.cells, boundary.anchors[boundary.closed_pieces])
            )
            self.floating = layout.places_of(
                layout.numbering.indices("pressure", CELL, self.anchors)[:, 0, 0]
            )

    def prepare(self, context: Context) -> None:
        self.model.prepare(context.time)

    def refuse_faulty_data(self, since: Context) -> None:
        self.model.refuse_faulty_data(since)

    def magnitude(self, y: Floats) -> float:
        return self.layout.norm(y) + self._datum_norm

    def state(self, y: Floats, context: Context) -> State:
        return self.model.state([*context.earlier, Solved(self, y, context)])

    def unknowns(self, y: Floats) -> Unknowns:
        jets = [block.unknowns.jets(block.physical(x, z)) for block, x, z in self.split(y)]
        return {name: [each[name].value for each in jets] for name in self.names}

    def store(self, y: Floats, values: Floats) -> None:
        """Write into the local `values` what `vector` needs to give y back."""
        for (block, x, z), maps in zip(self.split(y), self.model.maps, strict=True):
            unknowns = block.physical(x, z)
            if self.has_flow:
                values[maps["pressure"][:, :1, 0]] = unknowns[:, block.unknowns.outer["pressure"]]
            for name, jet in block.unknowns.jets(unknowns).items():
                values[maps[name]] = jet.value

    def motion_norm(self, y: Floats) -> float:
        return self.layout.norm(np.concatenate([y[self.layout.spans[name]] for name in self.names]))

    def stiffening(self, y: Floats, context: Context) -> float:
        part, scales = self.layout.part, self.model.scales
        if not self.model.problem.physics.flows:
            return 1.0
        velocities = self._means(self.unknowns(y) if self.has_flow else context.known)
        squares = total(self.comm, part.mesh.areas @ (velocities**2).sum(axis=1))
        peclet = np.sqrt(squares / part.whole_counts[CELL]) * max(
            scales.slowness[name] for name in self.names
        )
        if self.has_flow:
            peclet *= context.load * self.motion_norm(y) / (self.layout.norm(y) or 1)
        aspect = largest(self.comm, (part.mesh.diameters**2 / part.mesh.areas).max(initial=0))
        return float((1 + _STIFFENING * peclet) * max(1, (aspect / _LOSSY_ASPECT) ** 2))

    def mean_velocities(self, y: Floats) -> Floats:
        return self._means(self.unknowns(y))

    def _means(self, unknowns: Unknowns) -> Floats:
        means = np.empty((self.layout.part.mesh.n_cells, 2))
        for block, u in zip(self.blocks, unknowns[VELOCITY], strict=True):
            means[block.cell_ids] = u[:, block.spaces.on_edges]
        return means

    def _in_fluid(self, layout: Layout, slots: list[Ints]) -> Bools:
        """For each of the layout's `used`, whether a fluid cell of any rank has it."""
        solid = [forms[self.names[0]].contact.solid for forms in self.model.forms]
        fluid = [own[~is_solid] for own, is_solid in zip(slots, solid, strict=True)]
        return layout.exchange.fetch(layout.assemble((own, np.ones(own.shape)) for own in fluid)) > 0


def _slots(layout: Layout, maps: dict[str, Ints], on_edges: int) -> Ints:
    kept = [maps[name][:, : 1 if name == "pressure" else on_edges] for name in layout.spans]
    return layout.slots[np.hstack([indices.reshape(len(indices), -1) for indices in kept])]
