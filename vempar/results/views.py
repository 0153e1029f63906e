"""The boxes that pictures show: the whole domain, a close-up of a small body, or the user's zoom."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vempar import checks
from vempar.arrays import Floats, Ints
from vempar.domain.assignment import span
from vempar.domain.boundary import Boundary
from vempar.errors import InputError, unknown_name
from vempar.files import file_name
from vempar.mesh.arcs import ARC_NODES, curve_offsets
from vempar.mesh.polygons import Mesh, cells_of_corners, chords_and_arcs
from vempar.parallel.comm import from_root
from vempar.results.fields import Fields

Zoom = str | int | Sequence[float] | None

PIXELS = 150_000
LONGEST_ASPECT = 16.0
"""A view longer than this many widths is drawn stretched across."""
CLOSE_UP = "-close-up"
# A body is small below this share of the domain's shorter side.
_SMALL = 0.15
# The margin round a body is a share of its size, and at most one of the domain's. Its wake adds some margins.
_MARGIN, _WIDEST_MARGIN, _WAKE = 0.75, 0.3, 2.4
_DEEPEST_ZOOM = 1e-6


@dataclass(frozen=True)
class View:
    """A box (2, 2) as its lowest and its highest corner, and what it adds to the names of its files."""

    box: Floats
    suffix: str = ""

    @classmethod
    def whole(cls, mesh: Mesh) -> View:
        return cls(_box_of_edges(mesh, np.flatnonzero(mesh.on_boundary)))

    @property
    def size(self) -> Floats:
        return np.asarray(self.box[1] - self.box[0])

    @property
    def aspect(self) -> float:
        return float(np.clip(self.size[0] / self.size[1], 1 / LONGEST_ASPECT, LONGEST_ASPECT))

    def pixels(self, count: int = PIXELS) -> Floats:
        """(ny, nx, 2) the centres of about so many pixels, which tile the box."""
        sides = round(math.sqrt(count * self.aspect)), round(math.sqrt(count / self.aspect))
        x, y = (self.box[0, i] + self.size[i] * (np.arange(n) + 0.5) / n for i, n in enumerate(sides))
        return np.stack(np.meshgrid(x, y), axis=-1)


def extents(boundary: Boundary) -> dict[str, list[list[float]]]:
    """The box of each name, for a solution's record: the mesh does not know those that `where` picks."""
    points = boundary.points(ARC_NODES)
    return {name: _box(points[edges]).tolist() for name, edges in boundary.groups.items() if len(edges)}


def choose_views(fields: Fields, record: Mapping[str, Any], zoom: Zoom) -> list[View]:
    """The zoom alone if there is one, or else the whole domain and any close-up. Collective."""
    comm = fields.state.comm
    mesh: Any = fields.mesh
    whole = from_root(comm, lambda: View.whole(mesh))
    if zoom is None:
        body = from_root(comm, lambda: _small_body(mesh, whole, record, fields.state.meaning.solids))
        return [whole] if body is None else [whole, View(_surroundings(fields, whole, body), CLOSE_UP)]
    if isinstance(zoom, str | int):
        body = from_root(comm, lambda: _named_box(mesh, record, str(zoom)))
        return [View(_surroundings(fields, whole, body), f"-zoom-{file_name(str(zoom))}")]
    return [View(from_root(comm, lambda: _given_box(whole, zoom)), "-zoom")]


def boundary_loops(mesh: Mesh) -> tuple[Ints, Ints]:
    """The edges of the boundary, and for each the number of its loop: the outside, or a hole."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    edges = np.flatnonzero(mesh.on_boundary)
    graph = sparse.csr_matrix((np.ones(len(edges)), mesh.edges[edges].T), (mesh.n_points,) * 2)
    labels = connected_components(graph, directed=False)[1][mesh.edges[edges, 0]]
    return edges, np.unique(labels, return_inverse=True)[1]


def _box(points: Floats) -> Floats:
    points = points.reshape(-1, 2)
    return np.array([points.min(axis=0), points.max(axis=0)])


def _box_of_edges(mesh: Mesh, edges: Ints) -> Floats:
    curved, fractions = np.intersect1d(edges, mesh.curved_edges), np.linspace(0, 1, 17)
    chords, arcs = chords_and_arcs(mesh, curved)
    along = fractions[:, None] * chords[:, None] + curve_offsets(chords, arcs, fractions)
    along += mesh.points[mesh.edges[curved, :1]]
    return _box(np.concatenate([mesh.points[mesh.edges[edges].ravel()], along.reshape(-1, 2)]))


def _named_box(mesh: Mesh, record: Mapping[str, Any], name: str) -> Floats:
    picked = record.get("extents", {})
    if name in picked:
        return np.array(picked[name], dtype=float)
    edges = {
        key: mesh.cell_edges[np.isin(cells_of_corners(mesh), mesh.regions[key])]
        for key in {name} & {*mesh.regions}
    }
    edges |= mesh.interfaces | mesh.boundaries
    if not len(edges.get(name, ())):
        known = dict.fromkeys([*mesh.boundaries, *picked, *mesh.interfaces, *mesh.regions])
        unknown = unknown_name("boundary", name, (other for other in known if other != name))
        raise InputError(f"in zoom: {unknown} Or give a box: X0,X1,Y0,Y1.")
    return _box_of_edges(mesh, edges[name])


def _given_box(whole: View, zoom: Sequence[float]) -> Floats:
    box = np.array([checks.finite("zoom", side) for side in checks.items("zoom", zoom, 4)]).reshape(2, 2).T
    if (box[0] >= box[1]).any():
        raise checks.refusal("zoom", "a box X0,X1,Y0,Y1 with X0 < X1 and Y0 < Y1", zoom)
    inside = box.clip(*whole.box)
    if (inside[1] - inside[0] <= _DEEPEST_ZOOM * whole.size).any():
        raise InputError(
            f"the zoom {span(box)} shows next to nothing of the domain, which spans {span(whole.box)}. "
            "Move or widen it."
        )
    return inside


def _small_body(mesh: Mesh, whole: View, record: Mapping[str, Any], solids: Sequence[str]) -> Floats | None:
    """The box of the small holes, solids and boundaries with a reported force, if that is small too."""
    edges, loops = boundary_loops(mesh)
    outside = loops[mesh.edge_midpoints[edges, 0].argmin()]
    boxes = [_box_of_edges(mesh, edges[loops != outside])] if loops.any() else []
    known = {*mesh.boundaries, *mesh.regions, *record.get("extents", {})}
    names = known & {*solids, *record["summary"].get("forces", ())}
    boxes += [_named_box(mesh, record, name) for name in names]
    limit = _SMALL * whole.size.min()
    small = [box for box in boxes if np.ptp(box, axis=0).max() < limit]
    return _box(np.array(small)) if small and np.ptp(_box(np.array(small)), axis=0).max() < limit else None


def _surroundings(fields: Fields, whole: View, body: Floats) -> Floats:
    """The body's box with a margin, and more room on the side to which the fluid flows. Collective."""
    margin = min(_MARGIN * np.ptp(body, axis=0).max(), _WIDEST_MARGIN * whole.size.min())
    box = (body + margin * np.array([[-1], [1]])).clip(*whole.box)
    sampled = fields.state.comm.bcast(fields.at(View(box).pixels(400).reshape(-1, 2), ["u_high"]))
    velocity = np.nan_to_num(sampled["u_high"])
    wake = _WAKE * margin * velocity.sum(axis=0) / (np.hypot(*velocity.T).sum() or 1)
    return _box(np.array([box, box + wake])).clip(*whole.box)
