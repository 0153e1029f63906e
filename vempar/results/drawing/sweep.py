"""The plot of a sweep: each figure against the parameter."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from vempar.arrays import Floats
from vempar.results.drawing.page import DOTS_PER_INCH, set_plain, shortened

# A graph's size in inches.
_WIDTH, _HEIGHT = 4.2, 2.9
# With more graphs than this, the places of one quantity share a graph.
_MOST_GRAPHS, _MOST_NAMES = 24, 8
# Positive numbers that span this factor get a logarithmic axis.
_WIDE_RANGE = 50
_ROUND_OFF = 1e-9

_STYLE: dict[str, Any] = {
    "marker": "o",
    "markersize": 3.5,
    "linewidth": 1.2,
    "capsize": 2.5,
    "elinewidth": 0.8,
}
_STATISTIC = re.compile(r"(mean|min|max)\((.*)\)")


class Abscissa(NamedTuple):
    """The key, and for each run its value in words, as a number if it is one, and whether it failed."""

    key: str
    words: Sequence[str]
    numbers: Sequence[float | None]
    failed: Sequence[bool]


def sweep_figure(
    abscissa: Abscissa, columns: Mapping[str, Floats], doubts: Mapping[str, Floats], onsets: Sequence[float]
) -> Figure:
    """A graph for each figure, with its statistics in time, and with error bars where it has `doubts`."""
    graphs = _graphs(list(columns))
    across = min(len(graphs), 2 if len(graphs) == 4 else 3 if len(graphs) <= 12 else 4)
    down = math.ceil(len(graphs) / across)
    figure = Figure(figsize=(_WIDTH * across, _HEIGHT * down), dpi=DOTS_PER_INCH, layout="constrained")
    is_numeric = None not in abscissa.numbers
    places = np.array(abscissa.numbers if is_numeric else range(len(abscissa.words)), float)
    # Lines join the values in their own order only if the sweep goes there and back.
    rows = np.argsort(places) if len(set(places)) == len(places) else np.arange(len(places))
    rows = rows[~np.array(abscissa.failed)[rows]]
    for number, (title, labels) in enumerate(graphs.items(), 1):
        axes = figure.add_subplot(down, across, number, sharex=figure.axes[0] if figure.axes else None)
        # Reversal points come and go, so that their numbers do not follow any one of them.
        style: dict[str, Any] = _STYLE | (
            {"linestyle": "", "color": "C0"} if title.startswith("reversal") else {}
        )
        for name, label in labels.items():
            bars = doubts[name][rows] if name in doubts else None
            axes.errorbar(places[rows], columns[name][rows], bars, label=shortened(label, 24), **style)
        if 1 < len(labels) <= _MOST_NAMES and "color" not in style:
            for text in axes.legend(fontsize=7).get_texts():
                set_plain(text, text.get_text())
        set_plain(axes.set_title("", fontsize=9, loc="left"), shortened(title, 48))
        set_plain(axes.set_xlabel("", fontsize=9), shortened(abscissa.key, 48))
        _set_abscissa(axes, places[rows], None if is_numeric else [abscissa.words[row] for row in rows])
        _set_ordinate(axes, title, np.concatenate([columns[name] for name in labels]), _size(title, columns))
        for onset in onsets if is_numeric else ():
            line = axes.axvline(onset, color="C3", linewidth=0.9, linestyle="--")
        if title == "growth" and onsets and is_numeric:
            axes.legend([line], [f"onset: {', '.join(f'{onset:.5g}' for onset in onsets)}"], fontsize=8)
    if failed := [
        word for word, has_failed in zip(abscissa.words, abscissa.failed, strict=True) if has_failed
    ]:
        set_plain(
            figure.suptitle("", fontsize=9, color="C3"),
            shortened(f"Failed: {', '.join(failed)}", 50 * across),
        )
    return figure


def _graphs(names: Sequence[str]) -> dict[str, dict[str, str]]:
    """Each graph's title, and the labels of its columns."""
    graphs: dict[str, dict[str, str]] = {}
    for name in names:
        found = _STATISTIC.fullmatch(name)
        label, title = found.groups() if found else ("at the end", name)
        graphs.setdefault(re.sub(r"^(reversal.*) \d+]$", r"\1]", title), {})[name] = label
    if len(graphs) > 1:
        graphs.pop("relative_estimate", None)
    if len(graphs) <= _MOST_GRAPHS:
        return graphs
    shared: dict[str, dict[str, str]] = {}
    for name in names:
        quantity, _, place = name.partition("[")
        shared.setdefault(quantity.replace("(", " of "), {})[name] = place.rstrip(")").removesuffix("]")
    return shared


def _size(title: str, columns: Mapping[str, Floats]) -> float:
    """The largest of this quantity, in any direction and at any place. Its round-off is set by that."""

    def quantity(name: str) -> str:
        return re.sub(r"(_[xy])?(\[.*)?$", "", name)

    alike = [np.abs(column) for name, column in columns.items() if quantity(name) == quantity(title)]
    return float(np.nan_to_num(alike).max(initial=0))


def _is_wide(numbers: Floats) -> bool:
    return bool(0 < _WIDE_RANGE * numbers.min() <= numbers.max())


def _set_abscissa(axes: Axes, places: Floats, words: Sequence[str] | None) -> None:
    axes.tick_params(labelsize=8, length=2.5)
    axes.grid(alpha=0.3)
    if words is not None:
        axes.set_xticks(places, [shortened(word, 16) for word in words], rotation=20, parse_math=False)
    elif _is_wide(places) and np.median(places) < places.max() / 3:
        axes.set_xscale("log")
    else:
        axes.locator_params(axis="x", nbins=6, integer=bool((places == places.round()).all()))


def _set_ordinate(axes: Axes, title: str, values: Floats, size: float) -> None:
    values = values[np.isfinite(values)]
    is_power_law = _is_wide(values) and axes.get_xscale() == "log"
    if title == "growth":
        axes.axhline(0, color="0.3", linewidth=0.8)
    elif values.min() > _ROUND_OFF * size and ("error[" in title or is_power_law):
        axes.set_yscale("log")
        return
    if size and np.ptp(values) <= _ROUND_OFF * size:
        # What is constant but for round-off is drawn as a level line.
        axes.set_ylim(values[0] - 0.1 * size, values[0] + 0.1 * size)
    axes.locator_params(axis="y", nbins=5)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value, np.ptp(axes.get_ylim()))))


def _tick(value: float, span: float) -> str:
    """With no offset, and no round-off at zero."""
    return f"{0 if abs(value) < 1e-6 * span else value:.11g}".replace("-", "−")
