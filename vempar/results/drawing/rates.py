"""The plot of a convergence study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from vempar.results.drawing.page import DOTS_PER_INCH

_MARKERS = "os^Dv"


def rates_figure(series: Mapping[str, Sequence[Mapping[str, Any]]], meanings: Mapping[str, str]) -> Figure:
    """Each error against h, with the last rate of each series. Rows have h, errors and rates."""
    columns = (len(meanings) + 1) // 2
    figure = Figure(figsize=(11 * columns / 3, 7), dpi=DOTS_PER_INCH, layout="constrained")
    sizes = [row["h"] for rows in series.values() for row in rows]
    ticks = sorted({float(f"{h:.2g}") for h in np.geomspace(min(sizes), max(sizes), 4)})
    for place, (name, meaning) in enumerate(meanings.items(), 1):
        axes = figure.add_subplot(2, columns, place)
        for index, (label, rows) in enumerate(series.items()):
            errors = [row["errors"][name] or np.nan for row in rows]
            style: dict[str, Any] = {
                "marker": _MARKERS[index % len(_MARKERS)],
                "markersize": 4,
                "color": f"C{index}",
            }
            axes.plot([row["h"] for row in rows], errors, label=label, **style)
            if (rate := rows[-1]["rates"][name]) is not None:
                middle = np.sqrt(rows[-1]["h"] * rows[-2]["h"]), np.sqrt(errors[-1] * errors[-2])
                axes.annotate(f"{rate:.2f}", middle, (3, -10), textcoords="offset points", color=f"C{index}")
        is_measurable = any(row["errors"][name] for rows in series.values() for row in rows)
        axes.set(xscale="log", yscale="log" if is_measurable else "linear", xlabel="h")
        axes.set_title(f"{name}: {meaning}", fontsize=9)
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.xaxis.set_minor_locator(NullLocator())
        axes.grid(alpha=0.3)
    figure.axes[0].legend(fontsize=8)
    return figure
