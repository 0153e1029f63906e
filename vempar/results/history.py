"""The figures of a run in time, step by step, and their statistics."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from vempar.arrays import Floats
from vempar.results.figures import Figure, Figures, Summary

# A swing smaller than this share of the figure is no oscillation.
_SMALLEST_SWING = 1e-6


class History:
    """A table with one row a step, whose first column is the time. Every rank has it."""

    def __init__(self, columns: Sequence[str] = ("time",), table: Floats | None = None) -> None:
        self._places = {name: place for place, name in enumerate(columns)}
        self._rows = np.zeros((0, len(columns))) if table is None else table
        self._count = len(self._rows)

    @property
    def columns(self) -> list[str]:
        return list(self._places)

    @property
    def table(self) -> Floats:
        return self._rows[: self._count]

    def add(self, time: float, figures: Figures, values: Summary) -> bool:
        """Return whether the columns have changed, as they do on the first row or with another report."""
        row = {"time": time}
        for figure in figures:
            row.update(zip(figure.columns, np.ravel(figure.of(values)), strict=True))
        new = [name for name in row if name not in self._places]
        if new or self._count == len(self._rows):
            self._grow(new)
        self._rows[self._count] = [row.get(name, np.nan) for name in self._places]
        self._count += 1
        return bool(new)

    def move(self, column: str, target: str) -> None:
        """Put a column's values in the gaps of another, which may be new, and leave it empty."""
        if target not in self._places:
            self._grow([target])
        old, new = (self.table[:, self._places[name]] for name in (column, target))
        new[:], old[:] = np.where(np.isnan(new), old, new), np.nan

    def incomplete(self, figures: Figures, since: float) -> list[str]:
        """The figures' columns that lack values from that time on, as after a restart with another report."""
        has_gaps = np.isnan(self._since(since)).any(axis=0)
        names = (name for figure in figures for name in figure.columns)
        return [name for name in names if name not in self._places or has_gaps[self._places[name]]]

    def _grow(self, new: Sequence[str]) -> None:
        self._rows = np.pad(self.table, ((0, self._count + 16), (0, len(new))), constant_values=np.nan)
        for name in new:
            self._places[name] = len(self._places)

    def _since(self, time: float) -> Floats:
        return self.table[self.table[:, 0] >= min(time * (1 - 1e-12), self.table[-1, 0])]

    def statistics(self, figures: Figures, last: Summary, since: float) -> Summary:
        """Shaped like the figures: the extremes, mean and frequency of each, from that time on."""
        table = self._since(since)
        return figures.shaped(self._statistics(figure, table, figure.of(last)) for figure in figures)

    def _statistics(self, figure: Figure, table: Floats, last: Any) -> dict[str, Any]:
        """A figure that no row has is taken at its `last` value."""
        times, values = table[-1:, 0], np.reshape(last, (1, -1))
        if all(name in self._places for name in figure.columns):
            recorded = table[:, [self._places[name] for name in figure.columns]]
            if (known := np.isfinite(recorded).all(axis=1)).any():
                times, values = table[known, 0], recorded[known]
        entry = {"min": values.min(axis=0), "max": values.max(axis=0), "mean": _mean(times, values)}
        frequency = _frequency(times, values[:, -1], np.abs(values).max())
        return {name: value.squeeze().tolist() for name, value in entry.items()} | {"frequency": frequency}


def csv_lines(rows: Iterable[Sequence[Any]]) -> str:
    """Numbers with all their digits, and names quoted where they need it."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _mean(times: Floats, values: Floats) -> Floats:
    if len(times) == 1:
        return values[0]
    return np.diff(times) @ (values[1:] + values[:-1]) / (2 * (times[-1] - times[0]))


def _frequency(times: Floats, signal: Floats, size: float) -> float | None:
    """From the times at which it rises through its mean. Wiggles under a tenth of its swing do not count."""
    signal = signal - _mean(times, signal)
    swing = min(signal.max(), -signal.min())
    if swing <= _SMALLEST_SWING * size:
        return None
    clear = np.flatnonzero(np.abs(signal) > swing / 10)
    rises = np.flatnonzero((signal[:-1] <= 0) & (signal[1:] > 0))
    at = rises[np.searchsorted(rises, clear[:-1][np.diff(np.sign(signal[clear])) > 0])]
    if len(at) < 2:
        return None
    crossings = times[at] - signal[at] * np.diff(times)[at] / np.diff(signal)[at]
    return float((len(at) - 1) / (crossings[-1] - crossings[0]))
