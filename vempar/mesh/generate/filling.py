"""From shapes to a mesh of graded Voronoi cells.

Seeds on the walls and between them are triangulated, and each seed gets the polygon round it. So every
wall's cells end exactly on it, however thin the body or sharp the corner.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from vempar.arrays import Bools, Floats, Ints, cross
from vempar.errors import InputError, place
from vempar.mesh.generate.building import Cells
from vempar.mesh.generate.delaunay import too_fine, triangulate
from vempar.mesh.generate.duals import dual_cells
from vempar.mesh.generate.ducts import Rungs, in_ducts, paired
from vempar.mesh.generate.layers import with_layers
from vempar.mesh.generate.mirrors import Mirror, mirror_of
from vempar.mesh.generate.seeds import Sower, steep_spots
from vempar.mesh.generate.segments import Segments
from vempar.mesh.generate.sizes import Fineness
from vempar.mesh.generate.spacing import graded_stretches
from vempar.mesh.geometry.domain import Domain
from vempar.mesh.geometry.outlines import Outline
from vempar.mesh.geometry.shapes import Shape, Size
from vempar.mesh.polygons import Mesh, cells_by_size, edges_between
from vempar.mesh.repair.soup import components

_ATTEMPTS = 6
# An arc that strays from its chord by less than this share of it is straight.
_FLAT = 1e-9
# A cell's vertex is at least this share of its triangle's height from each side, so no edge is tiny.
_MARGIN = 0.16


class _Tangle(Exception):
    """Edges cross. The argument is the spots at which smaller cells may part them."""


class Plan(NamedTuple):
    """Shapes whose cells the user has left to us, and the factor on their coordinates."""

    shapes: Mapping[str, Shape]
    scale: float = 1.0


def plan_of(shapes: Mapping[str, Shape], size: Size | None, scale: float = 1.0) -> Plan | None:
    """The plan of these shapes, unless the user has set a size or layers."""
    if size is not None or any(shape.size is not None or shape.layers for shape in shapes.values()):
        return None
    return Plan(dict(shapes), scale)


def from_shapes(shapes: Mapping[str, Shape], size: Size | None = None) -> Mesh:
    """Fill the union of the shapes, less the holes, with smooth, graded Voronoi cells.

    Args:
        shapes: each `Box`, `Circle`, `Polygon`, `Path` or `Line`, under the name that its curve is to have.
        size: the cells' width, a number or a function of x and y; by default a twentieth of the root of the
            area. Cells are smaller where a shape's own size, a bend or a gap asks for it.

    Raises:
        InputError: with the shape and the place at fault.

    Example:
        >>> from vempar.mesh import Box, Circle, from_shapes
        >>> mesh = from_shapes({"tank": Box(0, 2, 0, 1), "pipe": Circle(1, 0.5, 0.2, hole=True)}, size=0.2)
        >>> {"left", "right", "top", "bottom", "pipe"} <= set(mesh.boundaries)
        True
    """
    domain, fineness = Domain(shapes), Fineness()
    default = math.sqrt(domain.area / fineness.cells)
    mesh = fill(domain, default if size is None else size, fineness, domain.layers())
    mesh.plan = plan_of(shapes, size)
    return mesh


def fill(domain: Domain, size: Size, fineness: Fineness, layers: Ints, rungs: Rungs | None = None) -> Mesh:
    """The cells, with so many `layers` on each piece, and long ones between the `rungs`."""
    in_duct = partial(in_ducts, rungs.ducts) if rungs else None

    def filled(spots: Floats, may_be_steep: bool) -> Mesh:
        stretches, grading = graded_stretches(domain, size, layers, spots, fineness, in_duct)
        segments = Segments(stretches, rungs)
        _require_apart(segments.points, segments.ends)
        sower = Sower(segments, size, grading)
        squares, widths = sower.squares()
        if may_be_steep and len(steep := steep_spots(squares)):
            return filled(np.concatenate([spots, steep]), may_be_steep=False)
        seeds = sower.sow(squares, widths, layers)
        mirror = mirror_of(segments, layers) if fineness.stretched else None
        if mirror:
            seeds = mirror.symmetric_seeds(segments, seeds, sower.sizes(seeds))
        if in_duct:
            seeds = seeds[~in_duct(seeds)]
        mesh, wall_pieces = _voronoi(segments, seeds, fineness.stretched, mirror)
        return with_layers(mesh, np.where(wall_pieces >= 0, layers[wall_pieces], 0), fineness)

    spots = np.empty((0, 3))
    for _ in range(_ATTEMPTS):
        try:
            return filled(spots, may_be_steep=callable(size))
        except _Tangle as tangle:
            spots = np.concatenate([spots, *tangle.args])
    raise too_fine(spots[-1, :2])


def _voronoi(segments: Segments, seeds: Floats, stretched: bool, mirror: Mirror | None) -> tuple[Mesh, Ints]:
    """The cells round the segments' points and the seeds, and the piece (or -1) of each of their edges."""
    domain, points = segments.domain, np.concatenate([segments.points, seeds])
    triangles, sides = triangulate(segments, points)
    used, vertices = np.unique(triangles, return_inverse=True)
    mesh = Mesh(points[used], 3 * np.arange(len(triangles) + 1), vertices.ravel())
    _require_one_piece(mesh)
    if stretched:
        is_wall = np.isin(np.arange(mesh.n_edges), edges_between(mesh, segments.ends))
        mesh, kept = paired(mesh, is_wall, mirror.diagonals(mesh) if mirror else np.zeros_like(is_wall))
        sides = sides[kept]
    walls = edges_between(mesh, segments.ends)
    segment_at = np.full(mesh.n_edges, -1)
    segment_at[walls] = np.arange(len(walls))
    bulges = np.zeros((mesh.n_edges, 2))
    bulges[walls] = segments.middles - mesh.edge_midpoints[walls]
    midpoints = mesh.edge_midpoints.copy()
    midpoints[walls] = segments.middles
    is_corner = np.isin(np.arange(mesh.n_points), np.flatnonzero(domain.is_corner))
    centres = np.empty((mesh.n_cells, 2))
    for own, corners in cells_by_size(mesh):
        centres[own] = _centres(mesh.points[mesh.vertices[corners]], bulges[mesh.cell_edges[corners]])
    cells, halves = dual_cells(mesh, centres, midpoints, segment_at >= 0, is_corner)
    _require_simple(cells)
    _require_apart(cells.points, np.unique(np.sort(halves.pairs), axis=0))

    segment = segment_at[halves.edges]
    is_forward = segments.ends[segment, 0] == mesh.edges[halves.edges, 0]
    start, end = segments.parameters[segment, np.where(is_forward, halves.places, 2 - halves.places)].T
    # The step from one parameter to the other may pass the point where a loop starts.
    pieces, end = segments.pieces[segment[:, 0]], start + (end - start + 0.5) % 1 - 0.5
    arcs, chords = domain.along(Outline.arcs, pieces, start, end), np.diff(cells.points[halves.pairs], axis=1)
    lengths = np.hypot(*chords[:, 0].T)
    noise = _FLAT * lengths + 16 * np.spacing(np.abs(points).max())
    is_curved = np.abs(cross(chords, arcs)).max(axis=1) > noise * lengths

    is_outer = domain.has_cells[pieces].sum(axis=1) == 1

    def named(among: Bools) -> dict[str, Ints]:
        found = {name: halves.pairs[among & np.isin(pieces, own)] for name, own in domain.names.items()}
        return {name: pairs for name, pairs in found.items() if len(pairs)}

    beside = domain.covers[segments.pieces][domain.has_cells[segments.pieces]]
    result = Mesh(
        **cells.arrays,
        boundaries=named(is_outer),
        interfaces=named(~is_outer),
        regions={
            name: np.flatnonzero(beside[sides[cells.parents], index])
            for index, name in enumerate(domain.shapes)
            if domain.is_region[index]
        },
        arcs=(halves.pairs[is_curved], arcs[is_curved]),
        notes=domain.notes,
        warnings=domain.warnings,
        adjustable=True,
        stretched=stretched,
    )
    wall_pieces = np.full(result.n_edges, -1)
    wall_pieces[edges_between(result, halves.pairs)] = pieces
    return result, wall_pieces


