"""Move values between the ranks that own them and the ranks that use them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vempar.arrays import Floats, Ints, offsets_of
from vempar.parallel.comm import Comm

_BLOCK_VALUES = 1 << 20


class Exchange:
    """A distributed array, of which rank r owns `bounds[r]:bounds[r + 1]`, and the entries this rank uses."""

    def __init__(self, comm: Comm, bounds: Ints, used: Ints) -> None:
        """`used` is sorted."""
        self._comm = comm
        self._owned = int(bounds[comm.rank + 1] - bounds[comm.rank])
        cuts = np.searchsorted(used, bounds)
        requests = comm.alltoall(np.split(used, cuts[1:-1]))
        self._requested = np.concatenate(requests) - bounds[comm.rank]
        self._request_counts = np.array([len(request) for request in requests])
        self._use_counts = np.diff(cuts)

    def fetch(self, owned: Floats) -> Floats:
        """The values at the used entries."""
        return self._swap(owned[self._requested], self._request_counts, self._use_counts)

    def add(self, used: Floats) -> Floats:
        """For each owned entry, the sum of what all the ranks that use it give."""
        received = self._swap(used, self._use_counts, self._request_counts)
        return np.bincount(self._requested, received, minlength=self._owned).astype(float, copy=False)

    def _swap(self, values: Floats, sent: Ints, received: Ints) -> Floats:
        if self._comm.size == 1:
            return values
        result = np.empty(received.sum())
        self._comm.Alltoallv([np.ascontiguousarray(values, dtype=float), sent], [result, received])
        return result


def route(comm: Comm, ranks: Ints, rows: NDArray[Any]) -> NDArray[Any]:
    """Send each row to its rank; return the rows that come here, in the order of their senders."""
    order = np.argsort(ranks, kind="stable")
    cuts = offsets_of(np.bincount(ranks, minlength=comm.size))
    return np.concatenate(comm.alltoall(np.split(rows[order], cuts[1:-1])))


def look_up(comm: Comm, size: int, ids: Ints, rows: Floats, wanted: Ints) -> Floats:
    """The rows of the `wanted` ids, when the ranks together hold one row for each id below `size`."""
    share = -(-size // comm.size)
    directory = np.empty((share, rows.shape[1]))
    directory[route(comm, ids // share, ids % share)] = route(comm, ids // share, rows)
    homes = wanted // share
    askers = route(comm, homes, np.full(len(wanted), comm.rank))
    result = np.empty((len(wanted), rows.shape[1]))
    result[np.argsort(homes, kind="stable")] = route(
        comm, askers, directory[route(comm, homes, wanted % share)]
    )
    return result


def blocks_in_order(comm: Comm, size: int, ids: Ints, rows: NDArray[Any]) -> Iterator[NDArray[Any] | None]:
    """Yield on rank 0 the rows 0 … size − 1 of a distributed array, a block at a time; None elsewhere.

    `ids` is sorted. Where several ranks give one id, their rows are summed.
    """
    step = max(_BLOCK_VALUES // int(np.prod(rows.shape[1:])), 1)
    for start in range(0, size, step):
        first, last = np.searchsorted(ids, [start, start + step])
        pieces = comm.gather((ids[first:last] - start, rows[first:last]))
        block = None
        if comm.rank == 0:
            block = np.zeros((min(step, size - start), *rows.shape[1:]), rows.dtype)
            for places, values in pieces:
                block[places] += values
        yield block
