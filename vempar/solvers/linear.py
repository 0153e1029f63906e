"""The KSP and the Mat that users' options reach."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

import numpy as np
from petsc4py import PETSc

from vempar.arrays import Floats
from vempar.assembly.system import Entries, System
from vempar.errors import ConvergenceError
from vempar.solvers.direct import Direct
from vempar.solvers.iteration import Accuracy
from vempar.solvers.linearisation import LinearStall
from vempar.solvers.matrix import fill, preallocate
from vempar.solvers.options import Options, constant_name
from vempar.solvers.preconditioner import Preconditioner

# A solve that runs out of iterations still gives a useful step if it leaves less than this share.
_USEFUL_GAIN = 1e-3


class KrylovSolver:
    """A `SparseSolver`. It appends the iteration count of each solve to `counts`."""

    def __init__(self, system: System, options: Options, counts: list[int]) -> None:
        self._system, self._options, self._counts = system, options, counts
        self.matrix, self.ksp = PETSc.Mat().create(comm=system.comm), PETSc.KSP().create(comm=system.comm)
        self._owned = [self.ksp, self.matrix]
        self.preconditioner = Preconditioner(self.ksp, system, options)
        self._iterations_per_digit, self._spent = math.inf, 0

    def build(self, method: str, field_split: Callable[..., Preconditioner]) -> None:
        system, options = self._system, self._options
        kinds = {"fieldsplit": field_split, "direct": Direct, "lu": Direct}
        kind = kinds.get(options.chosen("pc_type") or method, Preconditioner)
        self.preconditioner = kind(self.ksp, system, options)
        self.pins, self.tolerated_drift = self.preconditioner.pins, self.preconditioner.tolerated_drift
        self.transposes = kind is Direct
        options.progress.say(f"linear solver: {self.preconditioner.description}")
        options.default({"mat_type": "aij", "ksp_type": "fgmres"})
        options.orthogonalise_twice()
        with options.progress.phase("assembly"):
            preallocate(self.matrix, system.layout)
        self._in, self._out = self.matrix.createVecs()
        self._owned += [self._in, self._out]
        self.ksp.setFromOptions()
        self._max_iterations = self.ksp.getTolerances()[3]

    def fill(self, entries: Iterable[Entries]) -> None:
        fill(self.matrix, self._system.layout, entries)

    def multiply(self, vector: Floats) -> Floats:
        self._in.array[:] = vector
        self.matrix.mult(self._in, self._out)
        return self._out.array_r

    def factorise(self, compliance: Floats | None) -> None:
        self.ksp.setOperators(self.matrix)
        self.ksp.getPC().setReusePreconditioner(False)
        with self._options.applied():
            self.preconditioner.set_up(compliance)

    def attempt(self, right: Floats, accuracy: Accuracy, transposed: bool) -> Floats | None:
        norm = self._aim(right, accuracy)
        digits = -math.log10(max(self.ksp.getTolerances()[0], 1e-16))
        allowance = self.preconditioner.allowance(self._iterations_per_digit, digits)
        if allowance and self._run(min(allowance, self._max_iterations), transposed):
            return self._finish(norm)
        return None

    def solve(self, right: Floats, accuracy: Accuracy, transposed: bool) -> Floats:
        norm = self._aim(right, accuracy)
        if self._run(self._max_iterations, transposed):
            return self._finish(norm)
        spent, is_useful = self._spent, self.ksp.getResidualNorm() < _USEFUL_GAIN * norm
        x = self._finish(norm)
        if spent >= self._max_iterations and is_useful:
            return x
        self._iterations_per_digit = math.inf
        name = constant_name(PETSc.KSP.ConvergedReason, self.ksp.getConvergedReason())
        solver, advice = self.preconditioner.description, self.preconditioner.advice
        if "FAILED" in name:
            raise ConvergenceError(f"the factorisation or set-up of {solver} failed ({name}). {advice}.")
        raise LinearStall(f"the linear solver, {solver}, stalled after {spent} iterations ({name}). {advice}")

    def close(self) -> None:
        for owned in self._owned:
            owned.destroy()
        self.preconditioner.close()

    def _aim(self, right: Floats, accuracy: Accuracy) -> float:
        """Take the right-hand side and return its norm. -ksp_rtol and -ksp_atol beat `accuracy`."""
        self._in.array[:] = right
        norm = float(self._in.norm())
        if not math.isfinite(norm):
            raise LinearStall("the Jacobian is NaN or infinite")
        if not self._options.chosen("ksp_rtol"):
            finest = self.preconditioner.finest_tolerance
            self.ksp.setTolerances(rtol=np.clip(accuracy.wanted / norm, finest, 0.1) if norm else 0.1)
        if not self._options.chosen("ksp_atol"):
            # A singular system is consistent only up to round-off.
            self.ksp.setTolerances(atol=min(accuracy.floor, 0.1 * norm))
        return norm

    def _run(self, limit: int, transposed: bool) -> bool:
        self.ksp.getPC().setReusePreconditioner(True)
        self.ksp.setTolerances(max_it=limit)
        with self._options.applied():
            (self.ksp.solveTranspose if transposed else self.ksp.solve)(self._in, self._out)
        self._spent += self.ksp.getIterationNumber()
        return bool(self.ksp.getConvergedReason() >= 0)

    def _finish(self, norm: float) -> Floats:
        self._counts.append(self.preconditioner.counted(self._spent))
        gained = -math.log10(max(self.ksp.getResidualNorm() / norm, 1e-16)) if norm else 1.0
        self._iterations_per_digit, self._spent = self.ksp.getIterationNumber() / max(gained, 0.1), 0
        return self._out.array_r
