"""Periodic sides: making them match, and pairing their points and edges."""

import numpy as np
import pytest
from curved_samples import bent, curve_points, ring, true_area, with_sides
from mesh_samples import assert_same_domain, assert_simple_cells, bricks, chevrons, mesh_of, moved

from vempar import InputError
from vempar.mesh import quads, refine, voronoi
from vempar.mesh.cutting import cut
from vempar.mesh.locate import locate
from vempar.mesh.periodic import identify, match_sides
from vempar.mesh.polygons import altered, submesh

ACROSS, UP = ("left", "right"), ("bottom", "top")
MESHES = {
    "voronoi": lambda seed: voronoi(30 + 40 * seed, seed=seed),
    "chevrons": lambda seed: refine(with_sides(chevrons(4)), [seed]),
    "bricks": lambda seed: with_sides(moved(bricks(4, 0.27), bricks(4, 0.27).points / 4)),
}


def matched(mesh, *pairs):
    for names in pairs:
        mesh = match_sides(mesh, *(mesh.boundaries[name] for name in names), names)
    return mesh


def twins_of(mesh, *pairs):
    return identify(mesh, [[mesh.boundaries[name] for name in names] for names in pairs])


def assert_translates(mesh, names, shift, tolerance=1e-12):
    first, second = (
        curve_points(mesh, mesh.boundaries[name], [0, 0.3, 0.7, 1]).reshape(-1, 2) for name in names
    )
    gaps = np.linalg.norm(first[:, None] + shift - second, axis=2)
    assert len(first) == len(second)
    assert max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < tolerance


def shuffled(mesh, random):
    order = random.permutation(mesh.n_points)
    names = {name: order[mesh.edges[edges]] for name, edges in mesh.boundaries.items()}
    return altered(
        mesh, points=mesh.points[np.argsort(order)], vertices=order[mesh.vertices], boundaries=names
    )


def two_columns(left, right, **data):
    """The unit square as one cell, with vertices at these heights on its sides."""
    points = [[1, y] for y in (0, *right, 1)] + [[0, y] for y in (0, *left, 1)[::-1]]
    return altered(with_sides(mesh_of(points, [np.arange(len(points))])), **data)


def heights(mesh, name):
    return np.unique(mesh.points[mesh.edges[mesh.boundaries[name]], 1])[1:-1].tolist()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("make", MESHES.values(), ids=MESHES)
def test_a_slanted_cell_becomes_a_torus_and_stays_one(make, seed):
    random, lattice = np.random.default_rng(seed), np.array([[1, 0.3], [-0.6, 1.2]])
    mesh = shuffled(make(seed), random)
    mesh = altered(moved(mesh, mesh.points @ lattice), regions={"a": [0, 3]})
    for _ in range(3):
        old, mesh = mesh, matched(mesh, ACROSS, UP)
        assert matched(mesh, UP, ACROSS[::-1]) is mesh
        assert_same_domain(mesh, old)
        assert np.array_equal(mesh.regions["a"], old.regions["a"])
        assert np.abs(mesh.areas / old.areas - 1).max() < 0.1
        assert_translates(mesh, ACROSS, lattice[0])
        assert_translates(mesh, UP, lattice[1])

        twins = twins_of(mesh, ACROSS, UP)
        assert len(set(twins.points)) - len(set(twins.edges)) + mesh.n_cells == 0
        assert np.bincount(twins.points).max() == 4
        assert (twins.points <= np.arange(mesh.n_points)).all()
        assert (twins.edges <= np.arange(mesh.n_edges)).all()
        masters = np.where(twins.flipped[:, None], mesh.edges[twins.edges, ::-1], mesh.edges[twins.edges])
        steps = (mesh.points[mesh.edges] - mesh.points[masters]) @ np.linalg.inv(lattice)
        assert np.abs(steps - steps[:, :1].round()).max() < 1e-12
        assert np.array_equal(twins.points[mesh.edges], twins.points[masters])
        mesh = refine(mesh, random.random(mesh.n_cells) < 0.2)
    assert_simple_cells(mesh)


def test_near_vertices_move_together_and_the_rest_are_inserted():
    mesh = matched(two_columns([0.001, 0.3, 0.6], [0.305, 0.7]), ACROSS)
    assert heights(mesh, "left") == heights(mesh, "right") == pytest.approx([0.001, 0.3, 0.6, 0.7])


def test_a_mesh_generators_noise_is_left_alone():
    mesh = two_columns([0.500000000002059], [0.5])
    assert matched(mesh, ACROSS) is mesh


def test_the_end_of_a_name_stays():
    mesh = two_columns([0.5], [0.51])
    mesh.boundaries["low"] = mesh.boundaries["right"][:1]
    assert heights(matched(mesh, ACROSS), "left") == [0.51]


def test_a_move_that_would_spoil_a_cell_is_not_made():
    points = [[0, 0], [1, 0], [1, 0.51], [1, 1], [0, 1], [0, 0.52], [0.999, 0.505], [0.9995, 0.509]]
    mesh = with_sides(mesh_of(points, [[0, 1, 2, 6, 5], [6, 2, 7], [5, 6, 7, 2, 3, 4]]))
    assert heights(matched(mesh, ACROSS), "right") == pytest.approx([0.51, 0.52])