def _centres(triangles: Floats, bulges: Floats) -> Floats:
    """The circumcentres, held well inside their triangles, and moved with the sides that are curved.

    A quadrilateral has its centre between the middles of its sides.
    """
    if triangles.shape[1] == 4:
        return np.asarray(triangles.mean(axis=1) + bulges.sum(axis=1) / 2)
    squares = ((np.roll(triangles, 1, axis=1) - np.roll(triangles, -1, axis=1)) ** 2).sum(axis=2)
    weights = (squares * (squares.sum(axis=1, keepdims=True) - 2 * squares)).clip(min=0)
    weights = (weights / weights.sum(axis=1, keepdims=True) - _MARGIN).clip(min=0)
    weights = (_MARGIN + (1 - 3 * _MARGIN) * weights / weights.sum(axis=1, keepdims=True))[..., None]
    spokes = triangles - triangles[:, :1]
    return triangles[:, 0] + (weights * (spokes + 4 * np.roll(weights, -1, axis=1) * bulges)).sum(axis=1)


def _require_one_piece(mesh: Mesh) -> None:
    parts = components(mesh.n_cells, mesh.edge_cells[~mesh.on_boundary])
    if parts.any():
        smallest = np.flatnonzero(parts == np.bincount(parts, mesh.areas).argmin())
        inside = mesh.centroids[smallest[mesh.areas[smallest].argmax()]]
        raise InputError(
            f"the domain is in {parts.max() + 1} pieces, the smallest at {place(inside)}. "
            "Join them with a shape that overlaps both, or move the hole that parts them."
        )


def _require_apart(points: Floats, edges: Ints) -> None:
    """The walls' edges must meet only at their ends."""
    import shapely

    lines = shapely.linestrings(points[edges])
    first, second = shapely.STRtree(lines).query(lines, "intersects")
    shared = (edges[first, :, None] == edges[second, None]).sum(axis=(1, 2))
    if len(crossed := np.unique(first[(first != second) & (shared != 1)])):
        raise _Tangle(
            np.column_stack([points[edges[crossed]].mean(axis=1), shapely.length(lines[crossed]) / 2])
        )


def _require_simple(cells: Cells) -> None:
    if (is_tangled := cells.tangled()).any():
        points = cells.points[cells.vertices]
        low, high = (end.reduceat(points, cells.offsets[:-1])[is_tangled] for end in (np.minimum, np.maximum))
        raise _Tangle(np.column_stack([(low + high) / 2, (high - low).max(axis=1) / 2]))
