"""Write a mesh in the format that the extension names."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from itertools import count, pairwise
from pathlib import Path

import numpy as np

from vempar.errors import InputError, unknown_name
from vempar.files import PathLike, replacing
from vempar.mesh.formats.vtk_cells import BOUNDARY_PREFIX
from vempar.mesh.formats.vtu_stream import mesh_document, percent_encoded, vtk_types
from vempar.mesh.polygons import Mesh

_GMSH_NAME = re.compile(r'[^"$\x00-\x1f\ud800-\udfff]+')
_GMSH_TAG = re.compile(r"[1-9][0-9]{0,8}")


def write(mesh: Mesh, path: PathLike) -> None:
    """Write .vtu, .vtk, .msh, .off, .obj or .typ2, with every digit, and replace the file only on success.

    The first three keep the boundary names; .msh holds only triangles and quadrilaterals. Names that a
    format cannot hold are lost with a warning.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(f"cannot write {os.fspath(path)!r}: {unknown_name('extension', suffix, _WRITERS)}")
    if suffix == ".msh" and len(large := np.flatnonzero(mesh.cell_sizes > 4)):
        raise InputError(
            f"cannot write {os.fspath(path)!r}: Gmsh has only triangles and quadrilaterals, and cell "
            f"{large[0]} (counted from 0) has {mesh.cell_sizes[large[0]]} vertices. Write a .vtu file."
        )
    lost = [] if suffix in (".vtu", ".vtk") else list(mesh.boundaries)
    if suffix == ".msh":
        lost = [name for name in lost if name not in _gmsh_tags(mesh)]
    if lost:
        warnings.warn(f"a {suffix} file cannot hold the boundary names {lost}; .vtu keeps them", stacklevel=2)
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(f"{line}\n" for line in _WRITERS[suffix](mesh))


def _point_lines(mesh: Mesh) -> Iterator[str]:
    return (f"{x!r} {y!r}" for x, y in mesh.points.tolist())


def _cell_lines(mesh: Mesh, base: int, with_size: bool) -> Iterator[str]:
    words = list(map(str, (mesh.vertices + base).tolist()))
    for start, end in pairwise(mesh.offsets.tolist()):
        yield (f"{end - start} " if with_size else "") + " ".join(words[start:end])


def _off(mesh: Mesh) -> Iterator[str]:
    yield f"OFF\n{mesh.n_points} {mesh.n_cells} 0"
    yield from (f"{point} 0" for point in _point_lines(mesh))
    yield from _cell_lines(mesh, 0, with_size=True)


def _obj(mesh: Mesh) -> Iterator[str]:
    yield from (f"v {point} 0" for point in _point_lines(mesh))
    yield from (f"f {cell}" for cell in _cell_lines(mesh, 1, with_size=False))


def _typ2(mesh: Mesh) -> Iterator[str]:
    yield f"Vertices\n{mesh.n_points}"
    yield from _point_lines(mesh)
    yield f"cells\n{mesh.n_cells}"
    yield from _cell_lines(mesh, 1, with_size=True)
    yield "centers"
    yield from (f"{x!r} {y!r}" for x, y in mesh.centroids.tolist())


def _vtk(mesh: Mesh) -> Iterator[str]:
    yield "# vtk DataFile Version 4.2\nvempar mesh\nASCII\nDATASET UNSTRUCTURED_GRID"
    if mesh.boundaries:
        yield f"FIELD FieldData {len(mesh.boundaries)}"
    for name, edges in mesh.boundaries.items():
        yield f"{BOUNDARY_PREFIX}{percent_encoded(name)} 2 {len(edges)} int"
        yield from (f"{start} {end}" for start, end in mesh.edges[edges].tolist())
    yield f"POINTS {mesh.n_points} double"
    yield from (f"{point} 0" for point in _point_lines(mesh))
    yield f"CELLS {mesh.n_cells} {mesh.n_cells + len(mesh.vertices)}"
    yield from _cell_lines(mesh, 0, with_size=True)
    yield f"CELL_TYPES {mesh.n_cells}"
    yield from map(str, vtk_types(mesh).tolist())


def _vtu(mesh: Mesh) -> Iterator[str]:
    yield "".join(mesh_document(mesh)).rstrip()


def _gmsh_tags(mesh: Mesh) -> dict[str, int]:
    """The physical tag of each name that Gmsh can hold. A name shares that of a number with its edges."""
    boundaries = {name: edges.tobytes() for name, edges in mesh.boundaries.items() if len(edges)}
    tags = {name: int(name) for name in boundaries if _GMSH_TAG.fullmatch(name)}
    unnamed = {boundaries[name]: tag for name, tag in tags.items()}
    fresh = count(max(tags.values(), default=0) + 1)
    for name, edges in boundaries.items():
        if name not in tags and _GMSH_NAME.fullmatch(name):
            tags[name] = unnamed.pop(edges, 0) or next(fresh)
    return tags


def _gmsh(mesh: Mesh) -> Iterator[str]:
    tags = _gmsh_tags(mesh)
    names = [f'1 {tag} "{name}"' for name, tag in tags.items() if name != str(tag)]
    groups = {tag: mesh.edges[mesh.boundaries[name]] + 1 for name, tag in tags.items()}
    yield "$MeshFormat\n2.2 0 8\n$EndMeshFormat"
    if names:
        yield from ("$PhysicalNames", str(len(names)), *names, "$EndPhysicalNames")
    yield f"$Nodes\n{mesh.n_points}"
    yield from (f"{label} {point} 0" for label, point in enumerate(_point_lines(mesh), 1))
    yield f"$EndNodes\n$Elements\n{mesh.n_cells + sum(map(len, groups.values()))}"
    labels, surface = count(1), max(groups, default=0) + 1
    for tag, pairs in groups.items():
        yield from (f"{next(labels)} 1 2 {tag} {tag} {start} {end}" for start, end in pairs.tolist())
    for size, cell in zip(mesh.cell_sizes.tolist(), _cell_lines(mesh, 1, with_size=False), strict=True):
        yield f"{next(labels)} {size - 1} 2 {surface} 1 {cell}"
    yield "$EndElements"


_WRITERS: dict[str, Callable[[Mesh], Iterable[str]]] = {
    ".vtu": _vtu,
    ".vtk": _vtk,
    ".msh": _gmsh,
    ".off": _off,
    ".obj": _obj,
    ".typ2": _typ2,
}
