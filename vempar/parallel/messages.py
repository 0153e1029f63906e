"""Collective calls on Python objects of any size. Importing this starts MPI."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from mpi4py import MPI

# MPI counts bytes in 32 bits, summed over the ranks. Far less than that keeps the passing copies small.
_BYTES_A_CALL = 1 << 26


class UnlimitedComm(MPI.Intracomm):
    """Another handle on a communicator, whose pickled collectives go on past 2 GiB. PETSc accepts it.

    `mpi4py.util.pkl5` lifts the limit of these calls only from mpi4py 4 on.
    """

    __module__ = MPI.__name__  # petsc4py knows a communicator of mpi4py by this alone

    def bcast(self, obj: Any, root: int = 0) -> Any:
        call = super().bcast
        sent = [obj] if self.rank == root else []
        return self._in_pieces(sent, lambda pieces: call(pieces, root))[0]

    def scatter(self, sendobj: Sequence[Any] | None, root: int = 0) -> Any:
        call = super().scatter
        sent = sendobj if sendobj and self.rank == root else []
        return self._in_pieces(sent, lambda pieces: [call(pieces, root)])[0]

    def gather(self, sendobj: Any, root: int = 0) -> list[Any] | None:
        call = super().gather
        return self._in_pieces([sendobj], lambda pieces: call(pieces[0], root) or []) or None

    def allgather(self, sendobj: Any) -> list[Any]:
        call = super().allgather
        return self._in_pieces([sendobj], lambda pieces: call(pieces[0]))

    def alltoall(self, sendobj: Sequence[Any]) -> list[Any]:
        return self._in_pieces(sendobj, super().alltoall)

    def _in_pieces(self, sent: Sequence[Any], call: Callable[[list[bytes]], list[bytes]]) -> list[Any]:
        """`call` takes a piece of each message that leaves this rank, and gives one of each that arrives."""
        if self.size == 1:
            return list(sent)
        messages = [MPI.pickle.dumps(value) for value in sent]
        longest = np.array([max(map(len, messages), default=0)], np.int64)
        self.Allreduce(MPI.IN_PLACE, longest, MPI.MAX)
        step = max(_BYTES_A_CALL // self.size, 1)
        received: dict[int, bytearray] = {}
        for start in range(0, longest[0], step):
            for sender, piece in enumerate(call([message[start : start + step] for message in messages])):
                received.setdefault(sender, bytearray()).extend(piece)
        messages.clear()
        return [MPI.pickle.loads(received.pop(sender)) for sender in range(len(received))]
