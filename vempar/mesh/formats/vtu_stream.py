"""The text of a VTU file, piece by piece, so that its arrays need never be whole."""

from __future__ import annotations

import base64
import html
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

import numpy as np
from numpy.typing import NDArray

from vempar.arrays import Ints, cross
from vempar.mesh.formats.vtk_cells import BOUNDARY_PREFIX, POLYGON, QUAD, TRIANGLE
from vempar.mesh.polygons import Mesh

_NOT_IN_XML = re.compile(r"[%\x00-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Column:
    """A data array of `rows` × `width` values of a VTK type, which come in blocks of rows."""

    name: str
    kind: str
    rows: int
    width: int
    blocks: Iterator[Any]

    @classmethod
    def of(cls, name: str, values: NDArray[Any], kind: str | None = None) -> Column:
        kind = kind or ("Float64" if values.dtype.kind == "f" else "Int64")
        return cls(name, kind, len(values), values.shape[1] if values.ndim > 1 else 1, iter([values]))

    def text(self) -> Iterator[str]:
        kind = np.dtype(self.kind.lower()).newbyteorder("<")
        shape = f' NumberOfComponents="{self.width}" NumberOfTuples="{self.rows}"' if self.width > 1 else ""
        yield f'<DataArray type="{self.kind}" Name="{html.escape(self.name)}"{shape} format="binary">'
        pending = (self.rows * self.width * kind.itemsize).to_bytes(8, "little")
        for block in self.blocks:
            pending += block.astype(kind).tobytes()
            whole = len(pending) // 3 * 3
            yield base64.b64encode(pending[:whole]).decode()
            pending = pending[whole:]
        yield base64.b64encode(pending).decode() + "</DataArray>\n"


def mesh_document(
    mesh: Mesh, on_points: Sequence[Column] = (), on_cells: Sequence[Column] = ()
) -> Iterator[str]:
    """A mesh with its boundary names. As field data, the named edges add no cells and may overlap."""
    names = [
        Column.of(
            BOUNDARY_PREFIX + _NOT_IN_XML.sub(lambda match: percent_encoded(match[0]), name),
            mesh.edges[edges],
        )
        for name, edges in mesh.boundaries.items()
    ]
    points = Column.of("Points", np.pad(mesh.points, ((0, 0), (0, 1))))
    return grid_document(
        points, (mesh.vertices, mesh.offsets[1:], vtk_types(mesh)), names, on_points, on_cells
    )


def grid_document(
    points: Column,
    topology: tuple[Ints, Ints, Ints],
    on_grid: Sequence[Column],
    on_points: Sequence[Column],
    on_cells: Sequence[Column],
) -> Iterator[str]:
    """`topology` is VTK's connectivity, offsets and types. Columns are read in the order given."""
    vertices, offsets, types = topology
    cells = [
        Column.of("connectivity", vertices),
        Column.of("offsets", offsets),
        Column.of("types", types, "UInt8"),
    ]
    yield '<?xml version="1.0" encoding="UTF-8"?>\n'
    yield '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
    yield "<UnstructuredGrid>\n"
    yield from _section("FieldData", on_grid)
    yield f'<Piece NumberOfPoints="{points.rows}" NumberOfCells="{len(types)}">\n'
    for tag, columns in (
        ("Points", [points]),
        ("Cells", cells),
        ("PointData", on_points),
        ("CellData", on_cells),
    ):
        yield from _section(tag, columns)
    yield "</Piece>\n</UnstructuredGrid>\n</VTKFile>\n"


def vtk_types(mesh: Mesh) -> Ints:
    """VTK's quadrilateral must be convex; any other is a polygon."""
    corners = mesh.points[mesh.vertices]
    sides = corners[mesh._next_corner] - corners
    convex = np.logical_and.reduceat(cross(sides, sides[mesh._next_corner]) > 0, mesh.offsets[:-1])
    return np.select([mesh.cell_sizes == 3, (mesh.cell_sizes == 4) & convex], [TRIANGLE, QUAD], POLYGON)


def percent_encoded(name: str) -> str:
    return quote(name, safe="", errors="surrogatepass")


def _section(tag: str, columns: Sequence[Column]) -> Iterator[str]:
    if columns:
        yield f"<{tag}>\n"
        for column in columns:
            yield from column.text()
        yield f"</{tag}>\n"
