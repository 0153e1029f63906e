"""Forces and volume fluxes on named boundaries."""

from __future__ import annotations

import numpy as np

from vempar.arrays import transpose
from vempar.elements.edges import lagrange_coefficients, legendre
from vempar.flow.boundary import Boundary
from vempar.parallel.comm import total
from vempar.parallel.numbering import EDGE, Numbering, Section
from vempar.results.state import State


def boundary_totals(state: State, boundary: Boundary, constant: float) -> dict[str, list[float]]:
    """For each name: the fluid's force on it, x and y, and the outward flux. `constant` is the paper's c.

    The true stress is σ + density u ⊗ u + c I + viscosity ∇uᵀ. Since div u = 0, ∇uᵀ n is a derivative along
    the edge. So the edge's own unknowns, and its given velocity if it has one, are all that is needed.
    """
    mesh, meaning, k = state.part.mesh, state.meaning, state.meaning.degree
    numbering = Numbering.of(mesh, k)
    edges = np.flatnonzero(np.isin(state.part.ids[EDGE], boundary.edges))
    places = np.searchsorted(boundary.edges, state.part.ids[EDGE][edges])
    signs = np.where(mesh.edge_cells[edges, 0] >= 0, 1, -1)[:, None]
    lengths = mesh.edge_lengths[edges, None]
    normals = signs * lengths * mesh.edge_normals[edges]

    ends = numbering.indices(Section.POINT_VELOCITY, mesh.edges[edges])
    nodes = np.concatenate([ends[:, 0], numbering.indices(Section.EDGE_VELOCITY, edges), ends[:, 1]], axis=2)
    computed = (
        lagrange_coefficients(k + 1) @ transpose(state.values[nodes]) * (signs ** np.arange(k + 2))[..., None]
    )
    u = np.where(boundary.open[places, None, None], computed, boundary.data[places])
    outflow = u @ normals[..., None]
    change = np.diff(legendre(np.array([0.0, 1.0]), k + 1), axis=0)[0] @ u

    traction = signs * lengths * state.values[numbering.indices(Section.EDGE_STRESS, edges)[..., 0]]
    traction += meaning.inertia * (outflow * u).sum(axis=1) + constant * normals
    traction += meaning.viscosity * change[:, ::-1] * [-1, 1]
    by_edge = np.zeros((len(boundary.edges), 3))
    by_edge[places] = np.hstack([-traction, outflow[:, 0]])
    sums = total(state.comm, [by_edge[members].sum(axis=0) for members in boundary.groups.values()])
    return dict(zip(boundary.groups, sums.tolist(), strict=True))
