import numpy as np
import pytest
from mesh_samples import (
    L_SHAPE,
    U_SHAPE,
    assert_same_domain,
    assert_simple_cells,
    bricks,
    chevrons,
    moved,
    one_cell,
    random_polygon,
    spiral,
    with_straight_vertices,
)

from vempar.errors import InputError
from vempar.mesh.generate.generators import distorted_quads, hexagons, quads, triangles, voronoi
from vempar.mesh.locate import locate
from vempar.mesh.refinement import refine, refine_with_parents
from vempar.mesh.shape import quality

MESHES = {
    "triangles": lambda: triangles(3),
    "quads": lambda: quads(3),
    "distorted quads": lambda: distorted_quads(5),
    "hexagons": lambda: hexagons(3),
    "voronoi": lambda: voronoi(15),
    "chevrons": lambda: chevrons(3),
    "bricks": lambda: bricks(3, 0.27),
    "U": lambda: one_cell(with_straight_vertices(U_SHAPE / 2.5)),
    "nearly a triangle": lambda: one_cell(np.array([[0, 0], [0.5, -0.002], [1, 0], [0.4, 0.9]])),
}
every_mesh = pytest.mark.parametrize("make", MESHES.values(), ids=MESHES)


def cells_at(mesh, point):
    return locate(mesh, np.array([point]))[1]


@every_mesh
def test_random_marks_keep_the_domain_and_nest_the_cells(make):
    random, mesh = np.random.default_rng(0), make()
    for _ in range(3):
        marked = random.random(mesh.n_cells) < max(0.3, 1 / mesh.n_cells)
        refined, parents = refine_with_parents(mesh, marked)
        assert_same_domain(refined, mesh)
        assert (np.bincount(parents)[marked] > 1).all()
        np.testing.assert_allclose(np.bincount(parents, refined.areas), mesh.areas)
        moments = [np.bincount(parents, refined.areas * x) for x in refined.centroids.T]
        np.testing.assert_allclose(moments, mesh.areas * mesh.centroids.T)
        np.testing.assert_array_equal(refined.points[: mesh.n_points], mesh.points)
        mesh = refined
    assert_simple_cells(mesh)


@every_mesh
@pytest.mark.parametrize("at_vertex", [False, True])
def test_shapes_stay_regular_over_many_rounds(make, at_vertex):
    first = mesh = make()
    point = mesh.points[1] if at_vertex else (0.3137, 0.3719)
    for _ in range(32):
        mesh = refine(mesh, cells_at(mesh, point))
    assert_same_domain(mesh, first)
    before, after = quality(first), quality(mesh)
    assert after["smallest_diameter"] < 1e-8
    assert after["most_vertices"] <= 2 * before["most_vertices"]
    for ratio in ("smallest_edge_over_diameter", "smallest_area_over_diameter_squared"):
        assert after[ratio] > before[ratio] / 5
    assert mesh.n_cells < 3000


@pytest.mark.parametrize("generator", [triangles, quads])
def test_uniform_refinement_gives_the_grid_of_twice_the_size(generator):
    refined, grid = refine(generator(2)), generator(4)
    assert sorted(refined.edge_midpoints.tolist()) == sorted(grid.edge_midpoints.tolist())


@pytest.mark.parametrize(("generator", "ratio"), [(triangles, 0.25), (quads, 0.5)])
def test_cells_with_hanging_nodes_give_similar_children_one_level_apart(generator, ratio):
    mesh = generator(2)
    for _ in range(8):
        mesh = refine(mesh, cells_at(mesh, (0.49, 0.43)))
    np.testing.assert_allclose(mesh.areas / mesh.diameters**2, ratio)
    levels = np.log2(mesh.diameters[mesh.edge_cells[~mesh.on_boundary]])
    assert np.abs(np.diff(levels)).max() == pytest.approx(1)


def test_hanging_nodes_join_the_neighbours():
    refined, parents = refine_with_parents(quads(3), [4])
    assert parents.tolist() == [0, 1, 2, 3, 4, 4, 4, 4, 5, 6, 7, 8]
    assert refined.cell_sizes.tolist() == [4, 5, 4, 5, 4, 4, 4, 4, 5, 4, 5, 4]


@pytest.mark.parametrize("shift", [0.5, 0.4, 0.25, 0.05])
def test_listed_straight_vertices_start_no_chain(shift):
    mesh = bricks(8, shift)
    assert refine(mesh, cells_at(mesh, (4.2, 4.5))).n_cells == mesh.n_cells + 3


def test_a_vertex_near_the_middle_of_a_side_is_reused():
    mesh = one_cell(with_straight_vertices(np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]]), 0.45))
    assert refine(mesh).n_points == mesh.n_points + 1


def test_a_star_shaped_cell_is_cut_about_its_kernel():
    mesh = one_cell(np.where(L_SHAPE == 2, 9, L_SHAPE))
    refined = refine(mesh)
    assert_same_domain(refined, mesh)
    np.testing.assert_allclose(refined.points[-1], [0.5, 0.5])
    assert quality(refined)["non_convex_cells"] == 0


def test_a_spiral_is_cut_into_triangles():
    mesh = one_cell(spiral())
    refined = refine(mesh)
    assert_same_domain(refined, mesh)
    assert refined.cell_sizes.tolist() == [3] * (mesh.n_points - 2)


@pytest.mark.parametrize("size", [4, 5, 6, 8, 14])
def test_random_polygons(size):
    random = np.random.default_rng(size)
    for _ in range(8):
        mesh = one_cell(with_straight_vertices(random_polygon(random, size), random.uniform(0.1, 0.9)))
        refined = refine(refine(mesh))
        assert_same_domain(refined, mesh)
        assert_simple_cells(refined)


@every_mesh
@pytest.mark.parametrize(("scale", "shift"), [(1e-4, 0), (0.7, 1e6)])
def test_units_and_origin_do_not_change_the_result(make, scale, shift):
    plain = make()
    other = moved(plain, shift + scale * plain.points)
    for _ in range(4):
        marked = np.arange(0, plain.n_cells, 5)
        plain, other = refine(plain, marked), refine(other, marked)
    np.testing.assert_array_equal(other.vertices, plain.vertices)
    np.testing.assert_allclose((other.points - shift) / scale, plain.points, atol=1e-8)


def test_no_marks_change_nothing():
    mesh = voronoi(9)
    assert refine(mesh, []).fingerprint == mesh.fingerprint


@pytest.mark.parametrize(
    ("marked", "words"),
    [([4], "cell 4"), ([-1], "cell -1"), ([True, False], "4 entries"), ([0.5], "indices")],
)
def test_bad_marks_are_refused(marked, words):
    with pytest.raises(InputError, match=words):
        refine(quads(2), marked)


def test_refinement_stops_before_round_off_takes_over():
    mesh = quads(1, (1e9, 1e9 + 1, 0, 1))
    with pytest.raises(InputError, match="round-off"):
        for _ in range(30):
            mesh = refine(mesh, [mesh.areas.argmin()])
