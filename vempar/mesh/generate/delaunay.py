"""The Delaunay triangles of the domain, among whose edges are all the segments of its walls."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats, Ints, cross
from vempar.errors import InputError, place
from vempar.mesh.generate.segments import Segments
from vempar.mesh.repair.soup import components

# A round hole's area over its squared perimeter is at least this. A circle's is 0.08.
_ROUND = 0.03
# SciPy's own, but without the closing check of the outer planes, which takes a third of the time.
_QHULL_OPTIONS = "Qbb Qz Q12 Q5"


def triangulate(segments: Segments, points: Floats) -> tuple[Ints, Ints]:
    """(n, 3) counter-clockwise triangles on points that start with the segments', and a side for each.

    That is a side of a segment, as `Segments.sides` numbers them, which it reaches without crossing another.
    """
    from scipy.spatial import Delaunay

    centre, ends = (points.min(axis=0) + points.max(axis=0)) / 2, segments.ends
    sites = np.concatenate([points, _outside(segments, centre)])
    triangles = Delaunay((sites - centre) / segments.domain.extent, qhull_options=_QHULL_OPTIONS).simplices
    triangles = triangles[np.argsort(triangles.min(axis=1), kind="stable")].astype(np.int64)
    missing = ends[_find(_edges(triangles[triangles.min(axis=1) <= ends.max()]), ends) < 0]
    if len(missing):
        triangles = _with_segments(sites, triangles, missing, ends)

    edges = _edges(triangles)
    twins = _find(edges, edges[:, ::-1])
    twins[_find(edges, np.concatenate([ends, ends[:, ::-1]]))] = -1
    linked = np.flatnonzero(twins >= 0)
    zones = components(len(triangles), np.column_stack([linked, twins[linked]]) // 3)
    at_sides = _find(edges, segments.sides()[1])
    side_of_zone = np.full(zones.max() + 1, -1)
    side_of_zone[zones[at_sides // 3]] = np.arange(len(at_sides))
    sides = side_of_zone[zones]
    if (at_sides < 0).any() or triangles[sides >= 0].max() >= len(points):
        raise too_fine(segments.middles[segments.lengths.argmin()])
    return triangles[sides >= 0], sides[sides >= 0]


def _outside(segments: Segments, centre: Floats) -> Floats:
    """A frame, and a point in each round hole: Qhull is slow on a straight hull and on an empty circle."""
    import shapely

    rings = [ring for part in shapely.get_parts(segments.polygon) for ring in part.interiors]
    holes = np.array([shapely.Polygon(ring) for ring in rings], object)
    holes = holes[shapely.area(holes) > _ROUND * shapely.length(holes) ** 2]
    frame = centre + segments.domain.extent * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    return np.concatenate([frame, shapely.get_coordinates(shapely.point_on_surface(holes))])


def too_fine(point: Floats) -> InputError:
    return InputError(
        f"the shapes are too thin or too close near {place(point)} to be filled with cells. "
        "Widen the gap or the tip there, or let the shapes overlap."
    )


def _edges(triangles: Ints) -> Ints:
    """(3 n, 2) each triangle's edges, from its first corner on."""
    return np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=-1).reshape(-1, 2)


def _find(edges: Ints, wanted: Ints) -> Ints:
    """The row of `edges` that equals each wanted one, or -1."""
    keys, sought = (pairs[:, 0] << 32 | pairs[:, 1] for pairs in (edges, wanted))
    order = np.argsort(keys)
    rows = order[np.searchsorted(keys[order], sought).clip(max=len(keys) - 1)]
    return np.where(keys[rows] == sought, rows, -1)


def _with_segments(points: Floats, triangles: Ints, missing: Ints, segments: Ints) -> Ints:
    """Triangulate anew the cavities that the missing segments cross, as beside a thin body."""
    import shapely
    from scipy.spatial import KDTree

    near = np.flatnonzero(triangles.min(axis=1) <= segments.max())
    edges = np.sort(_edges(triangles[near]), axis=1)
    tree = shapely.STRtree(shapely.linestrings(points[edges]))
    is_crossed = np.full(len(edges), False)
    is_crossed[tree.query(shapely.linestrings(points[missing]), "crosses")[1]] = True
    is_removed = is_crossed.reshape(-1, 3).any(axis=1)
    rims = np.unique(edges[np.repeat(is_removed, 3) & ~is_crossed], axis=0)
    faces = shapely.get_parts(
        shapely.polygonize(shapely.linestrings(points[np.concatenate([rims, missing])]))
    )
    # The rims may also enclose triangles that stay.
    removed = shapely.STRtree(shapely.polygons(points[triangles[near[is_removed]]]))
    faces = faces[np.unique(removed.query(shapely.point_on_surface(faces), "intersects")[0])]
    corners = shapely.get_coordinates(shapely.constrained_delaunay_triangles(faces)).reshape(-1, 4, 2)[:, :3]
    used = np.unique(rims)
    added = used[KDTree(points[used]).query(corners)[1]]
    is_clockwise = cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) < 0
    added[is_clockwise] = added[is_clockwise, ::-1]
    return np.concatenate([np.delete(triangles, near[is_removed], axis=0), added])
