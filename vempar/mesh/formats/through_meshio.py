"""The formats that meshio reads: Medit, SU2 and MED. It gets a plain copy, with only the mesh in it."""

from __future__ import annotations

import io
import re
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from vempar.arrays import Ints, offsets_of, ranges
from vempar.errors import InputError
from vempar.mesh.formats.draft import Draft, joined
from vempar.mesh.formats.scanning import (
    damaged,
    decode,
    keyword_sections,
    plain_numbers,
    three_dimensional,
    truncated,
    whole,
)

# meshio refuses sections that it does not know, so only these are copied.
_MEDIT_SECTIONS = ("dimension", "vertices", "edges", "triangles", "quadrilaterals")
_MEDIT_SOLIDS = ("tetrahedra", "hexahedra", "prisms", "pyramids")
# Those of second order are added to its mesh afterwards. Keyword: meshio's cell type, nodes.
_MEDIT_CURVED = {"edgesp2": ("line3", 3), "trianglesp2": ("triangle6", 6), "quadrilateralsq2": ("quad9", 9)}
# Section: element type to corners.
_SU2_CORNERS = {"NELEM": {"5": 3, "9": 4}, "MARKER_ELEMS": {"3": 2}}


def read_medit(data: bytes) -> Draft:
    from meshio import CellBlock

    text = decode(data, "#")
    if text.lstrip().startswith("MFEM"):
        raise InputError("it is an MFEM mesh, not a Medit one. Save it as .vtk or .msh.")
    # Under an earlier version number meshio rounds the points to single precision.
    copy, curved, ended = ["MeshVersionFormatted 2", "Dimension 2"], [], False
    for title, values in keyword_sections(re.sub(r'"[^"]*"', " ", text)):
        keyword = title.split()[-1].replace("quadrangles", "quadrilaterals")
        ended |= keyword == "end"
        if values.words[:1] == ["0"]:
            continue
        # Gmsh writes quadrilaterals of nine nodes under the plain keyword.
        if (
            keyword == "quadrilaterals"
            and values.words
            and len(values.words) == 1 + 10 * int(values.words[0])
        ):
            keyword += "q2"
        if keyword in _MEDIT_SECTIONS:
            copy += keyword.title(), plain_numbers("\n".join(values.words))
        elif keyword in _MEDIT_CURVED:
            kind, n_nodes = _MEDIT_CURVED[keyword]
            curved.append((kind, values.table(values.one(), n_nodes + 1, "i8")))
            values.finish()
        elif keyword.startswith(_MEDIT_SOLIDS):
            raise three_dimensional()
        elif re.fullmatch(r"(trianglesp|quadrilateralsq)\d", keyword):
            raise InputError(f"it has {keyword}. Save the mesh with elements of first or second order.")
    mesh = _load("medit", "\n".join(copy).encode())[0]
    for kind, rows in curved:
        mesh.cells.append(CellBlock(kind, rows[:, :-1] - 1))
        mesh.cell_data["medit:ref"].append(rows[:, -1])
    return _medit_draft(mesh, ended)


def read_binary_medit(data: bytes) -> Draft:
    mesh, printed = _load("medit", data, ".meshb")
    # meshio passes over such cells with no more than a message.
    if re.search(r"Gmf(TrianglesP|QuadrilateralsQ)\d\b", printed):
        raise InputError("it has elements of higher order, which are not read from .meshb. Save it as .mesh.")
    return _medit_draft(mesh, "GmfEnd" not in printed)


def _medit_draft(mesh: Any, ended: bool) -> Draft:
    draft = _draft(mesh)
    # Many writers leave out End, so its absence alone proves nothing.
    if not ended and 0 < len(np.unique(draft.vertices)) < len(draft.points):
        raise InputError(
            "it seems truncated: it has no 'End', and some points are in no cell. "
            "Export the mesh again, or add 'End' if it is whole."
        )
    draft.add_tags(*_tagged_lines(mesh, "medit:ref"))
    return draft


