"""The level of the stream function on each cell.

Between two vertices it changes by the flux through their edge, and since no cell has a net flux, by any path
alike. Only round a hole that feeds or drains the fluid is it many-valued, and then it jumps along some line.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.assembly.sections import edge_fluxes
from vempar.assembly.state import State
from vempar.elements.batches import batches
from vempar.elements.unknowns import EDGE, POINT
from vempar.formulations import fields_of
from vempar.mesh.polygons import Mesh, edges_between
from vempar.parallel.comm import on_root
from vempar.parallel.numbering import Numbering


def stream_constants(state: State, mesh: Mesh | None, unlevelled: Callable[[Ints, Floats], Floats]) -> Floats:
    """(cells,) what to add to the cells' own stream functions, which `unlevelled` samples. Collective."""
    comm, part = state.comm, state.part
    numbering = Numbering.of(part.mesh, fields_of(state.meaning))
    fluxes = edge_fluxes(part.mesh, numbering, state.values, np.arange(part.mesh.n_edges))
    pieces = comm.gather((part.ids[POINT], part.ids[EDGE], fluxes))

    def by_rank() -> list[Floats]:
        assert mesh is not None
        whole = np.empty(mesh.n_edges)
        for _, edges, values in pieces:
            whole[edges] = values
        at_points = _along_a_tree(mesh, whole)
        return [at_points[points] for points, _, _ in pieces]

    at_points, constants = comm.scatter(on_root(comm, by_rank)), np.empty(part.mesh.n_cells)
    for batch in batches(part.mesh, 0):
        steps = batch.signs * fluxes[batch.edges]
        at_vertices = at_points[batch.vertices[:, :1]] + np.cumsum(steps, axis=1) - steps
        constants[batch.cells] = (at_vertices - unlevelled(batch.cells, batch.polygons)).mean(axis=1)
    return constants


def _along_a_tree(mesh: Mesh, fluxes: Floats) -> Floats:
    """(points,) the sums of the fluxes from the lowest leftmost point of each piece of the mesh."""
    from scipy import sparse
    from scipy.sparse.csgraph import breadth_first_order

    graph = sparse.csr_matrix((np.ones(mesh.n_edges), mesh.edges.T), (mesh.n_points,) * 2)
    parents, starts = np.full(mesh.n_points, -1), np.lexsort(mesh.points.T[::-1])
    while len(starts := starts[parents[starts] < 0]):
        reached, found = breadth_first_order(graph, starts[0], directed=False)
        parents[reached] = np.where(found[reached] < 0, reached, found[reached])
    own = np.arange(mesh.n_points)
    edges = edges_between(mesh, np.column_stack([parents, own]))
    sums = np.sign(own - parents) * fluxes[edges]
    # Each round doubles the length of the path that a point has summed.
    while (parents != parents[parents]).any():
        sums, parents = sums + sums[parents], parents[parents]
    return sums
