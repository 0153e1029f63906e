"""Each figure's uncertainty, from the same figure in a more accurate solve."""

from __future__ import annotations

from typing import Any

import numpy as np

from vempar.results.figures import BY_BOUNDARY, Figures

# Near a corner one degree more takes away only about half of the error.
_SAFETY = 2.5
# At a point, one component of two solves can agree by chance, so it takes this share of the other's doubt.
_OTHER_COMPONENT = 0.15
# What the solver's tolerance and round-off leave, as a share of the figure.
_FLOOR = 1e-11


def uncertainty(figures: Figures, finer: Figures) -> Figures:
    """Absolute values, shaped like the summary. None marks a figure that the finer solve does not have."""
    found = {
        kind: _spread(figures[kind], finer[kind])
        for kind in (*BY_BOUNDARY, "probes", "statistics")
        if kind in figures
    }
    for probe in found["probes"]:
        probe["velocity"] = np.maximum(probe["velocity"], _OTHER_COMPONENT * max(probe["velocity"])).tolist()
    found["walls"] = {
        name: {
            "reversals": [_nearest(point, finer["walls"][name]["reversals"]) for point in wall["reversals"]]
        }
        for name, wall in figures["walls"].items()
    }
    return found


def _spread(value: Any, finer: Any) -> Any:
    if value is None or finer is None:
        return None
    if isinstance(value, dict):
        return {
            key: member if key == "point" else _spread(member, finer[key]) for key, member in value.items()
        }
    if isinstance(value, list) and not (value and isinstance(value[0], float)):
        return list(map(_spread, value, finer))
    return (_SAFETY * np.abs(np.subtract(value, finer)) + _FLOOR * np.abs(value).max()).tolist()


def _nearest(point: list[float], others: list[list[float]]) -> list[float] | None:
    return _spread(point, min(others, key=lambda other: np.hypot(*np.subtract(point, other)), default=None))
