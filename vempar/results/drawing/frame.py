"""The page: drawing coordinates, the domain's outline, and panels of the domain's shape."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from vempar.arrays import Floats
from vempar.mesh.polygons import Mesh

DOTS_PER_INCH = 140
# Margins round a panel, in inches.
_LEFT, _BOTTOM, _TOP, _KEY = 0.85, 0.55, 0.45, 1.15


class Panel(NamedTuple):
    axes: Axes
    outline: PathPatch


class Frame:
    """The mesh in drawing coordinates, shifted and scaled where its own would give unreadable ticks."""

    def __init__(self, mesh: Mesh, longest_aspect: float) -> None:
        self.mesh = mesh
        low, size = mesh.points.min(axis=0), np.ptp(mesh.points, axis=0)
        decade = math.floor(math.log10(size.max()))
        self._unit = 1.0 if -2 <= decade < 4 else 10.0 ** (3 * (decade // 3))
        self._origin = [round(float(at), -decade) if abs(at) > 100 * size.max() else 0.0 for at in low]
        self.points: Floats = (mesh.points - self._origin) / self._unit
        self.low: Floats = self.points.min(axis=0)
        self.high: Floats = self.points.max(axis=0)
        self.aspect = float(np.clip(size[0] / size[1], 1 / longest_aspect, longest_aspect))
        self._stretch = float(size[0] / size[1]) / self.aspect
        self._outline = self._boundary_loops()

    def page(
        self, titles: list[str], *, key_width: float = _KEY, footer: float = 0.0
    ) -> tuple[Figure, list[Panel]]:
        """A figure with one or four panels, and room in inches to the right of each and below them all."""
        count = len(titles)
        columns = 1 if count == 1 or self.aspect > 2.5 else 4 if self.aspect < 0.4 else 2
        rows = count // columns
        width, height = self.panel_size(0.7 if min(rows, columns) > 1 else 1.0)
        # A fixed layout, because matplotlib's automatic ones draw every figure twice.
        across, down = _LEFT + max(width + key_width, 3.2), _BOTTOM + height + _TOP
        total = np.array([columns * across, rows * down + footer])
        figure = Figure(figsize=(total[0], total[1]), dpi=DOTS_PER_INCH)
        panels = []
        for index, title in enumerate(titles):
            row, column = divmod(index, columns)
            left, bottom = np.array([column * across + _LEFT, total[1] - (row + 1) * down + _BOTTOM]) / total
            axes = figure.add_axes((left, bottom, width / total[0], height / total[1]))
            panels.append(self._panel(axes, title, width, height))
        return figure, panels

    def panel_size(self, share: float = 1.0) -> tuple[float, float]:
        """Width and height in inches. Long domains get a longer page."""
        length = share * min(5.5 * max(self.aspect, 1 / self.aspect) ** 0.4, 12 if self.aspect > 1 else 9)
        return (length, length / self.aspect) if self.aspect > 1 else (length * self.aspect, length)

    def _panel(self, axes: Axes, title: str, width: float, height: float) -> Panel:
        margin = (self.high - self.low) * 0.04 / [width, height]
        axes.set_xlim(self.low[0] - margin[0], self.high[0] + margin[0])
        axes.set_ylim(self.low[1] - margin[1], self.high[1] + margin[1])
        axes.set_autoscale_on(False)
        if abs(self._stretch - 1) > 1e-9:
            name, factor = ("y", self._stretch) if self._stretch > 1 else ("x", 1 / self._stretch)
            title += f"  ({name} stretched {factor:.3g} times)"
        # Given positions spare matplotlib from measuring every tick label.
        axes.set_title(title, fontsize=10, loc="left", y=1.0)
        axes.set_xlabel(self._axis_label("x", self._origin[0]), fontsize=9)
        axes.set_ylabel(self._axis_label("y", self._origin[1]), fontsize=9)
        axes.xaxis.set_label_coords(0.5, -0.3 / height)
        axes.yaxis.set_label_coords(-0.55 / width, 0.5)
        axes.locator_params(axis="x", nbins=max(1, round(width / 1.1)))
        axes.locator_params(axis="y", nbins=max(2, round(height / 1.1)))
        axes.tick_params(labelsize=8, length=2.5, color="0.5")
        axes.set_frame_on(False)
        outline = PathPatch(self._outline, fill=False, linewidth=0.9, zorder=4, joinstyle="round")
        axes.add_artist(outline)
        return Panel(axes, outline)

    def _axis_label(self, name: str, origin: float) -> str:
        if origin:
            name = f"{name} {'−' if origin > 0 else '+'} {abs(origin):.15g}"
        if self._unit == 1:
            return name
        return f"{f'({name})' if origin else name} / {power_of_ten(math.log10(self._unit))}"

    def _boundary_loops(self) -> Path:
        """Closed loops with the domain on their left, so that holes stay empty when the path clips."""
        mesh = self.mesh
        corners = np.flatnonzero(mesh.on_boundary[mesh.cell_edges])
        starts, ends = mesh.vertices[corners], mesh.vertices[mesh._next_corner[corners]]
        successors = np.empty(len(corners), np.int64)
        successors[np.argsort(ends)] = np.argsort(starts)
        following = dict(enumerate(successors.tolist()))
        loops = []
        while following:
            loop = [following.popitem()[1]]
            while loop[-1] in following:
                loop.append(following.pop(loop[-1]))
            loops.append(Path(self.points[starts[[*loop, loop[0]]]], closed=True))
        return Path.make_compound_path(*loops)


def key_axes(axes: Axes) -> Axes:
    """Axes for a colour bar, to the right of a panel."""
    figure, box = axes.figure, axes.get_position()
    inch = DOTS_PER_INCH / figure.bbox.width
    key = figure.add_axes((box.x1 + 0.12 * inch, box.y0, 0.14 * inch, box.height))
    key.tick_params(labelsize=8, length=2.5)
    return key


def power_of_ten(exponent: float) -> str:
    """Such as 10⁻⁶, in plain text: mathtext takes longer to start than a picture takes to draw."""
    return "10" + str(round(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
