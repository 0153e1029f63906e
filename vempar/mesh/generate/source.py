"""From the text that names a mesh, such as `voronoi:500` or `channel.msh`, to the mesh."""

from __future__ import annotations

import os
import re
import reprlib
from collections.abc import Callable, Sequence
from pathlib import Path

from vempar.errors import InputError, unknown_name
from vempar.limits import MAX_CELLS
from vempar.mesh.generate import domains, generators
from vempar.mesh.polygons import Mesh

_GRIDS: dict[str, Callable[..., Mesh]] = {
    "triangles": generators.triangles,
    "quads": generators.quads,
    "distorted-quads": generators.distorted_quads,
    "hexagons": generators.hexagons,
}
_ON_BOX: dict[str, Callable[..., Mesh]] = {**_GRIDS, "voronoi": generators.voronoi}
_GENERATORS: dict[str, Callable[..., Mesh]] = {
    **_ON_BOX,
    "lshape": domains.lshape,
    "cylinder": domains.cylinder,
    "step": domains.step,
}

BOX_GENERATORS = tuple(_ON_BOX)


def generator_name(source: str) -> str | None:
    """The generator that `NAME:SIZE` names, or None for any other source."""
    name, colon, _ = source.partition(":")
    name = name.strip().lower().replace("_", "-")
    return name if colon and name in _GENERATORS else None


def from_source(
    source: str,
    box: Sequence[float] | None = None,
    folder: str | os.PathLike[str] | None = None,
    facets: str | None = None,
) -> Mesh:
    """Generate or read the mesh that `source` names.

    `triangles:N`, `quads:N`, `distorted-quads:N`, `hexagons:N` (each also as `NXxNY`) and `voronoi:CELLS`
    fill `box`, by default the unit square. `lshape:N`, `cylinder:N` and `step:N` have their own domains.
    Anything else is a file, relative to `folder`, and so is the file of its `facets`.
    """
    name = generator_name(source)
    if name is None:
        return _from_file(source, Path(folder or ""), facets)
    if facets is not None:
        raise InputError(f"'mesh.facets' is for a mesh file, not for {reprlib.repr(source)}. Remove it.")
    size = _parsed_size(source, name)
    if name in _ON_BOX and box is not None:
        return _GENERATORS[name](size, box)
    return _GENERATORS[name](size)


def _parsed_size(source: str, name: str) -> int | tuple[int, ...]:
    parts = [part.strip() for part in re.split("[xX×]", source.partition(":")[2])]
    if len(parts) > (2 if name in _GRIDS else 1) or not all(re.fullmatch("[0-9]+", part) for part in parts):
        example = f"{name}:16" + (f" or {name}:40x10" if name in _GRIDS else "")
        raise InputError(f"the mesh {reprlib.repr(source)} needs a positive whole size, as in {example}.")
    digits = [part.lstrip("0") for part in parts]
    if not all(digits):
        raise InputError(f"the mesh {reprlib.repr(source)} has a size of 0. Give 1 or more.")
    if max(map(len, digits)) > 18:
        raise InputError(
            f"the mesh {reprlib.repr(source)} is over the limit of {MAX_CELLS:,} cells. Give a smaller size."
        )
    sizes = tuple(map(int, digits))
    return sizes if len(sizes) == 2 else sizes[0]


def _from_file(source: str, folder: Path, facets: str | None) -> Mesh:
    path = folder / os.path.expanduser(source)
    if not source.strip():
        raise InputError("the mesh source is empty. Give a file, or a generator such as voronoi:500.")
    if not os.path.exists(path):
        if name := generator_name(source + ":"):
            raise InputError(f"the mesh {source!r} needs a size, as in {name}:16.")
        if misspelt := re.fullmatch(r"([\w -]{2,40}):[^./\\]*", source):
            raise unknown_name("mesh generator", misspelt[1], _GENERATORS)
    # The readers import meshio, which generated meshes should not wait for.
    from vempar.mesh.formats import read

    return read(path, facets=None if facets is None else folder / os.path.expanduser(facets))
