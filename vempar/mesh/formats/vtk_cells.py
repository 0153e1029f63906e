"""Cells with VTK's type numbers, and the ways in which files attach boundary names to them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from urllib.parse import unquote

import numpy as np

from vempar.arrays import Floats, Ints, offsets_of, ranges
from vempar.mesh.formats.draft import Draft
from vempar.mesh.formats.scanning import Array, damaged, three_dimensional, truncated, whole

# Arrays are decoded only if they are needed, since a file may hold a large solution.
CellData = Mapping[str, Callable[[], Array]]

VERTEX, LINE, POLYLINE, TRIANGLE, STRIP, POLYGON, PIXEL, QUAD = 1, 3, 4, 5, 6, 7, 8, 9
BOUNDARY_PREFIX = "boundary:"

_LAGRANGE_TRIANGLE, _LAGRANGE_QUAD = 69, 70
_POINTS = (0, VERTEX, 2)
_LINES = (LINE, POLYLINE, 21, 35, 68)
_SOLIDS = (*range(10, 17), *range(24, 28), 29, 31, 32, 33, 37, 41, 42, *range(71, 75), *range(78, 82))
# Type: corners, order, nodes.
_SHAPES = {TRIANGLE: (3, 1, 3), PIXEL: (4, 1, 4), QUAD: (4, 1, 4), 22: (3, 2, 6), 34: (3, 2, 7)}
_SHAPES |= {23: (4, 2, 8), 28: (4, 2, 9)}
_TAG_ARRAYS = ("gmsh:physical", "cellentityids", "medit:ref", "su2:tag", "name_to_read", "mat_id")
_SKFEM_PREFIX = "skfem:b:"


def vtk_draft(
    points: Floats, types: Ints, sizes: Ints, nodes: Ints, cell_data: CellData, fields: Mapping[str, Array]
) -> Draft:
    if len(types) != len(sizes) or (sizes < 0).any() or sizes.sum() != len(nodes):
        raise truncated("list of cells")
    if np.isin(types, _SOLIDS).any():
        raise three_dimensional()
    starts, is_cell = offsets_of(sizes)[:-1], ~np.isin(types, _POINTS + _LINES)
    nodes = nodes.copy()
    corners, orders = _shapes(types[is_cell], sizes[is_cell], starts[is_cell], nodes)
    draft = Draft.of_elements(points, nodes, starts[is_cell], corners, orders)

    for name, values in fields.items():
        if name.startswith(BOUNDARY_PREFIX):
            label = unquote(name.removeprefix(BOUNDARY_PREFIX), errors="surrogatepass")
            draft.lines[label] = whole(values).reshape(-1, 2)
    for name in cell_data:
        if name.startswith(_SKFEM_PREFIX):
            # Bit i of scikit-fem's mask stands for the side that leaves corner i.
            cell, side = np.nonzero(whole(cell_data[name]()).ravel()[is_cell, None] >> np.arange(4) & 1)
            ends = np.column_stack([side, (side + 1) % corners[cell]])
            draft.add_lines(name.removeprefix(_SKFEM_PREFIX), nodes[starts[is_cell][cell, None] + ends])

    lines = np.flatnonzero(np.isin(types, _LINES) & (sizes > 1))
    if len(lines) and (tags := _line_tags(cell_data, len(types), draft)) is not None:
        lines = lines[tags[lines] >= 0]
        segments = np.where(types[lines] == POLYLINE, sizes[lines] - 1, 1)
        pairs = nodes[ranges(starts[lines], segments)[:, None] + [0, 1]]
        # meshio keeps a Gmsh name as a field of two numbers: the tag and the dimension.
        named = {
            name: value.ravel() for name, value in fields.items() if not name.startswith(BOUNDARY_PREFIX)
        }
        names = {int(value[0]): name for name, value in named.items() if len(value) == 2 and value[1] == 1}
        draft.add_tags(pairs, np.repeat(tags[lines], segments), names)
    return draft


def _shapes(types: Ints, sizes: Ints, starts: Ints, nodes: Ints) -> tuple[Ints, Ints]:
    """The corners and the order of each cell. Reorders `nodes` where a side is listed backwards."""
    corners, orders = sizes.copy(), np.ones_like(sizes)
    for kind in np.unique(types[types != POLYGON]).tolist():
        chosen = types == kind
        count = sizes[chosen]
        if kind in _SHAPES:
            corners[chosen], orders[chosen], expected = _SHAPES[kind]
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


def _line_tags(cell_data: CellData, n_cells: int, draft: Draft) -> Ints | None:
    """The tag of each cell, negative for none: from an array known to hold tags, or the only one that can."""
    known = [name for wanted in _TAG_ARRAYS for name in cell_data if name.lower() == wanted]
    others = [name for name in cell_data if name != "gmsh:geometrical" and not name.startswith("skfem:")]
    arrays = {name: cell_data[name]().ravel() for name in known[:1] or others}
    arrays = {name: a for name, a in arrays.items() if len(a) == n_cells and (a == np.rint(a)).all()}
    if len(arrays) > 1:
        draft.notes.append(f"Read no boundary tags: any of {list(arrays)[:6]} may hold them. Keep only one.")
    if len(arrays) != 1:
        return None
    name, tags = arrays.popitem()
    return np.where((tags == 0) & (name == "gmsh:physical"), -1, whole(tags))
