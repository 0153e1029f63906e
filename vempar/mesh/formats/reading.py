"""Choose the reader for a file, and turn whatever goes wrong into one short error."""

from __future__ import annotations

import os
import re
import stat
import warnings
from collections.abc import Callable
from pathlib import Path

from vempar.errors import InputError, unknown_name
from vempar.files import PathLike
from vempar.mesh.formats.abaqus import read_abaqus
from vempar.mesh.formats.draft import Draft
from vempar.mesh.formats.freefem import read_freefem
from vempar.mesh.formats.gmsh import read_gmsh
from vempar.mesh.formats.matlab import read_matlab
from vempar.mesh.formats.polygon_lists import read_fvca, read_obj, read_off
from vempar.mesh.formats.scanning import as_utf8, damaged, decode
from vempar.mesh.formats.through_meshio import read_binary_medit, read_med, read_medit, read_su2
from vempar.mesh.formats.vtk_legacy import read_legacy_vtk
from vempar.mesh.formats.vtk_xml import read_xml_vtk
from vempar.mesh.formats.xdmf import read_xdmf
from vempar.mesh.polygons import Mesh
from vempar.mesh.repair.steps import from_flat_cells


def read(path: PathLike) -> Mesh:
    """Read, check and repair a mesh file. Its extension gives the format.

    Boundary names and tag numbers, as text, are both keys of `mesh.boundaries`. `mesh.notes` says what was
    repaired or left out.

    Raises:
        InputError: if the file cannot be read, or `from_cells` would refuse its mesh.
    """
    try:
        draft = _parse(Path(path))
        if not len(draft.sizes):
            raise InputError(
                "it has no cells in 2D. Check that it is whole, and that the surface was meshed and saved: "
                "Gmsh saves only physical groups once there is one, so add a Physical Surface."
            )
        return from_flat_cells(draft.points, draft.sizes, draft.vertices, draft.lines, draft.notes)
    except InputError as error:
        raise InputError(f"cannot read mesh {os.fspath(path)!r}: {error}") from None


def _read_msh(data: bytes) -> Draft:
    if b"$MeshFormat" in data:
        return read_gmsh(data)
    if re.match(rb"\s*MeshVersionFormatted", data):
        return read_medit(data)
    if re.match(r"\s*\d+\s+\d+\s+\d+\s", decode(data[:10_000], "#")):
        return read_freefem(data)
    raise InputError("it is truncated, or not a Gmsh or FreeFEM mesh. Save it as Gmsh version 4.1 or 2.2.")


_READERS: dict[str, Callable[[bytes], Draft]] = {
    **dict.fromkeys((".msh", ".msh2", ".msh4", ".gmsh"), _read_msh),
    **dict.fromkeys((".vtu", ".vtp"), read_xml_vtk),
    **dict.fromkeys((".typ1", ".typ2"), read_fvca),
    ".vtk": read_legacy_vtk,
    ".mesh": read_medit,
    ".meshb": read_binary_medit,
    ".su2": read_su2,
    ".med": read_med,
    ".inp": read_abaqus,
    ".obj": read_obj,
    ".off": read_off,
    ".mat": read_matlab,
}
_BINARY = (".mat", ".med", ".meshb")
_XDMF = (".xdmf", ".xmf")


def _parse(path: Path) -> Draft:
    suffix = path.suffix.lower()
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError("it is not a file. Give the path of a mesh file.")
        if suffix not in (known := [*_READERS, *_XDMF]):
            raise unknown_name("extension", path.suffix, known)
        data = path.read_bytes()
    except FileNotFoundError:
        raise InputError("there is no such file. Check its name and folder.") from None
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path and its permissions.") from None
    if not data.strip():
        raise InputError("it is empty. Export the mesh again.")
    if data.startswith(b"version https://git-lfs"):
        raise InputError("it is a Git LFS pointer. Fetch the mesh itself with git lfs pull.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if suffix in _XDMF:
                draft = read_xdmf(data, path.parent)
            else:
                draft = _READERS[suffix](data if suffix in _BINARY else as_utf8(data))
            draft.drop_straight_midsides()
    except InputError:
        raise
    except Exception as error:
        # Damage surfaces in many forms: from NumPy, zlib, h5py, SciPy and meshio.
        detail = " ".join(f"{type(error).__name__}: {error}".split())[:100]
        raise damaged(f"it is truncated, damaged or not a {suffix} mesh ({detail})") from None
    return draft
