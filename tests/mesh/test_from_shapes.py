"""Meshes of shapes, against exact areas and curves, and against Shapely's own unions."""

import numpy as np
import pytest
import shapely
from mesh_samples import assert_simple_cells

import vempar
from vempar.arrays import cross
from vempar.errors import InputError
from vempar.mesh import Box, Circle, Path, Polygon, dual, from_shapes, quality, refine
from vempar.mesh.arcs import arc_offsets, arc_slopes

BOX = Box(0, 2, 0, 1)


def true_areas(mesh):
    """Each cell's area within its arcs, by Green's theorem."""
    nodes, weights = np.polynomial.legendre.leggauss(8)
    chords = np.diff(mesh.points[mesh.edges[mesh.curved_edges]], axis=1)
    offsets, slopes = arc_offsets(mesh.arcs, (nodes + 1) / 2), arc_slopes(mesh.arcs, (nodes + 1) / 2)
    bulges = cross(offsets, chords + slopes / 2) @ weights / 2
    areas = np.append(mesh.areas, 0)
    np.add.at(areas, mesh.edge_cells[mesh.curved_edges], bulges[:, None] * [1, -1])
    return areas[:-1]


def on_curve(mesh, edges):
    """Points of the true curve that these edges stand for, their ends among them."""
    assert np.isin(edges, mesh.curved_edges).all()
    fractions = np.linspace(0, 1, 7)
    start, end = mesh.points[mesh.edges[edges]].swapaxes(0, 1)[:, :, None]
    offsets = arc_offsets(mesh.arcs[np.searchsorted(mesh.curved_edges, edges)], fractions)
    return (start + fractions[:, None] * (end - start) + offsets).reshape(-1, 2)


def has_vertex(mesh, point):
    return np.hypot(*(mesh.points - point).T).min() < 1e-10


def lengths(mesh):
    return {name: mesh.edge_lengths[edges].sum() for name, edges in mesh.boundaries.items()}


def polar(radius, centre=(0, 0), **options):
    def axis(index, wave):
        return lambda s: centre[index] + radius(2 * np.pi * s) * wave(2 * np.pi * s)

    return Path(axis(0, np.cos), axis(1, np.sin), **options)


def random_shape(random, on_grid):
    """A shape, and the same as Shapely's. On a grid, shapes often share sides and corners."""
    x, y, a, b = random.uniform([0, 0, 0.1, 0.1], [2, 1, 0.4, 0.4]).round(1 if on_grid else 15)
    options = dict([{}, {"hole": True}, {"hole": True}, {"region": True}][random.integers(4)])
    options["layers"] = random.choice([0, 0, 0, 1, 3])
    angles = np.linspace(0, 2 * np.pi, 10_000, endpoint=False)
    match random.integers(4):
        case 0:
            return Box(x - a, x + a, y - b, y + b, **options), shapely.box(x - a, y - b, x + a, y + b)
        case 1:
            shape, radii = Circle(x, y, a, **options), a
        case 2:
            shape = polar(lambda angle: a * (1 + b * np.cos(3 * angle + x)), (x, y), **options)
            radii = a * (1 + b * np.cos(3 * angles + x))
        case _:
            angles = (np.arange(5) + 0.8 * random.random(5)) * 2 * np.pi / 5
            shape, radii = None, random.uniform(0.1, 0.5, 5)
    points = np.column_stack([x + radii * np.cos(angles), y + radii * np.sin(angles)])
    return shape or Polygon(points, **options), shapely.Polygon(points)


def random_domain(seed):
    """Shapes that Shapely finds to be in one piece, with that piece and their regions."""
    random = np.random.default_rng(seed)
    while True:
        pairs = {
            f"shape{index}": random_shape(random, seed % 3 == 0) for index in range(random.integers(2, 6))
        }
        pairs["box"] = BOX, shapely.box(0, 0, 2, 1)
        union = shapely.union_all(
            [twin for shape, twin in pairs.values() if not (shape.hole or shape.region)]
        )
        domain = union - shapely.union_all(
            [union - union] + [twin for shape, twin in pairs.values() if shape.hole]
        )
        regions = {name: domain & twin for name, (shape, twin) in pairs.items() if shape.region}
        if domain.buffer(-1e-6).geom_type == "Polygon" and all(part.area > 1e-6 for part in regions.values()):
            return {name: shape for name, (shape, _) in pairs.items()}, domain, regions


