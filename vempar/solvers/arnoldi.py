"""One pass of Arnoldi's method, by SLEPc or by ARPACK, with all its Ritz values and their residuals.

Neither library restarts here. Whether a flow is stable depends on the values that have not converged too,
so the search in `spectrum.py` sees them all, and decides how to go on.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from vempar.arrays import Floats
from vempar.parallel.comm import Comm, total

Complexes = Any
Operator = Callable[[Floats], Floats]

# With this tolerance a library gives out every Ritz pair after its first pass.
_ANY_RESIDUAL = 1e30


class Ritz(NamedTuple):
    """The approximate eigenvalues θ of an operator A.

    Attributes:
        residuals, vector: the norms of A x − θ x, and what gives each one's unit vector x.
        heights: for each time that A was applied, the length of what that added to the basis.
    """

    values: Complexes
    residuals: Floats
    vector: Callable[[int], Complexes]
    heights: Floats


class _Watched:
    """An operator that notes what the libraries keep to themselves: the last vector, and the heights."""

    def __init__(self, comm: Comm, operator: Operator) -> None:
        self._comm, self._operator = comm, operator
        self._product: Floats | None = None
        self._heights: list[float] = []

    def __call__(self, vector: Floats) -> Floats:
        if self._product is not None:
            self._heights.append(abs(total(self._comm, vector @ self._product)))
        self.last, self._product = vector.copy(), self._operator(vector)
        return self._product

    @property
    def heights(self) -> Floats:
        """They vary slowly, so the one before stands in for the last."""
        return np.array([*self._heights, self._heights[-1]])


@contextmanager
def by_slepc(comm: Comm, operator: Operator, start: Floats, count: int) -> Iterator[Ritz]:
    """For a basis of `count` vectors, from a unit vector. The operator must not raise. Collective."""
    from petsc4py import PETSc
    from slepc4py import SLEPc

    sizes, watched = (len(start), None), _Watched(comm, operator)

    def multiply(shell: Any, vector: Any, product: Any) -> None:
        product.array[:] = watched(vector.array_r)

    def vector(index: int) -> Complexes:
        solver.getEigenvector(index, real, imaginary)
        return real.array_r + 1j * imaginary.array_r

    with ExitStack() as stack:
        shell = PETSc.Mat().createPython((sizes, sizes), SimpleNamespace(mult=multiply), comm=comm)
        shell.setUp()
        solver, (real, imaginary) = SLEPc.EPS().create(comm=comm), shell.createVecs()
        for owned in shell, real, imaginary, solver:
            stack.callback(owned.destroy)
        real.array[:] = start
        solver.setOperators(shell)
        solver.setProblemType(SLEPc.EPS.ProblemType.NHEP)
        solver.setDimensions(count - 2, count)
        solver.setConvergenceTest(SLEPc.EPS.Conv.ABS)
        solver.setTolerances(_ANY_RESIDUAL, 1)
        solver.setInitialSpace([real])
        solver.solve()
        found = range(solver.getConverged())
        values = np.array([solver.getEigenvalue(index) for index in found], complex)
        residuals = np.array([solver.getErrorEstimate(index) for index in found])
        yield Ritz(values, residuals, vector, watched.heights)


@contextmanager
def by_arpack(comm: Comm, operator: Operator, start: Floats, count: int) -> Iterator[Ritz]:
    """The same on one process."""
    from scipy.sparse.linalg import LinearOperator, eigs

    watched = _Watched(comm, operator)
    matrix = LinearOperator((len(start),) * 2, watched, dtype=float)
    values, vectors = eigs(matrix, count - 2, v0=start, ncv=count, tol=_ANY_RESIDUAL)
    # Each residual is in proportion to its vector's share of the basis's last, so one tells them all.
    shares = np.abs(watched.last @ vectors)
    x, value = vectors[:, shares.argmax()], values[shares.argmax()]
    largest = np.linalg.norm(operator(x.real) + 1j * operator(x.imag) - value * x)
    yield Ritz(
        values, largest * shares / (shares.max() or 1), lambda i: vectors[:, i].copy(), watched.heights
    )
