"""Adjoints: how much an error in each cell's equations changes a figure.

For a figure J and the equations F(y) = 0, the adjoint z solves F′ᵀ z = −J′ᵀ, and a residual r changes J by
z · r. A reaction is itself a sum ψ · F of the equations that the conditions replace, so there z equals ψ.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vempar.arrays import Floats, Ints, apply, transpose
from vempar.assembly.context import Context
from vempar.assembly.jets import Jet
from vempar.domain.assignment import solid_cells
from vempar.elements.basis import monomials
from vempar.elements.edges import lagrange_coefficients
from vempar.elements.polynomials import grad
from vempar.elements.unknowns import CELL, EDGE
from vempar.elements.velocity_space import interpolate_velocity
from vempar.formulations.solenoidal.block import SolenoidalBlock
from vempar.formulations.solenoidal.goals import GRADIENT, Goal, PointValue, VolumeFlux, WallLoad, WeightedSum
from vempar.formulations.solenoidal.local import Local
from vempar.formulations.solenoidal.reactions import TRACE
from vempar.formulations.solenoidal.spaces import Spaces
from vempar.formulations.solenoidal.system import SolenoidalSystem
from vempar.formulations.solenoidal.transport import Transport
from vempar.mesh.locate import locate
from vempar.parallel.comm import total
from vempar.problem.equations import VELOCITY
from vempar.problem.labels import enters_solids
from vempar.solvers.iteration import ROUND_OFF

# The slope of a Legendre polynomial of degree p on [0, 1] is about this times p^(3/2) as large as it is.
_SLOPE = 2.8


class Adjoint(NamedTuple):
    """Attributes:
    fields: for each batch, z (n, nⱽ, c) by the field's name.
    weights: by field, (cells,) what the goal is off by for each unit of a cell's error in the gradient.
    noise: about what round-off leaves in the goal.
    corner_shares: (v,) about what the goal gains at each boundary vertex whenever its cells are halved.
    """

    fields: list[dict[str, Floats]]
    weights: dict[str, Floats]
    noise: float
    corner_shares: Floats


@dataclass
class _Derivative:
    """J′, in the unknowns without their scale.

    Attributes:
        in_cells: for each block, (n, N).
        lifts: for each block, (n, N) the ψ of a reaction.
        shared: the part that belongs to no cell, for each of the layout's `used`.
    """

    in_cells: list[Floats]
    lifts: list[Floats]
    shared: Floats


class Adjoints:
    """Those of a system of all the fields, at its solution y. Every method is collective.

    `solve` is the transposed solve with the Jacobian that the system's blocks formed last.
    """

    def __init__(self, system: SolenoidalSystem, y: Floats, solve: Callable[[Floats], Floats]) -> None:
        self._system, self._solve, self._model = system, solve, system.model
        self._problem, self._blocks = system.model.problem, system.blocks
        self._unknowns = [block.physical(x, z) for block, x, z in system.split(y)]
        self._magnitude = system.magnitude(y)
        self._pressure_slopes: dict[int, Floats] = {}
        self._stiffness = [self._effective_stiffness(batch) for batch in range(len(self._blocks))]

    def of(self, goal: Goal) -> Adjoint:
        system, derivative = self._system, self._derivative(goal)
        parts = []
        for block, own in zip(self._blocks, derivative.in_cells, strict=True):
            kept = block.unknowns.kept
            scaled = block.physical(own[:, :kept], own[:, kept:])
            parts.append((scaled[:, :kept], scaled[:, kept:]))
        right = system.join(parts)
        right[: system.layout.size] += system.layout.exchange.add(derivative.shared) / system.owned_scale
        self._allow_for_the_datums(right)
        solution = self._solve(right)
        fields = [
            self._field(*each, lift)
            for each, lift in zip(system.split(solution), derivative.lifts, strict=True)
        ]
        weights = {name: np.zeros(self._problem.part.mesh.n_cells) for name in system.names}
        for block, stiffness, by_name in zip(self._blocks, self._stiffness, fields, strict=True):
            for name, z in by_name.items():
                weights[name][block.cell_ids] = stiffness[name][1] * _unresolved(block.spaces, z)
        noise = ROUND_OFF * self._magnitude * (system.layout.norm(solution) + system.layout.norm(right))
        shares = np.zeros(len(self._problem.boundary.vertices))
        for factor, term in goal:
            if isinstance(term, WallLoad):
                shares += abs(factor) * self._corner_shares(term)
        return Adjoint(fields, weights, noise, shares)

    def _corner_shares(self, goal: WallLoad) -> Floats:
        """Where the given values jump, the reaction falls as one over the distance, and has no integral."""
        boundary = self._problem.boundary
        given, held = self._model.conditions.at(None).given, self._model.conditions.holds[goal.field].given
        ends = given.end_vectors if goal.field == VELOCITY else given.end_scalars[goal.field]
        highest = np.full((len(boundary.vertices), ends.shape[2]), -np.inf)
        lowest = -highest
        np.maximum.at(highest, boundary.corners[held], ends[held])
        np.minimum.at(lowest, boundary.corners[held], ends[held])
        jumps = np.linalg.norm((highest - lowest).clip(min=0), axis=1)

        # A figure that takes both sides of a jump gains on one what it loses on the other.
        directions, imbalance = self._directions(goal), np.zeros_like(highest)
        np.add.at(imbalance, boundary.corners[held, 0], directions[held, 0])
        np.subtract.at(imbalance, boundary.corners[held, 1], directions[held, -1])
        diffusivities = np.zeros(len(boundary.vertices))
        for block, stiffness in zip(self._blocks, self._stiffness, strict=True):
            contact = block.contact
            own = stiffness[goal.field][0][contact.cells[contact.vertex_cells]]
            np.maximum.at(diffusivities, contact.vertex_places, own)
        diffusivities = np.max(self._system.comm.allgather(diffusivities), axis=0)
        sizes = np.linalg.norm(imbalance, axis=1)
        if goal.field == VELOCITY:  # but at a corner the stress on one side does not undo that on the other
            np.maximum.at(sizes, boundary.corners[held], np.linalg.norm(directions[held][:, [0, -1]], axis=2))
        return diffusivities * jumps * sizes

    def _derivative(self, goal: Goal) -> _Derivative:
        in_cells, lifts = ([np.zeros_like(own) for own in self._unknowns] for _ in range(2))
        derivative = _Derivative(in_cells, lifts, np.zeros(len(self._system.layout.used)))
        for factor, term in goal:
            if isinstance(term, WallLoad):
                self._add_load(term, factor, derivative)
            elif isinstance(term, VolumeFlux):
                self._add_flux(term, factor, derivative)
            else:
                self._add_sum(self._probe(term) if isinstance(term, PointValue) else term, factor, derivative)
        return derivative

    def _directions(self, goal: WallLoad) -> Floats:
        """(b, k + 2, c) at the nodes of all the boundary's edges; zero on those that are not the goal's."""
        boundary = self._problem.boundary
        fractions = np.linspace(0, 1, self._problem.degree + 2)
        nodes = boundary.starts[:, None] + fractions[:, None] * boundary.chords[:, None]
        normals = np.broadcast_to((boundary.normals / boundary.lengths[:, None])[:, None], nodes.shape)
        is_own = np.zeros(len(nodes), bool)
        is_own[boundary.groups[goal.boundary]] = True
        if not enters_solids(goal.field):
            is_own &= boundary.wet
        length = boundary.lengths[is_own].sum() if goal.averaged else 1.0
        return goal.direction(nodes, normals) * is_own[:, None, None] / length

    def _add_load(self, goal: WallLoad, factor: float, derivative: _Derivative) -> None:
        """The edges that hold a vertex share its reaction. In a free direction the reaction is given."""
        boundary, name = self._problem.boundary, goal.field
        held, directions = self._model.conditions.holds[name].on_edges, factor * self._directions(goal)
        if name != VELOCITY:
            self._add_supply(name, directions * ~boundary.held[name][:, None, None], derivative)
        # A solid's face passes on the fluid's side of the equations, whether it holds the field or not.
        is_of_fluid = not enters_solids(name) or not boundary.outer[boundary.groups[goal.boundary]].all()
        if enters_solids(name) and is_of_fluid:
            held = np.where(boundary.outer[:, None, None], held, 1.0)
        directions = directions @ np.where(boundary.joined[:, None, None], 1.0, held)
        sums = np.zeros((len(boundary.vertices), *held.shape[1:]))
        np.add.at(sums, boundary.corners, held[:, None] + TRACE * np.eye(held.shape[1]))
        wanted = np.zeros(sums.shape[:2])
        np.add.at(wanted, boundary.corners[~boundary.joined], directions[~boundary.joined][:, [0, -1]])
        at_vertices = np.linalg.solve(sums, wanted[..., None])[..., 0]

        for block, own, lifts in zip(self._blocks, derivative.in_cells, derivative.lifts, strict=True):
            contact, columns, lift = block.contact, _nodal_columns(block, name), np.zeros_like(lifts)
            if not len(contact.cells):
                continue
            lift[contact.owners[:, None, None], columns[contact.nodes]] = directions[contact.edge_places]
            cells = contact.cells[contact.vertex_cells]
            lift[cells[:, None], columns[contact.vertex_corners]] = at_vertices[contact.vertex_places]
            if is_of_fluid:
                lift[contact.solid] = 0
            rows = lift[contact.cells] / self._model.scales.weights[name]
            own[contact.cells] += apply(transpose(block.boundary_jacobian), rows)
            lifts += lift

    def _add_supply(self, name: str, directions: Floats, derivative: _Derivative) -> None:
        """What comes in through the edges whose flux is a formula in the solution."""
        for batch, block in enumerate(self._blocks):
            form, contact, basis = self._model.forms[batch][name], block.contact, block.spaces.basis
            if not (isinstance(form, Transport) and form.wall.piecewise.variables):
                continue
            if not (own := directions[contact.edge_places, :, 0]).any():
                continue
            local, shape = self._local(batch, slopes=True), (basis.count, block.spaces.size, 1)
            nothing = Jet(np.zeros(shape), np.zeros((*shape, block.unknowns.size)))
            equations = form.wall.apply(nothing, Jet(np.zeros((basis.count, basis.m, 2))), local)[0]
            tests, edges = np.zeros(shape[:2]), own.any(axis=1)
            tests[contact.owners[edges, None], contact.nodes[edges]] = own[edges]
            derivative.in_cells[batch] -= apply(transpose(np.asarray(equations.slope)[:, :, 0]), tests)

    def _add_flux(self, goal: VolumeFlux, factor: float, derivative: _Derivative) -> None:
        boundary, part, layout = self._problem.boundary, self._problem.part, self._system.layout
        if goal.curve in boundary.sections:
            edges, signs = boundary.sections[goal.curve]
        else:
            members = boundary.groups[goal.curve]
            edges, signs = boundary.edges[members], boundary.signs[members]
        owned = np.flatnonzero(part.plain.owners[EDGE] == part.rank)
        _, here, there = np.intersect1d(part.ids[EDGE][owned], edges, return_indices=True)
        mesh, edges = part.mesh, owned[here]
        normals = mesh.edge_normals[edges] * (factor * mesh.edge_lengths[edges] * signs[there])[:, None]
        slots = layout.slots[layout.numbering.along_edges(VELOCITY, mesh, edges)]
        np.add.at(
            derivative.shared, slots, normals[..., None] * lagrange_coefficients(slots.shape[-1] - 1)[0]
        )

    def _probe(self, goal: PointValue) -> WeightedSum:
        """A value on an edge is the mean of its cells' values."""
        point, mesh = np.array([goal.point], float), self._problem.part.mesh
        cells = locate(mesh, point)[1]
        if not enters_solids(goal.field):
            cells = cells[~solid_cells(mesh, self._problem.physics.solids)[cells]]
        weights = np.eye(2 if goal.field == VELOCITY else 1)[goal.component]
        weights = weights / (total(self._system.comm, len(cells)) or 1)
        return WeightedSum(
            goal.field, cells, np.tile(point, (len(cells), 1, 1)), np.tile(weights, (len(cells), 1, 1))
        )

    def _add_sum(self, goal: WeightedSum, factor: float, derivative: _Derivative) -> None:
        for batch, block in enumerate(self._blocks):
            places = np.full(self._problem.part.mesh.n_cells, -1)
            places[block.cell_ids] = np.arange(len(block.cell_ids))
            if not len(pieces := np.flatnonzero(places[goal.cells] >= 0)):
                continue
            cells, basis = places[goal.cells[pieces]], block.spaces.basis
            local = (goal.points[pieces] - basis.centres[cells, None]) @ basis.frame[cells]
            moments = np.zeros((basis.count, basis.m1, goal.weights.shape[2]))
            np.add.at(moments, cells, transpose(monomials(local, basis.degree + 1)) @ goal.weights[pieces])
            cells = np.unique(cells)
            slopes = self._polynomial_slopes(batch, goal.field)[cells]
            moments = (transpose(basis.coefficients[cells]) @ moments[cells])[:, : slopes.shape[1]]
            derivative.in_cells[batch][cells] += factor * np.einsum("nrc,nrcu->nu", moments, slopes)

    def _polynomial_slopes(self, batch: int, name: str) -> Floats:
        """(n, rows, c, N) from the unknowns to the coefficients of the field's polynomial."""
        block = self._blocks[batch]
        if name == "pressure":
            if batch not in self._pressure_slopes:
                self._pressure_slopes[batch] = self._slopes_of_the_pressure(batch)
            return self._pressure_slopes[batch]
        local = self._local(batch, slopes=True)
        if name == GRADIENT:
            return np.asarray(local.gradient.slope)[:, :, [0, 2, 1, 3]]
        return np.asarray(
            (local.wind if name == VELOCITY else block.spaces.projection @ local.unknowns[name]).slope
        )

    def _slopes_of_the_pressure(self, batch: int) -> Floats:
        """All of the pressure but its mean follows from the momentum equation."""
        own, count = self._blocks[batch].unknowns, len(self._unknowns[batch])
        balance = self._model.forms[batch][VELOCITY].balance(self._local(batch, slopes=True))
        momentum = np.asarray(balance.equations.slope)
        columns = [
            own.whole_pressure(np.tile(unit, (count, 1)), momentum[..., index])
            for index, unit in enumerate(np.eye(own.size))
        ]
        return np.stack(columns, axis=-1)[:, :, None]

    def _local(self, batch: int, *, slopes: bool = False) -> Local:
        block = self._blocks[batch]
        return Local(
            block.spaces, batch, block.unknowns.jets(self._unknowns[batch], slopes=slopes), Context()
        )

    def _allow_for_the_datums(self, right: Floats) -> None:
        """A closed piece's pressure is reported less its mean. That also makes the equations consistent."""
        system, boundary, part = self._system, self._problem.boundary, self._problem.part
        if not system.has_flow or not boundary.closed_pieces.any():
            return
        pieces = boundary.piece_of(part.cells)
        cells = np.flatnonzero((pieces >= 0) & boundary.closed_pieces[pieces])
        places = system.layout.places_of(system.layout.numbering.indices("pressure", CELL, cells)[:, 0, 0])
        pieces, areas, scale = pieces[cells], part.mesh.areas[cells], system.owned_scale[places]
        # The elimination of the cells' own unknowns leaves the pressure's rows as they are.
        own = [
            np.bincount(pieces, weights, len(boundary.anchors)) for weights in (right[places] * scale, areas)
        ]
        sums, sizes = total(system.comm, own)
        right[places] -= sums[pieces] * areas / sizes[pieces] / scale

    def _field(self, block: SolenoidalBlock, x: Floats, z: Floats, lift: Floats) -> dict[str, Floats]:
        """The rows that the conditions replace have multipliers, which are no part of the adjoint field."""
        tests, contact = block.physical(x, z), block.contact
        for name in self._system.names:
            holds, columns = self._model.conditions.holds[name], _nodal_columns(block, name)
            tests[:, block.unknowns.columns[name]] *= self._model.scales.weights[name]
            if len(contact.cells):
                corners = contact.cells[contact.vertex_cells, None], columns[contact.vertex_corners]
                tests[corners] -= apply(holds.at_points[contact.vertex_places], tests[corners])
            if len(contact.owners):
                c, along = columns.shape[1], columns[contact.nodes].reshape(len(contact.owners), -1)
                cells = contact.owners[:, None]
                tests[cells, along[:, c:-c]] -= apply(holds.rows[contact.edge_places], tests[cells, along])
        jets, is_fluid = block.unknowns.jets(lift - tests), ~contact.solid[:, None, None]
        return {name: jet.value * (is_fluid | enters_solids(name)) for name, jet in jets.items()}

    def _effective_stiffness(self, batch: int) -> dict[str, tuple[Floats, Floats]]:
        """By field, (n,) the viscosity or diffusivity with any drag; and the same with convection too.

        The indicator gives the error that a residual leaves after all of these have answered it.
        """
        spaces, found = self._blocks[batch].spaces, {}
        plain = np.trace(spaces.stiffness + spaces.stabiliser, axis1=1, axis2=2)
        passing = spaces.widths[:, 0, 0] / (_SLOPE * (spaces.basis.degree + 1) ** 1.5) * self._system.has_flow
        if self._system.has_flow:
            passing *= np.sqrt((self._local(batch).wind.value ** 2).sum(axis=(1, 2)))
        for name, form in self._model.forms[batch].items():
            carried = (
                np.ravel(form.capacity) if isinstance(form, Transport) else self._problem.physics.inertia
            )
            diffusive = form.diagonal(Context()).sum(axis=1) / plain
            found[name] = diffusive, diffusive + carried * passing
        return found


def _nodal_columns(block: SolenoidalBlock, name: str) -> Ints:
    """(nodes, c) where a field's values on a cell's edges stand among its N unknowns."""
    return np.arange(block.unknowns.size)[block.unknowns.outer[name]].reshape(block.spaces.on_edges, -1)


def _unresolved(spaces: Spaces, z: Floats) -> Floats:
    """(n,) about ‖∇(z − its interpolant)‖: what is no polynomial, and the polynomial's highest terms."""
    basis, polynomial = spaces.basis, spaces.projection @ z
    rest = z - interpolate_velocity(basis, polynomial)
    polynomial[:, : basis.m] = 0
    highest = basis.areas * (grad(basis, polynomial) ** 2).sum(axis=(1, 2))
    defect = np.abs((rest * (spaces.stabiliser @ rest)).sum(axis=(1, 2)))
    return np.sqrt(defect + highest / (_SLOPE**2 * (basis.degree + 1) ** 3))