def read_su2(data: bytes) -> Draft:
    parts = re.split(r"(?m)^[ \t]*(\w+)[ \t]*=(.*)", decode(data, "%"))
    keys, values = [key.upper() for key in parts[1::3]], [value.strip() for value in parts[2::3]]
    if keys.count("NELEM") > 1:
        raise InputError("it has several zones. Save each zone as a file of its own.")
    if missing := [key for key in ("NDIME", "NELEM", "NPOIN", "NMARK") if key not in keys]:
        raise damaged(f"it has no {missing[0]}=, and may be truncated")
    if values[keys.index("NDIME")] == "3":
        raise three_dimensional()
    if not keys.count("MARKER_TAG") == keys.count("MARKER_ELEMS") == int(values[keys.index("NMARK")]):
        raise truncated("list of markers")

    copy, names, sizes = ["NDIME= 2"], [], []
    for key, value, body in zip(keys, values, parts[3::3], strict=True):
        if key == "MARKER_TAG":
            # meshio keeps only numbers as names.
            names.append(value)
            copy.append(f"MARKER_TAG= {len(names)}")
        elif key in ("NELEM", "NPOIN", "MARKER_ELEMS") and (rows := _su2_rows(key, value, body)):
            copy += f"{key}= {len(rows)}", *map(" ".join, rows)
            if key == "NELEM":
                sizes = [len(row) - 1 for row in rows]
    mesh, printed = _load("su2", "\n".join(copy).encode())
    if "could not parse" in printed:
        raise damaged("its section NPOIN has a malformed number")
    draft = _draft(mesh)
    # meshio puts all triangles before the quadrilaterals.
    places = np.argsort(np.argsort(sizes, kind="stable"))
    draft.vertices = draft.vertices[ranges(offsets_of(draft.sizes)[places], draft.sizes[places])]
    draft.sizes = draft.sizes[places]
    draft.add_tags(*_tagged_lines(mesh, "su2:tag"), dict(enumerate(names, 1)))
    return draft


def _su2_rows(key: str, count: str, body: str) -> list[list[str]]:
    """A section's rows without their optional index. meshio takes a section that is cut short as whole."""
    rows = [words for line in plain_numbers(body).split("\n") if (words := line.split())]
    if key != "NPOIN" and (unknown := {row[0] for row in rows} - set(_SU2_CORNERS[key])):
        raise damaged(
            f"its section {key} has elements of type {min(unknown)[:30]}, which do not belong there"
        )
    widths = [2 if key == "NPOIN" else 1 + _SU2_CORNERS[key][row[0]] for row in rows]
    if count.split()[:1] != [str(len(rows))] or any(len(r) < w for r, w in zip(rows, widths, strict=True)):
        raise truncated(f"section {key}")
    return [row[:width] for row, width in zip(rows, widths, strict=True)]


def read_med(data: bytes) -> Draft:
    try:
        mesh = _load("med", data)[0]
    except KeyError as error:
        raise InputError(
            f"meshio cannot read this MED file ({str(error)[:60]}). "
            "Save it with first-order triangles and quadrilaterals, or as .msh or .vtu."
        ) from None
    draft, (pairs, families) = _draft(mesh), _tagged_lines(mesh, "cell_tags")
    for family, groups in mesh.cell_tags.items():
        if (chosen := families == family).any():
            for group in groups:
                draft.add_lines(group.strip(), pairs[chosen])
    return draft


def _load(module: str, data: bytes, suffix: str = "") -> tuple[Any, str]:
    """meshio's mesh, and what it printed. A format's own `read` raises where `meshio.read` would exit."""
    import meshio

    printed = io.StringIO()
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, f"mesh{suffix}")
        path.write_bytes(data)
        with redirect_stdout(printed), redirect_stderr(printed):
            return getattr(meshio, module).read(str(path)), printed.getvalue()


def _draft(mesh: Any) -> Draft:
    if any(block.dim == 3 for block in mesh.cells):
        raise three_dimensional()
    blocks = []
    for block in mesh.cells:
        if block.dim == 2:
            corners = 3 if block.type.startswith("triangle") else 4
            blocks.append((whole(block.data), corners, block.data.shape[1] // corners))
    return Draft.of_blocks(np.asarray(mesh.points, float), blocks)


def _tagged_lines(mesh: Any, array: str) -> tuple[Ints, Ints]:
    """The ends of the line cells, and their values in this cell array."""
    lines = [i for i, block in enumerate(mesh.cells) if block.dim == 1 and array in mesh.cell_data]
    pairs = joined([whole(mesh.cells[i].data[:, :2]).ravel() for i in lines]).reshape(-1, 2)
    return pairs, joined([whole(mesh.cell_data[array][i]) for i in lines])
