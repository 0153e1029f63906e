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
from vempar.parallel.comm import Comm

Complexes = Any
Operator = Callable[[Floats], Floats]

# With this tolerance a library gives out every Ritz pair after its first pass.
_ANY_RESIDUAL = 1e30


class Ritz(NamedTuple):
    """The approximate eigenvalues θ, the norms of A x − θ x, and what gives each one's unit vector x."""

    values: Complexes
    residuals: Floats
    vector: Callable[[int], Complexes]


@contextmanager
def by_slepc(comm: Comm, operator: Operator, start: Floats, count: int) -> Iterator[Ritz]:
    """For a basis of `count` vectors. The operator must not raise. Collective."""
    from petsc4py import PETSc
    from slepc4py import SLEPc

    sizes = len(start), None

    def multiply(shell: Any, vector: Any, product: Any) -> None:
        product.array[:] = operator(vector.array_r)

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
        yield Ritz(values, np.array([solver.getErrorEstimate(index) for index in found]), vector)


@contextmanager
def by_arpack(operator: Operator, start: Floats, count: int) -> Iterator[Ritz]:
    """The same on one process."""
    from scipy.sparse.linalg import LinearOperator, eigs

    last = np.empty_like(start)

    def multiply(vector: Floats) -> Floats:
        last[:] = vector
        return operator(vector)

    matrix = LinearOperator((len(start),) * 2, multiply, dtype=float)
    values, vectors = eigs(matrix, count - 2, v0=start, ncv=count, tol=_ANY_RESIDUAL)
    # SciPy keeps ARPACK's residuals to itself. Each is in proportion to the share of the basis's last vector.
    shares = np.abs(last @ vectors.real + 1j * (last @ vectors.imag))
    worst = shares.argmax()
    x = vectors[:, worst]
    residual = np.linalg.norm(operator(x.real) + 1j * operator(x.imag) - values[worst] * x)
    yield Ritz(values, shares * (residual / (shares[worst] or 1)), lambda index: vectors[:, index])
