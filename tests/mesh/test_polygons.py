import numpy as np
import pytest
from mesh_samples import (
    U_SHAPE,
    chevrons,
    mesh_of,
    moved,
    one_cell,
    random_polygon,
    spiral,
    with_straight_vertices,
)

from vempar.arrays import cross
from vempar.errors import InputError
from vempar.mesh.generate.generators import voronoi
from vempar.mesh.polygons import submesh

POINTS = [[0, 0], [1, 0], [1, 1], [0, 1], [2, 0.5]]
CELLS = [[0, 1, 2, 3], [1, 4, 2]]


def test_connectivity_of_a_square_and_a_triangle():
    mesh = mesh_of(POINTS, CELLS, {"tip": [[4, 2], [1, 4]], 7: [[3, 0]]})
    assert mesh.edges.tolist() == [[0, 1], [0, 3], [1, 2], [1, 4], [2, 3], [2, 4]]
    assert mesh.cell_edges.tolist() == [0, 2, 4, 1, 3, 5, 2]
    assert mesh.edge_signs.tolist() == [1, 1, 1, -1, 1, -1, -1]
    assert mesh.edge_cells.tolist() == [[0, -1], [-1, 0], [0, 1], [1, -1], [0, -1], [-1, 1]]
    assert np.flatnonzero(~mesh.on_boundary).tolist() == [2]
    assert {name: edges.tolist() for name, edges in mesh.boundaries.items()} == {"tip": [3, 5], "7": [1]}


@pytest.mark.parametrize("polygon", [U_SHAPE, with_straight_vertices(U_SHAPE, 0.3)])
@pytest.mark.parametrize("shift", [0, 1e8])
def test_geometry_of_a_u(polygon, shift):
    mesh = one_cell(polygon + shift)
    assert (mesh.area, mesh.h) == pytest.approx((7, np.sqrt(18)))
    np.testing.assert_allclose(mesh.centroids - shift, [[1.5, 9.5 / 7]], atol=1e-7)


@pytest.mark.parametrize(
    "polygon", [spiral(), *(random_polygon(np.random.default_rng(d), d) for d in range(3, 12))]
)
def test_geometry_obeys_the_divergence_theorem(polygon):
    mesh = one_cell(polygon)
    edges = mesh.cell_edges
    normals = (mesh.edge_signs * mesh.edge_lengths[edges])[:, None] * mesh.edge_normals[edges]
    midpoints = mesh.edge_midpoints[edges]
    np.testing.assert_allclose(normals.T @ midpoints, mesh.area * np.eye(2), atol=1e-11)
    mean_squares = (4 * midpoints**2 + (mesh.points[mesh.edges[edges]] ** 2).sum(axis=1)) / 6
    np.testing.assert_allclose((normals * mean_squares).sum(axis=0), 2 * mesh.area * mesh.centroids[0])
    assert mesh.h == pytest.approx(np.linalg.norm(polygon - polygon[:, None], axis=2).max())


def test_edge_cells_lie_left_and_right():
    mesh = voronoi(30)
    inner = ~mesh.on_boundary
    start, end = mesh.points[mesh.edges[inner].T]
    left, right = mesh.centroids[mesh.edge_cells[inner].T]
    assert (cross(end - start, left - start) > 0).all()
    assert (cross(end - start, right - start) < 0).all()


def test_a_subset_keeps_the_orientation_of_its_edges():
    mesh, cells = chevrons(4), np.array([9, 2, 3, 14])
    part, points, edges = submesh(mesh, cells)
    np.testing.assert_array_equal(points[part.edges], mesh.edges[edges])
    np.testing.assert_array_equal(part.centroids, mesh.centroids[cells])


def test_the_fingerprint_follows_the_geometry_but_not_the_names():
    mesh = mesh_of(POINTS, CELLS)
    assert mesh.fingerprint == mesh_of(POINTS, CELLS, {}).fingerprint
    assert mesh.fingerprint != moved(mesh, mesh.points + 1e-15).fingerprint


@pytest.mark.parametrize(
    ("cells", "boundaries", "words"),
    [
        ([[0, 1, 2, 3], [1, 2, 4]], {}, "cell 1 is clockwise"),
        ([[0, 1, 2, 3], [0, 1, 4]], {}, "overlaps"),
        ([[0, 1, 2, 3]], {}, "no cell uses"),
        (CELLS, {"inner": [[1, 2]]}, "'inner'"),
        (CELLS, {"chord": [[3, 4]]}, "'chord'"),
    ],
)
def test_unclean_arrays_are_refused(cells, boundaries, words):
    with pytest.raises(InputError, match=words):
        mesh_of(POINTS, cells, boundaries)
