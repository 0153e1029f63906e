"""Pictures of cells: the partition, the error indicator, and the named boundaries."""

from __future__ import annotations

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path

from vempar.arrays import Floats, Ints, ranges
from vempar.results.drawing.frame import Frame, key_axes, power_of_ten

_SHADES = 64
_DECADES = 8
_LEGEND_ENTRIES = 20
# Cells and edges are drawn as a few compound paths, far faster than one each, and small enough for Agg.
_PATH_SIZE = 5_000
_STRONG = colormaps["tab10"](np.arange(10))
_PALE = np.concatenate([colormaps["tab20"](np.arange(1, 20, 2)), colormaps["Set3"](np.arange(1, 11))])


def partition_figure(frame: Frame, ranks: Ints) -> Figure:
    mesh, owners = frame.mesh, np.unique(ranks)
    title = f"Mesh of {mesh.n_cells:,} cells" + (f" on {len(owners):,} ranks" if len(owners) > 1 else "")
    listed = owners.tolist() if 1 < len(owners) <= 16 else []
    figure, [(axes, _)] = frame.page([title], key_width=0.3, footer=_legend_height(frame, len(listed)))
    _fill(axes, frame, ranks % len(_PALE), _PALE)
    _draw_edges(axes, frame, "0.2")
    left, right = mesh.edge_cells.T
    _stroke(axes, frame, np.flatnonzero(~mesh.on_boundary & (ranks[left] != ranks[right])), "black", 0.8)
    _legend(figure, frame, {f"rank {rank}": Patch(color=_PALE[rank % len(_PALE)]) for rank in listed})
    return figure


def indicator_figure(frame: Frame, indicator: Floats) -> Figure:
    positive = indicator[np.isfinite(indicator) & (indicator > 0)]
    figure, [(axes, _)] = frame.page(["Error indicator" + ("" if len(positive) else ": zero")])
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
    mesh = frame.mesh
    # A tag number and its name cover the same edges, and share one entry.
    aliases: dict[bytes, list[str]] = {}
    for name, edges in mesh.boundaries.items():
        aliases.setdefault(edges.tobytes(), []).append(name)
    # The longest go underneath, so that a name inside another stays visible.
    groups = sorted(aliases.values(), key=lambda names: -mesh.edge_lengths[mesh.boundaries[names[0]]].sum())
    footer = _legend_height(frame, min(len(groups), _LEGEND_ENTRIES + 1))
    figure, [(axes, _)] = frame.page([f"Mesh of {mesh.n_cells:,} cells"], key_width=0.3, footer=footer)
    _fill(axes, frame, np.zeros(mesh.n_cells, np.int64), np.array([[0.96, 0.96, 0.96, 1]]))
    _draw_edges(axes, frame, "0.3")
    entries: dict[str, Line2D | Patch] = {}
    for index, names in enumerate(groups):
        colour = tuple(_STRONG[index % len(_STRONG)])
        _stroke(axes, frame, mesh.boundaries[names[0]], colour, 2.4, zorder=5)
        if index < _LEGEND_ENTRIES:
            label = _printable(" = ".join(names))
            entries[label + " " * index * (label in entries)] = Line2D([], [], color=colour, linewidth=2.4)
    if len(groups) > _LEGEND_ENTRIES:
        entries[f"and {len(groups) - _LEGEND_ENTRIES} more"] = Line2D([], [], linewidth=0)
    _legend(figure, frame, entries)
    return figure


def _logarithmic_ticks(low: float, high: float) -> dict[float, str]:
    """Labels for exponents in this range: the decades, and more if there are few of those."""
    factors = {1: ""} if high - low > 2.5 else {1: "", 2: "2·", 5: "5·"}
    ticks = {
        decade + math.log10(factor): prefix + power_of_ten(decade)
        for decade in range(math.floor(low), math.ceil(high) + 1)
        for factor, prefix in factors.items()
    }
    return {exponent: label for exponent, label in ticks.items() if low <= exponent <= high}


def _printable(name: str) -> str:
    text = "".join(character if character.isprintable() else "?" for character in name)
    return text if len(text) <= 20 else text[:19] + "…"


def _legend_columns(frame: Frame) -> int:
    return max(2, int(frame.panel_size()[0] / 1.35))


def _legend_height(frame: Frame, entries: int) -> float:
    return 0.1 + 0.19 * math.ceil(entries / _legend_columns(frame)) if entries else 0.0


def _legend(figure: Figure, frame: Frame, entries: dict[str, Line2D | Patch]) -> None:
    if not entries:
        return
    # The names go in afterwards: matplotlib hides those that start with "_", and parses those with "$".
    blanks = [" "] * len(entries)
    legend = figure.legend(
        entries.values(), blanks, loc="lower center", ncols=_legend_columns(frame), fontsize=8, frameon=False
    )
    for text, name in zip(legend.get_texts(), entries, strict=True):
        text.set(text=name, parse_math=False, usetex=False)


def _fill(axes: Axes, frame: Frame, shades: Ints, palette: Floats) -> None:
    """Paint each cell with its row of the palette."""
    mesh, paths, colours = frame.mesh, [], []
    for shade in np.unique(shades):
        for cells in _batches(np.flatnonzero(shades == shade)):
            sizes = mesh.cell_sizes[cells]
            codes = np.full(sizes.sum(), Path.LINETO)
            codes[np.cumsum(sizes) - sizes] = Path.MOVETO
            paths.append(Path(frame.points[mesh.vertices[ranges(mesh.offsets[cells], sizes)]], codes))
            colours.append(palette[shade])
    filling = PathCollection(paths, facecolors=colours, linewidths=0, antialiaseds=False, snap=False)
    axes.add_collection(filling, autolim=False)


def _draw_edges(axes: Axes, frame: Frame, colour: str, weight: float = 1.0) -> None:
    """Thinner lines for smaller cells, which would otherwise turn the picture black."""
    mesh = frame.mesh
    points_per_unit = 72 * np.array(frame.panel_size()) / np.ptp(mesh.points, axis=0)
    cell_widths = np.sqrt(mesh.areas * points_per_unit.prod())[mesh.edge_cells.max(axis=1)]
    halvings = np.ceil(4 * np.log2(7 / cell_widths)).clip(min=0) / 4
    for level in np.unique(halvings[halvings < 4]):
        _stroke(axes, frame, np.flatnonzero(halvings == level), colour, 0.45 * weight * 0.55**level)


def _stroke(
    axes: Axes, frame: Frame, edges: Ints, colour: str | tuple[float, ...], width: float, zorder: int = 2
) -> None:
    paths = [
        Path(frame.points[frame.mesh.edges[batch].ravel()], np.tile([Path.MOVETO, Path.LINETO], len(batch)))
        for batch in _batches(edges)
    ]
    lines = PathCollection(paths, facecolors="none", edgecolors=[colour], linewidths=width, zorder=zorder)
    lines.set(snap=False, capstyle="round" if width > 0.5 else "butt")
    axes.add_collection(lines, autolim=False)


def _batches(indices: Ints) -> list[Ints]:
    return [indices[start : start + _PATH_SIZE] for start in range(0, len(indices), _PATH_SIZE)]
