"""Local refinement of polygon meshes. Hanging nodes become vertices of the neighbouring cells."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from vempar.arrays import Bools, Floats, Ints, offsets_of, ranges
from vempar.errors import InputError
from vempar.mesh.children import Outlines
from vempar.mesh.generate.building import check_cell_count
from vempar.mesh.kernels import star_centres
from vempar.mesh.polygons import Mesh
from vempar.mesh.shape import round_off, turns
from vempar.mesh.sides import Sides

# A side this many times as long as its neighbour's counts as one level coarser.
_COARSER = 1.43


def refine(mesh: Mesh, marked: ArrayLike | None = None) -> Mesh:
    """Split the `marked` cells (indices or a mask; by default all). Boundary names survive.

    A triangle gives four similar triangles. Any other star-shaped cell is cut from a point of its kernel
    to the middles of its sides, and to its reflex or nearly straight vertices. The rest are cut into
    triangles. A coarser neighbour is split too, rather than take hanging nodes of a second level.
    """
    return refine_with_parents(mesh, marked)[0]


def refine_with_parents(mesh: Mesh, marked: ArrayLike | None = None) -> tuple[Mesh, Ints]:
    """`refine`, and the parent of each new cell. Parents ascend, and old points keep their indices."""
    chosen = _as_mask(marked, mesh.n_cells)
    turn = turns(mesh)
    centres, is_star = star_centres(mesh, turn)
    sides = Sides(mesh, turn, centres, is_star)
    chosen = _closure(mesh, sides, chosen)
    _check_resolution(mesh, chosen)

    halved = np.flatnonzero(sides.halved & chosen[sides.cells])
    edge_points, points = _split_edges(mesh, sides, halved[sides.along[halved] > 0])
    outlines = Outlines(mesh, sides, edge_points)
    is_triangle = chosen & (sides.per_cell == 3)
    is_fan = chosen & is_star & ~is_triangle
    # Centred between its middles, a quadrilateral gives children with angles within the range of its own.
    quad_middles = outlines.vertices[outlines.middles[sides.is_plain_quad[sides.cells]]]
    centres[sides.is_plain_quad] = points[quad_middles].reshape(-1, 4, 2).mean(axis=1)
    families = [
        outlines.whole(~chosen),
        outlines.corner_triangles(is_triangle),
        outlines.middle_triangles(is_triangle),
        outlines.fans(is_fan, first_centre=len(points)),
        *outlines.triangulations(chosen & ~is_star, points),
    ]
    parents, sizes, vertices = (np.concatenate(part) for part in zip(*families, strict=True))
    check_cell_count(len(parents), f"refining {chosen.sum():,} cells")
    order = np.argsort(parents, kind="stable")
    refined = Mesh(
        np.concatenate([points, centres[is_fan]]),
        offsets_of(sizes[order]),
        vertices[ranges(offsets_of(sizes)[order], sizes[order])],
        {name: _halves(mesh.edges[edges], edge_points[edges]) for name, edges in mesh.boundaries.items()},
        mesh.notes,
    )
    return refined, parents[order]


def _as_mask(marked: ArrayLike | None, n_cells: int) -> Bools:
    if marked is None:
        return np.full(n_cells, True)
    given = np.asarray(marked)
    if given.dtype == bool:
        if given.shape != (n_cells,):
            raise InputError(f"the mask of marked cells has shape {given.shape}. Give it {n_cells} entries.")
        return given.copy()
    if given.size and given.dtype.kind not in "iu":
        raise InputError(f"the marked cells are of type {given.dtype}. Give cell indices or a boolean mask.")
    cells = given.astype(np.int64).ravel()
    outside = cells[(cells < 0) | (cells >= n_cells)]
    if len(outside):
        raise InputError(
            f"marked cell {outside[0]} is not in the mesh. Give indices from 0 to {n_cells - 1}."
        )
    return np.bincount(cells, minlength=n_cells) > 0


def _closure(mesh: Mesh, sides: Sides, chosen: Bools) -> Bools:
    """Add the cells that would get a new point from a finer side. Lengths grow along a chain, so it ends."""
    sides_at_edge = np.full((mesh.n_edges, 2), -1)
    sides_at_edge[mesh.cell_edges, (1 - mesh.edge_signs) // 2] = sides.of_corner
    own = np.flatnonzero(sides.halved & (sides.along > 0))
    corners = sides.middle[own]
    facing = sides_at_edge[mesh.cell_edges[corners], (1 + mesh.edge_signs[corners]) // 2]
    forces = (facing >= 0) & (sides.lengths[facing] > _COARSER * sides.lengths[own])
    finer, coarser = sides.cells[own[forces]], sides.cells[facing[forces]]
    while len(added := coarser[chosen[finer] & ~chosen[coarser]]):
        chosen[added] = True
    return chosen


def _check_resolution(mesh: Mesh, chosen: Bools) -> None:
    lost = np.flatnonzero(chosen & (mesh.areas / mesh.diameters < 500 * round_off(mesh)))
    if len(lost):
        x, y = mesh.centroids[lost[0]]
        raise InputError(
            f"cell {lost[0]} at ({x:.6g}, {y:.6g}) is too small to split: its parts would be lost in "
            "round-off. Refine fewer times, or move the mesh nearer the origin."
        )


def _split_edges(mesh: Mesh, sides: Sides, asking: Ints) -> tuple[Ints, Floats]:
    """The new point on each edge, or -1, and the old points followed by the new.

    Two sides that want different points of one edge share their weighted mean, which is near both middles.
    """
    corners, weights = sides.middle[asking], 1 / sides.lengths[asking]
    edges, request = np.unique(mesh.cell_edges[corners], return_inverse=True)
    wanted = 0.5 + mesh.edge_signs[corners] * (sides.along[asking] - 0.5)
    along = np.bincount(request, weights * wanted) / np.bincount(request, weights)
    start, end = mesh.points[mesh.edges[edges].T]
    edge_points = np.full(mesh.n_edges, -1)
    edge_points[edges] = mesh.n_points + np.arange(len(edges))
    return edge_points, np.concatenate([mesh.points, start + along[:, None] * (end - start)])


def _halves(pairs: Ints, middles: Ints) -> Ints:
    split = middles >= 0
    return np.concatenate([pairs[~split], *(np.column_stack([end, middles])[split] for end in pairs.T)])
