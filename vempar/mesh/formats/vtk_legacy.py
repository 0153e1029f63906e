"""Legacy .vtk files with an unstructured grid or polygon data, as text or binary.

meshio refuses POLYDATA, and fails on binary grids from Gmsh and on some in VTK's own version 5.1.
"""

from __future__ import annotations

import re
from urllib.parse import unquote

import numpy as np

from vempar.arrays import Ints
from vempar.errors import InputError
from vempar.mesh.formats import vtk_cells, vtk_layout
from vempar.mesh.formats.draft import Draft, joined
from vempar.mesh.formats.scanning import Array, PackedValues, Values, counted_rows, damaged, decode, truncated

_KINDS = {
    **{"char": "i1", "short": "i2", "int": "i4", "long": "i8", "vtkidtype": "i4", "signed_char": "i1"},
    **{"unsigned_char": "u1", "unsigned_short": "u2", "unsigned_int": "u4", "unsigned_long": "u8"},
    **{"float": "f4", "double": "f8"},
    **{f"vtktype{kind}{8 * size}": f"{kind[0]}{size}" for kind in ("int", "uint") for size in (1, 2, 4, 8)},
}
_POLYDATA = {
    "VERTICES": vtk_cells.VERTEX,
    "LINES": vtk_cells.POLYLINE,
    "POLYGONS": vtk_cells.POLYGON,
    "TRIANGLE_STRIPS": vtk_cells.STRIP,
}


def read_legacy_vtk(data: bytes) -> Draft:
    header = re.search(rb"(?i)[\r\n]\s*(ASCII|BINARY)\s+DATASET\s+(\w+)", data[:10_000])
    if not header:
        raise damaged("it lacks the header of a VTK file")
    if header[2].upper() not in (b"UNSTRUCTURED_GRID", b"POLYDATA"):
        raise InputError(f"it holds a {header[2].decode()}. Save it as an UNSTRUCTURED_GRID or as POLYDATA.")
    body, binary = data[header.end() :], header[1].upper() == b"BINARY"
    values = PackedValues(body, "", ">") if binary else Values(decode(body, "#").split(), "")

    points, types, lists = None, None, {}
    arrays: dict[str, dict[str, Array]] = {"": {}, "POINT_DATA": {}, "CELL_DATA": {}}
    owner, count = "", 0
    # What is not asked for below, such as metadata and vectors, is passed over word by word.
    while keyword := values.word().upper():
        values.part = f"section {keyword}"
        if keyword == "POINTS" and not owner:
            points = _array(values, 3 * _count(values), values.word()).reshape(-1, 3)
        elif (keyword == "CELLS" or keyword in _POLYDATA) and not owner:
            lists[keyword] = _cell_list(values)
        elif keyword == "CELL_TYPES":
            types = _array(values, _count(values), "int")
        elif keyword in arrays:
            owner, count = keyword, _count(values)
        elif keyword == "SCALARS":
            name, kind = unquote(values.word()), values.word()
            width = _count(values) if _peek(values).isdigit() else 1
            if _peek(values).upper() == "LOOKUP_TABLE":
                values.word(), values.word()
            arrays[owner][name] = _array(values, count * width, kind)
        elif keyword == "FIELD":
            arrays[owner] |= _field(values)

    if points is None or not lists or ("CELLS" in lists and types is None):
        raise damaged("it lacks its points, cells or cell types, and may be truncated")
    present = [lists[key] for key in ("CELLS", *_POLYDATA) if key in lists]
    if types is None:
        types = joined([np.full(len(lists[key][0]), kind) for key, kind in _POLYDATA.items() if key in lists])
    sizes, nodes = (joined(column) for column in zip(*present, strict=True))
    on_points, on_cells = (
        {name: array.copy for name, array in arrays[owner].items()} for owner in ("POINT_DATA", "CELL_DATA")
    )
    return vtk_layout.restored(points, (types, sizes, nodes), arrays[""], on_points, on_cells)


def _count(values: Values) -> int:
    if not (word := values.word()).isdigit():
        raise truncated(values.part)
    return int(word)


def _peek(values: Values) -> str:
    position, word = values.position, values.word()
    values.position = position
    return word


def _array(values: Values, count: int, kind: str) -> Array:
    if kind.lower() not in _KINDS:
        raise damaged(f"its {values.part} is truncated or has the unknown type {kind[:30]!r}")
    if isinstance(values, PackedValues):
        values.position = values.data.find(b"\n", values.position) + 1 or len(values.data)
    return values.take(count, _KINDS[kind.lower()])


def _cell_list(values: Values) -> tuple[Ints, Ints]:
    count, total = _count(values), _count(values)
    if _peek(values).upper() != "OFFSETS":
        return counted_rows(_array(values, total, "int"), count, values.part)
    values.word()
    offsets = _array(values, count, values.word())
    while values.word().upper() not in ("CONNECTIVITY", ""):
        continue
    return np.diff(offsets), _array(values, total, values.word())


def _field(values: Values) -> dict[str, Array]:
    values.word()
    arrays = {}
    for _ in range(_count(values)):
        name = values.word()
        if name == "METADATA":
            while (name := values.word()) and not _array_follows(values):
                continue
        size, kind = _count(values) * _count(values), values.word()
        if kind.lower() in ("string", "bit", "variant"):
            break
        # Our own names are decoded later, as those from XML are.
        arrays[name if name.startswith(vtk_layout.NAMED) else unquote(name)] = _array(values, size, kind)
    return arrays


def _array_follows(values: Values) -> bool:
    position, (width, rows, kind) = values.position, (values.word() for _ in range(3))
    values.position = position
    return width.isdigit() and rows.isdigit() and kind.lower() in (*_KINDS, "string", "bit", "variant")
