"""The text of a VTU file, piece by piece, so that its arrays need never be whole."""

from __future__ import annotations

import base64
import html
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.arrays import Ints
from vempar.mesh.formats.vtk_layout import laid_out
from vempar.mesh.polygons import Mesh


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

    def repeated(self, counts: Ints) -> Column:
        """The column with row i written `counts[i]` times."""

        def blocks() -> Iterator[Any]:
            start = 0
            for block in self.blocks:
                yield np.repeat(block, counts[start : start + len(block)], axis=0)
                start += len(block)

        return replace(self, rows=int(counts.sum()), blocks=blocks())

    def text(self) -> Iterator[str]:
        kind = np.dtype(self.kind.lower()).newbyteorder("<")
        shape = (
            f' NumberOfComponents="{self.width}"' if self.width > 1 else ""
        ) + f' NumberOfTuples="{self.rows}"'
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
    """A mesh with its names and arcs. The columns have a row for each of the mesh's own points or cells."""
    grid = laid_out(mesh)
    own_fields, own_points, own_cells = (
        [Column.of(*item) for item in arrays.items()]
        for arrays in (grid.fields, grid.on_points, grid.on_cells)
    )
    return grid_document(
        Column.of("Points", np.pad(mesh.points, ((0, 0), (0, 1)))),
        (grid.vertices, grid.offsets[1:], grid.types),
        own_fields,
        [*on_points, *own_points],
        [*(column.repeated(grid.pieces) for column in on_cells), *own_cells],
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


def _section(tag: str, columns: Sequence[Column]) -> Iterator[str]:
    if columns:
        yield f"<{tag}>\n"
        for column in columns:
            yield from column.text()
        yield f"</{tag}>\n"
