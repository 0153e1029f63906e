"""Text formats that list polygons: OFF, OBJ and FVCA.

meshio reads no FVCA and only triangles in OFF. In OBJ it refuses files with fewer normals than points,
misreads negative indices, and drops the lines that carry boundary names.
"""

from __future__ import annotations

import re
from itertools import chain, pairwise

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.errors import InputError
from vempar.mesh.formats.draft import Draft, joined
from vempar.mesh.formats.scanning import (
    counted_rows,
    damaged,
    decode,
    floats,
    integers,
    keyword_sections,
    truncated,
)

_FVCA_SHAPES = {"triangles": 3, "quadrangles": 4, "pentagons": 5, "hexagons": 6}


def read_off(data: bytes) -> Draft:
    text = re.sub(r"(?i)\A\s*(ST)?C?N?OFF", "", decode(data, "#"))
    rows = [words for line in text.split("\n") if (words := line.split())]
    if not rows or len(rows[0]) not in (2, 3):
        raise damaged("it does not begin with OFF and the numbers of points and faces")
    n_points, n_faces, n_edges = [*integers(rows[0]).tolist(), 0][:3]
    if min(n_points, n_faces) < 0 or len(rows) <= n_points + n_faces:
        raise truncated("list of points and faces")
    extra = rows[1 + n_points + n_faces :]
    if extra and (len(extra) != n_edges or len(extra[0]) > 3):
        raise damaged("it holds more lines than its counts say")
    faces = rows[1 + n_points : 1 + n_points + n_faces]
    sizes = integers([face[0] for face in faces])
    # A colour may follow the vertices.
    vertices = [word for face, size in zip(faces, sizes.tolist(), strict=True) for word in face[1 : 1 + size]]
    if len(vertices) != sizes.sum():
        raise truncated("list of faces")
    return Draft(point_rows(rows[1 : 1 + n_points]), sizes, integers(vertices))


def read_obj(data: bytes) -> Draft:
    points: list[list[str]] = []
    faces: list[list[int]] = []
    lines: dict[str, list[tuple[int, int]]] = {}
    regions: dict[str, list[int]] = {}
    groups: list[str] = []
    text = decode(data, "#")
    for line in text.replace("\\\n", " ").split("\n"):
        keyword, *words = line.split() or [""]
        if keyword == "v":
            points.append(words)
        elif keyword in ("g", "o"):
            groups = words
        elif keyword in ("f", "l"):
            indices = [int(word.partition("/")[0]) for word in words]
            indices = [index + len(points) if index < 0 else index - 1 for index in indices]
            if keyword == "f":
                for name in groups:
                    regions.setdefault(name, []).append(len(faces))
                faces.append(indices)
            else:
                for name in groups:
                    lines.setdefault(name, []).extend(pairwise(indices))
    sizes, vertices = np.array(list(map(len, faces)), np.int64), np.array(list(chain(*faces)), np.int64)
    draft = Draft(point_rows(points), sizes, vertices)
    draft.lines = {name: np.array(pairs, np.int64).reshape(-1, 2) for name, pairs in lines.items()}
    draft.regions = {name: np.array(cells) for name, cells in regions.items()}
    check_uncounted_cells(draft, vertices, text)
    return draft


def read_fvca(data: bytes) -> Draft:
    points, sizes, vertices = None, [], []
    for title, values in keyword_sections(decode(data, "#")):
        if title == "vertices":
            points = values.table(values.one(), 2)
        elif title in _FVCA_SHAPES:
            rows = values.table(values.one(), _FVCA_SHAPES[title], "i8")
            sizes.append(np.full(len(rows), rows.shape[1]))
            vertices.append(rows.ravel())
        elif title in ("cells", "control volumes"):
            count = values.one()
            listed = counted_rows(values.rest(), count, values.part)
            sizes.append(listed[0])
            vertices.append(listed[1])
        else:
            continue
        values.finish()
    if points is None:
        raise damaged("it has no section 'Vertices'")
    draft = Draft(points, joined(sizes), joined(vertices) - 1)
    # A file with a section for each shape may stop between two of them.
    if title in _FVCA_SHAPES:
        check_uncounted_cells(draft, draft.vertices, "")
    return draft


def point_rows(rows: list[list[str]]) -> Floats:
    """(n, 3) from rows of two or three coordinates, which a colour or a normal may follow."""
    if any(len(row) < 2 for row in rows):
        raise truncated("list of points")
    return floats([word for row in rows for word in [*row, "0"][:3]]).reshape(-1, 3)


def check_uncounted_cells(draft: Draft, used: Ints, text: str) -> None:
    """Where no count guards the cells, the signs of truncation are unused points and an unfinished line."""
    unused = len(np.unique(used)) < len(draft.points)
    unfinished = bool(text.rpartition("\n")[2].strip())
    if unused and unfinished:
        raise InputError(
            "it seems truncated: its last line has no end, and some points are in no cell. "
            "Export the mesh again, or add a line break if it is whole."
        )
    if unused or unfinished:
        sign = "Some points are in no cell" if unused else "The last line has no end"
        draft.warnings.append(f"{sign}, so the file may be truncated: check the area.")
