import numpy as np
import pytest
from mesh_samples import (
    U_SHAPE,
    assert_same_domain,
    assert_simple_cells,
    bricks,
    chevrons,
    mesh_of,
    moved,
    one_cell,
    random_polygon,
    spiral,
)
from scipy.spatial import Delaunay

from vempar.mesh.generate.domains import cylinder, lshape
from vempar.mesh.generate.duals import dual
from vempar.mesh.generate.generators import triangles, voronoi
from vempar.mesh.shape import quality
from vempar.mesh.triangulate import triangulate


def checked_dual(mesh):
    result = dual(mesh)
    assert_same_domain(result, mesh)
    assert_simple_cells(result)
    return result


def test_regular_triangles_give_plain_hexagons():
    mesh = triangles(5)
    result = checked_dual(mesh)
    shape = quality(result)
    assert result.n_cells == mesh.n_points
    assert (shape["most_vertices"], shape["non_convex_cells"], shape["cells_with_180_degree_vertex"]) == (
        6,
        0,
        0,
    )


def test_a_name_that_ends_on_a_straight_wall_keeps_its_extent():
    mesh = triangles(4)
    mesh.boundaries["slot"] = mesh.boundaries["bottom"][1:2]
    mesh.boundaries["unused"] = mesh.boundaries["bottom"][:0]
    result = checked_dual(mesh)
    ends = result.points[result.edges[result.boundaries["slot"]], 0]
    assert (ends.min(), ends.max()) == (0.25, 0.5)
    assert quality(result)["cells_with_180_degree_vertex"] == 2


@pytest.mark.parametrize("seed", range(6))
def test_obtuse_triangles_with_holes_and_pinches(seed):
    random = np.random.default_rng(seed)
    points = random.random((60, 2))
    cells = Delaunay(points * [1, 8]).simplices
    cells = cells[random.random(len(cells)) > 0.06 * seed]
    used, vertices = np.unique(cells.ravel(), return_inverse=True)
    mesh = mesh_of(points[used], vertices.reshape(-1, 3))
    mesh.boundaries["some"] = mesh.boundaries["wall"][::3]
    assert checked_dual(mesh).n_cells >= mesh.n_points


@pytest.mark.parametrize("seed", range(4))
def test_triangles_without_inner_vertices(seed):
    polygon = random_polygon(np.random.default_rng(seed), 25)
    assert checked_dual(mesh_of(polygon, triangulate(polygon[None])[0])).n_cells >= 25


def test_a_slit_stays_open_and_its_tip_gets_two_cells():
    points = [[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1], [1, 0]]
    mesh = mesh_of(points, [[0, i, i + 1] for i in range(1, 5)], {"upper": [[0, 1]], "lower": [[0, 5]]})
    result = checked_dual(mesh)
    assert result.n_cells == 7
    assert (result.centroids[result.edge_cells[result.boundaries["upper"]].max(axis=1), 1] > 0).all()
    assert (result.centroids[result.edge_cells[result.boundaries["lower"]].max(axis=1), 1] < 0).all()


def test_a_pinch_on_a_straight_wall_stays_a_vertex_of_both_cells():
    points = [[0, 0], [1, 0], [0, 1], [-1, 0], [-1, -1], [1, -1]]
    result = checked_dual(mesh_of(points, [[0, 1, 2], [0, 2, 3], [0, 4, 5]]))
    assert (result.points[result.vertices] == 0).all(axis=1).sum() == 2


@pytest.mark.parametrize(
    "make",
    [
        lambda: voronoi(30),
        lambda: lshape(2),
        lambda: cylinder(8),
        lambda: chevrons(3),
        lambda: bricks(3, 0.3),
        lambda: one_cell(U_SHAPE),
        lambda: one_cell(spiral()),
        lambda: mesh_of(
            [[0, 0], [0.5, 0.1], [1, 0], [1, 1], [0.5, 0.5], [0, 1]], [[0, 1, 2, 3, 4], [0, 4, 3, 5]]
        ),
    ],
)
def test_general_polygons(make):
    mesh = make()
    assert checked_dual(mesh).n_cells >= mesh.n_points


def test_units_origin_and_rotation_do_not_change_the_dual():
    mesh, rotation = triangles(6), np.array([[0.8, 0.6], [-0.6, 0.8]])
    plain, other = dual(mesh), dual(moved(mesh, 1e3 + 1e-4 * mesh.points @ rotation))
    np.testing.assert_array_equal(other.vertices, plain.vertices)
    np.testing.assert_allclose((other.points - 1e3) * 1e4, plain.points @ rotation, atol=1e-7)