@pytest.mark.parametrize(
    "seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(8, 60))]
)
def test_random_unions_and_holes_have_their_area_their_names_and_an_exact_linear_flow(seed):
    shapes, domain, regions = random_domain(seed)
    mesh = from_shapes(shapes, 0.3)
    areas = true_areas(mesh)
    assert areas.sum() == pytest.approx(domain.area, abs=1e-6)
    assert {name: areas[cells].sum() for name, cells in mesh.regions.items()} == pytest.approx(
        {name: region.area for name, region in regions.items()}, abs=1e-6
    )
    named = np.unique(np.concatenate(list(mesh.boundaries.values())))
    assert named.tolist() == np.flatnonzero(mesh.on_boundary).tolist()
    assert_simple_cells(mesh)
    flow = vempar.Flow(0.7, convection=False, exact=vempar.Exact(("1 + x + 2*y", "3*x - y"), "x - 2*y"))
    errors = vempar.solve(mesh, flow, degree=1, solver=vempar.Solver(tolerance=1e-13)).errors
    assert max(errors["u"], errors["u_h1"], errors["p"]) < 1e-8


def test_circles_are_exact_also_where_they_cross():
    holes = {"a": Circle(0.8, 0.1, 0.3, hole=True), "b": Circle(1.2, 0.1, 0.3, hole=True)}
    mesh = from_shapes({"box": BOX, **holes}, 0.2)
    for name, circle in holes.items():
        radii = np.hypot(*(on_curve(mesh, mesh.boundaries[name]) - [circle.x, circle.y]).T)
        np.testing.assert_allclose(radii, 0.3, rtol=1e-14)
    for point in ([1, 0.1 + np.sqrt(0.05)], [0.8 - np.sqrt(0.08), 0], [1.2 + np.sqrt(0.08), 0]):
        assert has_vertex(mesh, point)
    assert not mesh.points[mesh.edges[mesh.boundaries["bottom"]], 1].any()


def test_a_path_is_followed_whatever_its_sense_and_pace():
    def angle(s):
        return -2 * np.pi * s**2

    mesh = from_shapes({"oval": Path(lambda s: 2 * np.cos(angle(s)), lambda s: np.sin(angle(s)))})
    x, y = on_curve(mesh, mesh.boundaries["oval"]).T
    np.testing.assert_allclose(np.hypot(x / 2, y), 1, rtol=1e-8)
    assert true_areas(mesh).sum() == pytest.approx(2 * np.pi, rel=1e-9)


def test_a_paths_corners_are_found():
    mesh = from_shapes({"diamond": polar(lambda a: 1 / (np.abs(np.cos(a + 1)) + np.abs(np.sin(a + 1))))}, 0.3)
    assert mesh.area == pytest.approx(2, abs=1e-9)
    assert not len(mesh.curved_edges)


def test_the_sides_of_boxes_are_named():
    shapes = {"block": Box(1, 1.5, -1, 0.25, hole=True), "duct": BOX, "pipe": Box(2, 3, 0.5, 1)}
    assert lengths(from_shapes(shapes, 0.3)) == pytest.approx(
        {"block": 1, "block_left": 0.25, "block_top": 0.5, "block_right": 0.25}
        | {"duct": 5, "duct_left": 1, "duct_right": 0.5, "duct_bottom": 1.5, "duct_top": 2}
        | {"left": 1, "right": 0.5, "bottom": 1.5, "top": 2}
        | {"pipe": 2.5, "pipe_right": 0.5, "pipe_bottom": 1, "pipe_top": 1}
    )


def test_a_hidden_outline_leaves_no_trace():
    body = {"box": BOX, "body": Box(0.5, 1, 0.3, 0.6, hole=True)}
    hidden = from_shapes({**body, "hidden": Box(0.5001, 1.5, 0.1, 0.9)}, 0.2)
    assert hidden.n_cells == from_shapes(body, 0.2).n_cells
    assert "'shape.hidden' is no part of the boundary" in hidden.warnings[0]


def test_a_corner_on_a_hidden_outline_stays():
    body = Polygon([(0.8, 0.5), (0.9, 0.9), (0.5, 0.7), (0.6, 0.2), (0.6, 0.1), (0.9, 0.1)], hole=True)
    hidden = Polygon([(1.6, 1), (1, 1.1), (0.7, 1.1), (1.2, 0.6), (1.5, 0.6)])
    mesh = from_shapes({"box": BOX, "body": body, "hidden": hidden}, 0.2)
    assert all(has_vertex(mesh, point) for point in body.points)


