"""Newton's method with SciPy's sparse LU: one process, no MPI."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from vempar.arrays import Floats
from vempar.assembly.gauge import Entries
from vempar.assembly.system import System
from vempar.progress import Progress
from vempar.solvers.iteration import Iteration, Outcome

_STEP_LENGTHS = 0.5 ** np.arange(7)
_MOST_REFINEMENTS = 8


class ScipyEngine:
    def __init__(self, system: System, progress: Progress, linear_iterations: list[int]) -> None:
        self._system, self._progress, self._linear_iterations = system, progress, linear_iterations
        self._factors: Any = None

    def iterate(self, y: Floats, iteration: Iteration) -> Floats:
        residual, norm = self._residual(y)
        while iteration.record(norm, y):
            try:
                if iteration.wants_jacobian() or self._factors is None:
                    self._factorise(y)
            except (RuntimeError, MemoryError) as error:
                reason = str(error) or "out of memory"
                iteration.stop(Outcome.FAILED, f"the factorisation failed ({reason}). Try the PETSc engine")
                break
            step = self._solve(residual, iteration.linear_tolerance() if iteration.frozen else 0.0)
            for length in _STEP_LENGTHS:
                trial = y - length * step
                residual, trial_norm = self._residual(trial)
                if trial_norm <= (1 - 1e-4 * length) * norm:
                    y, norm = trial, trial_norm
                    break
            else:
                iteration.stop(Outcome.STALLED, "the line search found no decrease")
                break
        return y

    def close(self, *, together: bool = True) -> None:
        self._factors = None

    def _residual(self, y: Floats) -> tuple[Floats, float]:
        with self._progress.phase("assembly"):
            residual = self._system.residual(y)
        return residual, self._system.layout.norm(residual)

    def _factorise(self, y: Floats) -> None:
        self._factors = None
        with self._progress.phase("assembly"):
            self._matrix = jacobian_matrix(self._system, y)
        with self._progress.phase("factorisation"):
            shift = self._system.shift()
            shifted = self._matrix if shift is None else (self._matrix + sparse.diags(shift)).tocsc()
            self._factors = factorise(shifted, pivoting=shift is None)

    def _solve(self, residual: Floats, tolerance: float) -> Floats:
        """Refine the solution for as long as that pays, since the factors are not quite the matrix's."""
        self._linear_iterations.append(1)
        with self._progress.phase("linear_solves"):
            defect = right = self._system.reduce(residual)
            step, last = np.zeros_like(right), np.linalg.norm(right)
            enough = max(tolerance, 1e-14) * last
            for _ in range(_MOST_REFINEMENTS):
                step += self._factors.solve(defect)
                defect = right - self._matrix @ step
                previous, last = last, np.linalg.norm(defect)
                if not enough < last < previous / 2:
                    break
            return self._system.expand(residual, step)


def factorise(matrix: sparse.csc_matrix, *, pivoting: bool) -> Any:
    # The pattern is symmetric and the diagonal strong; free pivoting would multiply the fill.
    return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=1e-4 * pivoting, options={"SymmetricMode": True})


def jacobian_matrix(system: System, y: Floats) -> sparse.csc_matrix:
    return sparse_matrix(system.linearise(y), system.layout.size)


def sparse_matrix(entries: Iterable[Entries], size: int) -> sparse.csc_matrix:
    pieces = [
        np.broadcast_arrays(values, rows[:, :, None].astype(np.int32), columns[:, None].astype(np.int32))
        for rows, columns, values in entries
    ]
    values, rows, columns = (np.concatenate(arrays, axis=None) for arrays in zip(*pieces, strict=True))
    return sparse.csc_matrix((values, (rows, columns)), shape=(size, size))
