"""The connected parts of a domain, which walls and solids can separate."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Bools, Ints
from vempar.mesh.periodic import Twins
from vempar.mesh.polygons import Mesh
from vempar.mesh.repair.soup import components


def facing_cells(mesh: Mesh, twins: Twins | None) -> Ints:
    """(edges, 2) the two cells of each edge, across periodic sides too; -1 outside."""
    cells = mesh.edge_cells.copy()
    if twins is not None:
        copies = np.flatnonzero(twins.edges != np.arange(mesh.n_edges))
        pairs = np.column_stack([cells[copies].max(axis=1), cells[twins.edges[copies]].max(axis=1)])
        cells[copies] = cells[twins.edges[copies]] = pairs
    return cells


def pieces(mesh: Mesh, twins: Twins | None, included: Bools) -> Ints:
    """(cells,) the number of the piece that each `included` cell lies in, from 0; -1 for the others."""
    pairs = facing_cells(mesh, twins)
    pairs = pairs[((pairs >= 0) & included[pairs]).all(axis=1)]
    labels = np.full(mesh.n_cells, -1)
    labels[included] = np.unique(components(mesh.n_cells, pairs)[included], return_inverse=True)[1]
    return labels
