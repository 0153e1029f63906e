"""FreeFEM's .msh files, which meshio does not read."""

from __future__ import annotations

import numpy as np

from vempar.mesh.formats.draft import Draft
from vempar.mesh.formats.scanning import Values, decode, three_dimensional


def read_freefem(data: bytes) -> Draft:
    values = Values(decode(data, "#").split(), "list of points, triangles and edges")
    n_points, n_triangles, n_edges = values.take(3, "i8").tolist()
    if n_points and len(values.words) == 3 + 4 * n_points + 5 * n_triangles + 4 * n_edges:
        raise three_dimensional()
    points = values.table(n_points, 3)[:, :2]
    triangles, edges = values.table(n_triangles, 4, "i8"), values.table(n_edges, 3, "i8")
    values.finish()
    draft = Draft(points, np.full(n_triangles, 3), triangles[:, :3].ravel() - 1)
    draft.tag_lines(edges[:, :2] - 1, edges[:, 2])
    draft.tag_cells(triangles[:, 3])
    return draft
