"""from_cells refuses what is broken, and names the cell."""

import numpy as np
import pytest

from vempar import limits
from vempar.errors import InputError
from vempar.mesh.polygons import Mesh
from vempar.mesh.repair import from_cells, require_one_piece

SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
STAR = [(np.cos(0.8 * np.pi * i), np.sin(0.8 * np.pi * i)) for i in range(5)]


def box(x0, x1, y0, y1):
    return [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-7, 0), (1, 1e7)])
@pytest.mark.parametrize(
    ("second", "fault"),
    [
        ([(1, 0), (2, 1), (2, 0), (1, 1)], "cell 1 .* self-intersecting"),
        ([(1, 0), (3, 2), (3, 0), (1, 1)], "cell 1 .* self-intersecting"),
        (STAR, "cell 1 .* self-intersecting"),
        ([(1, 0), (3, 0), (2, 0), (2, 1), (1, 1)], "cell 1 .* self-intersecting"),
        ([(1, 0), (3, 0), (3, 1), (2, 0), (1, 1)], "cell 1 .* self-intersecting"),
        ([(1, 0), (2, 0.1), (4, 0.3)], "cell 1 .* zero area"),
        ([(1, 0), (1, 0), (1, 1)], "cell 1 .* zero area"),
        ([(1, 0), (1, 1)], "cell 1 .* zero area"),
        (SQUARE, "cell 0 and cell 1 .* overlap"),
        (box(0.5, 1.5, 0, 1), "cell 0 and cell 1 .* overlap"),
        (box(0.999, 2, 0, 1), "cell 0 and cell 1 .* overlap"),
        (box(0.4, 0.401, 0.4, 0.401), "cell 0 and cell 1 .* overlap"),
        (box(-1, 9, 0.1, 0.2), "cell 0 and cell 1 .* overlap"),
        ([(1, 0.9), (2, 2), (0.9, 1)], "cell 0 and cell 1 .* overlap"),
        (box(1.001, 2, 0, 1), "2 pieces.* cell 1"),
        (box(1, 2, 1, 2), "2 pieces.* cell 1"),
        ([(1, 0), (np.nan, 0), (1, 1)], "cell 1 .* not finite"),
        ([(1, 0), (np.inf, 0), (1, 1)], "cell 1 .* not finite"),
    ],
)
def test_a_broken_cell_is_named(second, fault, scale, shift):
    points = scale * np.array(SQUARE + second, float) + shift
    with pytest.raises(InputError, match=fault) as error:
        from_cells(points, [range(4), range(4, len(points))])
    assert "counted from 0" in str(error.value)


@pytest.mark.parametrize(
    ("points", "cells", "fault"),
    [
        (SQUARE, [[0, 1, 2], [0, 2, 3], [2, 1, 0]], "cell 0 and cell 2 .* overlap"),
        ([*SQUARE, (1.2, 0.5)], [[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]], "cell 1 .* overlap"),
        ([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 1e-3)], [[0, 1, 2], [0, 2, 3]], "cell 1 .* not planar"),
        (SQUARE, [[0, 1, 2], [1, 3, 4]], "cell 1 .* point 4, which is out of range"),
        (SQUARE, [[0, 1, -1]], "cell 0 .* out of range"),
        (SQUARE, [], "no cells"),
        (SQUARE, [0, 1, 2], "list of lists"),
        (SQUARE, None, "list of lists"),
        (SQUARE, [[0, 1, 2.5]], "whole numbers"),
        (SQUARE, [["a", "b", "c"]], "whole numbers"),
        (np.transpose(SQUARE), [[0, 1, 2]], r"shape \(n, 2\)"),
    ],
)
def test_bad_arrays_are_refused(points, cells, fault):
    with pytest.raises(InputError, match=fault):
        from_cells(points, cells)


def test_a_strip_that_winds_over_itself_is_refused():
    angles = np.linspace(0, 2.6 * np.pi, 14)
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    with pytest.raises(InputError, match="overlap"):
        from_cells(np.vstack([ring, 2 * ring]), [[i, i + 14, i + 15, i + 1] for i in range(13)])


@pytest.mark.parametrize(
    ("given", "fault"),
    [
        ([[0, 9]], "out of range"),
        ([[0, 1, 2]], "vertex pairs"),
        (lambda x, y: x > 5, "selects no edge"),
        (lambda x, y: x, "True or False"),
    ],
)
def test_a_bad_boundary_is_named(given, fault):
    with pytest.raises(InputError, match=f"'wall'.*{fault}"):
        from_cells(SQUARE, [range(4)], {"wall": given})


def test_limits(monkeypatch):
    angles = np.linspace(0, 6, limits.MAX_CELL_VERTICES + 1)
    with pytest.raises(InputError, match=r"cell 0 .* over the limit"):
        from_cells(np.column_stack([np.cos(angles), np.sin(angles)]), [range(len(angles))])
    monkeypatch.setattr(limits, "MAX_CELLS", 1)
    with pytest.raises(InputError, match="2 cells, over the limit"):
        from_cells(SQUARE, [[0, 1, 2], [0, 2, 3]])


def test_cells_that_share_only_a_point_are_two_pieces():
    require_one_piece(Mesh(SQUARE, [0, 3, 6], [0, 1, 2, 0, 2, 3]))
    with pytest.raises(InputError, match="2 pieces"):
        require_one_piece(Mesh([*SQUARE, (2, 2)], [0, 3, 6], [0, 1, 2, 2, 4, 3]))
