"""MATLAB .mat files as PolyMesher and the virtual element codes save them."""

from __future__ import annotations

import io
from typing import Any

import numpy as np

from vempar.errors import InputError
from vempar.mesh.formats.draft import Draft, joined
from vempar.mesh.formats.scanning import whole

_POINTS = ("node", "nodes", "vertices", "vertex", "points", "coord", "coords", "coordinates", "p")
_CELLS = ("elem", "element", "elements", "elems", "cells", "faces", "connect", "connectivity", "t")


def read_matlab(data: bytes) -> Draft:
    from scipy.io import loadmat

    if data.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")):
        raise InputError("it is in MATLAB's 7.3 format or one of Octave's own. Save it with the option -v7.")
    variables = {
        name: value for name, value in loadmat(io.BytesIO(data)).items() if not name.startswith("__")
    }
    structures = [
        {name: value[name].item() for name in value.dtype.names}
        for value in variables.values()
        if value.dtype.names and value.shape == (1, 1)
    ]
    for scope in (variables, *structures):
        by_name = {name.lower(): value for name, value in scope.items()}
        points, cells = ([by_name[name] for name in names if name in by_name] for names in (_POINTS, _CELLS))
        if points and cells:
            return _draft(np.asarray(points[0], float), cells[0])
    raise InputError(
        f"it has the variables {list(variables)[:10]}, and may be truncated. "
        "Save the points as 'node' and the cells as 'elem'."
    )


def _draft(points: Any, cells: Any) -> Draft:
    by_columns = points.shape[1] > 3
    if by_columns:
        points = points.T
    if cells.dtype == object:
        rows = [whole(np.ravel(cell)) for cell in cells.ravel()]
        return Draft(points, np.array(list(map(len, rows)), np.int64), joined(rows) - 1)
    if by_columns and len(cells) > 3:
        raise InputError("its cells are columns, whose last row may be a label. Save one row for each cell.")
    table = whole(np.nan_to_num(cells.T if by_columns else cells))
    # Short rows are filled up with zeros or NaN.
    listed = np.logical_or.accumulate(table[:, ::-1] != 0, axis=1)[:, ::-1]
    return Draft(points, listed.sum(axis=1), table[listed] - 1)
