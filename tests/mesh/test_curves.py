"""Curved walls: fitting arcs to a formula, refining them, and finding points beside them."""

import numpy as np
import pytest
from curved_samples import (
    bent,
    circular_arcs,
    curve_points,
    radius,
    ring,
    round_ring,
    round_sector,
    sector,
    true_area,
)
from mesh_samples import assert_simple_cells, chevrons, mesh_of, moved

from vempar import InputError
from vempar.mesh import quads, refine, triangles, voronoi
from vempar.mesh.locate import locate
from vempar.mesh.polygons import altered, chords_and_arcs, submesh
from vempar.mesh.refinement import refine_with_parents

SQUARES = {"voronoi": lambda: voronoi(60, seed=3), "chevrons": lambda: chevrons(6)}
every_square = pytest.mark.parametrize("square", SQUARES.values(), ids=SQUARES)


def off_circle(mesh, name, size):
    return np.abs(radius(curve_points(mesh, mesh.boundaries[name])) - size).max()


def rounded(mesh, digits=6):
    return moved(mesh, mesh.points.round(digits))


@every_square
def test_arcs_lie_on_the_curve_and_nothing_else_changes(square):
    flat, mesh = sector(square()), round_sector(square())
    assert mesh.fingerprint == flat.fingerprint
    assert max(off_circle(mesh, "left", 1), off_circle(mesh, "right", 2)) < 3e-15
    assert true_area(mesh) == pytest.approx(1.5, abs=1e-14)
    assert np.array_equal(bent(mesh, left=lambda p: radius(p) - 1).arcs, mesh.arcs)


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e5, 0), (1, 1e5)])
def test_bending_is_blind_to_units_and_place(scale, shift):
    mesh = ring([1, 2], 24)
    mesh = bent(moved(mesh, shift + scale * mesh.points), inner=lambda p: radius(p - shift) ** 2 - scale**2)
    expected = chords_and_arcs(round_ring([1, 2], 24), mesh.curved_edges)[1]
    assert np.abs(mesh.arcs / scale - expected).max() < 1e-14 + 1e-15 * shift


def test_a_quarter_circle_is_fitted_as_well_as_a_polynomial_can():
    assert off_circle(round_ring([1, 3], 4), "inner", 1) < 3e-9


@every_square
def test_rounded_vertices_move_on_to_the_curve_and_stay_on_their_other_side(square):
    flat = rounded(sector(square()))
    levels = {"left": lambda p: radius(p) - 1, "top": lambda p: np.arctan2(p[..., 1], p[..., 0]) - 1}
    mesh = bent(flat, **levels)
    for name, level in levels.items():
        assert np.abs(level(mesh.points[mesh.edges[mesh.boundaries[name]]])).max() < 1e-9
    assert not mesh.points[mesh.edges[mesh.boundaries["bottom"]], 1].any()
    changed = np.flatnonzero((mesh.points != flat.points).any(axis=1))
    assert np.isin(changed, mesh.edges[mesh.curved_edges]).all()
    assert np.abs(mesh.points - flat.points).max() < 2e-6
    again = bent(mesh, **levels)
    assert (again.fingerprint, again.notes) == (mesh.fingerprint, ())
    assert np.abs(again.arcs - mesh.arcs).max() < 1e-14


def test_a_vertex_slides_along_a_slanted_side_and_a_long_move_is_noted():
    mesh = bent(quads(4), top=lambda p: p[..., 1] - 1.02 + 0.05 * p[..., 0] ** 2)
    assert mesh.points[-1] == pytest.approx([1, 0.97], abs=1e-15)
    assert mesh.notes == ("Moved vertices by up to 0.03 on to top.",)


@pytest.mark.parametrize("digits", [17, 6])
@pytest.mark.parametrize("distance", [0.6, 0.99])
def test_a_lens_with_kinks_at_two_vertices(distance, digits):
    def level(p):
        return np.maximum(radius(p - [0, distance]), radius(p + np.array([0, distance]))) - 1

    angles = np.arccos(distance) * np.linspace(1, -1, 13)[:-1]
    upper = np.column_stack([np.sin(angles), np.cos(angles) - distance])
    flat = mesh_of(np.concatenate([upper, -upper]).round(digits), [np.arange(24)])
    mesh = bent(flat, wall=level)
    assert np.abs(level(curve_points(mesh, mesh.curved_edges))).max() < (1e-15 if digits > 6 else 1e-6)
    assert bent(mesh, wall=level).fingerprint == mesh.fingerprint


