"""Pictures of cells: the partition, the error indicator, and the named boundaries."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from vempar.arrays import Floats, Ints
from vempar.results.drawing.frame import Frame, key_axes, power_of_ten
from vempar.results.drawing.page import set_plain, shortened

_SHADES = 64
_DECADES = 8
_LEGEND_ENTRIES = 20
_CURVE_WIDTH = 2.0
_BLANK = (0.96, 0.96, 0.96, 1)
# Edges shorter than this, in inches, get a close-up, unless the domain is too tall for two panels.
_LEGIBLE, _TALL = 0.04, 0.4
# Cells and edges are drawn as a few compound paths, far faster than one each, and small enough for Agg.
_PATH_SIZE = 5_000
_STRONG = colormaps["tab10"](np.arange(10))
_PALE = np.concatenate([colormaps["tab20"](np.arange(1, 20, 2)), colormaps["Set3"](np.arange(1, 11))])


def partition_figure(frame: Frame, ranks: Ints) -> Figure:
    mesh, owners = frame.mesh, np.unique(ranks)
    title = f"Mesh of {mesh.n_cells:,} cells" + (f" on {len(owners):,} ranks" if len(owners) > 1 else "")
    listed = owners.tolist() if 1 < len(owners) <= 16 else []
    figure, [(axes, _)] = frame.page(
        [title], key_width=0.3, footer=_legend_height(frame, len(listed)), show_solids=False
    )
    _fill(axes, frame, ranks % len(_PALE), _PALE)
    _draw_edges(axes, frame, "0.2")
    left, right = mesh.edge_cells.T
    _stroke(axes, frame, np.flatnonzero(~mesh.on_boundary & (ranks[left] != ranks[right])), "black", 0.8)
    _legend(figure, frame, [(f"rank {rank}", Patch(color=_PALE[rank % len(_PALE)])) for rank in listed])
    return figure


def indicator_figure(frame: Frame, indicator: Floats) -> Figure:
    positive = indicator[np.isfinite(indicator) & (indicator > 0)]
    figure, [(axes, _)] = frame.page(
        ["Error indicator" + ("" if len(positive) else ": zero")], show_solids=False
    )
    colours = colormaps["magma_r"]
    if len(positive):
        high = math.log10(positive.max())
        low = float(np.clip(math.log10(positive.min()), high - _DECADES, high - 1))
        levels = (np.log10(np.fmax(indicator, 10**low)) - low) / (high - low)
        shades = np.minimum(levels * _SHADES, _SHADES - 1).astype(np.int64)
        bar = figure.colorbar(ScalarMappable(Normalize(low, high), colours), key_axes(axes))
        marks = _logarithmic_ticks(low, high)
        bar.set_ticks(list(marks), labels=list(marks.values()))
    else:
        shades = np.zeros(len(indicator), np.int64)
    _fill(axes, frame, shades, colours((np.arange(_SHADES) + 0.5) / _SHADES))
    _draw_edges(axes, frame, "0.45", 0.5)
    return figure


def boundaries_figure(frame: Frame) -> Figure:
    """The cells, named curves and regions, with a close-up if the finest cells are too small to see."""
    mesh = frame.mesh
    curves, regions = _by_aliases(mesh.boundaries) + _by_aliases(mesh.interfaces), _by_aliases(mesh.regions)
    # The longest go underneath, and wider, so that a name inside another hides nothing.
    curves.sort(key=lambda curve: -mesh.edge_lengths[curve[1]].sum())
    regions.sort(key=lambda region: -mesh.areas[region[1]].sum())
    topmost, shades = np.zeros(mesh.n_edges, np.int64), np.zeros(mesh.n_cells, np.int64)
    entries: list[tuple[str, Line2D | Patch]] = []
    for index, (label, edges) in enumerate(curves):
        topmost[edges] = index
        entries.append((label, Line2D([], [], color=_STRONG[index % len(_STRONG)], linewidth=_CURVE_WIDTH)))
    for index, (label, cells) in enumerate(regions):
        shades[cells] = 1 + index % len(_PALE)
        entries.insert(index, (label, Patch(color=_PALE[index % len(_PALE)])))
    if len(entries) > _LEGEND_ENTRIES:
        entries[_LEGEND_ENTRIES:] = [
            (f"and {len(entries) - _LEGEND_ENTRIES} more", Line2D([], [], linewidth=0))
        ]

    views = {f"Mesh of {mesh.n_cells:,} cells": 1.0}
    centre, magnification = _close_up(frame, [edges for _, edges in curves])
    if magnification > 1:
        views["Close-up"] = magnification
    figure, panels = frame.page(list(views), key_width=0.3, footer=_legend_height(frame, len(entries)))
    for (axes, _), magnification in zip(panels, views.values(), strict=True):
        _fill(axes, frame, shades, np.concatenate([[_BLANK], _PALE]))
        _draw_edges(axes, frame, "0.3", magnification=magnification)
        for index, (_, edges) in enumerate(curves):
            width = _CURVE_WIDTH * (2 if (topmost[edges] > index).all() else 1)
            _stroke(axes, frame, edges, tuple(_STRONG[index % len(_STRONG)]), width, zorder=5)
        if magnification > 1:
            reach = (frame.high - frame.low) / (2 * magnification)
            centre = centre.clip(frame.low + reach, frame.high - reach)
            axes.axis(tuple(np.column_stack([centre - reach, centre + reach]).ravel()))
    _legend(figure, frame, entries)
    return figure


def _by_aliases(named: dict[str, Ints]) -> list[tuple[str, Ints]]:
    """A tag number and its name, or two names of one side, share one label."""
    aliases: dict[bytes, list[str]] = {}
    for name, members in named.items():
        if len(members):
            aliases.setdefault(members.tobytes(), []).append(name)
    return [(_label(names), named[names[0]]) for names in aliases.values()]


def _close_up(frame: Frame, curves: list[Ints]) -> tuple[Floats, float]:
    """The centre and the magnification that show the curve with the shortest edges, or 1 if it needs none."""
    mesh, size = frame.mesh, frame.high - frame.low
    if not curves or frame.aspect < _TALL:
        return frame.low, 1.0
    edges = min(curves, key=lambda edges: float(np.median(mesh.edge_lengths[edges])))
    ends = frame.points[mesh.edges[edges]]
    inches = np.median(np.hypot(*((ends[:, 1] - ends[:, 0]) * frame.panel_size() / size).T))
    low, high = ends.min(axis=(0, 1)), ends.max(axis=(0, 1))
    magnification = 0.7 / ((high - low) / size).max()
    return (low + high) / 2, magnification if inches < _LEGIBLE and magnification > 2 else 1.0


def _logarithmic_ticks(low: float, high: float) -> dict[float, str]:
    """Labels for exponents in this range: the decades, and more if there are few of those."""
    factors = {1: ""} if high - low > 2.5 else {1: "", 2: "2·", 5: "5·"}
    ticks = {
        decade + math.log10(factor): prefix + power_of_ten(decade)
        for decade in range(math.floor(low), math.ceil(high) + 1)
        for factor, prefix in factors.items()
    }
    return {exponent: label for exponent, label in ticks.items() if low <= exponent <= high}


def _label(names: list[str]) -> str:
    name = " = ".join(names)
    return shortened(name if len(name) <= 20 else names[0], 20)


def _legend_columns(frame: Frame) -> int:
    return max(2, int(frame.panel_size()[0] / 1.35))


def _legend_height(frame: Frame, entries: int) -> float:
    return 0.1 + 0.19 * math.ceil(entries / _legend_columns(frame)) if entries else 0.0


def _legend(figure: Figure, frame: Frame, entries: Sequence[tuple[str, Line2D | Patch]]) -> None:
    if not entries:
        return
    # The names go in afterwards: matplotlib hides those that start with "_".
    names, handles = zip(*entries, strict=True)
    blanks = [" "] * len(entries)
    legend = figure.legend(
        handles, blanks, loc="lower center", ncols=_legend_columns(frame), fontsize=8, frameon=False
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        set_plain(text, name)


def _fill(axes: Axes, frame: Frame, shades: Ints, palette: Floats) -> None:
    """Paint each cell with its row of the palette."""
    paths, colours = [], []
    for shade in np.unique(shades):
        for cells in _batches(np.flatnonzero(shades == shade)):
            paths.append(frame.polygons(cells))
            colours.append(palette[shade])
    filling = PathCollection(paths, facecolors=colours, linewidths=0, antialiaseds=False, snap=False)
    axes.add_collection(filling, autolim=False)


def _draw_edges(
    axes: Axes, frame: Frame, colour: str, weight: float = 1.0, magnification: float = 1.0
) -> None:
    """Thinner lines for smaller cells, which would otherwise turn the picture black."""
    mesh = frame.mesh
    points_per_unit = 72 * magnification * np.array(frame.panel_size()) / frame.view.size
    cell_widths = np.sqrt(mesh.areas * points_per_unit.prod())[mesh.edge_cells.max(axis=1)]
    halvings = np.ceil(4 * np.log2(7 / cell_widths)).clip(min=0) / 4
    for level in np.unique(halvings[halvings < 4]):
        _stroke(axes, frame, np.flatnonzero(halvings == level), colour, 0.45 * weight * 0.55**level)


def _stroke(
    axes: Axes, frame: Frame, edges: Ints, colour: str | tuple[float, ...], width: float, zorder: int = 2
) -> None:
    paths = [frame.strokes(batch) for batch in _batches(edges)]
    lines = PathCollection(paths, facecolors="none", edgecolors=[colour], linewidths=width, zorder=zorder)
    lines.set(snap=False, capstyle="round" if width > 0.5 else "butt")
    axes.add_collection(lines, autolim=False)


def _batches(indices: Ints) -> list[Ints]:
    return [indices[start : start + _PATH_SIZE] for start in range(0, len(indices), _PATH_SIZE)]
