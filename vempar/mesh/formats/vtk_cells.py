"""Cells with VTK's type numbers, and the ways in which files attach names to them."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from vempar.arrays import Floats, Ints, offsets_of, ranges
from vempar.mesh.formats.draft import SKFEM_PREFIX, Draft
from vempar.mesh.formats.scanning import Array, damaged, three_dimensional, truncated, whole

# Arrays are decoded only if they are needed, since a file may hold a large solution.
Arrays = Mapping[str, Callable[[], Array]]

VERTEX, LINE, POLYLINE, TRIANGLE, STRIP, POLYGON, PIXEL, QUAD = 1, 3, 4, 5, 6, 7, 8, 9

_LAGRANGE_TRIANGLE, _LAGRANGE_QUAD = 69, 70
_POINTS = (0, VERTEX, 2)
_LINES = (LINE, POLYLINE, 21, 35, 68)
SOLIDS = (*range(10, 17), *range(24, 28), 29, 31, 32, 33, 37, 41, 42, *range(71, 75), *range(78, 82))
# Type: corners, order, nodes.
SHAPES = {TRIANGLE: (3, 1, 3), PIXEL: (4, 1, 4), QUAD: (4, 1, 4), 22: (3, 2, 6), 34: (3, 2, 7)}
SHAPES |= {23: (4, 2, 8), 28: (4, 2, 9)}
_TAG_ARRAYS = ("gmsh:physical", "cellentityids", "medit:ref", "su2:tag", "name_to_read", "mat_id")
_REGION_ARRAYS = ("cell_tags", "region", "regions", "subdomains", "material", "materialids", "attribute")
# A lone array of whole numbers with more values than this numbers the cells, and marks no regions.
_MOST_GUESSED_REGIONS = 64


def vtk_draft(
    points: Floats, types: Ints, sizes: Ints, nodes: Ints, cell_data: Arrays, fields: Mapping[str, Array]
) -> Draft:
    if len(types) != len(sizes) or (sizes < 0).any() or sizes.sum() != len(nodes):
        raise truncated("list of cells")
    if np.isin(types, SOLIDS).any():
        raise three_dimensional()
    starts, is_cell = offsets_of(sizes)[:-1], ~np.isin(types, _POINTS + _LINES)
    nodes = nodes.copy()
    corners, orders = _shapes(types[is_cell], sizes[is_cell], starts[is_cell], nodes)
    draft = Draft.of_elements(points, nodes, starts[is_cell], corners, orders)

    for name in cell_data:
        if name.startswith(SKFEM_PREFIX):
            draft.add_skfem(name, whole(cell_data[name]()).ravel()[is_cell])

    lines = np.flatnonzero(np.isin(types, _LINES) & (sizes > 1))
    title, tags = _tags(cell_data, len(types), len(lines) > 0, draft)
    if not title:
        return draft
    lines, cells = lines[tags[lines] >= 0], np.flatnonzero(tags[is_cell] >= 0)
    segments = np.where(types[lines] == POLYLINE, sizes[lines] - 1, 1)
    pairs = nodes[ranges(starts[lines], segments)[:, None] + [0, 1]]
    draft.tag_lines(pairs, np.repeat(tags[lines], segments), _gmsh_names(fields, 1))
    on_cells = tags[is_cell][cells]
    if title.lower() in _TAG_ARRAYS + _REGION_ARRAYS or len(np.unique(on_cells)) <= _MOST_GUESSED_REGIONS:
        draft.tag_cells(on_cells, _gmsh_names(fields, 2), cells)
    return draft


def _gmsh_names(fields: Mapping[str, Array], dimension: int) -> dict[int, str]:
    """meshio keeps a Gmsh name as a field of two numbers: the tag and the dimension."""
    pairs = {name: value.ravel() for name, value in fields.items() if value.size == 2}
    return {int(pair[0]): name for name, pair in pairs.items() if pair[1] == dimension}


def _shapes(types: Ints, sizes: Ints, starts: Ints, nodes: Ints) -> tuple[Ints, Ints]:
    """The corners and the order of each cell. Reorders `nodes` where a side is listed backwards."""
    corners, orders = sizes.copy(), np.ones_like(sizes)
    for kind in np.unique(types[types != POLYGON]).tolist():
        chosen = types == kind
        count = sizes[chosen]
        if kind in SHAPES:
            corners[chosen], orders[chosen], expected = SHAPES[kind]
            fits = count == expected
        elif kind == _LAGRANGE_TRIANGLE:
            order = np.rint((np.sqrt(8 * count + 1) - 3) / 2).astype(np.int64)
            corners[chosen], orders[chosen] = 3, order
            fits = (order > 0) & (((order + 1) * (order + 2) == 2 * count) | (count == 7))
        elif kind == _LAGRANGE_QUAD:
            order = np.rint(np.sqrt(count) - 1).astype(np.int64)
            corners[chosen], orders[chosen] = 4, order
            fits = (order > 0) & ((order + 1) ** 2 == count)
        else:
            raise damaged(f"it has cells of VTK type {kind}, which are not plain polygons")
        if not fits.all():
            raise damaged(f"it has a cell of VTK type {kind} with {count[~fits][0]} points")

    pixels = starts[types == PIXEL, None]
    nodes[pixels + np.array([2, 3])] = nodes[pixels + np.array([3, 2])]
    inner = orders[types == _LAGRANGE_QUAD] - 1
    for side in (2, 3):
        first = starts[types == _LAGRANGE_QUAD] + 4 + side * inner
        forward = ranges(first, inner)
        nodes[forward] = nodes[np.repeat(2 * first + inner - 1, inner) - forward]
    return corners, orders


def _tags(cell_data: Arrays, n_cells: int, has_lines: bool, draft: Draft) -> tuple[str, Ints]:
    """The array known to hold tags, or the only one that can: its name, and its values, negative for none."""
    titles = _TAG_ARRAYS if has_lines else _TAG_ARRAYS + _REGION_ARRAYS
    known = [name for wanted in titles for name in cell_data if name.lower() == wanted]
    others = [name for name in cell_data if name != "gmsh:geometrical" and not name.startswith(SKFEM_PREFIX)]
    if not has_lines and len(others) > 1:
        others = []
    arrays = {name: cell_data[name]().ravel() for name in known[:1] or others}
    arrays = {
        name: a
        for name, a in arrays.items()
        if len(a) == n_cells and ((a == np.rint(a)) & np.isfinite(a)).all()
    }
    if len(arrays) > 1:
        draft.warnings.append(
            f"Read no boundary tags: any of {list(arrays)[:6]} may hold them. Keep only one."
        )
    if len(arrays) != 1:
        return "", np.zeros(0, np.int64)
    name, tags = arrays.popitem()
    # DOLFIN fills with the largest unsigned integer, and Gmsh with 0.
    return name, whole(np.where((np.abs(tags) > 2**53) | ((tags == 0) & (name == "gmsh:physical")), -1, tags))
