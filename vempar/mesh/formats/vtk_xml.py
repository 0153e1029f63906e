"""VTK's XML files, .vtu and .vtp: text, base64 or appended data, compressed or not.

meshio refuses .vtp and offsets stored as floats (PolyDiM's polygon meshes), and of a file in several
pieces it returns only the last one's cells, in silence.
"""

from __future__ import annotations

import base64
import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from vempar.arrays import Ints, offsets_of
from vempar.errors import InputError
from vempar.mesh.formats import vtk_cells, vtk_layout
from vempar.mesh.formats.draft import Draft, joined
from vempar.mesh.formats.scanning import Array, PackedValues, damaged, floats, parse_xml, truncated, whole

_KINDS = {
    f"{kind}{8 * size}": f"{kind[0].lower()}{size}" for kind in ("Int", "UInt") for size in (1, 2, 4, 8)
}
_KINDS |= {"Float32": "f4", "Float64": "f8"}
_POLYDATA = {
    "Verts": vtk_cells.VERTEX,
    "Lines": vtk_cells.POLYLINE,
    "Polys": vtk_cells.POLYGON,
    "Strips": vtk_cells.STRIP,
}


def read_xml_vtk(data: bytes, path: Path) -> Draft:
    _require_whole(path)
    file = _File(data)
    pieces = file.root.findall("UnstructuredGrid/Piece") + file.root.findall("PolyData/Piece")
    if not pieces:
        raise damaged("it holds no UnstructuredGrid or PolyData")
    points, types, sizes, nodes = [np.zeros((0, 3))], [], [], []
    for piece in pieces:
        count, earlier = int(piece.attrib["NumberOfPoints"]), sum(map(len, points))
        if not count:
            continue
        element = _child(piece, "Points/DataArray")
        width, coordinates = int(element.get("NumberOfComponents", 3)), file.array(element)
        if len(coordinates) != count * width:
            raise truncated("list of points")
        points.append(np.pad(coordinates.reshape(count, width), ((0, 0), (0, 3 - width))))
        for group in ("Cells", *_POLYDATA):
            if n_cells := int(piece.get(f"NumberOf{group}", 0)):
                ends = file.indices(piece, group, "offsets")
                if len(ends) != n_cells:
                    raise truncated("list of cells")
                sizes.append(np.diff(ends, prepend=0))
                nodes.append(file.indices(piece, group, "connectivity") + earlier)
                uniform = group in _POLYDATA
                types.append(
                    np.full(n_cells, _POLYDATA[group]) if uniform else file.indices(piece, group, "types")
                )

    on_cells, on_points = (file.arrays(pieces, owner) for owner in ("CellData", "PointData"))
    fields = {name: file.array(e) for name, e in _numeric(file.root.findall("*/FieldData/DataArray")).items()}
    cells = joined(types), joined(sizes), joined(nodes)
    return vtk_layout.restored(np.concatenate(points), cells, fields, on_points, on_cells)


def _require_whole(path: Path) -> None:
    """A piece looks like a whole mesh. Only the index, beside it or beside its folder, tells."""
    for index in (*path.parent.glob("*.pvt[up]"), *path.absolute().parent.parent.glob("*.pvt[up]")):
        pieces = []
        with suppress(OSError, InputError):
            sources = parse_xml(index.read_bytes()).iter("Piece") if index.is_file() else ()
            pieces = [(index.parent / piece.get("Source", "")).resolve() for piece in sources]
        if len(pieces) > 1 and path.resolve() in pieces:
            raise InputError(
                f"it is only 1 of the {len(pieces)} pieces of {index.name!r}. "
                "Open that in ParaView, and save it as one .vtu file."
            )


def _numeric(elements: list[Element]) -> dict[str, Element]:
    return {element.get("Name", ""): element for element in elements if element.get("type") in _KINDS}


def _child(parent: Element, path: str) -> Element:
    if (element := parent.find(path)) is None:
        raise damaged(f"it has no {path}")
    return element


class _File:
    def __init__(self, data: bytes) -> None:
        self.appended = b""
        # Raw bytes are not XML, so they are cut out before parsing.
        if start := re.search(rb"(<AppendedData[^>]*>)\s*_", data):
            if (end := data.rfind(b"</AppendedData>")) < 0:
                raise truncated("appended data")
            self.appended, data = data[start.end() : end], data[: start.end(1)] + data[end:]
        self.root = parse_xml(data)
        self.order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self.header = _KINDS[self.root.get("header_type", "UInt32")]

    def indices(self, piece: Element, group: str, name: str) -> Ints:
        return whole(self.array(_child(piece, f"{group}/DataArray[@Name='{name}']")))

    def arrays(self, pieces: list[Element], owner: str) -> vtk_cells.Arrays:
        parts: dict[str, list[Element]] = {}
        for piece in pieces:
            for name, element in _numeric(piece.findall(f"{owner}/DataArray")).items():
                parts.setdefault(name, []).append(element)
        return {name: partial(self.array, *elements) for name, elements in parts.items()}

    def array(self, *elements: Element) -> Array:
        return np.concatenate([self._decode(element) for element in elements])

    def _decode(self, element: Element) -> Array:
        text = " ".join([element.text or "", *(child.tail or "" for child in element)])
        layout, kind = element.get("format", "ascii").lower(), _KINDS[element.attrib["type"]]
        if layout == "ascii":
            return floats(text.split())
        data = (
            self._appended(int(element.attrib["offset"])) if layout == "appended" else _base64(text.encode())
        )
        payload = self._payload(PackedValues(data, f"array {element.get('Name', '')!r}", self.order))
        return np.frombuffer(payload, self.order + kind).astype(float if kind[0] == "f" else np.int64)

    def _appended(self, offset: int) -> bytes:
        if _child(self.root, "AppendedData").get("encoding") == "raw":
            return self.appended[offset:]
        offsets = (int(element.attrib["offset"]) for element in self.root.iterfind(".//*[@offset]"))
        return _base64(self.appended[offset : min((o for o in offsets if o > offset), default=None)])

    def _payload(self, values: PackedValues) -> bytes:
        compressor = self.root.get("compressor")
        n_blocks = int(values.take(3, self.header)[0]) if compressor else 1
        bounds = offsets_of(values.take(n_blocks, self.header)) + values.position
        if not 0 <= bounds[-1] <= len(values.data):
            raise truncated(values.part)
        blocks = map(values.data.__getitem__, map(slice, bounds[:-1], bounds[1:]))
        if not compressor:
            return next(blocks)
        if compressor == "vtkZLibDataCompressor":
            import zlib

            return b"".join(map(zlib.decompress, blocks))
        if compressor == "vtkLZMADataCompressor":
            import lzma

            return b"".join(map(lzma.decompress, blocks))
        raise InputError(f"it is compressed by {compressor[:40]}. Save it with ZLib or without compression.")


def _base64(text: bytes) -> bytes:
    """The header and the data may be encoded separately, which leaves padding between them."""
    return b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", b"".join(text.split()))))
