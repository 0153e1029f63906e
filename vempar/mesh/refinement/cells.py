"""Choose the cells to split, and put their children together into a mesh."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from vempar.arrays import Bools, Ints, offsets_of, ranges
from vempar.errors import InputError
from vempar.mesh.balancing import balanced, is_balanced, on_curves
from vempar.mesh.generate.building import check_cell_count
from vempar.mesh.moving import displaced
from vempar.mesh.polygons import Mesh, altered, inherited_regions
from vempar.mesh.refinement.children import Outlines
from vempar.mesh.refinement.kernels import star_centres
from vempar.mesh.refinement.sides import Sides
from vempar.mesh.refinement.stacks import stacks
from vempar.mesh.shape import round_off, turns
from vempar.mesh.splitting import Splits

# A side this many times as long as its neighbour's counts as one level coarser.
_COARSER = 1.43
# An edge of this share of a thin cell's diameter runs along it, not across.
_LONG_EDGE = 0.37


def refine(mesh: Mesh, marked: ArrayLike | None = None) -> Mesh:
    """Split the `marked` cells (indices or a mask; by default all). Names, regions and curves survive.

    A triangle gives four similar triangles. Any other star-shaped cell is cut from a point of its kernel
    to the middles of its sides, and to its reflex or nearly straight vertices. The rest are cut into
    triangles. A coarser neighbour is split too, rather than take hanging nodes of a second level.

    A new point on a curved edge lies on the curve. Thin cells along that edge are split together, and their
    new points follow the curve too.

    Example:
        >>> mesh = vempar.mesh.quads(2)
        >>> vempar.mesh.refine(mesh).n_cells, vempar.mesh.refine(mesh, [0]).n_cells
        (16, 7)
    """
    return refine_with_parents(mesh, marked)[0]


def refine_with_parents(
    mesh: Mesh, marked: ArrayLike | None = None, *, shorten: bool = False
) -> tuple[Mesh, Ints]:
    """`refine`, and the parent of each new cell. Parents ascend, and old points keep their indices.

    With `shorten`, a long quadrilateral gives two shorter ones, and not four that are as slender.
    """
    if is_balanced(mesh):
        refined, parents = refine_with_parents(on_curves(mesh), marked, shorten=shorten)
        return balanced(refined), parents
    chosen = _as_mask(marked, mesh.n_cells)
    turn = turns(mesh)
    centres, is_star = star_centres(mesh, turn)
    sides = Sides(mesh, turn, centres, is_star)
    stacked = stacks(mesh)
    is_bisected = sides.spare_short_ones() if shorten else np.full(mesh.n_cells, False)
    chosen = _closure(mesh, sides, stacked, chosen)
    _check_resolution(mesh, chosen)

    halved = np.flatnonzero(sides.halved & chosen[sides.cells])
    edge_points, splits = _split_edges(mesh, sides, halved[sides.along[halved] > 0])
    points = splits.points
    outlines = Outlines(mesh, sides, edge_points)
    is_triangle = chosen & (sides.per_cell == 3)
    is_fan = chosen & is_star & ~is_triangle & ~is_bisected
    # Centred between its middles, a quadrilateral gives children with angles within the range of its own.
    is_quartered = sides.is_plain_quad & ~is_bisected
    quad_middles = outlines.vertices[outlines.middles[is_quartered[sides.cells]]]
    centres[is_quartered] = points[quad_middles].reshape(-1, 4, 2).mean(axis=1)
    families = [
        outlines.whole(~chosen),
        outlines.corner_triangles(is_triangle),
        outlines.middle_triangles(is_triangle),
        outlines.halves(chosen & is_bisected),
        outlines.fans(is_fan, first_centre=len(points)),
        *outlines.triangulations(chosen & ~is_star, points),
    ]
    parents, sizes, vertices = (np.concatenate(part) for part in zip(*families, strict=True))
    check_cell_count(len(parents), f"refining {chosen.sum():,} cells")
    order = np.argsort(parents, kind="stable")
    parents = parents[order]
    refined = altered(
        mesh,
        points=np.concatenate([points, centres[is_fan]]),
        offsets=offsets_of(sizes[order]),
        vertices=vertices[ranges(offsets_of(sizes)[order], sizes[order])],
        regions=inherited_regions(mesh, parents),
        **splits.edge_data(),
    )
    if splits.shifts.any():
        shifts = np.pad(splits.shifts, ((0, is_fan.sum()), (0, 0)))
        refined = displaced(
            refined, shifts, _followers(mesh, stacked[1][chosen[stacked[1]]], edge_points, is_fan)
        )
    return refined, parents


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


def _closure(mesh: Mesh, sides: Sides, stacked: tuple[Ints, Ints], chosen: Bools) -> Bools:
    """Add the cells that would get a new point from a finer side, and the rest of each stack."""
    sides_at_edge = np.full((mesh.n_edges, 2), -1)
    sides_at_edge[mesh.cell_edges, (1 - mesh.edge_signs) // 2] = sides.of_corner
    own = np.flatnonzero(sides.halved & (sides.along > 0))
    corners = sides.middle[own]
    facing = sides_at_edge[mesh.cell_edges[corners], (1 + mesh.edge_signs[corners]) // 2]
    forces = (facing >= 0) & (sides.lengths[facing] > _COARSER * sides.lengths[own])
    beside = mesh.edge_cells[stacked[0]]
    at_curve, in_stack = beside[beside >= 0], np.repeat(stacked[1], (beside >= 0).sum(axis=1))
    leading = np.concatenate([sides.cells[own[forces]], at_curve, in_stack])
    led = np.concatenate([sides.cells[facing[forces]], in_stack, at_curve])
    while len(added := led[chosen[leading] & ~chosen[led]]):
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


def _split_edges(mesh: Mesh, sides: Sides, asking: Ints) -> tuple[Ints, Splits]:
    """The new point on each edge, or -1, and the splits that make them.

    Two sides that want different points of one edge share their weighted mean, which is near both middles.
    """
    corners, weights = sides.middle[asking], 1 / sides.lengths[asking]
    edges, request = np.unique(mesh.cell_edges[corners], return_inverse=True)
    wanted = 0.5 + mesh.edge_signs[corners] * (sides.along[asking] - 0.5)
    along = np.bincount(request, weights * wanted) / np.bincount(request, weights)
    edge_points = np.full(mesh.n_edges, -1)
    edge_points[edges] = mesh.n_points + np.arange(len(edges))
    return edge_points, Splits(mesh, edges, along)


def _followers(mesh: Mesh, stacked: Ints, edge_points: Ints, is_fan: Bools) -> Bools:
    """Which points of the refined mesh go along with those that move on to a curve.

    They are the centres of cells in stacks or on a curve, and the new points between the layers of a stack.
    The others may be hanging nodes, now or later, whose sides must stay straight.
    """
    on_edges = np.isin(mesh.edge_cells, stacked).all(axis=1)
    on_edges &= mesh.edge_lengths > _LONG_EDGE * mesh.diameters[mesh.edge_cells].max(axis=1)
    on_edges[mesh.curved_edges] = False
    centres = np.isin(np.flatnonzero(is_fan), np.append(stacked, mesh.edge_cells[mesh.curved_edges]))
    return np.concatenate([np.zeros(mesh.n_points, bool), on_edges[edge_points >= 0], centres])