@pytest.mark.parametrize("change", [lambda mesh: mesh, refine, dual])
def test_a_region_is_followed_exactly_and_cut_to_the_domain(change):
    shapes = {"box": BOX, "bed": Circle(1, 0, 0.4, region=True), "slab": Box(1, 1.6, 0.2, 0.7, region=True)}
    mesh = change(from_shapes(shapes, 0.2))
    areas = true_areas(mesh)
    assert [areas[cells].sum() for cells in mesh.regions.values()] == pytest.approx(
        [0.08 * np.pi, 0.3], rel=1e-12
    )
    np.testing.assert_allclose(
        np.hypot(*(on_curve(mesh, mesh.interfaces["bed"]) - [1, 0]).T), 0.4, rtol=1e-13
    )
    assert mesh.edge_lengths[mesh.interfaces["slab"]].sum() == pytest.approx(2.2)
    assert (mesh.area, lengths(mesh)["bottom"]) == pytest.approx((2, 2))
    assert "bed" not in mesh.boundaries


def test_sizes_are_as_given_and_grow_smoothly_even_where_the_formula_jumps():
    shapes = {"box": Box(0, 4, 0, 1), "pin": Circle(3.5, 0.5, 0.1, hole=True, size=0.01)}
    mesh = from_shapes(shapes, lambda x, y: np.where(x < 0.5, 0.03, 0.1))
    widths, x = np.sqrt(mesh.areas / np.sin(np.pi / 3)), mesh.centroids[:, 0]
    assert np.median(widths[x < 0.5]) == pytest.approx(0.03, rel=0.05)
    assert np.median(widths[np.abs(x - 2) < 0.8]) == pytest.approx(0.1, rel=0.1)
    np.testing.assert_allclose(mesh.edge_lengths[mesh.boundaries["pin"]], 0.01, rtol=0.03)
    assert np.ptp(np.log2(mesh.diameters[mesh.edge_cells[~mesh.on_boundary]]), axis=1).max() < 1
    assert quality(mesh)["smallest_edge_over_diameter"] > 0.1


def test_a_narrow_gap_gets_cells_of_its_width():
    mesh = from_shapes({"box": BOX, "pin": Circle(1, 0.301, 0.3, hole=True)}, 0.2)
    assert mesh.diameters[np.hypot(*(mesh.centroids - [1, 0]).T) < 0.005].max() < 0.001
    assert quality(mesh)["smallest_edge_over_diameter"] > 0.1


@pytest.mark.parametrize(
    ("shapes", "area"),
    [
        ({"wedge": Polygon([(0, 0), (1, 0), (1, 0.03)])}, 0.015),
        ({"box": BOX, "plate": Polygon([(0.5, 0.4), (1.5, 0.6), (1.5, 0.6001)], hole=True)}, 2 - 5e-5),
        ({"box": BOX, "resting": Circle(1, 0.3, 0.3, hole=True, layers=2)}, 2 - 0.09 * np.pi),
        ({"box": BOX, "cap": Circle(2, 0.5, 0.5)}, 2 + np.pi / 8),
        ({"box": Box(-500, 500, -500, 500), "speck": Circle(0, 0, 0.01, hole=True)}, 1e6 - 1e-4 * np.pi),
        ({"a": Box(0, 0.1 + 0.2, 0, 1), "b": Box(0.3, 1, 0.2, 0.8)}, 0.72),
        ({"heart": polar(lambda angle: 1 - np.cos(angle))}, 1.5 * np.pi),
    ],
)
def test_awkward_domains_are_filled(shapes, area):
    mesh = from_shapes(shapes)
    assert true_areas(mesh).sum() == pytest.approx(area, rel=1e-11, abs=1e-8)
    assert_simple_cells(mesh)


def test_layers_grow_from_the_wall_and_run_into_the_inlet():
    mesh = from_shapes({"box": Box(0, 2, 0, 1, layers={"bottom": 3})}, 0.1)
    low, high = (
        end.reduceat(mesh.points[mesh.vertices, 1], mesh.offsets[:-1]) for end in (np.minimum, np.maximum)
    )
    column = np.abs(mesh.centroids[:, 0] - 1) < 0.01
    thickness = (high - low)[column][np.argsort(low[column])][:3]
    np.testing.assert_allclose(thickness, 0.1 * 0.1 * 1.4 ** np.arange(3), rtol=0.1)
    assert (high - low)[high == 1].min() > 0.04
    assert mesh.edge_lengths[mesh.boundaries["left"]].min() < 0.01
    assert (mesh.area, lengths(mesh)["left"], lengths(mesh)["box"]) == pytest.approx((2, 1, 6))


