"""The global maps, against the paper's assembly algorithm run loop by loop, counting from 1."""

import numpy as np
import pytest

import vempar
from vempar.elements.batches import batches
from vempar.elements.unknowns import paper_fields
from vempar.formulations.mixed import Mixed
from vempar.mesh import Mesh
from vempar.operators import MeshOperators
from vempar.parallel.numbering import Numbering


def shuffled(mesh):
    order = np.random.default_rng(0).permutation(mesh.n_points)
    return Mesh(mesh.points[order], mesh.offsets, np.argsort(order)[mesh.vertices])


def looped_maps(mesh, k, cell):
    """w₀, uᴴ and uⱽ of the cell with the index I_K = `cell`."""
    edge_index = {(a + 1, b + 1): index for index, (a, b) in enumerate(mesh.edges.tolist(), 1)}
    nodes = (mesh.vertices[mesh.offsets[cell - 1] : mesh.offsets[cell]] + 1).tolist()
    d = len(nodes)
    mh, mv = (k + 1) * (k + 2) // 2 - 1 + k * (k + 1) // 2, k * (k + 1) // 2
    w0 = mesh.n_edges * 2 * (k + 1) + mesh.n_cells * 2 * mh
    ph, qh, pv, qv = {}, {}, {}, {}
    for e in range(1, d + 1):
        node, following = nodes[e - 1], nodes[e % d]
        edge = edge_index[min(node, following), max(node, following)]
        w = (edge - 1) * 2 * (k + 1)
        for r in range(1, k + 2):
            i = (e - 1) * (k + 1) + r
            ph[i], qh[i] = w + r, w + (k + 1) + r
        pv[e], qv[e] = w0 + 2 * (node - 1) + 1, w0 + 2 * (node - 1) + 2
        w = w0 + mesh.n_points * 2 + (edge - 1) * 2 * k
        for r in range(1, k + 1):
            i = d + (e - 1) * k + r
            if node < following:
                pv[i], qv[i] = w + r, w + k + r
            else:
                pv[i], qv[i] = w + (k + 1 - r), w + k + (k + 1 - r)
    w = mesh.n_edges * 2 * (k + 1) + (cell - 1) * 2 * mh
    for r in range(1, mh + 1):
        ph[(k + 1) * d + r], qh[(k + 1) * d + r] = w + r, w + mh + r
    w = w0 + mesh.n_points * 2 + mesh.n_edges * 2 * k + (cell - 1) * 2 * mv
    for r in range(1, mv + 1):
        pv[(k + 1) * d + r], qv[(k + 1) * d + r] = w + r, w + mv + r

    def stacked(*maps):
        return [part[i] for part in maps for i in range(1, len(part) + 1)]

    return w0, stacked(ph, qh), stacked(pv, qv)


@pytest.mark.parametrize("k", range(5))
@pytest.mark.parametrize("mesh", [vempar.mesh.triangles(2), shuffled(vempar.mesh.voronoi(12))], ids=repr)
def test_maps_follow_the_assembly_algorithm(mesh, k):
    numbering, public, used = Numbering.of(mesh, paper_fields(k)), MeshOperators(mesh, k), set()
    for batch in batches(mesh, k):
        maps = [
            numbering.cell_map(name, batch).reshape(len(batch.cells), -1) for name in ("stress", "velocity")
        ]
        for cell, indices in zip(batch.cells, np.hstack(maps), strict=True):
            w0, stress, velocity = looped_maps(mesh, k, cell + 1)
            assert (indices + 1).tolist() == stress + velocity
            assert numbering.spans["stress"].stop == public.stress_size == w0
            assert (public.stress_map[cell] + 1).tolist() == stress
            assert (public.velocity_map[cell] + w0 + 1).tolist() == velocity
            used.update(stress + velocity)
    assert used == set(range(1, numbering.size + 1))


@pytest.mark.parametrize(("k", "unknowns"), [(0, 4419), (1, 19415), (2, 40759)])
def test_size_of_the_papers_first_triangle_mesh(k, unknowns):
    assert Mixed.unknowns(vempar.mesh.triangles(23), k, scalars=()) == unknowns
