"""The picture of a solve to an accuracy: each figure, and its uncertainty, from round to round."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from vempar.arrays import Floats
from vempar.results.drawing.page import DOTS_PER_INCH, full_digits, inches, set_plain, shortened

# A graph's size, and the margins to its left and below it, in inches.
_WIDTH, _HEIGHT, _LEFT, _BELOW = 3.0, 1.8, 1.2, 0.75
_COLUMNS, _MOST_GRAPHS = 3, 18
# Early rounds may lie far off. A graph spans at most this many of the last round's uncertainties.
_WIDEST = 200


class Course(NamedTuple):
    """One number in each round, and its uncertainty."""

    values: Floats
    spreads: Floats


def settling_figure(
    unknowns: Sequence[int], courses: Mapping[str, Course], reached: Sequence[float], asked: float
) -> Figure:
    """First the worst relative uncertainty, then a graph for each number."""
    shown = list(courses.items())[: _MOST_GRAPHS - 1]
    count = len(shown) + 1
    columns, rows = min(count, _COLUMNS), math.ceil(count / _COLUMNS)
    size = columns * (_LEFT + _WIDTH) + 0.3, rows * (_BELOW + _HEIGHT) + 0.35
    figure, graphs = Figure(figsize=size, dpi=DOTS_PER_INCH), []
    for index, title in enumerate(["Largest relative uncertainty", *(name for name, _ in shown)]):
        row, column = divmod(index, columns)
        left, bottom = _LEFT + column * (_LEFT + _WIDTH), (rows - row) * (_BELOW + _HEIGHT) - _HEIGHT - 0.1
        graphs.append(axes := figure.add_axes(inches(figure, left, bottom, _WIDTH, _HEIGHT)))
        set_plain(axes.set_title("", fontsize=9, y=1.0), shortened(title, 48))
        axes.set_xscale("log")
        axes.set_xlim(min(unknowns) / 1.3, 1.3 * max(unknowns))
        axes.set_xlabel("unknowns", fontsize=8)
        is_wide = max(unknowns) > 30 * min(unknowns)
        axes.xaxis.set_major_locator(LogLocator(subs=(1,) if is_wide else (1, 2, 5)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.tick_params(which="both", labelsize=8, length=2.5)
        axes.grid(alpha=0.3)
    graphs[0].semilogy(unknowns, np.maximum(reached, 1e-16), "o-", markersize=4)
    graphs[0].axhline(asked, color="C3", linestyle="--", linewidth=1, label="asked")
    graphs[0].legend(fontsize=8, frameon=False)
    for axes, (_, (values, spreads)) in zip(graphs[1:], shown, strict=True):
        axes.errorbar(unknowns, values, spreads, fmt="o-", markersize=4, capsize=3, elinewidth=0.8)
        axes.axhspan(values[-1] - spreads[-1], values[-1] + spreads[-1], color="C2", alpha=0.25, linewidth=0)
        reach = np.clip(1.2 * np.abs(values - values[-1]).max(), 2 * spreads[-1], _WIDEST * spreads[-1])
        reach = max(reach, 1e-11 * abs(values[-1])) or 1.0
        axes.set_ylim(values[-1] - reach, values[-1] + reach)
        axes.locator_params(axis="y", nbins=5)
        axes.yaxis.set_major_formatter(full_digits())
    return figure
