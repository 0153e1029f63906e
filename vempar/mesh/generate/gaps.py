"""How far it is across the domain, from a wall to the wall that faces it."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Bools, Floats, Ints, cross
from vempar.mesh.geometry.domain import Domain

# Walls face each other if they are within 40° of parallel.
_FACING = np.cos(np.radians(40))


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
        import shapely

        rays = shapely.linestrings(np.stack([points, points + reach[:, None] * normals], axis=1))
        ray, line = self._tree.query(rays, "intersects")
        vectors = self._vectors[line]
        facing = cross(normals[ray], vectors) > _FACING * np.hypot(*vectors.T)
        ray, line, vectors = ray[facing], line[facing], vectors[facing]
        distances = cross(self._starts[line] - points[ray], vectors) / cross(normals[ray], vectors)
        # A ray from an interface starts on that interface's other side.
        distances[(self._pieces[line] == pieces[ray]) & (distances < 0.01 * np.hypot(*vectors.T))] = np.inf
        widths = np.full(len(points), np.inf)
        np.minimum.at(widths, ray, distances)

        own, other = self._domain.ends[pieces[ray]], self._domain.ends[self._pieces[line]]
        meets = ((own[:, :, None] == other[:, None]) & self._domain.is_corner[own, None]).any(axis=(1, 2))
        is_wedge = np.full(len(points), False)
        is_wedge[ray[meets & (distances == widths[ray]) & (distances < np.inf)]] = True
        return widths, is_wedge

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
