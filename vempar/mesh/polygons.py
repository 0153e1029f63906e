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
        stretched: whether that fitting only shortens long cells, as in the start of a solve to an accuracy.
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
        stretched: bool = False,
    ) -> None:
        self.points: Floats = np.ascontiguousarray(points, dtype=np.float64)
        self.offsets: Ints = np.ascontiguousarray(offsets, dtype=np.int64)
        self.vertices: Ints = np.ascontiguousarray(vertices, dtype=np.int64)
        self.notes = tuple(notes)
        self.warnings = tuple(warnings)
        self.adjustable, self.stretched = adjustable, stretched
        # Set by `from_shapes` alone, so that a solve to an accuracy can fill the same shapes its own way.
        self.plan: Any = None
        self.periodic = tuple((str(first), str(second)) for first, second in periodic)

        start, end = self.vertices, self.vertices[next_corners(self)]
        keys, self.cell_edges = np.unique(_keys(self, start, end), return_inverse=True)
        self.edges: Ints = np.column_stack(np.divmod(keys, max(self.n_points, 1)))
        self.edge_signs: Ints = np.where(start < end, 1, -1)
        self._check()
        self.boundaries: dict[str, Ints] = self._named_edges(boundaries or {}, on_boundary=True)
        self.interfaces: dict[str, Ints] = self._named_edges(interfaces or {}, on_boundary=False)
        self.regions: dict[str, Ints] = self._named_cells(regions or {})
        self.curved_edges, self.arcs = self._arcs_by_edge(*(arcs or ((), ())))

    def __getstate__(self) -> dict[str, Any]:
        # Shapes may hold functions that cannot be pickled.
        return vars(self) | {"plan": None}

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
        cells[self.cell_edges, (1 - self.edge_signs) // 2] = cells_of_corners(self)
        return cells

    @cached_property
    def on_boundary(self) -> Bools:
        """(edges,) whether the edge has one cell only."""
        return np.bincount(self.cell_edges, minlength=self.n_edges) == 1

    @cached_property
    def edge_lengths(self) -> Floats:
        """(edges,)"""
        return np.hypot(*edge_chords(self).T)

    @cached_property
    def edge_midpoints(self) -> Floats:
        """(edges, 2)"""
        return self.points[self.edges].mean(axis=1)

    @cached_property
    def edge_normals(self) -> Floats:
        """(edges, 2) unit normals to the right of each edge: outward where its sign is +1."""
        return edge_chords(self)[:, ::-1] * [1, -1] / self.edge_lengths[:, None]

    @cached_property
    def areas(self) -> Floats:
        """(cells,)"""
        return sum_by_cell(self, cross(*self._fan)) / 2

    @cached_property
    def centroids(self) -> Floats:
        """(cells, 2)"""
        start, end = self._fan
        moments = [sum_by_cell(self, cross(start, end) * (start + end)[:, axis]) for axis in range(2)]
        anchors = self.points[self.vertices[self.offsets[:-1]]]
        return anchors + np.column_stack(moments) / (6 * self.areas[:, None])

    @cached_property
    def diameters(self) -> Floats:
        """(cells,) the largest distance between two vertices."""
        result = np.zeros(self.n_cells)
        for cells, corners in cells_by_size(self):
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

    @property
    def _fan(self) -> tuple[Floats, Floats]:
        # Measured from the cell's first vertex, so that no digits are lost far from the origin.
        corners = self.points[self.vertices]
        start = corners - np.repeat(corners[self.offsets[:-1]], self.cell_sizes, axis=0)
        return start, start[next_corners(self)]

    def _check(self) -> None:
        inverted = np.flatnonzero(~(self.areas > 0))
        if len(inverted):
            raise InputError(f"cell {inverted[0]} is clockwise or has no area. {_USE_FROM_CELLS}")
        sides = 2 * self.cell_edges + (self.edge_signs > 0)
        crowded = np.flatnonzero(np.bincount(sides)[sides] > 1)
        if len(crowded):
            raise InputError(f"cell {cells_of_corners(self)[crowded[0]]} overlaps another. {_USE_FROM_CELLS}")
        if len(self.vertices) and not np.bincount(self.vertices, minlength=self.n_points).all():
            raise InputError(f"the mesh has points that no cell uses. {_USE_FROM_CELLS}")

    def _named_edges(self, named: Mapping[str, ArrayLike], on_boundary: bool) -> dict[str, Ints]:
        kind, place = ("boundary", "on the boundary") if on_boundary else ("interface", "between two cells")
        found = {str(name): np.unique(edges_between(self, pairs)) for name, pairs in named.items()}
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
        edges, first = np.unique(edges_between(self, ends), return_index=True)
        if (edges < 0).any():
            raise InputError(f"an arc joins two points that no edge joins. {_USE_FROM_CELLS}")
        given = given.reshape(shape)
        return edges, np.where((ends[:, 0] > ends[:, 1])[:, None, None], given[:, ::-1], given)[first]


# These serve the package's other modules, and are not public.


def cells_by_size(mesh: Mesh) -> Iterator[tuple[Ints, Ints]]:
    """For each vertex count d: the cells (n,) that have it, and their corners (n, d)."""
    for size in np.unique(mesh.cell_sizes):
        cells = np.flatnonzero(mesh.cell_sizes == size)
        yield cells, mesh.offsets[cells, None] + np.arange(size)


def altered(mesh: Mesh, **changes: Any) -> Mesh:
    """A mesh like this one, with these arguments of the constructor replaced."""
    arguments: dict[str, Any] = {
        "points": mesh.points,
        "offsets": mesh.offsets,
        "vertices": mesh.vertices,
        "boundaries": {name: mesh.edges[edges] for name, edges in mesh.boundaries.items()},
        "notes": mesh.notes,
        "regions": mesh.regions,
        "interfaces": {name: mesh.edges[edges] for name, edges in mesh.interfaces.items()},
        "arcs": (mesh.edges[mesh.curved_edges], mesh.arcs),
        "periodic": mesh.periodic,
        "warnings": mesh.warnings,
        "adjustable": mesh.adjustable,
        "stretched": mesh.stretched,
    }
    return Mesh(**(arguments | changes))


def scaled_mesh(mesh: Mesh, factor: float) -> Mesh:
    """The mesh with all its coordinates multiplied."""
    arcs = mesh.edges[mesh.curved_edges], factor * mesh.arcs
    return altered(mesh, points=factor * mesh.points, arcs=arcs)


def submesh(mesh: Mesh, cells: Ints) -> tuple[Mesh, Ints, Ints]:
    """The mesh of these cells, with the indices here of its points and of its edges.

    Both keep their order, so every edge keeps its orientation. Regions and arcs are kept.
    """
    corners = ranges(mesh.offsets[cells], mesh.cell_sizes[cells])
    points, vertices = np.unique(mesh.vertices[corners], return_inverse=True)
    edges = np.unique(mesh.cell_edges[corners])
    kept = np.isin(mesh.curved_edges, edges)
    part = Mesh(
        mesh.points[points],
        offsets_of(mesh.cell_sizes[cells]),
        vertices,
        regions=inherited_regions(mesh, cells),
        arcs=(np.searchsorted(points, mesh.edges[mesh.curved_edges[kept]]), mesh.arcs[kept]),
    )
    return part, points, edges


def inherited_regions(mesh: Mesh, cells: Ints) -> dict[str, Ints]:
    """The regions of a mesh whose cells come from these."""
    return {name: np.flatnonzero(np.isin(cells, region)) for name, region in mesh.regions.items()}


def chords_and_arcs(mesh: Mesh, edges: Ints) -> tuple[Floats, Floats]:
    """The chords (n, 2) of these edges, and their arcs (n, 9, 2), which are zero for straight ones."""
    arcs, curved = np.zeros((len(edges), len(ARC_NODES), 2)), np.isin(edges, mesh.curved_edges)
    arcs[curved] = mesh.arcs[np.searchsorted(mesh.curved_edges, edges[curved])]
    return mesh.points[mesh.edges[edges, 1]] - mesh.points[mesh.edges[edges, 0]], arcs


def edges_between(mesh: Mesh, pairs: ArrayLike) -> Ints:
    """The edge between each pair of points, or -1."""
    start, end = np.asarray(pairs, dtype=np.int64).reshape(-1, 2).T
    keys, known = _keys(mesh, start, end), _keys(mesh, *mesh.edges.T)
    edges = np.searchsorted(known, keys).clip(max=mesh.n_edges - 1)
    exists = (known[edges] == keys) & (np.maximum(start, end) < mesh.n_points)
    return np.where(exists, edges, -1)


def cells_of_corners(mesh: Mesh) -> Ints:
    return np.repeat(np.arange(mesh.n_cells), mesh.cell_sizes)


def next_corners(mesh: Mesh) -> Ints:
    following = np.arange(1, len(mesh.vertices) + 1)
    following[mesh.offsets[1:] - 1] = mesh.offsets[:-1]
    return following


def edge_chords(mesh: Mesh) -> Floats:
    return mesh.points[mesh.edges[:, 1]] - mesh.points[mesh.edges[:, 0]]


def sum_by_cell(mesh: Mesh, corner_values: Floats) -> Floats:
    return np.bincount(cells_of_corners(mesh), corner_values, minlength=mesh.n_cells).astype(float)


def _keys(mesh: Mesh, start: Ints, end: Ints) -> Ints:
    return np.minimum(start, end) * mesh.n_points + np.maximum(start, end)
