"""The checks and repairs, in their order."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from vempar.arrays import Floats, Ints
from vempar.errors import InputError, counted, place
from vempar.mesh.polygons import Mesh
from vempar.mesh.repair.intake import Cells, flatten, plane_soup, require_cell_sizes
from vempar.mesh.repair.naming import Named, Names, named_cells
from vempar.mesh.repair.overlap import require_no_overlap, require_one_cell_a_side
from vempar.mesh.repair.seams import note_open_slits, stitch
from vempar.mesh.repair.soup import Soup, components
from vempar.mesh.repair.validity import require_simple_cells

# As a fraction of the width of the thinnest cell at either end of the edge.
_ZERO_LENGTH = 1e-8


def from_cells(
    points: ArrayLike, cells: Cells, boundaries: Named | None = None, *, regions: Named | None = None
) -> Mesh:
    """Check and repair a mesh. Cells keep their order, and `mesh.notes` says what was changed.

    Args:
        points: (points, 2) coordinates, or (points, 3) with a constant z.
        cells: a 2D array or a list of lists: the points around each cell, counted from 0.
        boundaries: name to the vertex pairs of its edges, or to a test `(x, y) -> bool array` on the
            midpoints of the boundary edges. Pairs inside the domain go to `mesh.interfaces`.
        regions: name to the indices of its cells, or to such a test on the centroids.

    Raises:
        InputError: if a cell is broken, cells overlap, or the mesh is in several pieces.

    Example:
        >>> points = [(0, 0), (1, 0), (1, 1), (0, 1), (2, 0)]
        >>> vempar.mesh.from_cells(points, [[0, 1, 2, 3], [1, 4, 2]], {"inlet": [(0, 3)]})
        <Mesh of 2 cells and 5 points, boundaries ['inlet']>
    """
    boundaries, regions = ({} if named is None else named for named in (boundaries, regions))
    return from_flat_cells(points, *flatten(cells), boundaries, regions)


def require_one_piece(mesh: Mesh) -> None:
    """Raise InputError unless shared edges connect all cells. Each piece has its own pressure level."""
    pieces = components(mesh.n_cells, mesh.edge_cells[~mesh.on_boundary])
    if pieces.any():
        cell = np.flatnonzero(pieces != pieces[0])[0]
        raise InputError(
            f"the mesh is in {pieces.max() + 1} pieces: no chain of shared edges leads from cell 0 to cell "
            f"{cell} (counted from 0) near {place(mesh.centroids[cell])}. Solve each piece alone, or "
            "join them; edges that are named on both sides stay apart."
        )


def from_flat_cells(
    points: ArrayLike,
    sizes: Ints,
    vertices: Ints,
    boundaries: Named,
    regions: Named,
    *,
    arcs: tuple[Ints, Floats] | None = None,
    periodic: Sequence[tuple[str, str]] = (),
    notes: Sequence[str] = (),
    warnings: Sequence[str] = (),
) -> Mesh:
    """`from_cells` for the file readers, whose cells lie end to end. The keywords are those of `Mesh`."""
    notes, warnings = list(notes), list(warnings)
    soup = plane_soup(points, sizes, vertices, notes)
    names = Names(soup, boundaries)
    if unused := int((np.bincount(vertices, minlength=len(soup.points)) == 0).sum()):
        notes.append(f"Removed {counted(unused, 'unused point')}.")

    soup = _without_closing_vertices(soup, notes)
    soup = _without_zero_length_edges(soup, notes)
    require_simple_cells(soup)
    soup = _counter_clockwise(soup, notes)
    require_one_cell_a_side(soup)

    stitched = stitch(soup, names.named_edges(), notes)
    if stitched is not soup:
        soup = _without_zero_length_edges(stitched, notes)
        require_simple_cells(soup)
        require_one_cell_a_side(soup)
    require_no_overlap(soup)
    note_open_slits(soup, notes)

    used = np.bincount(soup.vertices, minlength=len(soup.points)) > 0
    renumbered = (np.cumsum(used) - 1)[soup.vertices]
    pairs = np.column_stack([renumbered, renumbered[soup.following]])
    outer, inner, may_curve = {}, {}, soup.is_free.copy()
    for name, edges in names.on(soup, warnings).items():
        free, may_curve[edges] = soup.is_free[edges], True
        if free.any() or not len(edges):
            outer[name] = pairs[edges[free]]
        if not free.all():
            inner[name] = pairs[edges[~free]]
    if arcs is not None:
        curved, offsets = names.arcs_on(soup, *arcs, may_curve, warnings)
        arcs = pairs[curved], offsets
    mesh = Mesh(
        soup.points[used],
        soup.offsets,
        renumbered,
        outer,
        notes,
        regions=named_cells(soup, regions),
        interfaces=inner,
        arcs=arcs,
        periodic=[pair for pair in periodic if set(pair) <= set(outer)],
        warnings=warnings,
    )
    require_one_piece(mesh)
    return mesh


def _without_closing_vertices(soup: Soup, notes: list[str]) -> Soup:
    last = soup.offsets[1:] - 1
    closing = last[soup.vertices[last] == soup.ends[last]]
    if not len(closing):
        return soup
    notes.append(f"Removed the repeated closing vertex of {counted(len(closing), 'cell')}.")
    return soup.select(np.delete(np.arange(len(soup.vertices)), closing))


def _without_zero_length_edges(soup: Soup, notes: list[str]) -> Soup:
    short = np.flatnonzero(soup.lengths <= (_ZERO_LENGTH * soup.widths + soup.round_off)[soup.cells])
    if not len(short):
        return soup
    # An edge that is nothing to a large cell may be a whole side of a small one.
    thinnest = np.full(len(soup.points), np.inf)
    np.minimum.at(thinnest, soup.vertices, soup.widths[soup.cells])
    pairs = np.column_stack([soup.vertices[short], soup.ends[short]])
    bound = _ZERO_LENGTH * thinnest[pairs].min(axis=1) + soup.round_off[soup.cells[short]]
    merged, n_merged = soup.merged(pairs[soup.lengths[short] <= bound])
    kept = merged.vertices != merged.ends
    if kept.all():
        return soup
    require_cell_sizes(np.bincount(soup.cells[kept], minlength=len(soup.sizes)))
    copies = f", merging {counted(n_merged, 'duplicate point')}" if n_merged else ""
    notes.append(f"Removed {counted(len(np.unique(soup.keys[~kept])), 'zero-length edge')}{copies}.")
    return merged.select(kept)


def _counter_clockwise(soup: Soup, notes: list[str]) -> Soup:
    clockwise = soup.areas < 0
    if not clockwise.any():
        return soup
    notes.append(f"Reversed {counted(int(clockwise.sum()), 'clockwise cell')}.")
    corners, flip = np.arange(len(soup.vertices)), clockwise[soup.cells]
    mirrored = np.where(flip, soup.offsets[soup.cells] + soup.offsets[soup.cells + 1] - 1 - corners, corners)
    vertices = np.where(flip, soup.ends[mirrored], soup.vertices)
    return Soup(soup.points, soup.cells, vertices, soup.sources[mirrored])
