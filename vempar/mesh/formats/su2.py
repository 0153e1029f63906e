"""SU2 files with one zone.

meshio drops the markers' names, reorders the cells, takes a section that is cut short as whole, and refuses
the second-order elements that Gmsh writes.
"""

from __future__ import annotations

import re

import numpy as np

from vempar.arrays import Ints, offsets_of
from vempar.errors import InputError
from vempar.mesh.formats.draft import Draft, joined
from vempar.mesh.formats.scanning import damaged, decode, floats, integers, three_dimensional, truncated
from vempar.mesh.formats.vtk_cells import SHAPES, SOLIDS

# VTK's type: corners, order, nodes.
_LINES = {3: (2, 1, 2), 21: (2, 2, 3)}
_LAGRANGE = 68


def read_su2(data: bytes) -> Draft:
    parts = re.split(r"(?m)^[ \t]*(\w+)[ \t]*=(.*)", decode(data, "%"))
    keys, values, bodies = [key.upper() for key in parts[1::3]], [v.strip() for v in parts[2::3]], parts[3::3]
    if keys.count("NELEM") > 1:
        raise InputError("it has several zones. Save each zone as a file of its own.")
    if missing := [key for key in ("NDIME", "NELEM", "NPOIN") if key not in keys]:
        raise damaged(f"it has no {missing[0]}=, and may be truncated")

    def section(key: str) -> list[list[list[str]]]:
        return [_rows(key, *entry[1:]) for entry in zip(keys, values, bodies, strict=True) if entry[0] == key]

    names = [value for key, value in zip(keys, values, strict=True) if key == "MARKER_TAG"]
    if "NMARK" in keys:
        if not len(names) == keys.count("MARKER_ELEMS") == int(values[keys.index("NMARK")]):
            raise truncated("list of markers")
    elif bodies[-1].rpartition("\n")[2].strip():
        raise damaged("it has no NMARK=, and its last line has no end, so it may be truncated")

    # Gmsh calls a surface 3D unless it lies in z = 0.
    dimension, coordinates = int(values[keys.index("NDIME")]), section("NPOIN")[0]
    if any(len(row) < dimension for row in coordinates):
        raise three_dimensional() if dimension == 3 else truncated("section NPOIN")
    points = floats([word for row in coordinates for word in row[:dimension]]).reshape(-1, dimension)
    draft = Draft.of_elements(points, *_elements(section("NELEM")[0], SHAPES, "NELEM"))
    markers = [_elements(rows, _LINES, "MARKER_ELEMS") for rows in section("MARKER_ELEMS")]
    pairs = [nodes[starts[:, None] + [0, 1]] for nodes, starts, _, _ in markers]
    tags = np.repeat(np.arange(1, len(pairs) + 1), [len(lines) for lines in pairs])
    draft.tag_lines(
        joined([lines.ravel() for lines in pairs]).reshape(-1, 2), tags, dict(enumerate(names, 1))
    )
    return draft


def _rows(key: str, count: str, body: str) -> list[list[str]]:
    rows = [words for line in body.split("\n") if (words := line.split())]
    if count.split()[:1] != [str(len(rows))]:
        raise truncated(f"section {key}")
    return rows


def _elements(
    rows: list[list[str]], shapes: dict[int, tuple[int, int, int]], key: str
) -> tuple[Ints, Ints, Ints, Ints]:
    """All the numbers, and of each element where its nodes start, its corners and its order."""
    numbers, widths = (
        integers([word for row in rows for word in row]),
        np.array(list(map(len, rows)), np.int64),
    )
    starts = offsets_of(widths)[:-1]
    kinds, kind_of = np.unique(numbers[starts], return_inverse=True)
    if unknown := set(kinds.tolist()) - set(shapes):
        if unknown & set(SOLIDS):
            raise three_dimensional()
        if min(unknown) >= _LAGRANGE:
            raise InputError(
                "it has elements above second order. Save it as .msh, or at first or second order."
            )
        raise damaged(f"its section {key} has elements of type {min(unknown)}, which do not belong there")
    corners, orders, n_nodes = np.array([shapes[kind] for kind in kinds], np.int64).reshape(-1, 3)[kind_of].T
    if (widths <= n_nodes).any():
        raise truncated(f"section {key}")
    return numbers, starts + 1, corners, orders
