"""from_cells repairs what is unambiguous, says so, and keeps slits open."""

import numpy as np
import pytest

from vempar.mesh.repair import from_cells

# Scale, shift and angle: tolerances must follow the cells.
PLACEMENTS = [(1, 0, 0), (1e-4, 0, 0.3), (1e-9, 0, 1), (1, 1e7, 0.7), (1e6, 0, 2)]


def grid(xs, ys):
    x, y = np.meshgrid(np.array(xs, float), np.array(ys, float))
    index = np.arange(x.size).reshape(x.shape)
    cells = np.stack([index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]], axis=-1)
    return np.column_stack([x.ravel(), y.ravel()]), cells.reshape(-1, 4)


def unshared(points, cells):
    return points[cells.ravel()], np.arange(cells.size).reshape(cells.shape)


def blocks(*parts):
    starts = np.cumsum([0] + [len(points) for points, _ in parts])
    return np.vstack([p for p, _ in parts]), np.vstack([c + starts[i] for i, (_, c) in enumerate(parts)])


def with_slit(doubled):
    """A 4 × 4 grid whose upper half has its own copies of these points of the middle line, 10 to 14."""
    points, cells = grid(range(5), range(5))
    for copy, point in enumerate(doubled, 25):
        cells[8:][cells[8:] == point] = copy
    return np.vstack([points, points[doubled]]), cells


@pytest.fixture(params=PLACEMENTS)
def place(request):
    scale, shift, angle = request.param
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return lambda points: scale * np.asarray(points, float) @ turn + shift


def says(mesh, text):
    return any(text in note for note in mesh.notes)


@pytest.mark.parametrize(
    ("xs", "ys"),
    [
        (range(4), range(4)),
        ([0, *np.logspace(-7, 0, 15)], [0, *np.logspace(-7, 0, 15)]),
        (range(4), [0, 1e-4, 2e-4, 1e-2, 1]),
    ],
)
def test_a_clean_mesh_is_untouched_and_its_loose_cells_are_joined(xs, ys):
    points, cells = grid(xs, ys)
    mesh = from_cells(points, cells)
    assert mesh.notes == ()
    assert np.array_equal(mesh.points, points)
    assert np.array_equal(mesh.vertices, cells.ravel())

    joined = from_cells(*unshared(points, cells))
    assert says(joined, f"Merged {cells.size - len(points)} duplicate points")
    assert np.array_equal(joined.points[joined.vertices], points[cells.ravel()])
    assert joined.n_edges == mesh.n_edges


def test_small_faults_are_repaired_and_counted(place):
    points = place([(9, 9), (0, 0), (1, 0), (2, 0), (2, 1), (1, 1), (0, 1), (1, 1)])
    points = np.column_stack([points, np.full(8, 2.5e6)])
    cells = [[1, 6, 5, 2, 1], [2, 3, 4, 7, 5]]
    mesh = from_cells(points, cells, {"left": [[1, 6]], "top": [[5, 6], [7, 4]]})
    assert mesh.notes == (
        "Dropped the constant z = 2500000.",
        "Removed 1 unused point.",
        "Removed the repeated closing vertex of 1 cell.",
        "Removed 1 zero-length edge, merging 1 duplicate point.",
        "Reversed 1 clockwise cell.",
    )
    assert mesh.vertices.tolist() == [0, 1, 4, 5, 1, 2, 3, 4]
    assert mesh.edges[mesh.boundaries["left"]].tolist() == [[0, 5]]
    assert mesh.edges[mesh.boundaries["top"]].tolist() == [[3, 4], [4, 5]]


def test_a_t_junction_becomes_a_vertex_and_splits_a_named_edge(place):
    points = place([(0, 0), (1, 0), (1, 1), (0, 1), (2, 0), (2, 0.5), (1, 0.5)])
    mesh = from_cells(points, [[0, 1, 2, 3], [1, 4, 5, 6]], {"step": [[1, 2]]})
    assert mesh.vertices.tolist() == [0, 1, 6, 2, 3, 1, 4, 5, 6]
    assert mesh.edges[mesh.boundaries["step"]].tolist() == [[2, 6]]
    assert mesh.notes == ("Made 1 T-junction into polygon vertices.",)


