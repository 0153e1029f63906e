"""Distributed Mats: from the cells' matrices, exactly preallocated, or from rows in CSR form."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from vempar.arrays import Floats, Ints
from vempar.assembly.system import Entries
from vempar.errors import InputError, VemparError
from vempar.parallel.comm import Comm, largest, total
from vempar.parallel.layout import Layout

T = TypeVar("T")
_PARTS_AT_ONCE = 32


def preallocate(matrix: Any, layout: Layout) -> None:
    lengths = layout.row_lengths()
    _require_indices_up_to(layout.comm, max(layout.whole_size, int(np.sum(lengths))))
    matrix.setSizes([(layout.size, layout.whole_size)] * 2, bsize=layout.block_size)
    matrix.setFromOptions()
    block = matrix.getBlockSize() if "baij" in matrix.getType() else 1
    matrix.setPreallocationNNZ(tuple((n[::block] // block).astype(PETSc.IntType) for n in lengths))
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)


def fill(matrix: Any, layout: Layout, entries: Iterable[Entries]) -> None:
    """Replace the matrix's values with the sum of the entries."""
    if matrix.assembled:
        matrix.zeroEntries()
    block = matrix.getBlockSize()
    first, last = layout.first // block, layout.last // block
    # Most cells have no ghost, and the rank's own sequential block takes them twice as fast.
    own = matrix.getDiagonalBlock() if matrix.getType() in ("mpiaij", "mpibaij") else None
    for rows, columns, values in entries:
        rows, columns = rows[:, ::block] // block, columns[:, ::block] // block
        if own is not None:
            indices = np.hstack([rows, columns])
            ghosted = ((indices < first) | (indices >= last)).any(axis=1)
            # PETSc skips a negative row.
            _add(own, np.where(ghosted[:, None], -1, rows - first), columns - first, values)
            rows, columns, values = rows[ghosted], columns[ghosted], values[ghosted]
        _add(matrix, rows, columns, values)
    matrix.assemble()


@contextmanager
def shifted(matrix: Any, shift: Floats | None) -> Iterator[None]:
    """The matrix has this added to its diagonal, for as long as the block runs."""
    if shift is None:
        yield
        return
    diagonal = matrix.getDiagonal()
    original = diagonal.array_r.copy()
    diagonal.array[:] = original + shift
    matrix.setDiagonal(diagonal)
    yield
    diagonal.array[:] = original
    matrix.setDiagonal(diagonal)
    diagonal.destroy()


def petsc_matrix(comm: Any, rows: Any, sizes: Any, block_sizes: Any) -> Any:
    """A distributed Mat from each rank's rows in CSR form, with global columns."""
    ranks = comm.tompi4py() if isinstance(comm, PETSc.Comm) else comm
    _require_indices_up_to(ranks, max(rows.nnz, rows.shape[1], total(ranks, rows.shape[0])))
    rows.sort_indices()
    csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    return PETSc.Mat().createAIJ(sizes, block_sizes, csr=csr, comm=comm)


@contextmanager
def destroying(*objects: Any) -> Iterator[tuple[Any, ...]]:
    """petsc4py frees what is merely dropped only at its next garbage collection."""
    try:
        yield objects
    except VemparError:
        # Any other error may be this rank's alone, and destroying is collective.
        _destroy(objects)
        raise
    _destroy(objects)


def _destroy(objects: Iterable[Any]) -> None:
    for owned in objects:
        owned.destroy()


def index_set(comm: Any, indices: Ints) -> Any:
    return PETSc.IS().createGeneral(indices.astype(PETSc.IntType), comm=comm)


def submatrices(
    matrix: Any, parts: Sequence[T], indices_of: Callable[[T], Ints]
) -> Iterator[tuple[Sequence[T], list[Any]]]:
    """A few parts at a time, with the square block of each in CSR form, from any ranks' rows. Collective."""
    rounds = int(largest(matrix.comm.tompi4py(), math.ceil(len(parts) / _PARTS_AT_ONCE)))
    for start in range(0, rounds * _PARTS_AT_ONCE, _PARTS_AT_ONCE):
        some = parts[start : start + _PARTS_AT_ONCE]
        wanted = [indices_of(part) for part in some]
        union = np.unique(np.concatenate([np.zeros(0, int), *wanted]))
        chosen = index_set(PETSc.COMM_SELF, union)
        with destroying(*matrix.createSubMatrices([chosen]), chosen) as (copy, _):
            rows = sparse.csr_matrix(copy.getValuesCSR()[::-1], (len(union),) * 2)
        places = (np.searchsorted(union, indices) for indices in wanted)
        yield some, [rows[own][:, own] for own in places]


def _require_indices_up_to(comm: Comm, count: int) -> None:
    """Collective. A cast to PETSc's integers would wrap round in silence."""
    most = np.iinfo(PETSc.IntType).max
    if largest(comm, count) > most:
        raise InputError(
            f"the matrix is too large for this PETSc's indices (at most {most} unknowns, and as many entries "
            "a rank). Use more ranks, or a PETSc configured with --with-64-bit-indices."
        )


def _add(matrix: Any, rows: Ints, columns: Ints, values: Floats) -> None:
    if values.size:
        indices = (array.astype(PETSc.IntType, "C") for array in (rows, columns))
        matrix.setValuesBlockedRCV(*indices, values.reshape(len(rows), -1), addv=True)
