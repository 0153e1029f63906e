"""How far it is across the domain, from a wall to the wall that faces it."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Bools, Floats, Ints, cross
from vempar.mesh.geometry.domain import Domain

# Walls face each other if they are within 40° of parallel.
_FACING = np.radians(40)


class Gaps:
    """Widths up to a given reach. Beyond it they are infinite."""

    def __init__(self, domain: Domain) -> None:
        import shapely

        self._domain = domain
        self._pieces, lines = domain.lines()
        self._starts, self._vectors = lines[:, 0], lines[:, 1] - lines[:, 0]
        self._tree = shapely.STRtree(shapely.linestrings(lines))

    def across(self, pieces: Ints, points: Floats, normals: Floats, reach: Floats) -> tuple[Floats, Bools]:
        """The width along each unit normal, and whether the wall there meets this piece, as in a wedge."""
        widths, ray, others = self._hits(pieces, points, normals, reach, _FACING)
        own, other = self._domain.ends[pieces[ray]], self._domain.ends[others]
        meets = ((own[:, :, None] == other[:, None]) & self._domain.is_corner[own, None]).any(axis=(1, 2))
        return widths, np.isin(np.arange(len(points)), ray[meets])

    def facing(
        self, pieces: Ints, points: Floats, normals: Floats, reach: Floats, angle: float
    ) -> tuple[Floats, Ints]:
        """The width along each unit normal to a wall within this angle of parallel, and its piece or -1."""
        widths, ray, hit = self._hits(pieces, points, normals, reach, angle)
        others = np.full(len(points), -1)
        others[ray] = hit
        return widths, others

    def is_clear(self, pieces: Ints, centres: Floats, radii: Floats) -> Bools:
        """Whether each disc is free of nodes, and of all pieces but its own (n, 2)."""
        import shapely
        from scipy.spatial import KDTree

        is_clear = KDTree(self._domain.nodes).query(centres)[0] > radii
        disc, line = self._tree.query(shapely.points(centres), "dwithin", distance=radii)
        is_foreign = (self._pieces[line, None] != pieces[disc]).all(axis=1)
        # What lies behind one of the two walls is not in the way.
        is_foreign &= cross(self._vectors[line], centres[disc] - self._starts[line]) > 0
        disc, line = disc[is_foreign], line[is_foreign]
        sights = shapely.shortest_line(shapely.points(centres[disc]), self._tree.geometries[line])
        sight, crossed = self._tree.query(sights, "crosses")
        is_hidden = (self._pieces[crossed, None] == pieces[disc[sight]]).any(axis=1)
        is_clear[np.delete(disc, sight[is_hidden])] = False
        return np.asarray(is_clear)

    def _hits(
        self, pieces: Ints, points: Floats, normals: Floats, reach: Floats, angle: float
    ) -> tuple[Floats, Ints, Ints]:
        """The widths, and each ray that ends on a wall with the piece there."""
        import shapely

        rays = shapely.linestrings(np.stack([points, points + reach[:, None] * normals], axis=1))
        ray, line = self._tree.query(rays, "intersects")
        vectors = self._vectors[line]
        facing = cross(normals[ray], vectors) > np.cos(angle) * np.hypot(*vectors.T)
        ray, line, vectors = ray[facing], line[facing], vectors[facing]
        distances = cross(self._starts[line] - points[ray], vectors) / cross(normals[ray], vectors)
        # A ray from an interface starts on that interface's other side.
        distances[(self._pieces[line] == pieces[ray]) & (distances < 0.01 * np.hypot(*vectors.T))] = np.inf
        widths = np.full(len(points), np.inf)
        np.minimum.at(widths, ray, distances)
        is_first = (distances == widths[ray]) & (distances < np.inf)
        return widths, ray[is_first], self._pieces[line[is_first]]

    def at_nodes(self, reach: Floats) -> Floats:
        """The distance from each node to the nearest wall that faces it and does not end there."""
        import shapely

        nodes = self._domain.nodes
        node, line = self._tree.query(shapely.points(nodes), "dwithin", distance=reach)
        is_apart = (self._domain.ends[self._pieces[line]] != node[:, None]).all(axis=1)
        faces = is_apart & (cross(self._vectors[line], nodes[node] - self._starts[line]) > 0)
        node, line = node[faces], line[faces]
        widths = np.full(len(nodes), np.inf)
        np.minimum.at(
            widths, node, shapely.distance(shapely.points(nodes[node]), self._tree.geometries[line])
        )
        return widths
