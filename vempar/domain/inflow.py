"""The developed profile of an `Inflow`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.domain.boundary import Boundary, Kind


def developed_profile(boundary: Boundary, edges: Ints, fractions: Floats) -> Floats:
    """(edges, fractions, 2) the velocity that carries a unit flux in through these edges.

    It is a parabola, with no slope at an end that touches a line of symmetry. Separate inlets share the
    flux as parallel channels would. Without any wall at its ends, an inlet's profile is uniform.
    """
    is_free = np.isin(boundary.kinds, (Kind.SLIP, Kind.PERIODIC))
    free_points, lengths = boundary.ends[is_free], boundary.lengths
    speeds, carried = np.zeros((len(lengths), len(fractions))), 0.0
    for run in _runs(boundary.ends, edges):
        width = lengths[run].sum()
        s = (np.cumsum(lengths[run])[:, None] + (fractions - 1) * lengths[run, None]) / width
        first, last = boundary.ends[run[0], 0], boundary.ends[run[-1], 1]
        free_start, free_end = (point in free_points or first == last for point in (first, last))
        if free_start and free_end:
            shape, mean = np.ones_like(s), 1.0
        elif free_start or free_end:
            shape, mean = 1 - (s if free_start else 1 - s) ** 2, 2 / 3
        else:
            shape, mean = s * (1 - s), 1 / 6
        speeds[run] = width**2 * shape
        carried += width**3 * mean
    normals = boundary.true_normals(fractions)[edges]
    return -normals * (speeds[edges] * lengths[edges, None] / (carried * (normals**2).sum(axis=2)))[..., None]


def _runs(ends: Ints, edges: Ints) -> Iterator[Ints]:
    """The edges in connected runs, each in order."""
    leaving = dict(zip(ends[edges, 0].tolist(), edges.tolist(), strict=True))
    arrivals = set(ends[edges, 1].tolist())
    for point in sorted(leaving, key=arrivals.__contains__):
        run = []
        while point in leaving:
            run.append(leaving.pop(point))
            point = int(ends[run[-1], 1])
        if run:
            yield np.array(run)
