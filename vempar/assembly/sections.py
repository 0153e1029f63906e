"""Volume fluxes through curves inside the fluid."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.assembly.state import Totals
from vempar.elements.edges import lagrange_coefficients
from vempar.elements.unknowns import EDGE
from vempar.mesh.polygons import Mesh
from vempar.parallel.comm import Comm, total
from vempar.parallel.numbering import Numbering
from vempar.parallel.partition import Subdomain


def edge_fluxes(mesh: Mesh, numbering: Numbering, values: Floats, edges: Ints) -> Floats:
    """The volume flux through each of these edges, towards its right."""
    nodes = values[numbering.along_edges("velocity", mesh, edges)]
    means = nodes @ lagrange_coefficients(nodes.shape[-1] - 1)[0]
    return (means * mesh.edge_normals[edges]).sum(axis=1) * mesh.edge_lengths[edges]


def section_totals(
    comm: Comm,
    part: Subdomain,
    numbering: Numbering,
    values: Floats,
    sections: Mapping[str, tuple[Ints, Ints]],
) -> dict[str, Totals]:
    """`sections` gives each curve's edges in the whole mesh, and their signs. Collective."""
    if not sections:
        return {}
    owned, sums = np.flatnonzero(part.plain.owners[EDGE] == part.rank), []
    for edges, signs in sections.values():
        _, here, there = np.intersect1d(part.ids[EDGE][owned], edges, return_indices=True)
        sums.append(signs[there] @ edge_fluxes(part.mesh, numbering, values, owned[here]))
    fluxes = total(comm, sums).tolist()
    return {name: Totals(None, None, flux) for name, flux in zip(sections, fluxes, strict=True)}
