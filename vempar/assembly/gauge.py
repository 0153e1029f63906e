"""Ways to fix the level of the pressure in a closed domain, which the equations leave free."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.parallel.comm import total
from vempar.parallel.layout import Layout

Entries = tuple[Ints, Ints, Floats]
"""Dense pieces to add to a matrix: their rows (n, a), columns (n, b) and values (n, a, b).

The indices come in whole runs of the layout's `block_size`."""


class Pin:
    """Ties unknowns to their values at the start. If the equations are consistent, that changes no other."""

    def __init__(self, layout: Layout, unknowns: Ints | None = None) -> None:
        """`unknowns` are local indices that this rank owns."""
        self._first, self._run = layout.first, layout.block_size
        self._place = layout.used[layout.slots[[] if unknowns is None else unknowns]] - layout.first
        self._value = np.zeros(len(self._place))

    def start_from(self, y: Floats) -> None:
        self._value = y[self._place]

    def add_residual(self, residual: Floats, y: Floats) -> None:
        residual[self._place] += y[self._place] - self._value

    def entries(self) -> Iterator[Entries]:
        run = self._place[:, None] // self._run * self._run + np.arange(self._run)
        yield self._first + run, self._first + run, np.eye(self._run) * (run == self._place[:, None])[:, None]


class Multiplier:
    """The paper's last row and column: ∫ tr σ = 0, and its multiplier ξ."""

    def __init__(self, layout: Layout, trace: Floats) -> None:
        """`trace` is this rank's share of the assembled a_tra."""
        self._layout = layout
        self._border = trace[: layout.bordered] / layout.norm(trace)

    def start_from(self, y: Floats) -> None:
        """The constraint does not depend on the start."""

    def add_residual(self, residual: Floats, y: Floats) -> None:
        layout, stress = self._layout, slice(self._layout.bordered)
        local = y[layout.size - 1] if layout.holds_multiplier else 0.0, self._border @ y[stress]
        multiplier, trace = total(layout.comm, local)
        residual[stress] += multiplier * self._border
        if layout.holds_multiplier:
            residual[layout.size - 1] = trace

    def entries(self) -> Iterator[Entries]:
        layout = self._layout
        rows, last = layout.first + np.arange(layout.bordered)[None], np.array([[layout.whole_size - 1]])
        yield rows, last, self._border[None, :, None]
        # The dense row goes in sorted and at once; in pieces, each insertion would shift the rest.
        pieces = layout.comm.gather((rows, self._border), root=layout.comm.size - 1)
        if layout.holds_multiplier:
            columns, values = zip(*pieces, (last, [0.0]), strict=True)
            yield last, np.hstack(columns), np.hstack(values)[None, None]
