"""One periodic side: its nodes, which of them may move, and where other places fall on it."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Bools, Floats, Ints
from vempar.mesh.arcs import curve_offsets, nearest_fractions
from vempar.mesh.locate import pairs_within
from vempar.mesh.moving import marked_edges
from vempar.mesh.polygons import Mesh, chords_and_arcs

# The share of the mesh's width that a file with six digits may get wrong.
_FEW_DIGITS = 2e-5
# A side that turns by more than this has a corner, and by less may be the polygon of a curve.
_CORNER = np.radians(47.3)


class Side:
    """Boundary edges, and their *nodes*: their points, with the copies at the foot of a cut wall as one.

    Attributes:
        nodes: (edges, 2) the nodes of each edge.
        places: (nodes, 2)
        is_end: (nodes,) whether a piece of the side ends there.
        turns: (nodes,) the angle by which the side turns there, or 0 at an end.
        room: (nodes,) the length of the shortest edge there.
        tolerance: the distance within which two places may be meant as one.
    """

    def __init__(self, mesh: Mesh, edges: Ints) -> None:
        self.mesh, self.edges = mesh, np.unique(edges)
        self.vertices: Ints = mesh.edges[self.edges]
        self.places, nodes = np.unique(mesh.points[self.vertices.ravel()], axis=0, return_inverse=True)
        self.nodes: Ints = nodes.reshape(-1, 2)
        self.is_end: Bools = np.bincount(self.nodes.ravel()) != 2
        self.room: Floats = np.full(len(self.places), np.inf)
        np.minimum.at(self.room, self.nodes, mesh.edge_lengths[self.edges, None])
        normals = np.zeros_like(self.places)
        np.add.at(normals, self.nodes, outward_normals(mesh, self.edges)[:, None])
        self.turns: Floats = 2 * np.arccos((np.hypot(*normals.T) / 2).clip(max=1)) * ~self.is_end
        self.width = float(np.ptp(mesh.points, axis=0).max())
        self.round_off = 8 * float(np.spacing(np.abs(mesh.points).max()))
        self.tolerance = _FEW_DIGITS * self.width + self.round_off

    def fixed(self) -> Bools:
        """(nodes,) whether the node is a corner, or a place where a name or another curve starts."""
        mesh = self.mesh
        others = marked_edges(mesh)
        others[self.edges] = False
        held = np.bincount(mesh.edges[others].ravel(), minlength=mesh.n_points) > 0
        for edges in mesh.boundaries.values():
            held |= np.bincount(mesh.edges[edges].ravel(), minlength=mesh.n_points) == 1
        is_held = np.bincount(self.nodes.ravel(), held[self.vertices].ravel()) > 0
        return np.asarray(is_held | self.is_end | (self.turns > _CORNER))

    def hosts(self, places: Floats) -> tuple[Ints, Floats, Bools]:
        """The edge nearest to each place, the fraction along it, and whether the place is on the side."""
        from scipy.spatial import KDTree

        mesh = self.mesh
        lengths = mesh.edge_lengths[self.edges]
        radii = 0.6 * lengths + self.tolerance
        own, place = pairs_within(KDTree(places), mesh.edge_midpoints[self.edges], radii)
        chords, arcs = chords_and_arcs(mesh, self.edges[own])
        relative = places[place] - mesh.points[self.vertices[own, 0]]
        along = nearest_fractions(chords, arcs, relative[:, None]).clip(0, 1)
        gaps = np.hypot(*(relative - along * chords - curve_offsets(chords, arcs, along)[:, 0]).T)
        # Two polygons of one curve are apart by the curve's bulge, of which this allows three times.
        bends = np.where(self.turns > _CORNER, 0, self.turns)[self.nodes[own]].max(axis=1)
        allowed = 1.5 * lengths[own] * bends * (along * (1 - along))[:, 0] + self.tolerance

        order = np.argsort(gaps, kind="stable")
        found, nearest = np.unique(place[order], return_index=True)
        best = order[nearest]
        edges, fractions, is_on = (
            np.zeros(len(places), np.int64),
            np.zeros(len(places)),
            np.zeros(len(places)),
        )
        edges[found], fractions[found] = self.edges[own[best]], along[best, 0]
        is_on[found] = gaps[best] <= allowed[best]
        return edges, fractions, is_on > 0


def outward_normals(mesh: Mesh, edges: Ints) -> Floats:
    """(n, 2) for boundary edges."""
    return mesh.edge_normals[edges] * np.where(mesh.edge_cells[edges, :1] >= 0, 1, -1)
