"""The edges that bound the fluid, with their geometry and their kinds of condition."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from vempar.arrays import Bools, Floats, Ints
from vempar.domain.assignment import Assignment, solid_cells
from vempar.domain.pieces import facing_cells, pieces
from vempar.elements.batches import Batch
from vempar.errors import InputError
from vempar.mesh.arcs import ARC_NODES, arc_offsets, arc_slopes
from vempar.mesh.chains import chains
from vempar.mesh.periodic import Twins, identify
from vempar.mesh.polygons import Mesh, cells_of_corners, next_corners
from vempar.mesh.repair.soup import components
from vempar.problem import data
from vempar.problem.equations import Physics
from vempar.problem.labels import enters_solids


class Kind(IntEnum):
    """What an edge means to the flow. A dry one lies on the outside of a solid."""

    VELOCITY, TRACTION, SLIP, PRESSURE, PERIODIC, DRY = range(6)


_FACETS = 4
_ALL = slice(None)
_KINDS = {kind.name.lower(): kind for kind in Kind} | {"inflow": Kind.VELOCITY}


class Boundary:
    """The b edges on a mesh's boundary and on its solids' surfaces. Every rank has all of it.

    Each is seen from its cell, the fluid one on a solid's surface, and runs with that cell to the left.

    Attributes:
        edges, signs: (b,) their indices in the mesh, sorted, and +1 where they run in the mesh's direction.
        ends: (b, 2) the points at their start and end. Periodic twins count as one.
        starts, chords: (b, 2) the first end's coordinates, and the vector to the other.
        arcs: (b, 9, 2) as in `Mesh`; zero on straight edges.
        kinds: (b,) the `Kind` of each.
        outer: (b,) whether it lies on the mesh's boundary, and is no solid's face on a periodic side.
        shifts: (b, 2) from such a face to the solid, on the other side.
        resting: (b,) whether it is a solid's face that is at rest.
        held: for each scalar, (b,) whether its value is given.
        vertices, corners: (v,) the `ends`, sorted, and (b, 2) the places among them of each edge's ends.
        groups: for each name in the mesh or the flow, which of the b edges it covers.
        given: the same for each condition that has data.
        sections: for each named curve that is open to the flow, its edges in the mesh and their signs.
        pieces: (b,) the connected piece of the fluid beside each edge, or -1.
        closed_pieces: (pieces,) whether nothing sets the level of the pressure there.
        anchors: (pieces,) the largest cell of each.
        twins: the periodic points and edges, if there are any.
    """

    def __init__(self, mesh: Mesh, physics: Physics, *, curved: bool) -> None:
        """Unless it is `curved`, the edges are straight whatever the mesh says."""
        assignment, is_solid = Assignment(mesh, physics), solid_cells(mesh, physics.solids)
        if is_solid.all():
            raise InputError(
                "every cell lies in a solid region, so there is no fluid. Narrow the solids. For pure "
                "conduction, leave out [fluid] and 'solid'."
            )
        self.warnings = [*mesh.warnings, *assignment.warnings]
        sides = [(assignment.groups[first], assignment.groups[second]) for first, second in assignment.joined]
        twins = identify(mesh, sides) if sides else None
        facing = facing_cells(mesh, twins)
        on_solid = ((facing >= 0) & is_solid[facing]).any(axis=1)
        cells = cells_of_corners(mesh)
        corners = np.flatnonzero(
            mesh.on_boundary[mesh.cell_edges] | (on_solid[mesh.cell_edges] & ~is_solid[cells])
        )
        corners = corners[np.argsort(mesh.cell_edges[corners])]
        self.cells = cells[corners]
        self._set_geometry(mesh, corners, twins, curved)
        self.area, self.perimeter = mesh.area, float(self.lengths[self.outer].sum())
        is_joined_face = self.outer & on_solid[self.edges] & ~is_solid[self.cells]
        self.outer &= ~is_joined_face
        self.shifts = self._to_twins(twins) * is_joined_face[:, None] if twins else 0 * self.starts

        self.groups = {name: self._among(edges) for name, edges in assignment.groups.items()}
        self.given = {name: self._among(edges) for name, edges in assignment.given.items()}
        for name in physics.solids:
            face = np.isin(facing[self.edges], mesh.regions[name]).any(axis=1) & ~is_solid[self.cells]
            # A curve of that name lacks the part of the face that lies on a periodic side.
            face &= is_joined_face | (name not in mesh.interfaces and name not in self.groups)
            for edges in (self.groups, self.given) if name in self.given else (self.groups,):
                edges[name] = np.union1d(edges.get(name, corners[:0]), np.flatnonzero(face))
        self.kinds = np.where(on_solid[self.edges], Kind.VELOCITY, Kind.PERIODIC)
        self.resting = ~self.outer
        for name, members in self.given.items():
            condition = physics.conditions[name]
            self.resting[members] &= condition.kind == "velocity" and data.is_zero(*condition.value)
            self.kinds[members] = _KINDS[condition.kind]
        self.kinds[is_solid[self.cells]] = Kind.DRY
        self.held = {name: np.zeros(len(corners), bool) for name in physics.scalars}
        for name, held in self.held.items():
            for side in physics.equations[name].values:
                held[self.given[side]] = True
            held &= self.wet | enters_solids(name)
        self._name_inner_curves(mesh)

        labels = pieces(mesh, twins, ~is_solid)
        self.pieces, count = labels[self.cells], labels.max() + 1
        self.closed_pieces = np.bincount(self.pieces[self.open], minlength=count) == 0
        by_area = np.argsort(-mesh.areas, kind="stable")
        self.anchors = by_area[np.unique(labels[by_area], return_index=True)[1][-count:]]
        self._cell_pieces = labels if count > 1 or is_solid.any() else None
        self.twins = twins

    @property
    def open(self) -> Bools:
        """(b,) whether the edge has a given normal stress, and so a free flux."""
        return (self.kinds == Kind.TRACTION) | (self.kinds == Kind.PRESSURE)

    @property
    def wet(self) -> Bools:
        return self.kinds != Kind.DRY

    @property
    def joined(self) -> Bools:
        return self.kinds == Kind.PERIODIC

    @property
    def curved(self) -> Bools:
        return self.arcs.any(axis=(1, 2))

    @property
    def closed(self) -> bool:
        return not self.open.any()

    @property
    def lengths(self) -> Floats:
        return np.hypot(*self.chords.T)

    @property
    def normals(self) -> Floats:
        """(b, 2) out of the cell, and as long as the edge."""
        return self.chords[:, ::-1] * [1, -1]

    def bounds(self, name: str) -> Bools:
        """(b,) whether a scalar's domain ends at the edge, so that it has a condition there."""
        return (self.outer if enters_solids(name) else self.wet) & ~self.joined

    def runs(self, chosen: Bools) -> list[Ints]:
        """The connected sets among the chosen edges."""
        edges = np.flatnonzero(chosen)
        labels = components(len(self.vertices), self.corners[edges])[self.corners[edges, 0]]
        return [edges[labels == label] for label in np.unique(labels)]

    def piece_of(self, cells: Ints) -> Ints:
        return np.zeros_like(cells) if self._cell_pieces is None else self._cell_pieces[cells]

    def points(self, fractions: Floats, edges: Ints | slice = _ALL) -> Floats:
        """(edges, fractions, 2) on the true boundary."""
        straight = self.starts[edges, None] + fractions[:, None] * self.chords[edges, None]
        return straight + arc_offsets(self.arcs[edges], fractions) if self.arcs[edges].any() else straight

    def true_normals(self, fractions: Floats, edges: Ints | slice = _ALL) -> Floats:
        """(edges, fractions, 2) like `normals`, but of the true boundary."""
        return (self.chords[edges, None] + arc_slopes(self.arcs[edges], fractions))[..., ::-1] * [1, -1]

    def faceted(self) -> list[str]:
        """The conditions whose straight edges turn a little at many vertices, as a curve's do."""
        names, units = [], self.chords / self.lengths[:, None]
        for name, members in self.given.items():
            edges = members[~self.curved[members]]
            _, before, after = np.intersect1d(self.ends[edges, 1], self.ends[edges, 0], return_indices=True)
            turns = np.linalg.norm(units[edges[before]] - units[edges[after]], axis=1)
            if np.count_nonzero((turns > 1e-3) & (turns < 0.6)) >= _FACETS:
                names.append(name)
        return names

    def of(self, batch: Batch, edge_ids: Ints) -> CellBoundary:
        """The part that a batch has, whose edges have these indices in the whole mesh."""
        ids = edge_ids[batch.edges]
        places = np.searchsorted(self.edges, ids).clip(max=len(self.edges) - 1)
        found = (self.edges[places] == ids) & (self.signs[places] == batch.signs)
        return CellBoundary(places, np.where(found, self.kinds[places], -1))

    def _set_geometry(self, mesh: Mesh, corners: Ints, twins: Twins | None, curved: bool) -> None:
        self.edges, self.signs = mesh.cell_edges[corners], mesh.edge_signs[corners]
        self.outer = mesh.on_boundary[self.edges]
        ends = mesh.vertices[np.column_stack([corners, next_corners(mesh)[corners]])]
        self.ends = ends if twins is None else twins.points[ends]
        self.vertices, places = np.unique(self.ends, return_inverse=True)
        self.corners = places.reshape(-1, 2)
        self.starts = mesh.points[ends[:, 0]]
        self.chords = mesh.points[ends[:, 1]] - self.starts
        self.arcs = np.zeros((len(corners), len(ARC_NODES), 2))
        if curved:
            _, here, there = np.intersect1d(self.edges, mesh.curved_edges, return_indices=True)
            self.arcs[here] = np.where(
                self.signs[here, None, None] > 0, mesh.arcs[there], mesh.arcs[there, ::-1]
            )

    def _to_twins(self, twins: Twins) -> Floats:
        middles, sums = self.starts + self.chords / 2, np.zeros((len(twins.edges), 2))
        np.add.at(sums, twins.edges[self.edges], middles)
        return sums[twins.edges[self.edges]] - 2 * middles

    def _among(self, edges: Ints) -> Ints:
        return np.searchsorted(self.edges, edges)

    def _name_inner_curves(self, mesh: Mesh) -> None:
        self.sections: dict[str, tuple[Ints, Ints]] = {}
        for name, edges in mesh.interfaces.items():
            if np.isin(edges, self.edges).all():
                self.groups[name] = np.union1d(self.groups.get(name, edges[:0]), self._among(edges))
            elif name not in self.groups:
                runs = chains(mesh, edges)
                self.sections[name] = (
                    np.concatenate([r[0] for r in runs]),
                    np.concatenate([r[1] for r in runs]),
                )


@dataclass(frozen=True)
class CellBoundary:
    """For each edge (n, d) of a batch: its place in the `Boundary`, and its `Kind`, or -1 inside."""

    places: Ints
    kinds: Ints

    @property
    def inner(self) -> Bools:
        return (self.kinds == -1) | (self.kinds == Kind.PERIODIC)

    @property
    def walls(self) -> Bools:
        return self.kinds == Kind.VELOCITY

    @property
    def open(self) -> Bools:
        return (self.kinds == Kind.TRACTION) | (self.kinds == Kind.PRESSURE)