def test_an_aerofoil_whose_formula_has_no_value_ahead_of_it():
    def thickness(x):
        return 0.6 * (0.2969 * np.sqrt(x) - 0.126 * x - 0.3516 * x**2 + 0.2843 * x**3 - 0.1036 * x**4)

    angles = np.linspace(0, 2 * np.pi, 61)[:-1]
    x = (1 + np.cos(angles)) / 2
    flat = mesh_of(np.column_stack([x, np.sign(np.sin(angles)) * thickness(x)]).round(6), [np.arange(60)])
    mesh = bent(flat, wall=lambda p: np.abs(p[..., 1]) - thickness(p[..., 0]))
    exact = 1.2 * (0.2969 / 1.5 - 0.126 / 2 - 0.3516 / 3 + 0.2843 / 4 - 0.1036 / 5)
    assert true_area(mesh) == pytest.approx(exact, rel=1e-8)


@pytest.mark.parametrize(
    "level",
    [
        lambda p: radius(p) - 1.3,
        lambda p: radius(p - 5) - 1,
        lambda p: np.sqrt(-radius(p)),
        lambda p: np.ones(p.shape[:-1]),
        lambda p: (radius(p) - 1) ** 2,
    ],
)
def test_a_curve_that_is_elsewhere_is_refused(level):
    with pytest.raises(InputError, match=r"inner does not pass near the mesh's edge at \(.*changes sign"):
        bent(ring([1, 2], 16), inner=level)


def test_a_curve_that_would_invert_a_cell_is_refused():
    with pytest.raises(InputError, match=r"on to inner would turn the cell at \(.*inside out"):
        bent(ring([1, 1.01, 2], 16), inner=lambda p: radius(p) - 1.02)


def test_a_corner_within_an_edge_is_refused():
    with pytest.raises(InputError, match=r"top has a corner .* at \(0.5, 1\)"):
        bent(quads(1), top=lambda p: p[..., 1] - 1.25 + np.abs(p[..., 0] - 0.5) / 2)


@every_square
def test_refinement_keeps_curves_and_all_other_data(square):
    random, mesh = np.random.default_rng(0), round_sector(square())
    inside = radius(mesh.centroids) < 1.5
    border = ~mesh.on_boundary & (inside[mesh.edge_cells].sum(axis=1) == 1)
    mesh = altered(
        mesh,
        regions={"in": np.flatnonzero(inside)},
        interfaces={"border": mesh.edges[border]},
        periodic=[("top", "bottom")],
        warnings=["Left out."],
    )
    for _ in range(3):
        mesh, parents = refine_with_parents(mesh, random.random(mesh.n_cells) < 0.4)
        inside = inside[parents]
    assert np.array_equal(mesh.regions["in"], np.flatnonzero(inside))
    border = ~mesh.on_boundary & (inside[mesh.edge_cells].sum(axis=1) == 1)
    assert np.array_equal(mesh.interfaces["border"], np.flatnonzero(border))
    assert (mesh.periodic, mesh.warnings) == ((("top", "bottom"),), ("Left out.",))
    assert max(off_circle(mesh, "left", 1), off_circle(mesh, "right", 2)) < 3e-15
    assert true_area(mesh) == pytest.approx(1.5, abs=1e-14)
    assert_simple_cells(mesh)


def test_even_quarter_circles_refine_to_round_off():
    mesh = ring([1, 3], 4)
    pairs = mesh.edges[mesh.boundaries["inner"]]
    start, end = mesh.points[pairs.T]
    mesh = altered(mesh, arcs=(pairs, circular_arcs(start, (start + end) / np.sqrt(2), end)))
    assert off_circle(refine(refine(refine(mesh))), "inner", 1) < 2e-15


LAYERS = {
    "growing": 1 + np.append(0, 1e-5 * 1.5 ** np.arange(29)),
    "even": np.append(1 + 0.004 * np.arange(40), 2),
    "at both walls": 1.5 + 0.5 * np.tanh(np.linspace(-5, 5, 30)) / np.tanh(5),
    "thin all through": np.linspace(1, 1.01, 4),
}


