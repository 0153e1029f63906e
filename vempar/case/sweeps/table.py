"""What a sweep found, and its figures as columns."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vempar.results.figures import Figures, Summary

_STATISTICS = ("mean", "min", "max")


@dataclass(frozen=True)
class Sweep:
    """The outcome of `sweep`. Every rank has it.

    Attributes:
        runs: the summary of each of the `values`. One that failed has `converged` false, and its `error`.
        onsets: the values at which the leading mode's growth passes zero.
        warnings: on the values that failed, and on the onsets. Each run has its own too.
        figures: each figure's column, by its name in `sweep.csv`, with NaN where a run lacks it.
        uncertainties: the same, for the figures that have some.
    """

    key: str
    values: list[Any]
    runs: list[Summary] = field(repr=False)
    onsets: list[float]
    warnings: list[str]
    figures: dict[str, np.ndarray] = field(repr=False)
    uncertainties: dict[str, np.ndarray] = field(repr=False)


def record_of(sweep: Sweep) -> dict[str, Any]:
    """What `--json` prints."""
    return {name: getattr(sweep, name) for name in ("key", "values", "runs", "onsets", "warnings")}


def columns_of(runs: Sequence[Summary], figures: Sequence[Figures]) -> list[dict[str, np.ndarray]]:
    """The figures' columns, and those of their uncertainties. Each run has its own `figures`."""
    values: dict[str, np.ndarray] = {}
    doubts: dict[str, np.ndarray] = {}
    # A probe that moves with the key keeps one column.
    probes_move = any(own.points != figures[0].points for own in figures)
    for row, (run, own) in enumerate(zip(runs, figures, strict=False)):
        if run["converged"]:
            for name, value, doubt in _entries(run, own, probes_move):
                for columns, number in (values, value), (doubts, doubt):
                    if number is not None:
                        columns.setdefault(name, np.full(len(runs), math.nan))[row] = number
    if estimates := [run["relative_estimate"] if run["converged"] else math.nan for run in runs]:
        values["relative_estimate"] = np.array(estimates)
    return [values, doubts]


def _entries(run: Summary, figures: Figures, probes_move: bool) -> Iterator[tuple[str, Any, Any]]:
    """Each number's name, value and uncertainty."""
    doubts = run.get("uncertainty")
    for figure in figures:
        names = figure.columns
        if probes_move and figure.path[0] == "probes":
            names = [f"{name.partition('[')[0]}[probe {figure.path[1] + 1}]" for name in names]
        yield from _components(names, figure.of(run), doubts and figure.of(doubts))
        if "statistics" in run:
            entry, doubt = figure.of(run["statistics"]), figure.of(doubts["statistics"]) if doubts else {}
            for kind in _STATISTICS:
                yield from _components([f"{kind}({name})" for name in names], entry[kind], doubt.get(kind))
            yield f"frequency({names[-1]})", entry["frequency"], doubt.get("frequency")
    for wall, entry in run["walls"].items():
        for index, point in enumerate(entry["reversals"]):
            names = [f"reversal_{axis}[{wall} {index + 1}]" for axis in "xy"]
            yield from _components(names, point, doubts and doubts["walls"][wall]["reversals"][index])
    for name, error in run.get("errors", {}).items():
        yield f"error[{name}]", error, None
    for mode in run.get("stability", {}).get("modes", [])[:1]:
        yield "growth", mode["growth"], None
        yield "frequency", mode["frequency"], None


def _components(names: Sequence[str], value: Any, doubt: Any) -> Iterator[tuple[str, Any, Any]]:
    return zip(names, np.ravel(value), [None] * len(names) if doubt is None else np.ravel(doubt), strict=True)
