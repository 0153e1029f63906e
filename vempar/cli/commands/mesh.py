"""`vempar mesh`"""

from __future__ import annotations

import warnings
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from vempar import checks
from vempar.arrays import Ints
from vempar.case import read_case
from vempar.case.builtin import BUILT_IN
from vempar.case.meshing import MeshRecipe
from vempar.case.text import read_tables
from vempar.cli.console import Console, aligned
from vempar.errors import InputError, counted
from vempar.files import replacing, require_writable
from vempar.mesh.formats import write
from vempar.mesh.generate.source import BOX_GENERATORS, generator_name
from vempar.mesh.polygons import Mesh
from vempar.mesh.shape import quality
from vempar.parallel.comm import SerialComm, on_root
from vempar.results.pictures import draw_mesh

_PICTURES = (".png", ".pdf", ".svg")


def run(options: Namespace, console: Console) -> None:
    on_root(console.comm or SerialComm(), lambda: _run_alone(options, console))


def _run_alone(options: Namespace, console: Console) -> None:
    recipe = MeshRecipe(options.source, dual=options.dual, refine=options.refine)
    if options.source in BUILT_IN or options.source.lower().endswith(".toml"):
        own = _recipe_of_case(options.source)
        recipe = replace(own, dual=own.dual or recipe.dual, refine=own.refine + recipe.refine)
    if options.box is not None:
        recipe = replace(recipe, box=_box(options.box, options.source))
    mesh = recipe()
    description = _description(mesh)
    if options.output:
        description["notes"] += _save(mesh, Path(options.output))
    if options.json:
        console.print_json(description)
    else:
        console.say(*_in_words(description))
    if options.output:
        console.say(f"Wrote {options.output}")


def _recipe_of_case(source: str) -> MeshRecipe:
    """The mesh may be looked at before the rest of the case is written."""
    tables = read_tables(BUILT_IN.get(source) or Path(source).expanduser())
    fluid = tables.get("fluid", {})
    stand_ins = ["fluid.viscosity=1"] if isinstance(fluid, dict) and "viscosity" not in fluid else []
    return cast(MeshRecipe, read_case(source, stand_ins, comm=SerialComm()).mesh)


def _box(text: str, source: str) -> list[float]:
    if generator_name(source) not in BOX_GENERATORS:
        raise InputError(f"'--box' is for {', '.join(BOX_GENERATORS)}, not for {source!r}. Remove it.")
    try:
        x0, x1, y0, y1 = map(float, text.strip("[]").replace(",", " ").split())
    except ValueError:
        raise checks.refusal("--box", "four numbers, X0 X1 Y0 Y1", text) from None
    return [x0, x1, y0, y1]


def _save(mesh: Mesh, path: Path) -> list[str]:
    """Convert or draw, and return what the format lost."""
    require_writable(path.parent)
    if path.suffix.lower() in _PICTURES:
        with replacing(path) as temporary, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")
            draw_mesh(mesh).savefig(temporary)
        return []
    with warnings.catch_warnings(record=True) as losses:
        warnings.simplefilter("always", UserWarning)
        write(mesh, path)
    return [str(loss.message) for loss in losses]


def _description(mesh: Mesh) -> dict[str, Any]:
    unnamed = mesh.on_boundary.copy()
    for edges in mesh.boundaries.values():
        unnamed[edges] = False
    return {
        "cells": mesh.n_cells,
        "points": mesh.n_points,
        "edges": mesh.n_edges,
        "area": mesh.area,
        "h": mesh.h,
        "box": np.column_stack([mesh.points.min(axis=0), mesh.points.max(axis=0)]).ravel().tolist(),
        "boundaries": _curves(mesh, mesh.boundaries),
        "interfaces": _curves(mesh, mesh.interfaces),
        "regions": {
            name: {"cells": len(cells), "area": float(mesh.areas[cells].sum())}
            for name, cells in mesh.regions.items()
        },
        "curved_edges": len(mesh.curved_edges),
        "periodic": [list(pair) for pair in mesh.periodic],
        "unnamed_boundary_edges": int(unnamed.sum()),
        "quality": quality(mesh),
        "notes": list(mesh.notes),
        "warnings": list(mesh.warnings),
    }


def _curves(mesh: Mesh, named: dict[str, Ints]) -> dict[str, Any]:
    return {
        name: {"edges": len(edges), "length": float(mesh.edge_lengths[edges].sum())}
        for name, edges in named.items()
    }


def _rows(parts: dict[str, Any], count: str, measure: str) -> list[list[str]]:
    return [[name, f"{part[count]:,}", f"{part[measure]:.6g}"] for name, part in parts.items()]


def _in_words(description: dict[str, Any]) -> Iterator[str]:
    curved = ", {curved_edges:,} of them curved" if description["curved_edges"] else ""
    yield counted(description["cells"], "cell") + (
        ", {points:,} points, {edges:,} edges" + curved
    ).format_map(description)
    box = "[{:.12g}, {:.12g}] x [{:.12g}, {:.12g}]".format(*description["box"])
    yield f"area {description['area']:.12g} in {box}, h = {description['h']:.6g}"
    rows = _rows(description["boundaries"], "edges", "length")
    if description["unnamed_boundary_edges"]:
        rows.append(["(no name)", f"{description['unnamed_boundary_edges']:,}", ""])
    yield from ["", *aligned([["Boundary", "edges", "length"], *rows])]
    for key, *header in (
        ("interfaces", "Interface", "edges", "length"),
        ("regions", "Region", "cells", "area"),
    ):
        if description[key]:
            yield from ["", *aligned([header, *_rows(description[key], *header[1:])])]
    rows = [
        [name.replace("_", " "), f"{value:,}" if isinstance(value, int) else f"{value:.4g}"]
        for name, value in description["quality"].items()
    ]
    yield from ["", *aligned([["Quality", ""], *rows])]
    yield from (f"Note: {note}" for note in description["notes"])
    yield from (f"Note: the file marks {a!r} and {b!r} as periodic." for a, b in description["periodic"])
    yield from (f"Warning: {warning}" for warning in description["warnings"])
