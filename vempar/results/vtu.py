"""The solution as one VTU file, in the mesh's cell order, streamed through rank 0."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from vempar.arrays import Floats, Ints, ranges
from vempar.elements.batches import batches
from vempar.elements.quadrature import polygon_rule
from vempar.elements.unknowns import POINT
from vempar.mesh.formats.vtk_cells import TRIANGLE
from vempar.mesh.formats.vtu_stream import Column, grid_document, mesh_document
from vempar.mesh.polygons import cells_of_corners
from vempar.mesh.triangulate import triangulate
from vempar.parallel.exchange import blocks_in_order
from vempar.results.fields import Fields


class _Array(NamedTuple):
    """ParaView takes vectors and tensors in three dimensions. `places` are the field's components'."""

    field: str
    size: int = 1
    places: Sequence[int] = (0,)
    of_mode: bool = False


_ARRAYS = {
    "velocity": _Array("u_high", 3, [0, 1]),
    "pressure": _Array("p_hat"),
    "pseudostress": _Array("sigma_hat", 9, [0, 1, 3, 4]),
    "vorticity": _Array("vorticity"),
    "stream_function": _Array("stream_function"),
}
_NOT_OF_A_MODE = ("pressure", "pseudostress", "stream_function")


def vtu_text(
    fields: Fields, cell_data: dict[str, Any], subdivide: int, *, stress: bool = True
) -> Iterator[str]:
    """The file's text on rank 0, which has `cell_data`. All ranks must run through it together."""
    arrays = _ARRAYS | {name: _Array(name) for name in fields.state.meaning.scalars}
    arrays = {name: array for name, array in arrays.items() if array.field in fields.names}
    if not stress:
        arrays.pop("pseudostress", None)
    fields.require([array.field for array in arrays.values()])
    if fields.mode is not None:
        of_mode = [name for name in arrays if name not in _NOT_OF_A_MODE]
        for name in of_mode:
            arrays.setdefault(f"mode_{name}", arrays[name]._replace(of_mode=True))
    streams, text = (
        _subdivided(fields, arrays, cell_data, subdivide)
        if subdivide
        else _polygons(fields, arrays, cell_data)
    )

    def pieces() -> Iterator[str]:
        if fields.state.comm.rank == 0:
            yield from text
        for stream in streams:
            for _ in stream:
                pass

    return pieces()


def _sampled(fields: Fields, arrays: dict[str, _Array], cells: Ints, points: Floats) -> Floats:
    """Like `Fields.on_cells`, for arrays of which the mode's come last."""
    values = fields.on_cells(cells, points, [array.field for array in arrays.values() if not array.of_mode])
    if fields.mode is None:
        return values
    of_mode = fields.mode.on_cells(cells, points, [array.field for array in arrays.values() if array.of_mode])
    return np.concatenate([values, of_mode], axis=-1)


def _polygons(
    fields: Fields, arrays: dict[str, _Array], cell_data: dict[str, Any]
) -> tuple[list[Iterator[Any]], Iterator[str]]:
    """At the points, the mean over the cells that meet there; on the cells, their means."""
    state = fields.state
    part, width = state.part, sum(len(arrays[name].places) for name in arrays)
    sums, means = np.zeros((part.mesh.n_points, width)), np.zeros((part.mesh.n_cells, width))
    for batch in batches(part.mesh, state.meaning.degree):
        shares = fields.weights[batch.cells, None, None]
        np.add.at(sums, batch.vertices, shares * _sampled(fields, arrays, batch.cells, batch.polygons))
        points, weights = polygon_rule(_triangles(batch.polygons), 2 * state.meaning.degree + 1)
        means[batch.cells] = (weights[:, None] @ _sampled(fields, arrays, batch.cells, points))[:, 0]
    meeting = np.bincount(
        part.mesh.vertices, fields.weights[cells_of_corners(part.mesh)], part.mesh.n_points
    )[:, None]
    n_points, _, n_cells = part.whole_counts

    def averaged(name: str) -> Iterator[Any]:
        rows = np.hstack([_components(name, arrays, sums), meeting])
        for block in blocks_in_order(state.comm, n_points, part.ids[POINT], rows):
            yield None if block is None else block[:, :-1] / block[:, -1:]

    def by_cell(name: str) -> Iterator[Any]:
        return blocks_in_order(state.comm, n_cells, part.cells, _components(name, arrays, means))

    on_points = [Column(name, "Float64", n_points, arrays[name].size, averaged(name)) for name in arrays]
    on_cells = [Column(name, "Float64", n_cells, arrays[name].size, by_cell(name)) for name in arrays]
    streams = [column.blocks for column in on_points + on_cells]
    if fields.mesh is None:
        return streams, iter(())
    return streams, mesh_document(
        fields.mesh, on_points, on_cells + [Column.of(*item) for item in cell_data.items()]
    )


