"""Order a set of edges into connected runs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vempar.arrays import Ints, cross
from vempar.mesh.polygons import Mesh

# A run that rises by less than this share of its width is horizontal.
_LEVEL = 1e-5


class Chain(NamedTuple):
    """Edges in order, with the sign +1 where the run goes along the edge, and whether the run is a loop."""

    edges: Ints
    signs: Ints
    closed: bool


def chains(mesh: Mesh, edges: Ints) -> list[Chain]:
    """The runs of these edges. They end where they branch, and a loop starts at its leftmost point.

    A run on the boundary has the domain to its left. The right-hand normal of an inner run points, on the
    whole, towards +x; towards +y if the run is horizontal; and outward if it is a loop.
    """
    edges = np.unique(np.asarray(edges, dtype=np.int64))
    outer = mesh.on_boundary[edges]
    runs = [*_runs(mesh, edges[outer]), *_runs(mesh, edges[~outer])]
    return [_directed(mesh, run) for run in runs]


def _runs(mesh: Mesh, edges: Ints) -> list[Chain]:
    # Step 2 i goes along edge i, and step 2 i + 1 against it.
    starts = mesh.edges[edges].ravel()
    _, node, degrees = np.unique(starts, return_inverse=True, return_counts=True)
    steps, passing = np.arange(len(starts)), degrees[node] == 2
    other = np.bincount(node, steps).astype(np.int64)[node] - steps
    following = np.where(passing, other, -1)[steps ^ 1].tolist()
    x, y = mesh.points[starts].T

    runs, taken = [], [False] * len(edges)
    for step in np.lexsort((y, x, passing)).tolist():
        run = []
        while step >= 0 and not taken[step // 2]:
            taken[step // 2] = True
            run.append(step)
            step = following[step]
        if run:
            which, against = np.divmod(run, 2)
            runs.append(Chain(edges[which], 1 - 2 * against, bool(starts[run[0]] == starts[run[-1] ^ 1])))
    return runs


def _directed(mesh: Mesh, run: Chain) -> Chain:
    edges, signs, closed = run
    start, end = mesh.points[mesh.edges[edges].T] - mesh.points[mesh.edges[edges[0], 0]]
    if mesh.on_boundary[edges[0]]:
        keep = mesh.edge_cells[edges[0], (1 - signs[0]) // 2] >= 0
    elif closed:
        keep = signs @ cross(start, end) > 0
    else:
        width, rise = signs @ (end - start)
        keep = rise > 0 if abs(rise) > _LEVEL * abs(width) else width < 0
    return run if keep else Chain(edges[::-1], -signs[::-1], closed)
