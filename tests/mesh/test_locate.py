import numpy as np
import pytest
from matplotlib.path import Path
from mesh_samples import U_SHAPE, chevrons, moved, one_cell, random_polygon, spiral, with_straight_vertices

from vempar.mesh.generate.generators import voronoi
from vempar.mesh.locate import locate
from vempar.mesh.polygons import cells_of_corners


def pairs(points, cells):
    return sorted(zip(points.tolist(), cells.tolist(), strict=True))


@pytest.mark.parametrize(
    "polygon",
    [
        spiral(),
        with_straight_vertices(U_SHAPE),
        *(random_polygon(np.random.default_rng(d), d) for d in (4, 9, 25)),
    ],
)
def test_non_convex_cells_agree_with_matplotlib(polygon):
    points = np.random.default_rng(1).uniform(polygon.min(axis=0), polygon.max(axis=0), (500, 2))
    found, _ = locate(one_cell(polygon), points)
    assert sorted(found) == np.flatnonzero(Path(polygon).contains_points(points)).tolist()


def test_points_level_with_vertices():
    points = np.array([[0.5, 1], [2.5, 1], [1.5, 1], [1.5, 3], [1.5, 2], [-0.1, 1], [3.1, 1]])
    assert sorted(locate(one_cell(U_SHAPE), points)[0]) == [0, 1, 2]


@pytest.mark.parametrize("make", [lambda: voronoi(40), lambda: chevrons(4)])
@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-6, 0), (1e-3, 1e6)])
def test_vertices_and_midpoints_are_in_all_their_cells(make, scale, shift):
    mesh = make()
    mesh = moved(mesh, shift + scale * mesh.points)
    assert pairs(*locate(mesh, mesh.points)) == pairs(mesh.vertices, cells_of_corners(mesh))
    assert pairs(*locate(mesh, mesh.edge_midpoints)) == pairs(mesh.cell_edges, cells_of_corners(mesh))


def test_each_inner_point_has_one_cell():
    found, _ = locate(chevrons(5), np.random.default_rng(0).random((1000, 2)))
    assert sorted(found) == list(range(1000))


@pytest.mark.parametrize("points", [np.zeros((0, 2)), np.array([[1 + 1e-5, 0.5], [7, 7]])])
def test_nothing_to_find(points):
    assert pairs(*locate(voronoi(10), points)) == []
