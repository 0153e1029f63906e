"""The smoother on the interface: an exact solve on the sides round each corner."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np

from vempar.arrays import Floats
from vempar.formulations.solenoidal.split.interface import Interface
from vempar.parallel.comm import Comm, together
from vempar.parallel.exchange import Exchange
from vempar.solvers.matrix import submatrices


class Stars:
    """A step of a `Cycle`. The stars hold the divergence-free flows, so the penalty does not weaken it."""

    def __init__(self, comm: Comm, interface: Interface) -> None:
        offsets, self._unknowns = interface.stars()
        self._comm, self._spans = comm, [slice(*ends) for ends in pairwise(offsets.tolist())]
        used, self._slots = np.unique(self._unknowns, return_inverse=True)
        self._exchange = Exchange(comm, interface.bounds, used)
        self._inverses: list[Any] = []

    def set_up(self, matrix: Any) -> None:
        self._inverses = []
        for _, blocks in submatrices(matrix, self._spans, lambda span: self._unknowns[span]):
            with together(self._comm):
                self._inverses += [_inverse(block.toarray()) for block in blocks]

    def add(self, defect: Any, x: Any) -> None:
        values = self._exchange.fetch(defect.array_r)[self._slots].astype(np.float32)
        for span, inverse in zip(self._spans, self._inverses, strict=True):
            values[span] = inverse @ values[span]
        x.array[:] += self._exchange.add(np.bincount(self._slots, values))

    def view(self, viewer: Any) -> None:
        viewer.printfASCII(f"exact solves on the stars of the corners, {len(self._spans)} on rank 0\n")


def _inverse(block: Floats) -> Any:
    """Single precision is enough for a smoother. A singular block gives NaN, which the KSP reports."""
    try:
        return np.linalg.inv(block).astype(np.float32)
    except np.linalg.LinAlgError:
        return np.full(block.shape, np.nan, np.float32)
