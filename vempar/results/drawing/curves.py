"""Graphs: pressure and shear along a wall, and the figures of a run in time."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vempar.arrays import Floats
from vempar.errors import place
from vempar.results.drawing.page import Notice, full_digits, inches, set_plain, shortened

# A graph's size and its margins, in inches.
_WIDTH, _HEIGHT, _LEFT, _BETWEEN, _BOTTOM, _TOP, _LEGEND = 6.5, 1.9, 1.3, 0.2, 0.55, 0.45, 1.9
_MOST_NAMES = 10
# The first share of a run's time, in which a sudden start may leave the graph.
_START = 0.05
_ROUND_OFF = 1e-10

_PROBE = re.compile(r"^(-?\d[\d.e+-]*) (-?\d[\d.e+-]*)$")


def wall_figure(name: str, table: Floats, reversals: Sequence[Sequence[float]], notice: Notice) -> Figure:
    """From the rows of `wall-NAME.csv`."""
    along, label, direction = _abscissa(table)
    title = notice.title(f"Along {shortened(name, 40)}")
    figure, (upper, lower) = _graphs(notice, title, ["pressure", f"shear {direction}"], label, _LEGEND)
    lower.axhline(0, color="0.4", linewidth=0.8)
    for axes, values in ((upper, table[:, 3]), (lower, table[:, 4])):
        axes.plot(along, values, linewidth=1.3)
        _set_range(axes, values, np.nanmax(np.abs(table[:, 3:5])))
    places = sorted((_nearest(table, along, np.array(point)), tuple(point)) for point in reversals)
    for number, (at, _) in enumerate(places, 1):
        for axes in (upper, lower):
            axes.axvline(at, color="C3", linewidth=0.7, linestyle="--")
        lower.plot(at, 0, "o", color="C3", markersize=4)
        if number <= _MOST_NAMES:
            lower.annotate(str(number), (at, 0), (3, 4), textcoords="offset points", color="C3", fontsize=8)
    listed = [f"{number}: ({x:.5g}, {y:.5g})" for number, (_, (x, y)) in enumerate(places[:_MOST_NAMES], 1)]
    if len(places) > _MOST_NAMES:
        listed.append(f"and {len(places) - _MOST_NAMES} more")
    heading = "The shear reverses at" if places else "No reversal"
    lower.text(1.02, 1, "\n".join([heading, *listed]), transform=lower.transAxes, va="top", fontsize=8)
    return figure


def history_figure(columns: Sequence[str], table: Floats, notice: Notice) -> Figure:
    """One graph for each quantity, from columns such as `force_x[NAME]`."""
    quantities: dict[str, dict[str, int]] = {}
    for index, column in enumerate(columns[1:], 1):
        quantity, _, name = column.partition("[")
        quantities.setdefault(quantity.replace("_", " "), {})[name[:-1]] = index
    figure, graphs = _graphs(notice, "History", list(quantities), "t", _LEGEND)
    times = table[:, 0]
    is_settled = times >= times[0] + _START * np.ptp(times)
    for axes, named in zip(graphs, quantities.values(), strict=True):
        values = table[:, list(named.values())]
        lines = axes.plot(times, values, linewidth=1.1)[:_MOST_NAMES]
        settled = values[is_settled]
        is_sudden = _spread(values) > 3 * _spread(settled) > 0 and len(times) > 1 / _START
        _set_range(axes, settled if is_sudden else values, 0.0)
        legend = axes.legend(lines, [" "] * len(lines), loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
        legend.set_frame_on(False)
        for text, name in zip(legend.get_texts(), named, strict=False):
            set_plain(text, shortened(_PROBE.sub(r"at (\1, \2)", name), 22))
    return figure


def _graphs(
    notice: Notice, title: str, quantities: Sequence[str], abscissa: str, right: float
) -> tuple[Figure, list[Axes]]:
    height = _HEIGHT * min(1, math.sqrt(3 / len(quantities)))
    pitch = height + _BETWEEN
    figure = notice.sheet(_LEFT + _WIDTH + right, _BOTTOM + len(quantities) * pitch - _BETWEEN + _TOP)
    graphs: list[Axes] = []
    for row, quantity in enumerate(reversed(quantities)):
        rectangle = inches(figure, _LEFT, _BOTTOM + row * pitch, _WIDTH, height)
        axes = figure.add_axes(rectangle, sharex=graphs[0] if graphs else None)
        axes.set_ylabel(quantity, fontsize=9)
        axes.tick_params(labelsize=8, length=2.5, labelbottom=not row)
        axes.locator_params(axis="y", nbins=5)
        axes.yaxis.set_major_formatter(full_digits())
        axes.grid(alpha=0.3)
        axes.margins(x=0.01)
        graphs.insert(0, axes)
    graphs[-1].set_xlabel(abscissa, fontsize=9)
    set_plain(graphs[0].set_title("", fontsize=10, loc="left", y=1.0), title)
    return figure, graphs


def _spread(values: Floats) -> float:
    values = values[np.isfinite(values)]
    return float(np.ptp(values)) if values.size else 0.0


def _set_range(axes: Axes, values: Floats, scale: float) -> None:
    """What is constant but for round-off is drawn as a level line."""
    values = values[np.isfinite(values)]
    if values.size:
        size, spread = np.abs(values).max(), _spread(values)
        floor = _ROUND_OFF * max(scale, size)
        margin = 0.08 * spread if spread > floor else 0.1 * (size if size > floor else scale or 1)
        axes.set_ylim(values.min() - margin, values.max() + margin)


def _abscissa(table: Floats) -> tuple[Floats, str, str]:
    """The coordinate that the wall runs along, or else the distance; its label; and the shear's sense."""
    points = table[np.isfinite(table[:, 0]), 1:3]
    axis = int(np.ptp(points, axis=0).argmax())
    steps, lengths = np.diff(points[:, axis]), np.hypot(*np.diff(points, axis=0).T)
    for sign in (1, -1):
        # Where the wall stands across the axis, many samples would share one place.
        if (sign * steps >= 0.3 * lengths).all():
            return table[:, 1 + axis], "xy"[axis], f"towards {'+' if sign > 0 else '−'}{'xy'[axis]}"
    label = f"distance along the wall from {place(points[0].round(12) + 0)}, with the fluid to the left"
    return table[:, 0], label, "in that direction"


def _nearest(table: Floats, along: Floats, point: Floats) -> float:
    """The abscissa of a point that lies between two samples."""
    gaps = np.hypot(*(table[:, 1:3] - point).T)
    detours = gaps[:-1] + gaps[1:] - np.hypot(*np.diff(table[:, 1:3], axis=0).T)
    # The two sides of a baffle have the same points, but only one of them reverses there.
    row = np.nanargmin(detours + 1e-6 * table[-1, 0] * (table[:-1, 4] * table[1:, 4] > 0))
    return float(along[row] + (along[row + 1] - along[row]) * gaps[row] / (gaps[row] + gaps[row + 1] or 1))
