"""The page: drawing coordinates, the domain's outline, and panels of the domain's shape."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from vempar.arrays import Bools, Floats, Ints, ranges
from vempar.domain.assignment import solid_cells
from vempar.mesh.arcs import curve_offsets
from vempar.mesh.polygons import Mesh, cells_of_corners, chords_and_arcs, next_corners
from vempar.results.drawing.page import DOTS_PER_INCH, Notice, inches
from vempar.results.views import View

_ALONG_AN_ARC = np.linspace(0, 1, 13)
_SOLID = "0.78"
# Margins round a panel, in inches.
_LEFT, _BOTTOM, _TOP, _KEY = 0.85, 0.55, 0.45, 1.15


class Panel(NamedTuple):
    axes: Axes
    outline: PathPatch


class Frame:
    """The mesh in drawing coordinates, shifted and scaled where its own would give unreadable ticks."""

    def __init__(
        self, mesh: Mesh, view: View, notice: Notice | None = None, solids: Sequence[str] = ()
    ) -> None:
        self.mesh, self.view, self._notice = mesh, view, notice or Notice()
        low, size = view.box[0], view.size
        decade = math.floor(math.log10(size.max()))
        self._unit = 1.0 if -2 <= decade < 4 else 10.0 ** (3 * (decade // 3))
        self._origin = [round(float(at), -decade) if abs(at) > 100 * size.max() else 0.0 for at in low]
        self.points, self.low, self.high = map(self._placed, (mesh.points, *view.box))
        self.aspect = view.aspect
        self._stretch = float(size[0] / size[1]) / self.aspect
        chords, arcs = chords_and_arcs(mesh, mesh.curved_edges)
        inner = _ALONG_AN_ARC[1:-1]
        along = inner[:, None] * chords[:, None] + curve_offsets(chords, arcs, inner)
        self._arcs = self._placed(mesh.points[mesh.edges[mesh.curved_edges, :1]] + along)
        self._outline = self._loops(np.ones(mesh.n_cells, bool))
        self._solids = self._loops(solid_cells(mesh, tuple(solids))) if solids else None
        self._baffles = _doubled_edges(mesh)

    def strokes(self, edges: Ints) -> Path:
        """These edges, each as a line of its own."""
        points, firsts = self._trace(edges, np.ones_like(edges))
        ends = np.append(firsts[1:], len(points))
        return _lines(
            np.insert(points, ends, self.points[self.mesh.edges[edges, 1]], axis=0),
            firsts + np.arange(len(edges)),
        )

    def polygons(self, cells: Ints) -> Path:
        """These cells, to be filled."""
        mesh, sizes = self.mesh, self.mesh.cell_sizes[cells]
        corners = ranges(mesh.offsets[cells], sizes)
        points, firsts = self._trace(mesh.cell_edges[corners], mesh.edge_signs[corners])
        return _lines(points, firsts[np.cumsum(sizes) - sizes])

    def page(
        self, titles: list[str], *, key_width: float = _KEY, footer: float = 0.0, show_solids: bool = True
    ) -> tuple[Figure, list[Panel]]:
        """A figure with one or four panels, and room in inches to the right of each and below them all."""
        count = len(titles)
        columns = 1 if count == 1 or self.aspect > 2.5 else 4 if self.aspect < 0.4 else 2
        rows = count // columns
        width, height = self.panel_size(0.7 if min(rows, columns) > 1 else 1.0)
        across, down = _LEFT + max(width + key_width, 3.2), _BOTTOM + height + _TOP
        figure, panels = self._notice.sheet(columns * across, rows * down + footer), []
        for index, title in enumerate(titles):
            row, column = divmod(index, columns)
            left, bottom = column * across + _LEFT, footer + (rows - row - 1) * down + _BOTTOM
            axes = figure.add_axes(inches(figure, left, bottom, width, height))
            self._label(axes, self._notice.title(title), width, height)
            panels.append(Panel(axes, self._draw_walls(axes, show_solids)))
        return figure, panels

    def panel_size(self, share: float = 1.0) -> tuple[float, float]:
        """Width and height in inches. Long domains get a longer page."""
        length = share * min(5.5 * max(self.aspect, 1 / self.aspect) ** 0.4, 12 if self.aspect > 1 else 9)
        return (length, length / self.aspect) if self.aspect > 1 else (length * self.aspect, length)

    def _placed(self, points: Floats) -> Floats:
        return np.asarray((points - self._origin) / self._unit)

    def _label(self, axes: Axes, title: str, width: float, height: float) -> None:
        margin = (self.high - self.low) * 0.04 / [width, height]
        # A side that cuts the domain ends at the box, and any other has room for the outline.
        low = self.low - margin * (self.low <= self.points.min(axis=0))
        high = self.high + margin * (self.high >= self.points.max(axis=0))
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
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
        axes.locator_params(axis="y", nbins=max(2, round(height / 0.7)))
        axes.tick_params(labelsize=8, length=2.5, color="0.5")
        axes.set_frame_on(False)

    def _draw_walls(self, axes: Axes, show_solids: bool) -> PathPatch:
        """Return the outline. Solids are grey if they are shown, and else only outlined."""
        if self._solids is not None:
            face, edge = (_SOLID, "black") if show_solids else ("none", _SOLID)
            axes.add_artist(PathPatch(self._solids, facecolor=face, edgecolor=edge, linewidth=0.9, zorder=3))
        if len(self._baffles):
            for colour, width in (("black", 3.0), ("white", 1.4)):
                style = {"edgecolor": colour, "linewidth": width, "capstyle": "round", "zorder": 4.5}
                axes.add_artist(PathPatch(self.strokes(self._baffles), fill=False, snap=False, **style))
        outline = PathPatch(self._outline, fill=False, linewidth=0.9, zorder=4, joinstyle="round")
        axes.add_artist(outline)
        return outline

    def _axis_label(self, name: str, origin: float) -> str:
        if origin:
            name = f"{name} {'−' if origin > 0 else '+'} {abs(origin):.15g}"
        if self._unit == 1:
            return name
        return f"{f'({name})' if origin else name} / {power_of_ten(math.log10(self._unit))}"

    def _trace(self, edges: Ints, signs: Ints) -> tuple[Floats, Ints]:
        """The points along each edge in turn, up to but without its end, and where each edge's begin."""
        mesh, inner = self.mesh, self._arcs.shape[1]
        is_curved = np.isin(edges, mesh.curved_edges)
        counts = 1 + inner * is_curved
        firsts, points = np.cumsum(counts) - counts, np.empty((counts.sum(), 2))
        points[firsts] = self.points[mesh.edges[edges, (1 - signs) // 2]]
        arcs = self._arcs[np.searchsorted(mesh.curved_edges, edges[is_curved])]
        arcs = np.where(signs[is_curved, None, None] > 0, arcs, arcs[:, ::-1])
        points[firsts[is_curved, None] + 1 + np.arange(inner)] = arcs
        return points, firsts

    def _loops(self, chosen: Bools) -> Path:
        """Closed loops with the chosen cells on their left, so that holes stay empty when the path clips."""
        mesh = self.mesh
        is_rim = (chosen[mesh.edge_cells] & (mesh.edge_cells >= 0)).sum(axis=1) == 1
        corners = np.flatnonzero(is_rim[mesh.cell_edges] & chosen[cells_of_corners(mesh)])
        starts, ends = mesh.vertices[corners], mesh.vertices[next_corners(mesh)[corners]]
        successors = np.empty(len(corners), np.int64)
        successors[np.argsort(ends)] = np.argsort(starts)
        following = dict(enumerate(successors.tolist()))
        loops = []
        while following:
            loop = [following.popitem()[1]]
            while loop[-1] in following:
                loop.append(following.pop(loop[-1]))
            points, _ = self._trace(mesh.cell_edges[corners[loop]], mesh.edge_signs[corners[loop]])
            loops.append(Path(np.concatenate([points, points[:1]]), closed=True))
        return Path.make_compound_path(*loops)


def _lines(points: Floats, firsts: Ints) -> Path:
    codes = np.full(len(points), Path.LINETO)
    codes[firsts] = Path.MOVETO
    return Path(points, codes)


def _doubled_edges(mesh: Mesh) -> Ints:
    """One side of each wall of no thickness."""
    edges = np.flatnonzero(mesh.on_boundary)
    ends = mesh.points[mesh.edges[edges]].sum(axis=1)
    _, firsts, counts = np.unique(ends, axis=0, return_index=True, return_counts=True)
    return edges[firsts[counts > 1]]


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
