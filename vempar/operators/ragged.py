"""One array for each cell of a mesh, whose shape may depend on the cell's vertex count."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from vempar.arrays import Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class PerCell:
    """`arrays[c]` belongs to cell c. The arrays stay in the stacks that they were computed in."""

    def __init__(self, cells: Sequence[Ints], stacks: Sequence[NDArray[Any]]) -> None:
        self._stacks = stacks
        self._places = np.empty((sum(map(len, cells)), 2), np.int64)
        for number, members in enumerate(cells):
            self._places[members, 0], self._places[members, 1] = number, np.arange(len(members))

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, cell: int) -> NDArray[Any]:
        number, place = self._places[cell.__index__()]
        return self._stacks[number][place]

    def __iter__(self) -> Iterator[NDArray[Any]]:
        return map(self.__getitem__, range(len(self)))

    def __repr__(self) -> str:
        return f"<an array for each of {len(self)} cells>"


def summed_vector(stacks: Sequence[Floats], rows: Sequence[Ints], size: int) -> Floats:
    """The sum of the local vectors (n, r), each at its rows (n, r)."""
    return np.bincount(np.concatenate(rows, axis=None), np.concatenate(stacks, axis=None), size).astype(float)


def summed_matrix(
    stacks: Sequence[Floats], rows: Sequence[Ints], columns: Sequence[Ints], shape: tuple[int, int]
) -> csr_array:
    """The sum of the local matrices (n, r, c), each at its rows (n, r) and columns (n, c)."""
    from scipy.sparse import csr_array

    kind = np.int32 if max(shape) < 2**31 else np.int64  # some SciPy versions factorise 32-bit indices only
    entries = []
    for stack, row, column in zip(stacks, rows, columns, strict=True):
        cell, i, j = np.nonzero(stack)
        entries.append((stack[cell, i, j], row[cell, i].astype(kind), column[cell, j].astype(kind)))
    values, i, j = map(np.concatenate, zip(*entries, strict=True))
    return csr_array((values, (i, j)), shape=shape)
