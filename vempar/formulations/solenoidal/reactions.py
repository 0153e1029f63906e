"""Forces, torques, mean pressures and heat flows, as reactions.

The residual at a boundary node is ∮ (μ ∂u/∂n − p n) φ, or ∮ λ ∂T/∂n φ, with twice the fields' order of
accuracy. A vertex's reaction belongs to two edges. Each takes what its own cell's stress puts there, and
those that hold the vertex share the remainder.
"""

from __future__ import annotations

import numpy as np

from vempar.arrays import Bools, Floats, apply, cross, transpose
from vempar.assembly.state import Totals
from vempar.domain.boundary import Kind
from vempar.elements.edges import lagrange_coefficients
from vempar.elements.quadrature import interval_rule
from vempar.formulations.solenoidal.block import SolenoidalBlock, Terms
from vempar.formulations.solenoidal.conditions import Conditions
from vempar.formulations.solenoidal.holds import Holds
from vempar.mesh.arcs import arc_offsets, arc_slopes
from vempar.parallel.comm import Comm, total

# The share of an edge that holds nothing. It matters only where no edge holds anything.
_TRACE = 1e-9


class Slivers:
    """The integrals of a block's basis, and of x times it, between the chords and their arcs."""

    def __init__(self, block: SolenoidalBlock, conditions: Conditions) -> None:
        boundary, contact, degree = conditions.boundary, block.contact, block.spaces.basis.degree
        self.edges = np.flatnonzero(boundary.arcs[contact.edge_places].any(axis=(1, 2)))
        places = contact.edge_places[self.edges]
        (fractions, along), (depths, across) = interval_rule(degree + 6), interval_rule(degree // 2 + 2)
        points, values = contact.basis_at(self.edges, fractions, depths)
        slopes = depths[:, None, None] * arc_slopes(boundary.arcs[places], fractions)[:, None]
        areas = cross(
            arc_offsets(boundary.arcs[places], fractions)[:, None],
            boundary.chords[places, None, None] + slopes,
        )
        weighted = (areas * np.outer(across, along))[..., None] * values
        self.integrals, self.moments = (
            weighted.sum(axis=(1, 2)),
            np.einsum("edfi,edfc->eic", weighted, points),
        )


class Reactions:
    """Fill it with `add` for every block. Along each edge the three columns are x, y and heat."""

    def __init__(self, conditions: Conditions, viscosity: float, degree: int) -> None:
        self._conditions, self._viscosity, self._nodal = (
            conditions,
            viscosity,
            lagrange_coefficients(degree + 1),
        )
        edges, points = len(conditions.boundary.edges), len(conditions.holds["velocity"].points)
        self._parts, self._velocities = np.zeros((edges, degree + 2, 3)), np.zeros((edges, degree + 2, 2))
        self._slivers = np.zeros((edges, 4))
        self._at_points = np.zeros((points, 4))  # the fluid's three, and the heat of all cells

    def add(self, block: SolenoidalBlock, terms: Terms, pressure: Floats, slivers: Slivers) -> None:
        """`pressure` (n, m) is the block's."""
        contact, own, spaces, m = block.contact, block.unknowns, block.spaces, block.spaces.basis.m
        if not len(contact.cells):
            return
        rows = np.zeros((len(terms.rows), spaces.on_edges, 3))
        rows[..., :2] = terms.rows[:, own.velocity].reshape(len(rows), -1, 2)
        if block.heat:
            rows[..., 2] = terms.rows[:, own.temperature]
        cells = contact.cells[contact.vertex_cells]
        at_points = rows[cells, contact.vertex_corners]
        np.add.at(
            self._at_points,
            contact.vertex_places,
            np.hstack([at_points * ~block.solid[cells, None], at_points[:, 2:]]),
        )

        cells, places, u = (
            contact.cells[contact.edge_cells],
            contact.edge_places,
            terms.parts["velocity"].value,
        )
        normals = self._conditions.boundary.normals[places, None, None]
        fluxes = np.zeros((len(cells), 2 * m, 3))
        fluxes[..., :2] = self._viscosity * spaces.gradient[cells] @ u[cells]
        if block.heat:
            fluxes[..., 2:] = block.heat.flux[cells] @ terms.parts["temperature"].value[cells]
        tractions = (normals @ fluxes.reshape(len(cells), m, 2, 3))[:, :, 0]
        tractions[..., :2] -= pressure[cells, :, None] * normals[:, 0]
        parts = self._nodal.T @ contact.traces[..., :m] @ tractions
        parts[:, 1:-1] = rows[cells[:, None], contact.nodes[:, 1:-1]]
        self._parts[places], self._velocities[places] = parts, u[cells[:, None], contact.nodes]

        # Between chord and arc the stress changes by its divergence, which the equations give.
        cells, places = cells[slivers.edges], places[slivers.edges]
        divergence = terms.parts["convection"].value[cells] - terms.parts["force"].value[cells]
        self._slivers[places, :2] = apply(transpose(divergence), slivers.integrals)
        self._slivers[places, 2] = cross(slivers.moments, divergence).sum(axis=1)
        if block.heat:
            self._slivers[places, 3] = (terms.parts["demand"].value[cells, :, 0] * slivers.integrals).sum(
                axis=1
            )

    def finish(self, comm: Comm, levels: Floats) -> dict[str, Totals]:
        """`levels` (pieces,) is what the pressure gains in each piece of the fluid. Collective."""
        arrays = self._parts, self._velocities, self._slivers, self._at_points
        flat = np.split(total(comm, np.concatenate(arrays, axis=None)), np.cumsum([a.size for a in arrays]))
        parts, u, slivers, at_points = (part.reshape(a.shape) for part, a in zip(flat, arrays, strict=False))
        conditions, boundary = self._conditions, self._conditions.boundary
        holds, wet = conditions.holds["velocity"], boundary.kinds != Kind.DRY
        unjoined = boundary.kinds != Kind.PERIODIC

        transposed = apply(conditions.transposed, u.reshape(len(u), -1)).reshape(u.shape)
        natural = (
            conditions.targets["velocity"].loads - conditions.transposed_signs[:, None, None] * transposed
        )
        stress = _shared(parts[..., :2], at_points[:, :2], natural, holds, holds.on_edges, wet & unjoined)
        stress -= levels[boundary.pieces, None, None] * self._nodal[0, :, None] * boundary.normals[:, None]
        stress = (stress + transposed) * wet[:, None, None]
        slivers[:, :3] *= (wet & ~boundary.open)[:, None]
        nodes = boundary.starts[:, None] + np.linspace(0, 1, u.shape[1])[:, None] * boundary.chords[:, None]
        # The true normal stress is −p + 2μ ∂uₙ/∂n, and μ ∇uᵀ n holds half of that last term.
        pressures = ((2 * transposed - stress).sum(axis=1) * boundary.normals).sum(axis=1) / boundary.lengths
        by_edge = np.column_stack(
            [
                -stress.sum(axis=1) - slivers[:, :2],
                (self._nodal[0] @ u * boundary.normals).sum(axis=1),
                -cross(nodes, stress).sum(axis=1) - slivers[:, 2],
                pressures * wet,
                self._heat_flows(parts[..., 2:], at_points[:, 2:], slivers[:, 3], wet, unjoined),
                boundary.lengths * wet,
            ]
        )
        totals = {}
        for name, members in boundary.groups.items():
            x, y, flux, torque, pressure, heat, length = by_edge[members].sum(axis=0).tolist()
            heated = "temperature" in conditions.holds
            totals[name] = Totals(
                x, y, flux, torque, pressure / length if length else None, heat if heated else None
            )
        return totals

    def _heat_flows(
        self, parts: Floats, at_points: Floats, slivers: Floats, wet: Bools, unjoined: Bools
    ) -> Floats:
        """Into the domain through its boundary, and into the fluid through a solid's surface."""
        conditions, outer = self._conditions, self._conditions.boundary.outer
        if "temperature" not in conditions.holds:
            return np.zeros(len(parts))
        holds, loads = conditions.holds["temperature"], conditions.targets["temperature"].loads
        flows = _shared(parts, at_points[:, 1:], loads, holds, holds.on_edges, outer & unjoined)
        if not outer.all():
            sharing = holds.on_edges + ~outer[:, None, None]
            flows[~outer] = _shared(parts, at_points[:, :1], loads, holds, sharing, wet & unjoined)[~outer]
        return flows.sum(axis=(1, 2)) + slivers * holds.given


def _shared(
    parts: Floats, at_points: Floats, natural: Floats, holds: Holds, held: Floats, edges: Bools
) -> Floats:
    """(b, k + 2, c) the `parts`, with the vertices' reactions shared among these edges.

    `held` (b, c, c) projects on what each edge holds. In the other directions it has its `natural` load.
    """
    parts, corners, ends = parts.copy(), holds.corners[edges], slice(None, None, parts.shape[1] - 1)
    estimates = natural[edges, ends] + (parts[edges, ends] - natural[edges, ends]) @ held[edges]
    shares = held[edges, None] + _TRACE * np.eye(held.shape[1])
    remainders, sums = at_points.copy(), np.zeros((len(at_points), *held.shape[1:]))
    np.subtract.at(remainders, corners, estimates)
    np.add.at(sums, corners, shares)
    parts[edges, ends] = (
        estimates + (shares @ np.linalg.solve(sums[corners], remainders[corners, :, None]))[..., 0]
    )
    return parts
