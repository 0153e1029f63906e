import numpy as np
import pytest
from mesh_samples import L_SHAPE, U_SHAPE, area_of, mesh_of, random_polygon, spiral, with_straight_vertices

from vempar.mesh.shape import quality
from vempar.mesh.triangulate import triangulate

SHAPES = {
    "L": L_SHAPE,
    "U": U_SHAPE,
    "spiral": spiral(),
    "U with straight vertices": with_straight_vertices(U_SHAPE),
    "spiral with straight vertices": with_straight_vertices(spiral(), 0.3),
    "triangle with straight vertices": with_straight_vertices(with_straight_vertices(L_SHAPE[:3])),
}
every_shape = pytest.mark.parametrize("polygon", SHAPES.values(), ids=SHAPES)


def assert_tiles(polygon, triangles):
    """Counter-clockwise triangles whose outer edges are the polygon's cover it exactly once."""
    mesh, ring = mesh_of(polygon, triangles), np.arange(len(polygon))
    outline = np.sort(np.column_stack([ring, np.roll(ring, -1)]))
    assert mesh.edges[mesh.on_boundary].tolist() == sorted(outline.tolist())
    assert mesh.area == pytest.approx(area_of(polygon))
    assert quality(mesh)["smallest_area_over_diameter_squared"] > 1e-6


def as_sets(triangles):
    return set(map(frozenset, triangles.tolist()))


@every_shape
@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-6, 0), (0.1, 1e6)])
def test_awkward_shapes_anywhere(polygon, scale, shift):
    turned = polygon @ [[0.8, 0.6], [-0.6, 0.8]]
    assert_tiles(polygon, triangulate(shift + scale * turned[None])[0])


@pytest.mark.parametrize("size", [3, 4, 5, 8, 20])
@pytest.mark.parametrize("prepare", [np.asarray, with_straight_vertices])
def test_a_batch_of_random_polygons(size, prepare):
    random = np.random.default_rng(size)
    polygons = np.array([prepare(random_polygon(random, size)) for _ in range(20)])
    for polygon, triangles in zip(polygons, triangulate(polygons), strict=True):
        assert_tiles(polygon, triangles)


@every_shape
def test_the_cut_ignores_the_first_vertex(polygon):
    plain, rolled = triangulate(np.array([polygon, np.roll(polygon, -3, axis=0)]))
    assert as_sets(plain) == as_sets((rolled + 3) % len(polygon))