def _subdivided(
    fields: Fields, arrays: dict[str, _Array], cell_data: dict[str, Any], parts: int
) -> tuple[list[Iterator[Any]], Iterator[str]]:
    """Each cell as small triangles with points of their own, so that the polynomials and their jumps show."""
    state = fields.state
    part, mesh = state.part, fields.mesh
    lattice, pieces = _lattice(parts)
    counts = part.mesh.cell_sizes - 2
    cells = np.repeat(np.arange(part.mesh.n_cells), counts)
    triangles = np.empty((len(cells), 3, 2))
    for batch in batches(part.mesh, 0):
        first = part.mesh.offsets[batch.cells] - 2 * batch.cells
        triangles[ranges(first, counts[batch.cells])] = _triangles(batch.polygons).reshape(-1, 3, 2)
    starts = state.comm.bcast(mesh and mesh.offsets - 2 * np.arange(mesh.n_cells + 1))
    ids, count = ranges(starts[part.cells], counts), int(starts[-1])
    points = lattice @ triangles
    values = _sampled(fields, arrays, cells, points)

    def column(name: str, rows: Floats) -> Column:
        blocks = blocks_in_order(state.comm, count, ids, rows)
        return Column(name, "Float64", count * len(lattice), rows.shape[-1], blocks)

    coordinates = column("Points", np.pad(points, ((0, 0), (0, 0), (0, 1))))
    on_points = [column(name, _components(name, arrays, values)) for name in arrays]
    streams = [column.blocks for column in (coordinates, *on_points)]
    if mesh is None:
        return streams, iter(())
    parents = np.repeat(np.arange(mesh.n_cells), (mesh.cell_sizes - 2) * len(pieces))
    on_cells = [
        Column.of("cell", parents),
        *(Column.of(name, data[parents]) for name, data in cell_data.items()),
    ]
    vertices = (len(lattice) * np.arange(count)[:, None, None] + pieces).ravel()
    topology = vertices, 3 * np.arange(1, len(parents) + 1), np.full(len(parents), TRIANGLE)
    return streams, grid_document(coordinates, topology, [], on_points, on_cells)


def _components(name: str, arrays: dict[str, _Array], values: Floats) -> Floats:
    """One array, from the values of all that are named."""
    names, size, places = list(arrays), arrays[name].size, arrays[name].places
    first = sum(len(arrays[other].places) for other in names[: names.index(name)])
    result = np.zeros((*values.shape[:-1], size))
    result[..., places] = values[..., first : first + len(places)]
    return result


def _triangles(polygons: Floats) -> Floats:
    return polygons[np.arange(len(polygons))[:, None, None], triangulate(polygons)]


def _lattice(parts: int) -> tuple[Floats, Ints]:
    """The barycentric points that cut a triangle's sides into equal parts, and the small triangles."""
    i, j = np.nonzero(np.add.outer(np.arange(parts + 1), np.arange(parts + 1)) <= parts)
    index = np.full((parts + 2, parts + 2), -1)
    index[i, j] = np.arange(len(i))
    upright = np.column_stack([index[i, j], index[i + 1, j], index[i, j + 1]])
    inverted = np.column_stack([index[i + 1, j], index[i + 1, j + 1], index[i, j + 1]])
    pieces = np.concatenate([upright, inverted])
    return np.column_stack([parts - i - j, i, j]) / parts, pieces[(pieces >= 0).all(axis=1)]