def test_blocks_that_do_not_match_are_joined(place):
    points, cells = blocks(grid([0, 1], np.linspace(0, 1, 4)), grid([1, 2], np.linspace(0, 1, 6)))
    mesh = from_cells(place(points), cells)
    assert mesh.on_boundary.sum() == 12
    assert says(mesh, "6 T-junctions")
    assert not says(mesh, "Kept a slit")


def test_t_junctions_in_rounded_coordinates():
    points, cells = blocks(grid([0, 1], [0, 1]), grid([1, 2], [0, 1 / 3, 2 / 3, 1]))
    mesh = from_cells(np.round(points @ [[1, 1 / 7], [1 / 9, 1]], 6), cells)
    assert mesh.cell_sizes.tolist() == [6, 4, 4, 4]


def test_a_tiny_cell_beside_a_large_one():
    mesh = from_cells(*blocks(grid([0, 1], [0, 1]), grid([1, 1 + 1e-9], [0, 1e-9, 2e-9])))
    assert mesh.cell_sizes.tolist() == [6, 4, 4]


@pytest.mark.parametrize(("doubled", "edges"), [([10, 11], 4), ([12], 4), ([11, 12], 6), ([10], 2)])
def test_a_slit_stays_open(place, doubled, edges):
    points, cells = with_slit(doubled)
    mesh = from_cells(place(points), cells)
    assert mesh.on_boundary.sum() == 16 + edges
    assert says(mesh, f"Kept a slit open: {edges} boundary edges")


def test_a_slit_whose_sides_do_not_match_stays_open(place):
    points, cells = with_slit([10, 11])
    points[26, 0] = 1.4
    mesh = from_cells(place(points), cells)
    assert mesh.on_boundary.sum() == 20
    assert set(mesh.cell_sizes) == {4}


def test_a_t_junction_at_the_tip_of_a_slit_is_repaired_alone():
    points, cells = with_slit([10, 11])
    points = np.vstack([points, [(2.5, 2), (2.5, 3)]])
    cells = [*np.delete(cells, 10, axis=0), [12, 27, 28, 17], [27, 13, 18, 28]]
    mesh = from_cells(points, cells)
    assert says(mesh, "2 T-junctions")
    assert mesh.on_boundary.sum() == 20


def test_a_stray_copy_of_a_point_is_not_a_slit():
    points, cells = grid(range(4), range(4))
    cells[0, 2] = 16
    mesh = from_cells(np.vstack([points, points[5]]), cells)
    assert mesh.on_boundary.sum() == 12
    assert says(mesh, "Merged 1 duplicate point")


def test_names_on_both_sides_keep_a_slit_open_among_loose_cells():
    points, cells = unshared(*grid(range(5), range(5)))
    plate = [cells[5, 2:], cells[6, 2:], cells[9, :2], cells[10, :2]]
    mesh = from_cells(points, cells, {"plate": plate})
    assert len(mesh.boundaries["plate"]) == 4
    assert mesh.on_boundary.sum() == 20


def test_a_gap_too_wide_to_join_is_reported():
    points = [(0, 0), (1, 0), (1, 1), (0, 1), (2, 0), (2, 0.5), (2, 1), (1.001, 0.5), (1, 2)]
    mesh = from_cells(points, [[0, 1, 2, 3], [1, 4, 5, 7], [7, 5, 6, 2], [3, 2, 6, 8]])
    assert says(mesh, "Kept a slit open: 3 boundary edges")


def test_boundaries_by_test_by_long_line_and_inside():
    points, cells = grid(range(4), range(4))
    given = {"left": lambda x, y: x < 1e-9, "bottom": [[0, 3]], "inner": [[5, 6]], 7: [[0, 1], [1, 5]]}
    mesh = from_cells(points, cells, given)
    assert {name: len(edges) for name, edges in mesh.boundaries.items()} == {"left": 3, "bottom": 3, "7": 1}
    assert (mesh.edge_midpoints[mesh.boundaries["bottom"], 1] == 0).all()
    assert {name: mesh.edges[edges].tolist() for name, edges in mesh.interfaces.items()} == {
        "inner": [[5, 6]],
        "7": [[1, 5]],
    }
    assert mesh.notes == mesh.warnings == ()


def test_holes_and_non_convex_cells_are_no_overlap(place):
    points = [(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3), (0, 4), (3, 4)]
    mesh = from_cells(place(points), [range(8), [7, 6, 3, 2, 9, 8]])
    assert mesh.notes == ()
    assert mesh.areas[0] / mesh.areas[1] == pytest.approx(7 / 3)
