"""The exact elimination of what lies inside one subdomain."""

from __future__ import annotations

from typing import Any

import numpy as np
from petsc4py import PETSc

from vempar.arrays import Floats
from vempar.solvers.matrix import destroying


class Interior:
    """The factors of a subdomain's own unknowns, and their blocks `to_rim` and `from_rim`."""

    def __init__(self, block: Any, size: int, components: int) -> None:
        """`block` has the `size` own unknowns first, node by node, and then those of the rim."""
        own = block[:size]
        self.to_rim, self.from_rim = block[size:][:, :size], own[:, size:]
        nodal = own[:, :size].tobsr((components, components))
        nodal.sort_indices()
        csr = nodal.indptr.astype(PETSc.IntType), nodal.indices.astype(PETSc.IntType), nodal.data.ravel()
        self._factors = factors = PETSc.Mat().createBAIJ(
            nodal.shape, components, csr=csr, comm=PETSc.COMM_SELF
        )
        if size:
            ordering = "amd" if PETSc.Sys.hasExternalPackage("suitesparse") else "qmd"
            with destroying(*factors.getOrdering(ordering)) as orders:
                factors.factorLU(*orders, {"fill": 3.0})
        self._x, self._right = factors.createVecs()

    def solve(self, right: Floats) -> Floats:
        """The result lasts until the next call."""
        if len(right):
            self._right.array[:] = right
            self._factors.solve(self._right, self._x)
        return self._x.array_r

    def carried(self) -> Floats:
        """What the elimination takes from the rim's own block."""
        right = self.from_rim.toarray("F")
        solved = np.zeros_like(right)
        if right.size:
            pair = (PETSc.Mat().createDense(a.shape, array=a, comm=PETSc.COMM_SELF) for a in (right, solved))
            with destroying(*pair) as dense:
                self._factors.matSolve(*dense)
        return self.to_rim @ solved

    def close(self) -> None:
        for owned in self._factors, self._x, self._right:
            owned.destroy()