def test_one_cell_is_a_torus():
    twins = twins_of(quads(1), ACROSS, UP)
    assert (twins.points.tolist(), twins.edges.tolist()) == ([0, 0, 0, 0], [0, 1, 1, 0])
    assert twins_of(quads(1)).points.tolist() == [0, 1, 2, 3]


def test_sides_in_pieces_with_six_digits():
    whole = refine(quads(5), [0, 5, 19])
    kept = np.flatnonzero(np.abs(whole.centroids - 0.5) @ [-1, 3] > -0.2)
    mesh = with_sides(submesh(whole, kept)[0])
    x = mesh.edge_midpoints[:, 0]
    mesh.boundaries = {"left": np.flatnonzero(x == 0), "right": np.flatnonzero(x == 1)}
    turn = np.array([[np.cos(0.5), np.sin(0.5)], [-np.sin(0.5), np.cos(0.5)]])
    mesh = matched(moved(mesh, (mesh.points @ turn).round(6)), ACROSS)
    assert_translates(mesh, ACROSS, turn[0], 5e-6)
    assert mesh.edge_lengths[mesh.boundaries["left"]].sum() == pytest.approx(0.8, abs=1e-5)
    assert matched(mesh, ACROSS) is mesh


@pytest.mark.parametrize("curved", [(), ("left",), ("right",), ACROSS])
@pytest.mark.parametrize("seed", range(3))
def test_wavy_sides(curved, seed):
    def wave(points):
        return 0.08 * np.sin(2 * np.pi * points[..., 1])

    levels = {"left": lambda p: p[..., 0] - wave(p), "right": lambda p: p[..., 0] - wave(p) - 1}
    mesh = voronoi(150, seed=seed)
    mesh = moved(mesh, mesh.points + wave(mesh.points)[:, None] * [1, 0])
    mesh = bent(mesh, **{name: levels[name] for name in curved})
    for _ in range(2):
        mesh = matched(mesh, ACROSS)
        assert matched(mesh, ACROSS) is mesh
        assert_translates(mesh, ACROSS, [1, 0], 3e-12)
        assert true_area(mesh) == pytest.approx(1, abs=1e-11)
        if curved:
            assert np.abs(levels["right"](curve_points(mesh, mesh.boundaries["right"]))).max() < 1e-8
        mesh = refine(mesh, mesh.centroids @ [1, 1] < 0.7)


def test_sides_match_again_after_very_fine_refinement():
    mesh = voronoi(20)
    for _ in range(22):
        mesh = matched(refine(mesh, locate(mesh, np.array([[0, 0.4]]))[1]), ACROSS)
    assert mesh.edge_lengths[mesh.boundaries["right"]].min() < 1e-6
    assert_translates(mesh, ACROSS, [1, 0])


def test_a_wall_may_stand_on_a_periodic_side():
    mesh = refine(altered(quads(4), interfaces={"fin": [[10, 11]]}), [7])
    mesh = matched(cut(mesh, ["fin"]), ACROSS)
    assert_translates(mesh, ACROSS, [1, 0])
    foot = (mesh.points == [0, 0.5]).all(axis=1)
    assert twins_of(mesh, ACROSS).points[foot].tolist() == [10, 10]


def dented():
    mesh = quads(4)
    return moved(mesh, mesh.points + 0.01 * (np.arange(25) == 14)[:, None] * [1, 0])


def stairs():
    points = [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]
    return mesh_of(points, [np.arange(6)], {"left": [[1, 2]], "right": [[3, 4]]})


def barrel():
    def bulge(p):
        return 0.2 * p[..., 1] * (1 - p[..., 1])

    return bent(quads(1), left=lambda p: p[..., 0] + bulge(p), right=lambda p: p[..., 0] - 1 - bulge(p))


@pytest.mark.parametrize(
    ("make", "names", "message"),
    [
        (lambda: quads(3), ("left", "top"), "no translation"),
        (lambda: quads(3), ("left", "left"), "they share edges"),
        (lambda: altered(quads(1), boundaries={"left": [[0, 2]], "right": []}), ACROSS, "one has no edges"),
        (lambda: moved(quads(1), [[0, 0], [1, 0], [0, 1], [1, 1.001]]), ACROSS, "no translation"),
        (lambda: ring([1, 2], 8), ("inner", "outer"), "no translation"),
        (dented, ACROSS, r"no translation .* at \([01.]+, 0.5\)"),
        (stairs, ACROSS, "no translation"),
        (barrel, ACROSS, "no translation"),
    ],
)
def test_sides_that_are_not_translates_are_refused(make, names, message):
    with pytest.raises(InputError, match=f"'{names[0]}' and '{names[1]}' cannot be periodic: {message}"):
        matched(make(), names)


def test_unmatched_sides_have_no_twins():
    with pytest.raises(InputError, match="do not match at"):
        twins_of(two_columns([0.3], [0.6]), ACROSS)