def test_an_arc_strays_little_from_its_thin_cell():
    mesh = from_shapes({"box": BOX, "pin": Circle(1, 0.5, 0.2, hole=True, layers=5)}, 0.2)
    edges = mesh.curved_edges
    thickness = mesh.areas[mesh.edge_cells[edges].max(axis=1)] / mesh.edge_lengths[edges]
    assert (thickness < 0.06 * mesh.edge_lengths[edges]).all()
    assert (np.linalg.norm(mesh.arcs, axis=2).max(axis=1) < 0.3 * thickness).all()


def test_opposite_sides_have_the_same_vertices():
    mesh = from_shapes({"box": Box(0, 1, 0, 1), "pin": Circle(0.47, 0.55, 0.2, hole=True)}, 0.12)
    for sides, axis in ((("left", "right"), 1), (("bottom", "top"), 0)):
        first, second = (np.unique(mesh.points[mesh.edges[mesh.boundaries[side]], axis]) for side in sides)
        np.testing.assert_allclose(first, second, atol=1e-14)


@pytest.mark.parametrize(("unit", "origin"), [(1e-3, 0), (1e3, 0), (1e3, 5e6)])
def test_the_mesh_repeats_and_does_not_depend_on_the_units(unit, origin):
    def made(unit, origin):
        pin = Circle(origin + 0.7 * unit, 0.45 * unit, 0.2 * unit, hole=True, layers=2)
        return from_shapes({"box": Box(origin, origin + 2 * unit, 0, unit), "pin": pin}, 0.17 * unit)

    mesh, plain = made(unit, origin), made(1, 0)
    assert mesh.fingerprint == made(unit, origin).fingerprint
    np.testing.assert_allclose(np.sort(mesh.areas) / unit**2, np.sort(plain.areas), rtol=1e-4)


@pytest.mark.parametrize(
    ("shape", "size", "message"),
    [
        (Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]), 1, r"'shape.a.polygon' crosses .* at \(0.5, 0.5\)"),
        (Polygon([(0, 0), (1, 1), (0, 0)]), 1, "fewer than 3"),
        (Circle(5, 5, 1, hole=True), 1, r"hole 'shape.a', at \(6, 5\), lies outside"),
        (Box(2, 3, 0, 1, region=True), 1, "region 'shape.a', .* lies outside"),
        (Box(3, 4, 0, 1), 1, r"2 pieces, the smallest at \(3\."),
        (Box(2, 3, 1, 2), 1, "2 pieces"),
        (Circle(1, 0.5, 0.5, hole=True), 1, "2 pieces"),
        (Circle(1, 0.5, 5, hole=True), 1, "cover the whole domain"),
        (Circle(1, 0.5, -1), 1, "positive radius"),
        (Circle(1, 0.5, 0.1, hole=True, region=True), 1, "both a hole and a region"),
        (Circle(1, 0.5, 0.1, hole=True, size=0), 1, "'shape.a.size' must be a positive"),
        (Circle(1, 0.5, 0.1, hole=True, size=1e-9), 1, "on 'shape.a' near .* under 1e-07"),
        (Circle(1, 0.5, 0.1, hole=True, layers=50), 1, "'shape.a.layers' must be"),
        (Box(1, 3, 0, 1, layers={"botom": 2}), 1, "Did you mean 'bottom'"),
        (Box(1, 0, 0, 1), 1, "x0 < x1"),
        (Box(0.5, 1.5, 1e-6, 0.5, hole=True), 1, "gap beside .* is only 1e-06 wide"),
        (Path(np.cos, np.sin), 1, r"not closed: .* ends at \(0.540302, 0.841471\)"),
        (polar(lambda angle: np.sqrt(3 - angle)), 1, "not finite at s = 0.47"),
        (polar(lambda angle: 1 + (np.abs(angle - 3) < 1)), 1, "jumps from"),
        (BOX, lambda x, y: np.hypot(x - 1, y - 0.5) - 0.1, r"'mesh.size' is -0.1 at \(1, 0.5\)"),
        (BOX, 2e-4, "about 5.8e.07 cells, over the limit"),
        (BOX, 1e-6, "too many cells"),
        ("circle", 1, "must be a Box, a Circle"),
    ],
)
def test_bad_shapes_are_refused_with_the_place(shape, size, message):
    with pytest.raises(InputError, match=message):
        from_shapes({"box": BOX, "a": shape}, size)


@pytest.mark.parametrize("name", ["top", "box_left", "rest"])
def test_a_name_that_is_taken_is_refused(name):
    with pytest.raises(InputError, match=name):
        from_shapes({"box": BOX, name: Circle(1, 0.5, 0.1, hole=True)})
