"""Pictures of a mesh and of a solution. Matplotlib is imported only when one is drawn."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.mesh.polygons import Mesh

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PIXELS = 150_000
LONGEST_ASPECT = 16.0
"""A domain longer than this many widths is drawn stretched across."""


@dataclass
class Raster:
    """The solution at the pixel centres of `raster_axes`, with NaN outside the domain.

    Attributes:
        x: (nx,)
        y: (ny,)
        velocity: (ny, nx, 2)
        pressure: (ny, nx)
        stress: (ny, nx, 2, 2) the pseudostress.
        vorticity: (ny, nx)
    """

    x: Floats
    y: Floats
    velocity: Floats
    pressure: Floats
    stress: Floats
    vorticity: Floats


def raster_axes(mesh: Mesh) -> tuple[Floats, Floats]:
    """Evenly spaced pixel centres in x and in y that tile the mesh's bounding box."""
    low, size = mesh.points.min(axis=0), np.ptp(mesh.points, axis=0)
    aspect = np.clip(size[0] / size[1], 1 / LONGEST_ASPECT, LONGEST_ASPECT)
    counts = round(math.sqrt(PIXELS * aspect)), round(math.sqrt(PIXELS / aspect))
    x, y = (low[axis] + size[axis] * (np.arange(n) + 0.5) / n for axis, n in enumerate(counts))
    return x, y


def pictures(mesh: Mesh, raster: Raster, ranks: Ints, indicator: Floats) -> Iterator[tuple[str, Figure]]:
    """Each picture of a solution, with its file name. `ranks` and `indicator` have one value a cell."""
    from vempar.results.drawing import cells, fields
    from vempar.results.drawing.frame import Frame

    frame = Frame(mesh, LONGEST_ASPECT)
    painter = fields.FieldPainter(frame, np.isfinite(raster.pressure))
    yield "mesh.png", cells.partition_figure(frame, np.asarray(ranks))
    yield "speed.png", painter.speed(raster.velocity)
    yield "pressure.png", painter.pressure(raster.pressure, raster.stress)
    yield "stress.png", painter.stress(raster.stress)
    yield "vorticity.png", painter.vorticity(raster.vorticity, raster.velocity)
    yield "indicator.png", cells.indicator_figure(frame, np.asarray(indicator))


def draw_mesh(mesh: Mesh) -> Figure:
    """The cells, with each named boundary in its own colour."""
    from vempar.results.drawing.cells import boundaries_figure
    from vempar.results.drawing.frame import Frame

    return boundaries_figure(Frame(mesh, LONGEST_ASPECT))
