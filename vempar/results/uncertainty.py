"""Each figure's uncertainty, from the same figure in a more accurate solve."""

from __future__ import annotations

from typing import Any

import numpy as np

from vempar.results.figures import Figure, Figures, Summary
from vempar.results.sizes import Sizes

# The factor between a figure's change and its uncertainty: its margin, its least and its largest value.
_MARGIN, _SAFETY = 2.2, (2.5, 8.0)
# At a point, one component of two solves can agree by chance, so it takes this share of the other's doubt.
_OTHER_COMPONENT = 0.15
# What the solver's tolerance and round-off leave, as a share of the figure.
_FLOOR = 1e-11
# A figure that is this uncertain calls for a warning, unless the solution is resolved to this estimate:
# then the figure is only round-off, as in a fluid at rest.
_TOO_UNCERTAIN, _RESOLVED = 0.05, 1e-3


def uncertainty(figures: Figures, summary: Summary, finer: Summary) -> Summary:
    """Absolute values, shaped like the summary. None marks a figure that the finer solve does not have.

    Near a sharp corner one degree more takes away only a part of the error. The estimates tell how much:
    what a corner spreads through the domain falls as their square.
    """
    remaining = min(finer["estimate"] / (summary["estimate"] or 1), 0.99) ** 2
    safety = float(np.clip(_MARGIN / (1 - remaining), *_SAFETY))

    def doubt(figure: Figure) -> Any:
        spread = _spread(figure.of(summary), figure.of(finer), safety)
        is_at_a_point = figure.quantity == "velocity"
        return np.maximum(spread, _OTHER_COMPONENT * max(spread)).tolist() if is_at_a_point else spread

    def doubts_in_time(figure: Figure) -> dict[str, Any]:
        own, others = figure.of(summary["statistics"]), figure.of(finer["statistics"])
        return {key: _spread(own[key], others[key], safety) for key in own}

    found = figures.shaped(map(doubt, figures))
    if "statistics" in summary:
        found["statistics"] = figures.shaped(map(doubts_in_time, figures))
    return found | {"walls": reversal_doubts(summary, finer, safety)}


def coarseness(figures: Figures, sizes: Sizes, summary: Summary) -> list[str]:
    """A warning that names the most uncertain figure, if the mesh is too coarse for it."""

    def relative(figure: Figure) -> float:
        values = [figure.of(summary)]
        if "statistics" in summary:  # at the end of a swing it may pass through zero
            values += [figure.of(summary["statistics"])[key] for key in ("min", "max")]
        scale = max(figure.scale(sizes, value) for value in values if value is not None)
        return float(np.linalg.norm(figure.of(summary["uncertainty"])) / (scale or np.inf))

    worst = max(figures, key=relative)
    if relative(worst) <= _TOO_UNCERTAIN or summary["relative_estimate"] <= _RESOLVED:
        return []
    percent, mend = 100 * relative(worst), "Refine it, or raise the degree"
    if "statistics" not in summary and summary["formulation"] == "solenoidal":
        mend = "Let --accuracy 1e-3 refine it"
    return [f"the mesh is too coarse for {worst.name}, which is uncertain by {percent:.0f} %. {mend}."]


def reversal_doubts(summary: Summary, other: Summary | None, safety: float = _SAFETY[0]) -> Summary:
    """Those of the walls' reversal points, from the solve at another degree, if there is one."""
    found = {}
    for name, wall in summary["walls"].items():
        others = other["walls"][name]["reversals"] if other else []
        found[name] = {"reversals": [_nearest(point, others, safety) for point in wall["reversals"]]}
    return found


def _spread(value: Any, finer: Any, safety: float) -> Any:
    if value is None or finer is None:
        return None
    return (safety * np.abs(np.subtract(value, finer)) + _FLOOR * np.abs(value).max()).tolist()


def _nearest(point: list[float], others: list[list[float]], safety: float) -> list[float] | None:
    return _spread(
        point, min(others, key=lambda other: np.hypot(*np.subtract(point, other)), default=None), safety
    )
