"""Forces, torques, mean pressures and the scalars' flows, as reactions.

The residual at a boundary node is ∮ (μ ∂u/∂n − p n) φ, or ∮ λ ∂c/∂n φ, with twice the fields' order of
accuracy. A vertex's reaction belongs to two edges. Each takes what its own cell's flux puts there, and
those that hold the vertex share the remainder.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from vempar.arrays import Bools, Floats, apply, cross, transpose
from vempar.assembly.state import Totals
from vempar.elements.edges import lagrange_coefficients
from vempar.formulations.base import Discretisation
from vempar.formulations.solenoidal.block import SolenoidalBlock, Terms
from vempar.formulations.solenoidal.conditions import Conditions
from vempar.parallel.comm import Comm, total
from vempar.problem.equations import VELOCITY
from vempar.problem.labels import enters_solids

# The share of an edge that holds nothing. It matters only where no edge holds anything.
TRACE = 1e-9


class Reaction:
    """One field's, on the b edges and v vertices of the boundary. `add` every block, and `finish`.

    Attributes:
        parts: (b, k + 2, c) the reaction at each node of each edge; at its ends, the cell's own estimate.
        values: (b, k + 2, c) the field's unknowns there.
        of_fluid, of_all: (v, c) the reaction at each vertex, from the fluid's cells and from all.
        slivers: (b, 3, c) the integrals of the demand, and of x and y times it, between chord and arc.
        supplied: (b, k + 2) what a given flux brings to each node.
    """

    def __init__(self, name: str, problem: Discretisation) -> None:
        self._name, self._boundary = name, problem.boundary
        edges, vertices, c = (
            len(self._boundary.edges),
            len(self._boundary.vertices),
            2 if name == VELOCITY else 1,
        )
        self._nodal = lagrange_coefficients(problem.degree + 1)
        shapes = (
            [(edges, problem.degree + 2, c)] * 2
            + [(vertices, c)] * 2
            + [(edges, 3, c), (edges, problem.degree + 2)]
        )
        sizes = [int(np.prod(shape)) for shape in shapes]
        # They are views of one array, which the ranks sum at once.
        self._whole = np.zeros(sum(sizes))
        views = map(np.reshape, np.split(self._whole, np.cumsum(sizes)[:-1]), shapes)
        self.parts, self.values, self.of_fluid, self.of_all, self.slivers, self.supplied = views

    def add(self, block: SolenoidalBlock, terms: Terms, pressure: Floats | None) -> None:
        """`pressure` (n, m) goes with the velocity."""
        contact, balance, m = block.contact, terms.balances[self._name], block.spaces.basis.m
        if not len(contact.cells):
            return
        rows = terms.rows[:, block.unknowns.outer[self._name]].reshape(
            len(terms.rows), block.spaces.on_edges, -1
        )
        cells = contact.cells[contact.vertex_cells]
        at_vertices = rows[cells, contact.vertex_corners]
        np.add.at(self.of_all, contact.vertex_places, at_vertices)
        np.add.at(self.of_fluid, contact.vertex_places, at_vertices * ~contact.solid[cells, None])

        cells, places = contact.owners, contact.edge_places
        normals = self._boundary.normals[places, None, None]
        outward = (normals @ balance.flux[cells].reshape(len(cells), m, 2, rows.shape[2]))[:, :, 0]
        if pressure is not None:
            outward -= pressure[cells, :, None] * normals[:, 0]
        parts = self._nodal.T @ contact.traces[..., :m] @ outward
        parts[:, 1:-1] = rows[cells[:, None], contact.nodes[:, 1:-1]]
        self.parts[places], self.supplied[places] = parts, balance.supplied
        self.values[places] = terms.local.unknowns[self._name].value[cells[:, None], contact.nodes]
        # Between chord and arc the flux changes by its divergence, which the equation gives.
        self.slivers[places[contact.curved]] = (
            transpose(contact.slivers) @ balance.demand[cells[contact.curved]]
        )

    def finish(self, comm: Comm) -> None:
        self._whole[:] = total(comm, self._whole)

    def shared(self, at_vertices: Floats, natural: Floats, held: Floats, edges: Bools) -> Floats:
        """(b, k + 2, c) the `parts`, with the vertices' reactions shared among these edges.

        `held` (b, c, c) projects on what each edge holds. In the other directions it has its `natural` load.
        """
        parts, corners = self.parts.copy(), self._boundary.corners[edges]
        ends = slice(None, None, parts.shape[1] - 1)
        estimates = natural[edges, ends] + (parts[edges, ends] - natural[edges, ends]) @ held[edges]
        shares = held[edges, None] + TRACE * np.eye(held.shape[1])
        remainders, sums = at_vertices.copy(), np.zeros((len(at_vertices), *held.shape[1:]))
        np.subtract.at(remainders, corners, estimates)
        np.add.at(sums, corners, shares)
        portions = shares @ np.linalg.solve(sums[corners], remainders[corners, :, None])
        parts[edges, ends] = estimates + portions[..., 0]
        return parts


def boundary_totals(
    problem: Discretisation,
    conditions: Conditions,
    time: float | None,
    reactions: Mapping[str, Reaction],
    datums: Floats,
) -> tuple[dict[str, Totals], dict[str, Floats]]:
    """The totals, and the `wall_fluxes` of a `State`. Collective.

    `datums` (pieces,) is what the pressure gains in each piece of the fluid.
    """
    for reaction in reactions.values():
        reaction.finish(problem.comm)
    by_edge = _mechanical(conditions, time, reactions[VELOCITY], datums) if VELOCITY in reactions else None
    flows = {name: _flows(name, conditions, own) for name, own in reactions.items() if name != VELOCITY}
    totals = {}
    for name, members in problem.boundary.groups.items():
        own = {scalar: float(values[members].sum()) for scalar, values in flows.items()}
        totals[name] = Totals(None, None, 0.0, flows=own)
        if by_edge is not None:
            x, y, flux, torque, pressure, length = by_edge[members].sum(axis=0).tolist()
            totals[name] = Totals(x, y, flux, torque, pressure / length if length else None, own)
    to_coefficients = np.linalg.inv(lagrange_coefficients(problem.degree + 1))
    return totals, {name: nodal @ to_coefficients for name, nodal in flows.items()}


def _mechanical(conditions: Conditions, time: float | None, reaction: Reaction, datums: Floats) -> Floats:
    """(b, 6) each edge's force, flux, torque, integral of the pressure, and wet length."""
    boundary, u = conditions.boundary, reaction.values
    wet, means = boundary.wet, lagrange_coefficients(u.shape[1] - 1)[0]
    transposed = apply(conditions.transposed, u.reshape(len(u), -1)).reshape(u.shape)
    natural = conditions.at(time).tractions - conditions.transposed_signs[:, None, None] * transposed
    stress = reaction.shared(
        reaction.of_fluid, natural, conditions.holds[VELOCITY].on_edges, wet & ~boundary.joined
    )
    stress -= datums[boundary.pieces, None, None] * means[:, None] * boundary.normals[:, None]
    stress = (stress + transposed) * wet[:, None, None]

    slivers = reaction.slivers * (wet & ~boundary.open)[:, None, None]
    nodes = boundary.starts[:, None] + np.linspace(0, 1, u.shape[1])[:, None] * boundary.chords[:, None]
    nodes += boundary.shifts[:, None]
    force = -stress.sum(axis=1) - slivers[:, 0]
    torque = -cross(nodes, stress).sum(axis=1) - (slivers[:, 1, 1] - slivers[:, 2, 0])
    flux = (means @ u * boundary.normals).sum(axis=1)
    # The true normal stress is −p + 2μ ∂uₙ/∂n, and μ ∇uᵀ n holds half of that last term.
    pressure = ((2 * transposed - stress).sum(axis=1) * boundary.normals).sum(axis=1) / boundary.lengths
    return np.column_stack([force, flux, torque, pressure * wet, boundary.lengths * wet])


def _flows(name: str, conditions: Conditions, reaction: Reaction) -> Floats:
    """(b, k + 2) into the domain through its boundary, and into the fluid through a solid's surface."""
    boundary, holds, none = conditions.boundary, conditions.holds[name], np.zeros_like(reaction.parts)
    wet, outer = boundary.wet & ~boundary.joined, boundary.outer
    if enters_solids(name):
        flows = reaction.shared(reaction.of_all, none, holds.on_edges, outer & ~boundary.joined)
        if not outer.all():
            flows[~outer] = reaction.shared(
                reaction.of_fluid, none, holds.on_edges + ~outer[:, None, None], wet
            )[~outer]
    else:
        flows = reaction.shared(reaction.of_fluid, none, holds.on_edges, wet) * boundary.wet[:, None, None]
    means = lagrange_coefficients(flows.shape[1] - 1)[0]
    return flows[..., 0] + reaction.supplied + np.outer(reaction.slivers[:, 0, 0] * holds.given, means)
