"""The polygon mesh: connectivity and geometry in flat arrays."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vempar.arrays import Bools, Floats, Ints, cross, offsets_of, ranges
from vempar.errors import InputError
from vempar.mesh.arcs import ARC_NODES

_USE_FROM_CELLS = "Build the mesh with vempar.mesh.from_cells, which checks and repairs it."


class Mesh:
    """A conforming mesh of simple, counter-clockwise polygons.

    Make one with a generator, `read` or `from_cells`. This constructor takes clean arrays and repairs
    nothing. `boundaries` and `interfaces` map a name to the vertex pairs of its edges, and `arcs` is the
    vertex pairs (a, 2) of the curved edges with their arcs (a, 9, 2), each in the direction of its pair.

    A *corner* is one place in `vertices`: a cell's vertex, and the edge that leaves it.

    Attributes:
        points: (points, 2) coordinates.
        offsets: (cells + 1,) cell c has the corners `offsets[c]:offsets[c + 1]`.
        vertices: (corners,) the point at each corner.
        edges: (edges, 2) end points, the lower index first, in lexicographic order.
        cell_edges: (corners,) the edge from each corner to the next.
        edge_signs: (corners,) the paper's sᵉ: +1 where the cell runs along its edge, else -1.
        boundaries: name (or tag number, as text) to sorted edge indices. Names may share edges.
        interfaces: name to the sorted edge indices of a curve inside the domain.
        regions: name to sorted cell indices.
        curved_edges: (a,) sorted indices of the edges that stand for a curve. Cells are straight even so.
        arcs: (a, 9, 2) the vectors from each such edge to its curve, at Chebyshev-Lobatto points along it.
        periodic: the pairs of boundary names that the mesh's file marks as periodic.
        notes: what was repaired or left out when the mesh was made, and does no harm.
        warnings: what was left out and could change the flow.
        adjustable: whether a solve may fit the cells to its data, as it does those of `from_shapes`.
    """

    def __init__(
        self,
        points: ArrayLike,
        offsets: ArrayLike,
        vertices: ArrayLike,
        boundaries: Mapping[str, ArrayLike] | None = None,
        notes: Sequence[str] = (),
        *,
        regions: Mapping[str, ArrayLike] | None = None,
        interfaces: Mapping[str, ArrayLike] | None = None,
        arcs: tuple[ArrayLike, ArrayLike] | None = None,
        periodic: Sequence[Sequence[str]] = (),
        warnings: Sequence[str] = (),
        adjustable: bool = False,
    ) -> None:
        self.points: Floats = np.ascontiguousarray(points, dtype=np.float64)
        self.offsets: Ints = np.ascontiguousarray(offsets, dtype=np.int64)
        self.vertices: Ints = np.ascontiguousarray(vertices, dtype=np.int64)
        self.notes = tuple(notes)
        self.warnings = tuple(warnings)
        self.adjustable = adjustable
        self.periodic = tuple((str(first), str(second)) for first, second in periodic)

        start, end = self.vertices, self.vertices[self._next_corner]
        self._edge_keys, self.cell_edges = np.unique(self._keys(start, end), return_inverse=True)
        self.edges: Ints = np.column_stack(np.divmod(self._edge_keys, max(self.n_points, 1)))
        self.edge_signs: Ints = np.where(start < end, 1, -1)
        self._check()
        self.boundaries: dict[str, Ints] = self._named_edges(boundaries or {}, on_boundary=True)
        self.interfaces: dict[str, Ints] = self._named_edges(interfaces or {}, on_boundary=False)
        self.regions: dict[str, Ints] = self._named_cells(regions or {})
        self.curved_edges, self.arcs = self._arcs_by_edge(*(arcs or ((), ())))

    def __repr__(self) -> str:
        return (
            f"<Mesh of {self.n_cells} cells and {self.n_points} points, boundaries {list(self.boundaries)}>"
        )

    @property
    def n_points(self) -> int:
        return len(self.points)

    @property
    def n_edges(self) -> int:
        return len(self.edges)

    @property
    def n_cells(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def cell_sizes(self) -> Ints:
        """(cells,) the number of vertices of each cell."""
        return np.diff(self.offsets)

    @cached_property
    def edge_cells(self) -> Ints:
        """(edges, 2) the cells to the left and to the right of each edge, or -1 outside."""
        cells = np.full((self.n_edges, 2), -1)
        cells[self.cell_edges, (1 - self.edge_signs) // 2] = self._corner_cells
        return cells

    @cached_property
    def on_boundary(self) -> Bools:
        """(edges,) whether the edge has one cell only."""
        return np.bincount(self.cell_edges, minlength=self.n_edges) == 1

    @cached_property
    def edge_lengths(self) -> Floats:
        """(edges,)"""
        return np.hypot(*self._edge_vectors.T)

    @cached_property
    def edge_midpoints(self) -> Floats:
        """(edges, 2)"""
        return self.points[self.edges].mean(axis=1)

    @cached_property
    def edge_normals(self) -> Floats:
        """(edges, 2) unit normals to the right of each edge: outward where its sign is +1."""
        return self._edge_vectors[:, ::-1] * [1, -1] / self.edge_lengths[:, None]

    @cached_property
    def areas(self) -> Floats:
        """(cells,)"""
        return self._sum_by_cell(cross(*self._fan)) / 2

    @cached_property
    def centroids(self) -> Floats:
        """(cells, 2)"""
        start, end = self._fan
        moments = [self._sum_by_cell(cross(start, end) * (start + end)[:, axis]) for axis in range(2)]
        anchors = self.points[self.vertices[self.offsets[:-1]]]
        return anchors + np.column_stack(moments) / (6 * self.areas[:, None])

    @cached_property
    def diameters(self) -> Floats:
        """(cells,) the largest distance between two vertices."""
        result = np.zeros(self.n_cells)
        for cells, corners in self._groups():
            polygons = self.points[self.vertices[corners]]
            for shift in range(1, corners.shape[1] // 2 + 1):
                chords = polygons - np.roll(polygons, shift, axis=1)
                result[cells] = np.maximum(result[cells], np.hypot(*chords.T).max(axis=0))
        return result

    @property
    def area(self) -> float:
        return float(self.areas.sum())

    @property
    def h(self) -> float:
        """The largest cell diameter."""
        return float(self.diameters.max())

    @cached_property
    def fingerprint(self) -> str:
        """SHA-256 of the points and cells. Boundary names are not part of it."""
        digest = hashlib.sha256()
        for array, kind in ((self.points, "<f8"), (self.offsets, "<i8"), (self.vertices, "<i8")):
            digest.update(array.astype(kind).tobytes())
        return digest.hexdigest()

    # The members below serve the package's other modules, and are not public.

    def _groups(self) -> Iterator[tuple[Ints, Ints]]:
        """For each vertex count d: the cells (n,) that have it, and their corners (n, d)."""
        for size in np.unique(self.cell_sizes):
            cells = np.flatnonzero(self.cell_sizes == size)
            yield cells, self.offsets[cells, None] + np.arange(size)

    def _with(self, **changes: Any) -> Mesh:
        """A mesh like this one, with these arguments of the constructor replaced."""
        arguments: dict[str, Any] = {
            "points": self.points,
            "offsets": self.offsets,
            "vertices": self.vertices,
            "boundaries": {name: self.edges[edges] for name, edges in self.boundaries.items()},
            "notes": self.notes,
            "regions": self.regions,
            "interfaces": {name: self.edges[edges] for name, edges in self.interfaces.items()},
            "arcs": (self.edges[self.curved_edges], self.arcs),
            "periodic": self.periodic,
            "warnings": self.warnings,
            "adjustable": self.adjustable,
        }
        return Mesh(**(arguments | changes))

    def _scaled(self, factor: float) -> Mesh:
        """The mesh with all its coordinates multiplied."""
        arcs = self.edges[self.curved_edges], factor * self.arcs
        return self._with(points=factor * self.points, arcs=arcs)

    def _subset(self, cells: Ints) -> tuple[Mesh, Ints, Ints]:
        """The mesh of these cells, with the indices here of its points and of its edges.

        Both keep their order, so every edge keeps its orientation. Regions and arcs are kept.
        """
        corners = ranges(self.offsets[cells], self.cell_sizes[cells])
        points, vertices = np.unique(self.vertices[corners], return_inverse=True)
        edges = np.unique(self.cell_edges[corners])
        kept = np.isin(self.curved_edges, edges)
        part = Mesh(
            self.points[points],
            offsets_of(self.cell_sizes[cells]),
            vertices,
            regions=self._regions_of(cells),
            arcs=(np.searchsorted(points, self.edges[self.curved_edges[kept]]), self.arcs[kept]),
        )
        return part, points, edges

    def _regions_of(self, cells: Ints) -> dict[str, Ints]:
        """The regions of a mesh whose cells come from these."""
        return {name: np.flatnonzero(np.isin(cells, region)) for name, region in self.regions.items()}

    def _curves(self, edges: Ints) -> tuple[Floats, Floats]:
        """The chords (n, 2) of these edges, and their arcs (n, 9, 2), which are zero for straight ones."""
        arcs, curved = np.zeros((len(edges), len(ARC_NODES), 2)), np.isin(edges, self.curved_edges)
        arcs[curved] = self.arcs[np.searchsorted(self.curved_edges, edges[curved])]
        return self.points[self.edges[edges, 1]] - self.points[self.edges[edges, 0]], arcs

    def _edges_at(self, pairs: ArrayLike) -> Ints:
        """The edge between each pair of points, or -1."""
        start, end = np.asarray(pairs, dtype=np.int64).reshape(-1, 2).T
        keys = self._keys(start, end)
        edges = np.searchsorted(self._edge_keys, keys).clip(max=self.n_edges - 1)
        exists = (self._edge_keys[edges] == keys) & (np.maximum(start, end) < self.n_points)
        return np.where(exists, edges, -1)

    @property
    def _corner_cells(self) -> Ints:
        return np.repeat(np.arange(self.n_cells), self.cell_sizes)

    @property
    def _next_corner(self) -> Ints:
        following = np.arange(1, len(self.vertices) + 1)
        following[self.offsets[1:] - 1] = self.offsets[:-1]
        return following

    @property
    def _edge_vectors(self) -> Floats:
        return self.points[self.edges[:, 1]] - self.points[self.edges[:, 0]]

    @property
    def _fan(self) -> tuple[Floats, Floats]:
        # Measured from the cell's first vertex, so that no digits are lost far from the origin.
        corners = self.points[self.vertices]
        start = corners - np.repeat(corners[self.offsets[:-1]], self.cell_sizes, axis=0)
        return start, start[self._next_corner]

    def _sum_by_cell(self, corner_values: Floats) -> Floats:
        return np.bincount(self._corner_cells, corner_values, minlength=self.n_cells).astype(float)

    def _keys(self, start: Ints, end: Ints) -> Ints:
        return np.minimum(start, end) * self.n_points + np.maximum(start, end)

    def _check(self) -> None:
        inverted = np.flatnonzero(~(self.areas > 0))
        if len(inverted):
            raise InputError(f"cell {inverted[0]} is clockwise or has no area. {_USE_FROM_CELLS}")
        sides = 2 * self.cell_edges + (self.edge_signs > 0)
        crowded = np.flatnonzero(np.bincount(sides)[sides] > 1)
        if len(crowded):
            raise InputError(f"cell {self._corner_cells[crowded[0]]} overlaps another. {_USE_FROM_CELLS}")
        if len(self.vertices) and not np.bincount(self.vertices, minlength=self.n_points).all():
            raise InputError(f"the mesh has points that no cell uses. {_USE_FROM_CELLS}")

    def _named_edges(self, named: Mapping[str, ArrayLike], on_boundary: bool) -> dict[str, Ints]:
        kind, place = ("boundary", "on the boundary") if on_boundary else ("interface", "between two cells")
        found = {str(name): np.unique(self._edges_at(pairs)) for name, pairs in named.items()}
        for name, edges in found.items():
            if ((edges < 0) | (self.on_boundary[edges] != on_boundary)).any():
                raise InputError(f"{kind} {name!r} has an edge that is not {place}. {_USE_FROM_CELLS}")
        return found

    def _named_cells(self, named: Mapping[str, ArrayLike]) -> dict[str, Ints]:
        found = {}
        for name, given in named.items():
            cells = np.unique(given)
            if cells.size and (cells.dtype.kind not in "iu" or cells[0] < 0 or cells[-1] >= self.n_cells):
                raise InputError(
                    f"region {name!r} has a cell that is not in the mesh. "
                    f"Give indices from 0 to {self.n_cells - 1}."
                )
            found[str(name)] = cells.astype(np.int64)
        return found

    def _arcs_by_edge(self, pairs: ArrayLike, arcs: ArrayLike) -> tuple[Ints, Floats]:
        ends, given = np.asarray(pairs, dtype=np.int64).reshape(-1, 2), np.asarray(arcs, dtype=np.float64)
        shape = (len(ends), len(ARC_NODES), 2)
        if (given.shape != shape and given.size + len(ends)) or not np.isfinite(given).all():
            raise InputError(f"the arcs do not fit their edges. Give finite numbers of shape {shape}.")
        edges, first = np.unique(self._edges_at(ends), return_index=True)
        if (edges < 0).any():
            raise InputError(f"an arc joins two points that no edge joins. {_USE_FROM_CELLS}")
        given = given.reshape(shape)
        return edges, np.where((ends[:, 0] > ends[:, 1])[:, None, None], given[:, ::-1], given)[first]
