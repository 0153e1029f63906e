"""A preconditioner made of corrections in subspaces, applied one after another."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from vempar.solvers.factors import set_up
from vempar.solvers.matrix import petsc_matrix
from vempar.solvers.options import Options

# For the subspaces whose matrices are singular, or nearly so.
_SHIFT = 1e-8


class Correction:
    """A KSP that takes its options under `prefix`, and acts in the range of `transfer` or else everywhere."""

    def __init__(
        self,
        options: Options,
        prefix: str,
        transfer: Any = None,
        *,
        components: int = 1,
        singular: bool = True,
    ) -> None:
        """With several interleaved `components`, their coupling is dropped, which leaves scalar problems."""
        self._options, self._prefix, self._transfer, self._components = options, prefix, transfer, components
        self._shift = _SHIFT * singular
        self._owned: list[Any] = []
        self._solver: Any = None

    def set_up(self, matrix: Any) -> None:
        self._release()
        if self._transfer is not None:
            matrix = self._restricted(matrix)
        self._solver = solver = PETSc.KSP().create(comm=matrix.comm)
        self._owned.append(solver)
        solver.setOptionsPrefix(self._prefix)
        solver.setOperators(matrix)
        solver.setFromOptions()
        set_up(solver, self._options, "Try --solver direct, or more memory")
        self._right, self._x = matrix.createVecs()
        self._owned += [self._right, self._x]

    def add(self, defect: Any, x: Any) -> None:
        if self._transfer is None:
            self._solver.solve(defect, self._x)
            x.axpy(1, self._x)
        else:
            self._transfer.multTranspose(defect, self._right)
            self._solver.solve(self._right, self._x)
            self._transfer.multAdd(self._x, x, x)

    def view(self, viewer: Any) -> None:
        if self._solver:
            self._solver.view(viewer)

    def close(self) -> None:
        self._release()
        if self._transfer is not None:
            self._transfer.destroy()

    def _release(self) -> None:
        while self._owned:
            self._owned.pop().destroy()

    def _restricted(self, matrix: Any) -> Any:
        product = matrix.ptap(self._transfer)
        starts, columns, values = product.getValuesCSR()
        first, sizes = product.getOwnershipRange()[0], product.getSizes()
        block_size = product.getBlockSize() if self._components == 1 else 1
        # The product holds on to its intermediate results, so it is not kept.
        product.destroy()
        shape, own = (sizes[0][0], sizes[1][1]), np.arange(sizes[0][0])
        entries = sparse.csr_matrix((values, columns, starts), shape).tocoo()
        kept = (first + entries.row - entries.col) % self._components == 0
        diagonal = np.abs(entries.diagonal(first))
        values = np.append(entries.data[kept], np.where(diagonal, self._shift * diagonal, 1))
        places = np.append(entries.row[kept], own), np.append(entries.col[kept], first + own)
        restricted = petsc_matrix(matrix.comm, sparse.csr_matrix((values, places), shape), sizes, block_size)
        self._owned.append(restricted)
        return restricted


class Cycle:
    """The context of a PETSc PC of type python. Each step works on the defect that those before it leave."""

    def __init__(self, matrix: Any, steps: Sequence[Any]) -> None:
        self._matrix, self._steps = matrix, steps
        self._defect = matrix.createVecLeft()

    def serve(self, ksp: Any) -> None:
        serve(ksp, self)

    def apply(self, pc: Any, right: Any, x: Any) -> None:
        x.zeroEntries()
        self._steps[0].add(right, x)
        for step in self._steps[1:]:
            self._matrix.mult(x, self._defect)
            self._defect.aypx(-1, right)
            step.add(self._defect, x)

    def view(self, pc: Any, viewer: Any) -> None:
        for step in dict.fromkeys(self._steps):
            step.view(viewer)

    def close(self) -> None:
        self._defect.destroy()


def serve(ksp: Any, context: Any) -> None:
    """Make the object's `apply` the KSP's preconditioner."""
    pc = ksp.getPC()
    pc.setType("python")
    pc.setPythonContext(context)
    pc.destroy()
