import numpy as np
import pytest
from mesh_samples import assert_simple_cells

from vempar.errors import InputError
from vempar.mesh.generate.generators import distorted_quads, hexagons, quads, triangles, voronoi
from vempar.mesh.shape import quality

GRIDS = [triangles, quads, distorted_quads, hexagons]
PAPER_BOX = (-0.5, 1.5, 0, 2)


def assert_fills(mesh, box):
    x0, x1, y0, y1 = box
    assert mesh.area == pytest.approx((x1 - x0) * (y1 - y0), rel=1e-12)
    sides = {"left": (0, x0), "right": (0, x1), "bottom": (1, y0), "top": (1, y1)}
    assert list(mesh.boundaries) == list(sides)
    for name, (axis, value) in sides.items():
        assert (mesh.points[mesh.edges[mesh.boundaries[name]], axis] == value).all()
    assert sum(map(len, mesh.boundaries.values())) == mesh.on_boundary.sum()
    assert mesh.n_points - mesh.n_edges + mesh.n_cells == 1


@pytest.mark.parametrize("generator", GRIDS)
@pytest.mark.parametrize("n", [1, 2, 7, (1, 4), (5, 1), (6, 3)])
def test_grids_fill_the_box_with_strictly_convex_cells(generator, n):
    box = (0.1, 0.7, -0.3, 1.1)
    mesh = generator(n, box)
    assert_fills(mesh, box)
    assert_simple_cells(mesh)
    assert quality(mesh)["non_convex_cells"] == quality(mesh)["cells_with_180_degree_vertex"] == 0


def test_a_pair_counts_along_x_first():
    mesh = quads((5, 2))
    assert (len(mesh.boundaries["bottom"]), len(mesh.boundaries["left"])) == (5, 2)


def test_triangles_share_the_rising_diagonal():
    mesh = triangles(4)
    dx, dy = np.diff(mesh.points[mesh.edges], axis=1)[:, 0].T
    assert (mesh.n_cells, (dx * dy > 0).sum(), (dx * dy < 0).sum()) == (32, 16, 0)


# From the tables of Sequeira and Guillén-Oviedo, at k = 0.
@pytest.mark.parametrize(
    ("generator", "n", "unknowns"),
    [(triangles, 23, 4419), (distorted_quads, 32, 6403), (distorted_quads, 141, 120417)],
)
def test_sizes_are_the_papers(generator, n, unknowns):
    mesh = generator(n, PAPER_BOX)
    assert 2 * mesh.n_edges + 2 * mesh.n_points + 1 == unknowns


def test_quads_have_the_stated_distortion():
    mesh = distorted_quads(4)
    assert abs(mesh.points - quads(4).points).max(axis=0) == pytest.approx([0.03, 0.03])
    assert triangles(23, PAPER_BOX).h == pytest.approx(0.1230, abs=5e-5)


def test_hexagons_keep_their_shape_as_they_shrink():
    coarse, fine = hexagons(16), hexagons(32)
    assert coarse.h / fine.h == pytest.approx(2, rel=0.01)
    assert fine.n_cells == 32 * 32 + 16
    assert (fine.cell_sizes == 6).mean() > 0.9
    assert quality(fine)["smallest_edge_over_diameter"] > 0.35


@pytest.mark.parametrize("cells", [1, 2, 3, 4, 7, 30, 200])
@pytest.mark.parametrize("box", [(0, 1, 0, 1), (-3, 22, 0.1, 1.1), (0, 1e-4, 0, 1)])
def test_voronoi_has_exactly_the_cells_asked_for(cells, box):
    mesh = voronoi(cells, box)
    assert mesh.n_cells == cells
    assert_fills(mesh, box)
    assert quality(mesh)["non_convex_cells"] == 0


@pytest.mark.parametrize("box", [(0, 1, 0, 1), (0, 40, 0, 1)])
def test_voronoi_cells_are_even_round_and_in_local_order(box):
    mesh = voronoi(1500, box)
    shape = quality(mesh)
    assert shape["smallest_edge_over_diameter"] > 0.1
    assert shape["smallest_area_over_diameter_squared"] > 0.35
    assert shape["largest_diameter"] < 1.7 * shape["smallest_diameter"]
    assert np.median(np.ptp(mesh.edge_cells[~mesh.on_boundary], axis=1)) < 10


def test_the_seed_fixes_the_voronoi_mesh():
    assert voronoi(40).fingerprint == voronoi(40, seed=0).fingerprint != voronoi(40, seed=1).fingerprint


@pytest.mark.parametrize(("generator", "n"), [*((grid, 6) for grid in GRIDS), (voronoi, 150)])
@pytest.mark.parametrize(("scale", "shift"), [(1e-4, 0), (0.1, 1e6), (1e-4, 3.3)])
def test_units_and_origin_do_not_change_the_mesh(generator, n, scale, shift):
    box = np.array([0, 2.2, 0, 0.41])
    plain, other = generator(n, box), generator(n, shift + scale * box)
    np.testing.assert_array_equal(other.vertices, plain.vertices)
    np.testing.assert_allclose((other.points - shift) / scale, plain.points, atol=1e-8)


@pytest.mark.parametrize("generator", [*GRIDS, voronoi])
@pytest.mark.parametrize(
    ("n", "words"),
    [
        (0, "is 0"),
        (-2, "is -2"),
        (2.5, "2.5"),
        ("8", "'8'"),
        (True, "True"),
        ((1, 2, 3), "whole"),
        (10**9, "limit"),
    ],
)
def test_bad_sizes_are_refused(generator, n, words):
    with pytest.raises(InputError, match=words):
        generator(n)


@pytest.mark.parametrize("n", [4000, (10**7, 2), 10**5000], ids=["square", "pair", "endless"])
def test_the_limit_is_on_the_cells(n):
    with pytest.raises(InputError, match="limit"):
        triangles(n)


@pytest.mark.parametrize("generator", [quads, voronoi])
@pytest.mark.parametrize(
    ("box", "words"),
    [
        ((0, 1, 0), "four numbers"),
        ("0101", "four numbers"),
        (None, "four numbers"),
        ((0, 0, 1, 1), "x0 < x1"),
        ((0, 1, 0, np.nan), "finite"),
        ((0, 1e200, 0, 1), "units"),
        ((1e15, 1e15 + 1, 0, 1), "round-off"),
    ],
)
def test_bad_boxes_are_refused(generator, box, words):
    with pytest.raises(InputError, match=words):
        generator(4, box)


def test_a_negative_seed_is_refused():
    with pytest.raises(InputError, match="seed is -1"):
        voronoi(5, seed=-1)
