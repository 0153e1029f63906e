"""Unknowns from functions: an old solution on any mesh and at any degree, or initial data."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from vempar.arrays import Floats, Ints, transpose
from vempar.elements.basis import CellBasis, monomials
from vempar.elements.batches import batches
from vempar.elements.stress_space import interpolate_stress
from vempar.elements.unknowns import CELL, Field
from vempar.elements.velocity_space import node_points
from vempar.mesh.locate import locate
from vempar.mesh.polygons import Mesh, submesh
from vempar.parallel.comm import on_root
from vempar.parallel.exchange import look_up
from vempar.parallel.numbering import Numbering
from vempar.parallel.partition import Subdomain
from vempar.results.fields import Fields

Sampler = Callable[[Ints, Floats], Floats]
"""From cells (n,) and their points (n, p, 2) to values (n, p, components)."""

_Finder = Callable[[Ints, Floats], tuple[Ints, Floats]]
"""From cells and their points to the old cells (n, p) or (n, 1) that hold those, and where to sample."""

# A point is looked for this share of the way to its cell's centroid, so on its own side of a cut wall.
_INWARD = 1e-3
_SOURCES = {"velocity": "u_high", "pressure": "p_hat", "stress": "sigma_hat"}


def interpolate(
    part: Subdomain, fields: Sequence[Field], degree: int, samplers: Mapping[str, Sampler]
) -> Floats:
    """The unknowns of the fields that have a sampler, and zero for the others. Cells' values are averaged."""
    numbering = Numbering.of(part.mesh, fields)
    sums, counts = np.zeros((2, numbering.size))
    for batch in batches(part.mesh, degree):
        basis = CellBasis(batch.polygons, degree)
        for field in (field for field in fields if field.name in samplers):
            sample = partial(samplers[field.name], batch.cells)
            values = basis.project(sample(basis.located(basis.points)))
            if field.nodal:
                values = np.concatenate(
                    [sample(basis.located(node_points(basis))), values[:, : basis.m0]], axis=1
                )
            elif field.name == "stress":
                rows = np.concatenate([values[..., ::2], values[..., 1::2]], axis=1)
                values = interpolate_stress(basis, batch.signs, rows)
            indices = numbering.cell_map(field.name, batch)
            np.add.at(sums, indices, transpose(values))
            np.add.at(counts, indices, 1)
    return sums / counts.clip(min=1)


def samplers_of(old: Fields, fields: Sequence[Field], parents: Ints) -> dict[str, Sampler]:
    """The old solution's polynomials, on cells that lie in the old cells that `parents` names. Collective."""
    return _samplers(old, fields, parents, lambda cells, points: (cells[:, None], points))


def located_samplers(old: Fields, fields: Sequence[Field], mesh: Mesh) -> dict[str, Sampler]:
    """The old solution's polynomials, on a rank's cells of any other mesh. Collective on the old ranks.

    A point outside the old mesh, as at a curved or a moved wall, takes the values at the nearest one inside.
    """
    patch, ids = _patch_round(old, mesh)
    # Each field asks in turn for a batch's quadrature points and its nodes.
    recent: deque[tuple[Floats, Ints, Floats]] = deque(maxlen=2)

    def find(cells: Ints, points: Floats) -> tuple[Ints, Floats]:
        for asked, holders, nearest in recent:
            if np.array_equal(asked, points):
                return holders, nearest
        inward = points + _INWARD * (mesh.centroids[cells, None] - points)
        holders, nearest = np.full(points.shape[:2], -1), points.copy()
        found, holding = locate(patch, inward.reshape(-1, 2))
        np.maximum.at(holders.reshape(-1), found, holding)
        if (outside := holders < 0).any():
            holders[outside], nearest[outside] = _nearest_on_boundary(patch, inward[outside])
        recent.append((points, holders, nearest))
        return holders, nearest

    return _samplers(old, fields, ids, find)


def covered_area(old: Fields, mesh: Mesh) -> float:
    """That of a rank's cells whose centroids lie in the old mesh. Collective on the old ranks."""
    return float(mesh.areas[np.unique(locate(_patch_round(old, mesh)[0], mesh.centroids)[0])].sum())


def _samplers(old: Fields, fields: Sequence[Field], ids: Ints, find: _Finder) -> dict[str, Sampler]:
    """This rank fetches the polynomials of the old cells `ids`, which `find` counts from zero."""
    state = old.state
    sources = {f.name: source for f in fields if (source := _SOURCES.get(f.name, f.name)) in old.names}
    old.require(list(sources.values()))

    def fetched(array: Floats) -> Floats:
        rows = array.reshape(len(array), np.prod(array.shape[1:]))
        rows = look_up(state.comm, state.part.whole_counts[CELL], state.part.cells, rows, ids)
        return rows.reshape(-1, *array.shape[1:])

    centres, frames = fetched(old.centres), fetched(old.frames)

    def sample(polynomials: Floats, cells: Ints, points: Floats) -> Floats:
        holders, points = find(cells, points)
        # Each holder gets a row of points: all of a cell's, or one.
        rows, holders = points.reshape(holders.size, -1, 2), holders.reshape(-1)
        local = (rows - centres[holders, None]) @ frames[holders]
        values = monomials(local, state.meaning.degree + 1) @ polynomials[holders]
        return values.reshape(*points.shape[:2], -1)

    return {name: partial(sample, fetched(old.polynomials[source])) for name, source in sources.items()}


def _patch_round(old: Fields, mesh: Mesh) -> tuple[Mesh, Ints]:
    """The old cells near the box round a rank's new ones, as a mesh and by their indices."""
    comm = old.state.comm
    boxes = comm.gather((mesh.points.min(axis=0), mesh.points.max(axis=0)) if mesh.n_cells else (0.0, 0.0))

    def patch(low: Floats, high: Floats) -> tuple[Mesh, Ints]:
        assert old.mesh is not None
        centroids = old.mesh.centroids
        gaps = np.maximum(low - centroids, centroids - high).max(axis=1) - old.mesh.diameters
        cells = np.flatnonzero(gaps <= max(gaps.min(), 0))
        return submesh(old.mesh, cells)[0], cells

    return comm.scatter(on_root(comm, lambda: [patch(*box) for box in boxes]))


def _nearest_on_boundary(mesh: Mesh, points: Floats) -> tuple[Ints, Floats]:
    """For points outside a mesh, the nearest cells and the nearest points of those."""
    import shapely

    edges, targets = np.flatnonzero(mesh.on_boundary), shapely.points(points)
    sides = shapely.linestrings(mesh.points[mesh.edges[edges]])
    nearest = shapely.STRtree(sides).nearest(targets)
    ends = shapely.get_coordinates(shapely.shortest_line(sides[nearest], targets))
    return mesh.edge_cells[edges[nearest]].max(axis=1), ends[::2]
