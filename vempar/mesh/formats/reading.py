"""Choose the reader for a file, and turn whatever goes wrong into one short error."""

from __future__ import annotations

import os
import re
import stat
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from vempar.errors import InputError, unknown_name
from vempar.files import PathLike
from vempar.mesh.formats.abaqus import read_abaqus
from vempar.mesh.formats.curved import resolve_midsides
from vempar.mesh.formats.draft import Draft
from vempar.mesh.formats.fluent import read_fluent
from vempar.mesh.formats.foreign import FROM_NETGEN, refuse_foreign
from vempar.mesh.formats.freefem import read_freefem
from vempar.mesh.formats.gmsh import read_gmsh
from vempar.mesh.formats.matlab import read_matlab
from vempar.mesh.formats.polygon_lists import read_fvca, read_obj, read_off
from vempar.mesh.formats.scanning import as_utf8, damaged, decode
from vempar.mesh.formats.su2 import read_su2
from vempar.mesh.formats.through_meshio import read_binary_medit, read_med, read_medit
from vempar.mesh.formats.vtk_legacy import read_legacy_vtk
from vempar.mesh.formats.vtk_xml import read_xml_vtk
from vempar.mesh.formats.xdmf import facets_beside, read_xdmf
from vempar.mesh.polygons import Mesh
from vempar.mesh.repair.intake import upright
from vempar.mesh.repair.steps import from_flat_cells

_AS_FACETS = "If it holds the tags of a mesh's edges, give it as mesh.facets."
_MESH_THE_SURFACE = (
    "Check that it is whole, and that the surface was meshed and saved: "
    "Gmsh saves only physical groups once there is one, so add a Physical Surface."
)


def read(path: PathLike, *, facets: PathLike | None = None) -> Mesh:
    """Read, check and repair a mesh file. Its extension gives the format.

    Names and tag numbers, as text, are both keys of `mesh.boundaries`, `mesh.interfaces` and `mesh.regions`.
    `mesh.notes` says what was repaired, and `mesh.warnings` what was left out and could change the flow.

    Args:
        path: the mesh.
        facets: a second file with the tagged edges, on the same points, as FEniCS users keep them.
            For an XDMF mesh without names, such a file is looked for in its folder.

    Raises:
        InputError: if a file cannot be read, or `from_cells` would refuse its mesh.

    Example:
        >>> vempar.mesh.write(vempar.mesh.triangles(2), "square.vtu")
        >>> vempar.mesh.read("square.vtu")
        <Mesh of 8 cells and 9 points, boundaries ['left', 'right', 'bottom', 'top']>
    """
    is_xdmf = Path(path).suffix.lower() in _XDMF
    with _blaming("mesh", path):
        draft = _parse(Path(path))
        if not len(draft.sizes):
            raise InputError(
                f"it has no cells in 2D. {_AS_FACETS if draft.lines and is_xdmf else _MESH_THE_SURFACE}"
            )
        if facets is None and not draft.lines and is_xdmf:
            facets = facets_beside(Path(path), draft)
    if facets is not None:
        with _blaming("facets", facets), _parsing(Path(facets)):
            draft.adopt_lines(_parse(Path(facets)))
    with _blaming("mesh", path):
        # The repairs name the cell that uses a point out of range.
        if ((draft.vertices >= 0) & (draft.vertices < len(draft.points))).all():
            with _parsing(Path(path)):
                draft.points = upright(draft.points, draft.vertices, draft.notes)
                draft.drop_filling()
                resolve_midsides(draft)
        return _repaired(draft)


def _repaired(draft: Draft) -> Mesh:
    try:
        return from_flat_cells(
            draft.points,
            draft.sizes,
            draft.vertices,
            draft.lines,
            draft.regions,
            arcs=draft.arcs,
            periodic=draft.periodic,
            notes=draft.notes,
            warnings=draft.warnings,
        )
    except InputError:
        if draft.known_fault:
            raise InputError(draft.known_fault) from None
        raise


def _read_msh(data: bytes, path: Path) -> Draft:
    """Many programs call their meshes .msh."""
    if b"$MeshFormat" in data:
        return read_gmsh(data, path)
    start = decode(data[:10_000], "#").lstrip()
    if start.startswith("MeshVersionFormatted"):
        return read_medit(data)
    if re.match(r"\d+\s+\d+\s+\d+\s", start):
        return read_freefem(data)
    if re.match(r"\(\s*\d", start):
        return read_fluent(data)
    if re.match(r"\$NO[DE]\b", start):
        raise InputError(f"it has Gmsh's format 1. Save it again in Gmsh. If it is Netgen's: {FROM_NETGEN}")
    raise InputError("it is truncated, or not a Gmsh, Fluent or FreeFEM mesh. Export the mesh again.")


_XDMF = (".xdmf", ".xmf")
_BINARY = (".mat", ".med", ".meshb")
_READERS: dict[str, Callable[[bytes], Draft]] = {
    **dict.fromkeys((".typ1", ".typ2"), read_fvca),
    ".vtk": read_legacy_vtk,
    ".cas": read_fluent,
    ".mesh": read_medit,
    ".meshb": read_binary_medit,
    ".su2": read_su2,
    ".med": read_med,
    ".obj": read_obj,
    ".off": read_off,
    ".mat": read_matlab,
}
# The formats in which a mesh may be spread over several files.
_READERS_WITH_PATH: dict[str, Callable[[bytes, Path], Draft]] = {
    **dict.fromkeys((".msh", ".msh2", ".msh22", ".msh4", ".msh41", ".gmsh"), _read_msh),
    **dict.fromkeys((".vtu", ".vtp"), read_xml_vtk),
    **dict.fromkeys(_XDMF, read_xdmf),
    ".inp": read_abaqus,
}


def _parse(path: Path) -> Draft:
    suffix = path.suffix.lower()
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError("it is not a file. Give the path of a mesh file.")
        if suffix not in (known := [*_READERS_WITH_PATH, *_READERS]):
            refuse_foreign(path)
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
    with _parsing(path):
        data = data if suffix in _BINARY else as_utf8(data)
        return _READERS[suffix](data) if suffix in _READERS else _READERS_WITH_PATH[suffix](data, path)


@contextmanager
def _parsing(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # Damaged numbers make the libraries warn. Their deprecations must still reach the tests.
            warnings.simplefilter("ignore", RuntimeWarning)
            warnings.simplefilter("ignore", UserWarning)
            yield
    except InputError:
        raise
    except Exception as error:
        # Damage surfaces in many forms: from NumPy, zlib, h5py, SciPy and meshio.
        detail = " ".join(f"{type(error).__name__}: {error}".split())[:100]
        raise damaged(f"it is truncated, damaged or not a {path.suffix.lower()} mesh ({detail})") from None


@contextmanager
def _blaming(role: str, path: PathLike) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"cannot read {role} {os.fspath(path)!r}: {error}") from None
