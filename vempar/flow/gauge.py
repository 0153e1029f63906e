"""The level of the pressure in a closed domain, where σ = I spans both kernels of the equations."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.parallel.comm import total
from vempar.parallel.layout import Layout
from vempar.parallel.numbering import EDGE, Section

Entries = tuple[Ints, Ints, Floats]
"""Dense pieces to add to a matrix: their rows (n, a), columns (n, b) and values (n, a, b).

Unless the system has a multiplier, the indices come in pairs: both components of an unknown."""


class Pin:
    """With ξ known beforehand the equations are consistent, and one unknown may be tied to any value.

    It is the larger mean flux of I on the longest edge. An open domain needs none.
    """

    def __init__(self, layout: Layout, needed: bool) -> None:
        part, self._first = layout.part, layout.first
        lengths = part.mesh.edge_lengths
        owned = np.flatnonzero(part.owners[EDGE] == part.rank)
        edge = owned[np.argsort(-lengths[owned], kind="stable")[:1]]
        candidate = (-lengths[edge[0]], part.ids[EDGE][edge[0]]) if len(edge) else (0, 0)
        if candidate != min(layout.comm.allgather(candidate)) or not needed:
            edge = edge[:0]
        rows = np.abs(part.mesh.edge_normals[edge]).argmax(axis=1)
        unknown = layout.numbering.indices(Section.EDGE_STRESS, edge)[np.arange(len(edge)), rows, 0]
        self._place = layout.used[layout.slots[unknown]] - layout.first
        self._value = np.zeros(len(edge))

    def start_from(self, y: Floats) -> None:
        self._value = y[self._place]

    def add_residual(self, residual: Floats, y: Floats) -> None:
        residual[self._place] += y[self._place] - self._value

    def entries(self) -> Iterator[Entries]:
        pair = self._place[:, None] // 2 * 2 + np.arange(2)
        yield self._first + pair, self._first + pair, np.eye(2) * (pair == self._place[:, None])[:, None]


class Multiplier:
    """The paper's last row and column: ∫ tr σ = 0, and its multiplier ξ."""

    def __init__(self, layout: Layout, trace: Floats) -> None:
        """`trace` is this rank's share of the assembled a_tra."""
        self._layout = layout
        self._border = trace[: layout.stress_size] / layout.norm(trace)

    def start_from(self, y: Floats) -> None:
        """The constraint does not depend on the start."""

    def add_residual(self, residual: Floats, y: Floats) -> None:
        layout, stress = self._layout, slice(self._layout.stress_size)
        local = y[layout.size - 1] if layout.holds_multiplier else 0.0, self._border @ y[stress]
        multiplier, trace = total(layout.comm, local)
        residual[stress] += multiplier * self._border
        if layout.holds_multiplier:
            residual[layout.size - 1] = trace

    def entries(self) -> Iterator[Entries]:
        layout = self._layout
        rows, last = layout.first + np.arange(layout.stress_size)[None], np.array([[layout.whole_size - 1]])
        yield rows, last, self._border[None, :, None]
        # The dense row goes in sorted and at once; in pieces, each insertion would shift the rest.
        pieces = layout.comm.gather((rows, self._border), root=layout.comm.size - 1)
        if layout.holds_multiplier:
            columns, values = zip(*pieces, (last, [0.0]), strict=True)
            yield last, np.hstack(columns), np.hstack(values)[None, None]
