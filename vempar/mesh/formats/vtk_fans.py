"""Polygons in the form in which VTK measures and draws them rightly."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from vempar.arrays import Bools, Floats, Ints, cross, offsets_of, ranges
from vempar.mesh.formats.scanning import Array
from vempar.mesh.formats.vtk_cells import POLYGON, QUAD, TRIANGLE
from vempar.mesh.polygons import Mesh, cells_by_size
from vempar.mesh.repair.soup import next_corners
from vempar.mesh.triangulate import triangulate

# A triangle of a fan may be inverted by this fraction of its cell's area, as round-off leaves a flat one.
_FLAT = 1e-10


@dataclass
class Grid:
    """The cells and arrays of a VTK file. Cell c of the mesh is `pieces[c]` cells here."""

    vertices: Ints
    offsets: Ints
    types: Ints
    pieces: Ints
    fields: dict[str, Array] = field(default_factory=dict)
    on_points: dict[str, Array] = field(default_factory=dict)
    on_cells: dict[str, Array] = field(default_factory=dict)


def as_fans(mesh: Mesh) -> Grid:
    """VTK takes a polygon as the fan from its first vertex. Start from one that sees it all, or cut it up."""
    vertices, pieces = mesh.vertices.copy(), np.ones(mesh.n_cells, np.int64)
    cut = []
    for cells, corners in cells_by_size(mesh):
        size = corners.shape[1]
        for shift in range(size):
            rings = np.roll(mesh.vertices[corners], -shift, axis=1)
            fits = _is_fan(mesh.points[rings], mesh.areas[cells])
            vertices[corners[fits]] = rings[fits]
            cells, corners = cells[~fits], corners[~fits]
            if not len(cells):
                break
        else:
            rings, pieces[cells] = mesh.vertices[corners], size - 2
            cut.append((cells, rings[np.arange(len(cells))[:, None, None], triangulate(mesh.points[rings])]))

    sizes = np.repeat(np.where(pieces > 1, 3, mesh.cell_sizes), pieces)
    offsets, intact = offsets_of(sizes), pieces == 1
    starts, nodes = offsets[offsets_of(pieces)[:-1]], np.empty(offsets[-1], np.int64)
    nodes[ranges(starts[intact], mesh.cell_sizes[intact])] = vertices[np.repeat(intact, mesh.cell_sizes)]
    for cells, triangles in cut:
        nodes[ranges(starts[cells], 3 * pieces[cells])] = triangles.ravel()

    # VTK's quadrilateral must be convex.
    following = next_corners(offsets)
    sides = mesh.points[nodes[following]] - mesh.points[nodes]
    convex = np.logical_and.reduceat(cross(sides, sides[following]) > 0, offsets[:-1])
    return Grid(
        nodes, offsets, np.select([sizes == 3, (sizes == 4) & convex], [TRIANGLE, QUAD], POLYGON), pieces
    )


def _is_fan(polygons: Floats, areas: Floats) -> Bools:
    spokes = polygons[:, 1:] - polygons[:, :1]
    return np.asarray((cross(spokes[:, :-1], spokes[:, 1:]) >= -_FLAT * areas[:, None]).all(axis=1))
