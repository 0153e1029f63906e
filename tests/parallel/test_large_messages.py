"""The limits of 32-bit counts in MPI and PETSc."""

import numpy as np
import pytest
from scipy import sparse
from support import mpirun, needs_petsc

from vempar import InputError
from vempar.parallel.comm import resolve, world

pytestmark = needs_petsc


@pytest.mark.mpi
@pytest.mark.parametrize("root", [0, -1])
def test_messages_in_many_pieces_arrive_as_mpi4py_delivers_them(monkeypatch, root):
    from mpi4py import MPI

    monkeypatch.setattr("vempar.parallel.messages._BYTES_A_CALL", 100)
    plain = MPI.COMM_WORLD
    root %= plain.size
    each = [list(range(300 * plain.rank * to)) or None for to in range(plain.size)]
    for comm in (world(), resolve(plain)):
        assert comm.bcast(each, root) == plain.bcast(each, root)
        assert comm.scatter(each, root) == plain.scatter(each, root)
        assert comm.gather(each, root) == plain.gather(each, root)
        assert comm.allgather(each) == plain.allgather(each)
        assert comm.alltoall(each) == plain.alltoall(each)


@pytest.mark.slow
@pytest.mark.parametrize(
    "call",
    [
        "comm.bcast(value)",
        "comm.scatter([None, value])",
        "(comm.gather(value, root=1) or [None])[0]",
        "comm.allgather(value)[0]",
        "comm.alltoall([None, value])[0]",
    ],
)
def test_a_message_may_pass_2_gib(call):
    program = f"""
from vempar.parallel.comm import world
comm, repeats = world(), 2**31 // 7 + 9
value = None if comm.rank else b"abcdefg" * repeats
received = {call}
assert not comm.rank or (len(received), received.count(b"abcdefg")) == (7 * repeats, repeats)
"""
    done = mpirun(2, "-c", program, timeout=300)
    assert done.returncode == 0, done.stderr


@pytest.mark.mpi
def test_columns_beyond_petscs_indices_are_refused_on_all_ranks():
    from petsc4py import PETSc

    from vempar.solvers.matrix import petsc_matrix

    if PETSc.IntType != np.int32:
        pytest.skip("needs a PETSc with 32-bit indices")
    width = 2**32 + 2 if world().rank == 0 else 2
    rows = sparse.csr_matrix(([1.0], [width - 1], [0, 1]), (1, width))  # the column would wrap round to 1
    for comm in (world(), PETSc.COMM_WORLD):
        with pytest.raises(InputError, match="64-bit"):
            petsc_matrix(comm, rows, ((1, None), (None, 2)), 1)
