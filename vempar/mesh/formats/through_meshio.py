"""The formats that meshio reads: Medit and MED. It gets a plain copy, with only the mesh in it."""

from __future__ import annotations

import io
import re
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from vempar.arrays import Ints
from vempar.errors import InputError
from vempar.mesh.formats.draft import Draft, joined
from vempar.mesh.formats.foreign import FROM_NETGEN
from vempar.mesh.formats.scanning import (
    decode,
    keyword_sections,
    plain_numbers,
    three_dimensional,
    whole,
)

# meshio refuses sections that it does not know, so only these are copied.
_MEDIT_SECTIONS = ("dimension", "vertices", "edges", "triangles", "quadrilaterals")
_MEDIT_SOLIDS = ("tetrahedra", "hexahedra", "prisms", "pyramids")
# Those of second order are added to its mesh afterwards. Keyword: meshio's cell type, nodes.
_MEDIT_CURVED = {"edgesp2": ("line3", 3), "trianglesp2": ("triangle6", 6), "quadrilateralsq2": ("quad9", 9)}
_MED_WITHOUT_MIDDLE = {"TR7": "TR6", "QU9": "QU8"}
_MED_PLANE_CELLS = {"PO1", "SE2", "SE3", "TR3", "TR6", "QU4", "QU8", *_MED_WITHOUT_MIDDLE}
_MED_SOLIDS = {"TE4", "T10", "HE8", "H20", "H27", "PY5", "P13", "PE6", "P15", "P18", "O12", "POE"}
_MED_STRUCTURED = 1


def read_medit(data: bytes) -> Draft:
    from meshio import CellBlock

    text = decode(data, "#")
    if text.lstrip().startswith("MFEM"):
        raise InputError("it is an MFEM mesh, not a Medit one. Save it as .vtk or .msh.")
    if re.match(r"\s*\d+[ \t]*\n\s*[-+.\d]", text):
        raise InputError(f"it is in Netgen's neutral format, not in Medit's. {FROM_NETGEN}")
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
    draft.tag_lines(_lines(mesh), _tags(mesh, "medit:ref", 1))
    draft.tag_cells(_tags(mesh, "medit:ref", 2))
    return draft


def read_med(data: bytes) -> Draft:
    try:
        mesh = _load("med", _plain_med(data))[0]
    except InputError:
        raise
    except Exception:
        _explain_med(data)
        raise
    draft, pairs = _draft(mesh), _lines(mesh)
    on_lines, on_cells = (_tags(mesh, "cell_tags", dimension) for dimension in (1, 2))
    for family, groups in mesh.cell_tags.items():
        for group in groups:
            # meshio takes each byte for a character.
            name = decode(group.encode("latin-1")).partition("\0")[0].strip()
            if (chosen := on_lines == family).any():
                draft.add_lines(name, pairs[chosen])
            if (chosen := on_cells == family).any():
                draft.add_region(name, np.flatnonzero(chosen))
    return draft


def _explain_med(data: bytes) -> None:
    """Raise the reason why meshio failed, if the file is whole and only of a kind that it does not read."""
    import h5py

    with h5py.File(io.BytesIO(data), "r") as file:
        version = file["INFOS_GENERALES"].attrs if "INFOS_GENERALES" in file else file.attrs
        meshes = list(file.get("ENS_MAA", {}).values())
        # Before MED 3 a mesh held its nodes itself, and not in a time step.
        if version.get("MAJ", 2 if any("NOE" in mesh for mesh in meshes) else 3) < 3:
            number = f"{int(version.get('MAJ', 2))}.{version.get('MIN', 'x')}"
            raise InputError(
                f"it is in MED {number}, and MED 2.x is not read. Save it as MED 3 or later, "
                "in Salome or with the MED library's medimport."
            )
        if not meshes:
            raise InputError("it holds no mesh. Export the mesh itself, and not only fields on it.")
        if meshes[0].attrs.get("TYP") == _MED_STRUCTURED:
            raise InputError(
                "it is a structured MED grid, which is not read. Save it as an unstructured mesh."
            )
        kinds = {kind for step in meshes[0].values() for kind in step.get("MAI", ())}
    if kinds & _MED_SOLIDS:
        raise three_dimensional()
    if unread := sorted(kinds - _MED_PLANE_CELLS):
        raise InputError(
            f"it has cells of the MED types {unread[:6]}, which are not read. "
            "Save it with triangles and quadrilaterals only, or as .vtu."
        )


def _plain_med(data: bytes) -> bytes:
    """A copy without what meshio trips on."""
    import h5py

    copy = io.BytesIO(data)
    with h5py.File(copy, "r+") as file:
        if len(meshes := list(file["ENS_MAA"])) > 1:
            raise InputError(f"it holds the meshes {meshes[:6]}. Export one of them alone.")
        file.pop("CHA", None)
        paths: list[str] = []
        file.visit(paths.append)
        for path in paths:
            if re.search(r"FAS/(.+/)?(ELEME|NOEUD)/[^/]+$", path):
                _mend_family(file, path)
            elif re.search(r"^ENS_MAA/.*/MAI/[^/]+$", path):
                _mend_block(file, path)
    return copy.getvalue()


def _mend_family(file: Any, path: str) -> None:
    """meshio needs a group in every family, and unsigned bytes in its name."""
    if "GRO" in file[path]:
        file[path]["GRO/NOM"] = file[path]["GRO"].pop("NOM")[()].astype(np.uint8)
    else:
        del file[path]


def _mend_block(file: Any, path: str) -> None:
    """meshio needs a family for every cell, and knows no node in a cell's middle, which is listed last."""
    block, (folder, _, kind) = file[path], path.rpartition("/")
    count = block["NOD"].attrs["NBR"]
    if "FAM" not in block:
        block["FAM"] = np.zeros(count, np.int64)
    if kind in _MED_WITHOUT_MIDDLE:
        block["NOD"] = block.pop("NOD")[:-count]
        block["NOD"].attrs["NBR"] = count
        file.move(path, f"{folder}/{_MED_WITHOUT_MIDDLE[kind]}")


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


def _lines(mesh: Any) -> Ints:
    return joined([whole(block.data[:, :2]).ravel() for block in mesh.cells if block.dim == 1]).reshape(-1, 2)


def _tags(mesh: Any, array: str, dimension: int) -> Ints:
    """The values of this cell array on the lines, or on the cells."""
    return joined(
        [whole(mesh.cell_data[array][i]) for i, block in enumerate(mesh.cells) if block.dim == dimension]
    )
