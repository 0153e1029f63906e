"""Each figure's uncertainty, from the same figure in a more accurate solve."""

from __future__ import annotations

from typing import Any

import numpy as np

from vempar.results.figures import BY_BOUNDARY, Figures

# The factor between a figure's change and its uncertainty: its margin, its least and its largest value.
_MARGIN, _SAFETY = 2.2, (2.5, 8.0)
# At a point, one component of two solves can agree by chance, so it takes this share of the other's doubt.
_OTHER_COMPONENT = 0.15
# What the solver's tolerance and round-off leave, as a share of the figure.
_FLOOR = 1e-11


def uncertainty(figures: Figures, finer: Figures) -> Figures:
    """Absolute values, shaped like the summary. None marks a figure that the finer solve does not have.

    Near a sharp corner one degree more takes away only a part of the error. The estimates tell how much:
    what a corner spreads through the domain falls as their square.
    """
    remaining = min(finer["estimate"] / (figures["estimate"] or 1), 0.99) ** 2
    safety = float(np.clip(_MARGIN / (1 - remaining), *_SAFETY))
    found = {
        kind: _spread(figures[kind], finer[kind], safety)
        for kind in (*BY_BOUNDARY, "probes", "statistics")
        if kind in figures
    }
    for probe in found["probes"]:
        probe["velocity"] = np.maximum(probe["velocity"], _OTHER_COMPONENT * max(probe["velocity"])).tolist()
    found["walls"] = {
        name: {
            "reversals": [
                _nearest(point, finer["walls"][name]["reversals"], safety) for point in wall["reversals"]
            ]
        }
        for name, wall in figures["walls"].items()
    }
    return found


def _spread(value: Any, finer: Any, safety: float) -> Any:
    if value is None or finer is None:
        return None
    if isinstance(value, dict):
        return {
            key: member if key == "point" else _spread(member, finer[key], safety)
            for key, member in value.items()
        }
    if isinstance(value, list) and not (value and isinstance(value[0], float)):
        return [_spread(*pair, safety) for pair in zip(value, finer, strict=True)]
    return (safety * np.abs(np.subtract(value, finer)) + _FLOOR * np.abs(value).max()).tolist()


def _nearest(point: list[float], others: list[list[float]], safety: float) -> list[float] | None:
    return _spread(
        point, min(others, key=lambda other: np.hypot(*np.subtract(point, other)), default=None), safety
    )