@pytest.mark.parametrize("share", [1, 0.05])
@pytest.mark.parametrize("triangles", [False, True])
@pytest.mark.parametrize("radii", LAYERS.values(), ids=LAYERS)
def test_thin_layers_follow_the_wall(radii, triangles, share):
    random, mesh = np.random.default_rng(1), round_ring(radii, 12, triangles=triangles)
    for _ in range(2 if share == 1 else 3):
        old = mesh
        mesh, parents = refine_with_parents(old, random.random(old.n_cells) < share)
        assert np.array_equal(mesh.points[: old.n_points], old.points)
        assert (mesh.areas / old.areas[parents]).min() > 0.1
    assert radii[0] - 1e-14 < radius(mesh.points).min() < radius(mesh.points).max() < radii[-1] + 1e-14
    assert off_circle(mesh, "inner", 1) < 1e-13


def thin_triangles_on_an_ellipse():
    mesh = ring(1 + np.append(0, 1e-4 * 1.6 ** np.arange(20)), 12, triangles=True)
    return bent(moved(mesh, mesh.points * [1.7, 1]), inner=lambda p: radius(p / [1.7, 1]) - 1)


@pytest.mark.parametrize(
    "make",
    [
        thin_triangles_on_an_ellipse,
        lambda: round_ring(1 + 0.03 * np.arange(8), 16, triangles=True, twist=0.5),
        lambda: round_ring(1 + 0.01 * np.arange(12), 16, twist=0.06),
    ],
)
def test_skewed_layers_bear_repeated_refinement_at_the_wall(make):
    random, mesh = np.random.default_rng(0), make()
    area = true_area(mesh)
    for _ in range(5):
        mesh = refine(mesh, random.choice(mesh.edge_cells[mesh.boundaries["inner"]].max(axis=1), 6))
    assert_simple_cells(mesh)
    assert true_area(mesh) == pytest.approx(area, rel=1e-10)


def test_thick_cells_on_a_curve_are_split_alone():
    mesh = round_ring([1, 1.4, 2], 16)
    assert refine(mesh, [0]).n_cells == mesh.n_cells + 3


def test_an_inner_vertex_beyond_the_curve_makes_way():
    points = [[0, 0], [1, 0], [0.5, 0.05], [1, 1], [0, 1]]
    mesh = mesh_of(points, [[0, 1, 2], [1, 3, 2], [3, 4, 2], [4, 0, 2]], {"bottom": [[0, 1]]})
    mesh = refine(bent(mesh, bottom=lambda p: p[..., 1] - 0.4 * p[..., 0] * (1 - p[..., 0])))
    assert mesh.points[2, 1] > 0.1
    assert true_area(mesh) == pytest.approx(1 - 0.4 / 6, rel=1e-6)


def test_a_curve_through_the_opposite_wall_is_refused_by_refinement():
    mesh = bent(triangles(1, (0, 1, 0, 0.05)), bottom=lambda p: p[..., 1] - 0.4 * p[..., 0] * (1 - p[..., 0]))
    with pytest.raises(InputError, match=r"inside out. Make the mesh with shorter edges"):
        refine(mesh)


@every_square
def test_points_up_to_the_true_wall_are_found(square):
    mesh, random = round_sector(square()), np.random.default_rng(2)
    angles = random.random(400)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    for radii in (2, 2 - 0.01 * random.random((400, 1)), 1):
        assert sorted(locate(mesh, radii * directions)[0]) == list(range(400))
    assert not len(locate(mesh, 2.000001 * directions)[0])
    assert len(locate(sector(square()), 2 * directions)[0]) < 10

    for name in ("left", "right"):
        edges = mesh.boundaries[name]
        for points in (curve_points(mesh, edges, [0.3])[:, 0], mesh.edge_midpoints[edges]):
            found, cells = locate(mesh, points)
            assert np.array_equal(cells[np.argsort(found)], mesh.edge_cells[edges].max(axis=1))


def test_parts_of_a_mesh_find_what_the_whole_finds():
    mesh = ring([1, 2, 3], 8)
    mesh = bent(
        altered(mesh, interfaces={"a": 8 + mesh.edges[mesh.boundaries["inner"]]}), a=lambda p: radius(p) - 2
    )
    points = np.random.default_rng(0).uniform(-3, 3, (2000, 2))
    parts = [
        np.add(np.stack(locate(submesh(mesh, first + np.arange(8))[0], points)).T, [0, first])
        for first in (0, 8)
    ]
    assert sorted(np.concatenate(parts).tolist()) == sorted(np.stack(locate(mesh, points)).T.tolist())
