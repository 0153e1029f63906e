"""Smooth functions on a grid that covers the domain. They do not depend on the partition."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from vempar.arrays import Floats, Ints
from vempar.parallel.comm import Comm, total

_DEGREE = 2
_BINS = 1024
# The share of the knots that follows the mesh's own grading; the rest is spread evenly.
_GRADING = 0.5


def covering_splines(comm: Comm, nodes: Floats, owned: Ints, area: float, count: float) -> Any:
    """(nodes, about `count`) the values of the tensor-product B-splines that meet a node of any rank."""
    bounds = np.array(comm.allgather([nodes.min(axis=0, initial=np.inf), nodes.max(axis=0, initial=-np.inf)]))
    low = bounds[:, 0].min(axis=0)
    extent = bounds[:, 1].max(axis=0) - low
    nodes = np.clip((nodes - low) / extent, 0, 1)
    shares = [_cumulative_shares(comm, nodes[owned, axis]) for axis in range(2)]
    spacing = np.sqrt(area / count)
    while True:
        pieces = np.clip(np.round(extent / spacing), 1, _BINS).astype(int)
        (i, x), (j, y) = (_on_axis(nodes[:, axis], shares[axis], pieces[axis]) for axis in range(2))
        indices = (i[:, :, None] * (pieces[1] + _DEGREE) + j[:, None]).ravel()
        used = np.unique(np.concatenate(comm.allgather(np.flatnonzero(np.bincount(indices)))))
        # A thin or porous domain meets more splines than its area tells.
        if len(used) <= 1.5 * count + 50:
            break
        spacing *= 1.2
    starts = (_DEGREE + 1) ** 2 * np.arange(len(nodes) + 1)
    values = (x[:, :, None] * y[:, None]).ravel()
    return sparse.csr_matrix((values, np.searchsorted(used, indices), starts), (len(nodes), len(used)))


def _cumulative_shares(comm: Comm, coordinates: Floats) -> Floats:
    counts = np.append(0, np.cumsum(total(comm, np.histogram(coordinates, _BINS, (0, 1))[0])))
    return _GRADING * counts / counts[-1] + (1 - _GRADING) * np.linspace(0, 1, _BINS + 1)


def _on_axis(coordinates: Floats, shares: Floats, pieces: int) -> tuple[Ints, Floats]:
    """The indices and the values (n, degree + 1) of the splines that are not zero at each coordinate."""
    from scipy.interpolate import BSpline

    inner = np.interp(np.arange(1, pieces) / pieces, shares, np.linspace(0, 1, _BINS + 1))
    knots = np.pad(inner, _DEGREE + 1, constant_values=(0, 1))
    # SciPy refuses an empty list, which a rank without cells has.
    matrix = BSpline.design_matrix(np.append(coordinates, 0), knots, _DEGREE)
    indices, values = (array.reshape(-1, _DEGREE + 1)[:-1] for array in (matrix.indices, matrix.data))
    return indices.astype(np.int64), values
