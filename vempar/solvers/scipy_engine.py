"""Newton's method with SciPy's sparse LU: one process, no MPI."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from vempar.arrays import Floats
from vempar.assembly.context import Context
from vempar.assembly.system import Entries, System
from vempar.progress import Progress
from vempar.solvers.arnoldi import Operator, Ritz, by_arpack
from vempar.solvers.engine import Engine
from vempar.solvers.iteration import Accuracy, Iteration, Outcome
from vempar.solvers.linearisation import COMPRESSIBILITY, Linearisation

_STEP_LENGTHS = 0.5 ** np.arange(7)
_MOST_REFINEMENTS = 8


class ScipyEngine(Engine):
    def __init__(self, system: System, progress: Progress, linear_iterations: list[int]) -> None:
        self.system, self._progress = system, progress
        solver = SuperLU(system.layout.size, progress, linear_iterations)
        self.linearisation = Linearisation(system, solver, progress)

    def _newton(self, y: Floats, context: Context, iteration: Iteration) -> Floats:
        residual, norm = self._residual(y, context)
        while iteration.record(norm, y):
            accuracy = Accuracy(iteration.linear_tolerance() * norm if iteration.frozen else 0.0)
            try:
                self.linearisation.update(y, context, iteration)
                with self._progress.phase("linear_solves"):
                    step = self.linearisation.solve(residual, accuracy)
            except (RuntimeError, MemoryError) as error:
                reason = str(error) or "out of memory"
                iteration.stop(Outcome.FAILED, f"the factorisation failed ({reason}). Try the PETSc engine")
                break
            for length in _STEP_LENGTHS:
                trial = y - length * step
                residual, trial_norm = self._residual(trial, context)
                if trial_norm <= (1 - 1e-4 * length) * norm:
                    y, norm = trial, trial_norm
                    break
            else:
                iteration.stop(Outcome.STALLED, "the line search found no decrease")
                break
        return y

    def arnoldi(self, operator: Operator, start: Floats, count: int) -> AbstractContextManager[Ritz]:
        return by_arpack(self.system.comm, operator, start, count)

    def _residual(self, y: Floats, context: Context) -> tuple[Floats, float]:
        with self._progress.phase("assembly"):
            residual = self.system.residual(y, context)
        return residual, self.system.layout.norm(residual)


class SuperLU:
    """A `SparseSolver` that factorises every matrix."""

    pins, transposes, tolerated_drift = True, True, 0.0

    def __init__(self, size: int, progress: Progress, counts: list[int]) -> None:
        self._size, self._progress, self._counts = size, progress, counts

    def fill(self, entries: Iterable[Entries]) -> None:
        self._factors: Any = None
        self.matrix = sparse_matrix(entries, self._size)

    def multiply(self, vector: Floats) -> Floats:
        return self.matrix @ vector

    def factorise(self, compliance: Floats | None) -> None:
        with self._progress.phase("factorisation"):
            if compliance is None:
                self._factors = factorise(self.matrix, pivoting=True)
            else:
                softened = self.matrix - sparse.diags(COMPRESSIBILITY * compliance)
                self._factors = factorise(softened.tocsc(), pivoting=False)

    def attempt(self, right: Floats, accuracy: Accuracy, transposed: bool) -> None:
        return None

    def solve(self, right: Floats, accuracy: Accuracy, transposed: bool) -> Floats:
        """Refine the solution for as long as that pays, since the factors are not quite the matrix's."""
        self._counts.append(1)
        matrix = self.matrix.T if transposed else self.matrix
        x, defect, last = np.zeros_like(right), right, float(np.linalg.norm(right))
        enough = max(accuracy.wanted, 1e-14 * last)
        for _ in range(_MOST_REFINEMENTS):
            x += self._factors.solve(defect, "T" if transposed else "N")
            defect = right - matrix @ x
            previous, last = last, float(np.linalg.norm(defect))
            if not enough < last < previous / 2:
                break
        return x


def factorise(matrix: sparse.csc_matrix, *, pivoting: bool) -> Any:
    # The pattern is symmetric and the diagonal strong; free pivoting would multiply the fill.
    threshold = 1e-4 if pivoting else 0.0
    return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=threshold, options={"SymmetricMode": True})


def sparse_matrix(entries: Iterable[Entries], size: int) -> sparse.csc_matrix:
    pieces = [
        np.broadcast_arrays(values, rows[:, :, None].astype(np.int32), columns[:, None].astype(np.int32))
        for rows, columns, values in entries
    ]
    values, rows, columns = (np.concatenate(arrays, axis=None) for arrays in zip(*pieces, strict=True))
    return sparse.csc_matrix((values, (rows, columns)), shape=(size, size))
