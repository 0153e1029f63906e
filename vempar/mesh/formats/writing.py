"""Write a mesh in the format that the extension names."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import count, pairwise
from pathlib import Path
from urllib.parse import quote

import numpy as np

from vempar.arrays import Ints
from vempar.errors import InputError, unknown_name
from vempar.files import PathLike, replacing
from vempar.mesh.formats.scanning import Array
from vempar.mesh.formats.vtk_fans import Grid
from vempar.mesh.formats.vtk_layout import laid_out, region_classes
from vempar.mesh.formats.vtu_stream import mesh_document
from vempar.mesh.polygons import Mesh

_GMSH_NAME = re.compile(r'[^"$\x00-\x1f\ud800-\udfff]+')
_GMSH_TAG = re.compile(r"[1-9][0-9]{0,8}")


def write(mesh: Mesh, path: PathLike) -> None:
    """Write .vtu, .vtk, .msh, .off, .obj or .typ2, with every digit, and replace the file only on success.

    The first three keep the names of edges and regions, and the first two also arcs and periodic pairs;
    .msh holds only triangles and quadrilaterals. What a format cannot hold is lost with a warning.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(f"cannot write {os.fspath(path)!r}: {unknown_name('extension', suffix, _WRITERS)}")
    if suffix == ".msh" and len(large := np.flatnonzero(mesh.cell_sizes > 4)):
        raise InputError(
            f"cannot write {os.fspath(path)!r}: Gmsh has only triangles and quadrilaterals, and cell "
            f"{large[0]} (counted from 0) has {mesh.cell_sizes[large[0]]} vertices. Write a .vtu file."
        )
    if lost := _lost(mesh, suffix):
        warnings.warn(f"a {suffix} file cannot hold {' or '.join(lost)}; .vtu keeps them", stacklevel=2)
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(f"{line}\n" for line in _WRITERS[suffix](mesh))


def _lost(mesh: Mesh, suffix: str) -> list[str]:
    if suffix in (".vtu", ".vtk"):
        return []
    lost = []
    for noun, sets in (("boundary names", _curves(mesh)), ("regions", mesh.regions)):
        kept = _gmsh_tags(sets) if suffix == ".msh" else {}
        if names := [name for name in sets if name not in kept]:
            lost.append(f"the {noun} {names}")
    return (
        lost
        + ["the arcs of curved edges"] * bool(len(mesh.arcs))
        + ["the periodic pairs"] * bool(mesh.periodic)
    )


def _curves(mesh: Mesh) -> dict[str, Ints]:
    """The edges of each name, on the boundary and inside."""
    curves = dict(mesh.boundaries)
    for name, edges in mesh.interfaces.items():
        curves[name] = np.union1d(curves.get(name, edges), edges)
    return curves


def _point_lines(mesh: Mesh) -> Iterator[str]:
    return (f"{x!r} {y!r}" for x, y in mesh.points.tolist())


def _cell_lines(cells: Mesh | Grid, base: int, with_size: bool) -> Iterator[str]:
    words = list(map(str, (cells.vertices + base).tolist()))
    for start, end in pairwise(cells.offsets.tolist()):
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
    grid = laid_out(mesh)
    yield from _vtk_arrays("", grid.fields)
    yield f"POINTS {mesh.n_points} double"
    yield from (f"{point} 0" for point in _point_lines(mesh))
    yield f"CELLS {len(grid.types)} {len(grid.types) + len(grid.vertices)}"
    yield from _cell_lines(grid, 0, with_size=True)
    yield f"CELL_TYPES {len(grid.types)}"
    yield from map(str, grid.types.tolist())
    yield from _vtk_arrays(f"POINT_DATA {mesh.n_points}\n", grid.on_points)
    yield from _vtk_arrays(f"CELL_DATA {len(grid.types)}\n", grid.on_cells)


def _vtk_arrays(heading: str, arrays: Mapping[str, Array]) -> Iterator[str]:
    if arrays:
        yield f"{heading}FIELD FieldData {len(arrays)}"
    for name, values in arrays.items():
        rows = values if values.ndim == 2 else values[:, None]
        kind = "double" if values.dtype.kind == "f" else "int"
        yield f"{quote(name, safe=':%')} {rows.shape[1]} {len(rows)} {kind}"
        yield from (" ".join(map(repr, row)) for row in rows.tolist())


def _vtu(mesh: Mesh) -> Iterator[str]:
    yield "".join(mesh_document(mesh)).rstrip()


def _gmsh_tags(sets: Mapping[str, Ints]) -> dict[str, int]:
    """The physical tag of each name that Gmsh can hold. A name shares that of a number with its members."""
    contents = {name: members.tobytes() for name, members in sets.items() if len(members)}
    tags = {name: int(name) for name in contents if _GMSH_TAG.fullmatch(name)}
    unnamed = {contents[name]: tag for name, tag in tags.items()}
    fresh = count(max(tags.values(), default=0) + 1)
    for name, members in contents.items():
        if name not in tags and _GMSH_NAME.fullmatch(name):
            tags[name] = unnamed.pop(members, 0) or next(fresh)
    return tags


def _gmsh(mesh: Mesh) -> Iterator[str]:
    curves = _curves(mesh)
    curve_tags, region_tags = _gmsh_tags(curves), _gmsh_tags(mesh.regions)
    names = [
        f'{dimension} {tag} "{name}"'
        for dimension, tags in ((1, curve_tags), (2, region_tags))
        for name, tag in tags.items()
        if name != str(tag)
    ]
    lines = {tag: mesh.edges[curves[name]] + 1 for name, tag in curve_tags.items()}
    elements = [
        f"1 2 {tag} {tag} {start} {end}" for tag, pairs in lines.items() for start, end in pairs.tolist()
    ]

    # A cell is written once for each of its groups. Gmsh would not save one that is in none.
    surfaces, owners = region_classes(mesh)
    spare = [max([*lines, *region_tags.values()], default=0) + 1]
    groups = [
        sorted({tag for name, tag in region_tags.items() if surface in owners[name]}) or spare
        for surface in range(surfaces.max() + 1)
    ]
    cells = zip(
        mesh.cell_sizes.tolist(), surfaces.tolist(), _cell_lines(mesh, 1, with_size=False), strict=True
    )
    elements += (
        f"{size - 1} 2 {tag} {surface + 1} {cell}" for size, surface, cell in cells for tag in groups[surface]
    )

    yield "$MeshFormat\n2.2 0 8\n$EndMeshFormat"
    if names:
        yield from ("$PhysicalNames", str(len(names)), *names, "$EndPhysicalNames")
    yield f"$Nodes\n{mesh.n_points}"
    yield from (f"{label} {point} 0" for label, point in enumerate(_point_lines(mesh), 1))
    yield f"$EndNodes\n$Elements\n{len(elements)}"
    yield from (f"{label} {element}" for label, element in enumerate(elements, 1))
    yield "$EndElements"


_WRITERS: dict[str, Callable[[Mesh], Iterable[str]]] = {
    ".vtu": _vtu,
    ".vtk": _vtk,
    ".msh": _gmsh,
    ".off": _off,
    ".obj": _obj,
    ".typ2": _typ2,
}
