"""Walls of no thickness, and the runs of edges along walls and sections."""

import numpy as np
import pytest
from curved_samples import bent, curve_points, radius, ring
from mesh_samples import assert_simple_cells, chevrons
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from vempar import InputError
from vempar.mesh import quads, refine, triangles, voronoi
from vempar.mesh.chains import chains
from vempar.mesh.cutting import cut
from vempar.mesh.locate import locate
from vempar.mesh.polygons import altered, submesh

MESHES = {"voronoi": lambda: voronoi(60), "chevrons": lambda: chevrons(5), "triangles": lambda: triangles(5)}
every_mesh = pytest.mark.parametrize("make", MESHES.values(), ids=MESHES)


def grid(*paths):
    """4 × 4 squares with the interface `a` along these paths. Point (i, j) has the number 5 j + i."""
    return altered(
        quads(4), interfaces={"a": np.concatenate([np.column_stack([p[:-1], p[1:]]) for p in paths])}
    )


def pieces(mesh):
    left, right = mesh.edge_cells[~mesh.on_boundary].T
    return connected_components(coo_matrix((np.ones(len(left)), (left, right)), (mesh.n_cells,) * 2))[0]


def length(mesh, edges):
    return mesh.edge_lengths[edges].sum()


def path_of(mesh, chain):
    """(edges, 2) the points from which and to which the chain steps."""
    return np.where(chain.signs[:, None] > 0, mesh.edges[chain.edges], mesh.edges[chain.edges, ::-1])


@pytest.mark.parametrize(
    ("paths", "new_points", "sides", "parts"),
    [
        pytest.param([[11, 12, 13]], 1, 4, 1, id="two free tips"),
        pytest.param([[11, 12]], 2, 4, 1, id="one edge"),
        pytest.param([[10, 11]], 1, 2, 1, id="from the wall"),
        pytest.param([[10, 11, 12, 13, 14]], 5, 8, 2, id="right across"),
        pytest.param([[11, 12, 13], [12, 17]], 2, 6, 1, id="T"),
        pytest.param([[11, 12, 13], [7, 12, 17]], 3, 8, 1, id="crossing"),
        pytest.param([[6, 7, 12, 11, 6]], 4, 8, 2, id="closed"),
    ],
)
def test_points_are_doubled_where_the_wall_parts_the_cells(paths, new_points, sides, parts):
    mesh = cut(grid(*paths), ["a"])
    assert (mesh.n_points - 25, len(mesh.boundaries["a"]), pieces(mesh)) == (new_points, sides, parts)
    assert mesh.on_boundary.sum() == 16 + sides
    assert not mesh.interfaces
    assert cut(mesh, ["a"]) is mesh


@every_mesh
@pytest.mark.parametrize("seed", range(4))
def test_random_cuts(make, seed):
    old, random = make(), np.random.default_rng(seed)
    inner = np.flatnonzero(~old.on_boundary)
    wall, section = (inner[random.random(len(inner)) < 0.1 * (1 + seed)] for _ in range(2))
    old = altered(
        old, interfaces={"wall": old.edges[wall], "section": old.edges[section]}, regions={"r": [1, 5]}
    )
    mesh = cut(old, ["wall"])
    assert np.array_equal(mesh.points[: old.n_points], old.points)
    np.testing.assert_allclose(mesh.centroids, old.centroids, atol=1e-14)
    assert mesh.regions["r"].tolist() == [1, 5]
    still_joined = old.edge_cells[np.setdiff1d(inner, wall)]
    assert sorted(np.sort(mesh.edge_cells[~mesh.on_boundary]).tolist()) == sorted(
        np.sort(still_joined).tolist()
    )
    # No two fans of cells share a point.
    assert np.bincount(mesh.edges[mesh.on_boundary].ravel()).max() == 2

    fine = refine(mesh, random.random(mesh.n_cells) < 0.5)
    assert_simple_cells(fine)
    for new in (mesh, fine):
        expected = 2 * length(old, wall) + length(old, old.boundaries.get("wall", []))
        assert length(new, new.boundaries["wall"]) == pytest.approx(expected)
        assert length(new, new.on_boundary) == pytest.approx(4 + 2 * length(old, wall))
        assert length(new, new.interfaces["section"]) == pytest.approx(
            length(old, np.setdiff1d(section, wall))
        )
        shared = length(old, np.intersect1d(section, wall))
        assert length(new, new.boundaries.get("section", [])) == pytest.approx(2 * shared)
    found, cells = locate(mesh, old.edge_midpoints[wall])
    assert np.array_equal(cells[np.lexsort((cells, found))], np.sort(old.edge_cells[wall]).ravel())
    part, _, edges = submesh(mesh, np.arange(0, mesh.n_cells, 2))
    assert np.array_equal(part.edge_midpoints, mesh.edge_midpoints[edges])


def ring_with_arc(count):
    mesh = ring([1, 2, 3], 24)
    pairs = 24 + np.column_stack([np.arange(count), np.arange(1, count + 1) % 24])
    return bent(altered(mesh, interfaces={"a": pairs}), a=lambda p: radius(p) - 2)


@pytest.mark.parametrize("count", [1, 5, 24])
def test_both_sides_of_a_curved_wall_keep_its_arcs(count):
    mesh = refine(cut(ring_with_arc(count), ["a"]))
    assert np.array_equal(mesh.curved_edges, mesh.boundaries["a"])
    assert np.abs(radius(curve_points(mesh, mesh.curved_edges)) - 2).max() < 3e-15


def test_an_unknown_curve_is_refused():
    with pytest.raises(InputError, match=r"unknown curve 'A'. Did you mean 'a'"):
        cut(grid([11, 12]), ["A"])


@every_mesh
@pytest.mark.parametrize("share", [0.3, 0.7, 1])
def test_chains_are_connected_and_as_long_as_they_can_be(make, share):
    mesh = make()
    edges = np.flatnonzero(np.random.default_rng(5).random(mesh.n_edges) < share)
    runs = chains(mesh, edges)
    assert np.array_equal(np.sort(np.concatenate([run.edges for run in runs])), edges)
    for run in runs:
        path, outer = path_of(mesh, run), mesh.on_boundary[run.edges[0]]
        degrees = np.bincount(mesh.edges[edges[mesh.on_boundary[edges] == outer]].ravel())
        assert np.array_equal(path[1:, 0], path[:-1, 1])
        assert (degrees[path[1:, 0]] == 2).all()
        assert run.closed == (path[0, 0] == path[-1, 1])
        assert run.closed or 2 not in degrees[[path[0, 0], path[-1, 1]]]
        if outer:
            assert (mesh.edge_cells[run.edges, (1 - run.signs) // 2] >= 0).all()
        elif not run.closed:
            assert (run.signs * mesh.edge_lengths[run.edges]) @ mesh.edge_normals[run.edges, 0] > -1e-5


@pytest.mark.parametrize("path", [[2, 7, 12, 13, 18], [14, 13, 12, 11], [6, 7, 8, 13, 12, 11, 6]])
def test_the_direction_of_a_section(path):
    mesh = grid(path)
    (run,) = chains(mesh, mesh.interfaces["a"])
    assert path_of(mesh, run)[:, 0].tolist() == path[:-1]


def test_a_hole_is_gone_round_clockwise_from_its_leftmost_point():
    mesh = ring([1, 2], 4)
    (run,) = chains(mesh, mesh.boundaries["inner"])
    assert path_of(mesh, run)[:, 0].tolist() == [2, 1, 0, 3]
    assert chains(mesh, []) == []
