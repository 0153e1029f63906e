"""Newton's method with SciPy's sparse LU: one process, no MPI."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from vempar.arrays import Floats
from vempar.flow.system import System
from vempar.progress import Progress
from vempar.solvers.iteration import Iteration, Outcome

_STEP_LENGTHS = 0.5 ** np.arange(7)


class ScipyEngine:
    def __init__(self, system: System, progress: Progress, linear_iterations: list[int]) -> None:
        self._system, self._progress, self._linear_iterations = system, progress, linear_iterations

    def iterate(self, y: Floats, iteration: Iteration) -> Floats:
        residual, norm = self._residual(y)
        while iteration.record(norm, y):
            try:
                step = self._solve(y, residual)
            except (RuntimeError, MemoryError) as error:
                reason = str(error) or "out of memory"
                iteration.stop(Outcome.FAILED, f"the factorisation failed ({reason}). Try the PETSc engine")
                break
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
        """The factors never outlive a step, so there is nothing to free."""

    def _residual(self, y: Floats) -> tuple[Floats, float]:
        with self._progress.phase("assembly"):
            residual = self._system.residual(y)
        return residual, self._system.layout.norm(residual)

    def _solve(self, y: Floats, residual: Floats) -> Floats:
        with self._progress.phase("assembly"):
            matrix = jacobian_matrix(self._system, y)
        with self._progress.phase("factorisation"):
            # The pattern is symmetric and the diagonal strong; free pivoting would multiply the fill.
            factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=1e-4, options={"SymmetricMode": True})
        self._linear_iterations.append(1)
        with self._progress.phase("linear_solves"):
            right = self._system.reduce(residual)
            step = factors.solve(right)
            return self._system.expand(residual, step + factors.solve(right - matrix @ step))


def jacobian_matrix(system: System, y: Floats) -> sparse.csc_matrix:
    pieces = [
        np.broadcast_arrays(values, rows[:, :, None].astype(np.int32), columns[:, None].astype(np.int32))
        for rows, columns, values in system.linearise(y)
    ]
    values, rows, columns = (np.concatenate(arrays, axis=None) for arrays in zip(*pieces, strict=True))
    return sparse.csc_matrix((values, (rows, columns)), shape=(system.layout.size,) * 2)
