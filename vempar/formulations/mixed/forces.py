"""Forces and volume fluxes on named boundaries."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats, transpose
from vempar.assembly.sections import section_totals
from vempar.assembly.state import Meaning, Totals
from vempar.elements.edges import lagrange_coefficients, legendre
from vempar.elements.unknowns import EDGE, paper_fields
from vempar.formulations.mixed.scheme import Scheme
from vempar.parallel.comm import total
from vempar.parallel.numbering import Numbering


def boundary_totals(
    scheme: Scheme, meaning: Meaning, values: Floats, constant: float
) -> tuple[dict[str, Totals], Floats]:
    """The force and the flux for each name, and the flux of each edge. `constant` is the paper's c.

    The true stress is σ + density u ⊗ u + c I + viscosity ∇uᵀ. Since div u = 0, ∇uᵀ n is a derivative along
    the edge. So the edge's own unknowns, and its given velocity if it has one, are all that is needed.
    """
    comm, part, boundary, k = scheme.problem.comm, scheme.problem.part, scheme.boundary, meaning.degree
    mesh, numbering = part.mesh, Numbering.of(part.mesh, paper_fields(k))
    edges = np.flatnonzero(np.isin(part.ids[EDGE], boundary.edges))
    places = np.searchsorted(boundary.edges, part.ids[EDGE][edges])
    signs = np.where(mesh.edge_cells[edges, 0] >= 0, 1, -1)[:, None]
    lengths = mesh.edge_lengths[edges, None]
    normals = signs * lengths * mesh.edge_normals[edges]

    nodes = numbering.along_edges("velocity", mesh, edges)
    computed = (
        lagrange_coefficients(k + 1) @ transpose(values[nodes]) * (signs ** np.arange(k + 2))[..., None]
    )
    u = np.where(boundary.open[places, None, None], computed, scheme.given.vectors[places])
    outflow = u @ normals[..., None]
    change = np.diff(legendre(np.array([0.0, 1.0]), k + 1), axis=0)[0] @ u

    traction = signs * lengths * values[numbering.indices("stress", EDGE, edges)[..., 0]]
    traction += meaning.inertia * (outflow * u).sum(axis=1) + constant * normals
    traction += meaning.viscosity * change[:, ::-1] * [-1, 1]
    by_edge = np.zeros((len(boundary.edges), 3))
    by_edge[places] = np.hstack([-traction, outflow[:, 0]])
    by_edge = total(comm, by_edge)
    totals = {
        name: Totals(*by_edge[members].sum(axis=0).tolist()) for name, members in boundary.groups.items()
    }
    return totals | section_totals(comm, part, numbering, values, boundary.sections), by_edge[:, 2]
