"""Text formats with numbered boundary edges: Medit, FreeFEM and SU2."""

from __future__ import annotations

import re

import numpy as np

from vempar.arrays import Ints
from vempar.errors import InputError
from vempar.mesh.formats.draft import Draft, joined
from vempar.mesh.formats.scanning import (
    Values,
    damaged,
    decode,
    floats,
    integers,
    keyword_sections,
    three_dimensional,
    truncated,
)

# Keyword: corners, order, nodes.
_MEDIT_ELEMENTS = {
    "edges": (2, 1, 2),
    "edgesp2": (2, 2, 3),
    "triangles": (3, 1, 3),
    "trianglesp2": (3, 2, 6),
    "quadrilaterals": (4, 1, 4),
    "quadrangles": (4, 1, 4),
    "quadrilateralsq2": (4, 2, 9),
}
_SU2_CORNERS = {"3": 2, "5": 3, "9": 4}


def read_medit(data: bytes) -> Draft:
    text = decode(data, "#")
    if text.lstrip().startswith("MFEM"):
        raise InputError("it is an MFEM mesh, not a Medit one. Save it as .vtk or .msh.")
    dimension, points, blocks, edges, ended = 2, None, [], [], False
    for title, values in keyword_sections(re.sub(r'"[^"]*"', " ", text)):
        keyword = title.split()[-1]
        if keyword == "dimension":
            dimension = values.one()
        elif keyword == "vertices":
            points = values.table(values.one(), dimension + 1)[:, :-1]
            values.finish()
        elif keyword in _MEDIT_ELEMENTS:
            corners, order, n_nodes = _MEDIT_ELEMENTS[keyword]
            rows = values.table(values.one(), n_nodes + 1, "i8")
            values.finish()
            if corners == 2:
                edges.append(rows[:, [0, 1, -1]].ravel())
            else:
                blocks.append((rows[:, :-1] - 1, corners, order))
        elif keyword.startswith(("tetrahedra", "hexahedra", "prisms", "pyramids")) and values.one():
            raise three_dimensional()
        elif keyword.startswith(("trianglesp", "quadrilateralsq")) and keyword[-1].isdigit():
            raise InputError(f"it has {keyword}. Save the mesh with elements of first or second order.")
        ended |= keyword == "end"
    if points is None:
        raise damaged("it has no section 'Vertices'")
    # Many writers leave out End, so its absence alone proves nothing.
    if not ended and len(np.unique(joined([rows.ravel() for rows, _, _ in blocks]))) < len(points):
        raise InputError(
            "it seems truncated: it has no 'End', and some points are in no cell. "
            "Export the mesh again, or add 'End' if it is whole."
        )
    draft, table = Draft.of_blocks(points, blocks), joined(edges).reshape(-1, 3)
    draft.add_tags(table[:, :2] - 1, table[:, 2])
    return draft


def read_freefem(data: bytes) -> Draft:
    values = Values(decode(data, "#").split(), "list of points, triangles and edges")
    n_points, n_triangles, n_edges = values.take(3, "i8").tolist()
    if n_points and len(values.words) == 3 + 4 * n_points + 5 * n_triangles + 4 * n_edges:
        raise three_dimensional()
    points = values.table(n_points, 3)[:, :2]
    triangles, edges = values.table(n_triangles, 4, "i8"), values.table(n_edges, 3, "i8")
    values.finish()
    draft = Draft(points, np.full(n_triangles, 3), triangles[:, :3].ravel() - 1)
    draft.add_tags(edges[:, :2] - 1, edges[:, 2])
    return draft


def read_su2(data: bytes) -> Draft:
    parts = re.split(r"(?m)^[ \t]*(\w+)[ \t]*=(.*)", decode(data, "%"))
    sections: dict[str, list[tuple[str, str]]] = {}
    for key, value, body in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        sections.setdefault(key.upper(), []).append((value.strip(), body))
    if len(sections.get("NELEM", ())) > 1:
        raise InputError("it has several zones. Save each zone as a file of its own.")
    if any(value == "3" for value, _ in sections.get("NDIME", ())):
        raise three_dimensional()
    for key in ("NDIME", "NELEM", "NPOIN", "NMARK"):
        if key not in sections:
            raise damaged(f"it has no {key}=, and may be truncated")

    rows = _su2_rows(*sections["NPOIN"][0], "NPOIN")
    if any(len(row) < 2 for row in rows):
        raise truncated("section NPOIN")
    points = floats([word for row in rows for word in row[:2]]).reshape(-1, 2)
    draft = Draft(points, *_su2_elements(*sections["NELEM"][0], "NELEM"))

    names, markers = [name for name, _ in sections.get("MARKER_TAG", ())], sections.get("MARKER_ELEMS", [])
    if not len(names) == len(markers) == int(sections["NMARK"][0][0]):
        raise truncated("list of markers")
    pairs, tags = [], []
    for tag, marker in enumerate(markers, 1):
        sizes, vertices = _su2_elements(*marker, "MARKER_ELEMS")
        if (sizes != 2).any():
            raise damaged(f"its marker {names[tag - 1]!r} holds elements that are not lines")
        pairs.append(vertices)
        tags.append(np.full(len(sizes), tag))
    draft.add_tags(joined(pairs).reshape(-1, 2), joined(tags), dict(enumerate(names, 1)))
    return draft


def _su2_rows(count: str, body: str, key: str) -> list[list[str]]:
    rows = [words for line in body.split("\n") if (words := line.split())]
    if not count or len(rows) != int(count.split()[0]):
        raise truncated(f"section {key}")
    return rows


def _su2_elements(count: str, body: str, key: str) -> tuple[Ints, Ints]:
    rows = _su2_rows(count, body, key)
    if unknown := {row[0] for row in rows} - set(_SU2_CORNERS):
        raise damaged(f"it has elements of type {min(unknown)[:30]}, not lines, triangles or quadrilaterals")
    sizes = np.array([_SU2_CORNERS[row[0]] for row in rows], np.int64)
    vertices = integers([word for row in rows for word in row[1 : 1 + _SU2_CORNERS[row[0]]]])
    if len(vertices) != sizes.sum():
        raise truncated(f"section {key}")
    return sizes, vertices
