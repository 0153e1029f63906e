"""The KSP that users' options reach, and when its preconditioner is renewed."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from petsc4py import PETSc

from vempar.arrays import Floats
from vempar.assembly.system import System
from vempar.errors import ConvergenceError
from vempar.progress import Progress
from vempar.solvers.direct import Direct
from vempar.solvers.matrix import fill, preallocate
from vempar.solvers.options import Options, constant_name
from vempar.solvers.preconditioner import Preconditioner


class LinearStall(Exception):
    """The Krylov method did not reach its tolerance, even with a new preconditioner."""


class LinearSolver:
    """Solves with the latest Jacobian, and renews the preconditioner only when the old one is worn."""

    def __init__(self, system: System, options: Options, progress: Progress, counts: list[int]) -> None:
        self._system, self._options, self._progress, self._counts = system, options, progress, counts
        self._owned: list[Any] = []
        self._preconditioner: Preconditioner | None = None
        self._iterations_per_digit = math.inf
        self._holds_stokes = self._frozen = self._is_new = False
        # The convecting velocity in the matrix, and in the preconditioner.
        self._wind = self._set_up_wind = np.full(2 * system.layout.part.mesh.n_cells, np.nan)

    def build(self, method: str) -> None:
        system, options = self._system, self._options
        name = options.chosen("pc_type") or method
        kind = (
            system.field_split()
            if name == "fieldsplit"
            else Direct
            if name in ("direct", "lu")
            else Preconditioner
        )
        self.matrix, self.ksp = PETSc.Mat().create(comm=system.comm), PETSc.KSP().create(comm=system.comm)
        self._owned += [self.ksp, self.matrix]
        self._preconditioner = preconditioner = kind(self.ksp, system, options, self._progress)
        self._progress.say(f"linear solver: {preconditioner.description}")
        options.default({"mat_type": "aij", "ksp_type": "fgmres"})
        options.orthogonalise_twice()
        with self._progress.phase("assembly"):
            preallocate(self.matrix, system.layout)
        self._in, self._out = self.matrix.createVecs()
        self._owned += [self._in, self._out]

        self.ksp.setFromOptions()
        self._max_iterations = self.ksp.getTolerances()[3]
        if preconditioner.starts_from_stokes:
            level, system.level = system.level, 0.0
            self.assemble(np.zeros(system.size))
            system.level = level
            self._renew()

    def assemble(self, y: Floats, *, frozen: bool = False) -> None:
        """A `frozen` matrix is to serve many solves, so it gets a preconditioner of its own, once."""
        system = self._system
        level = system.level * system.nonlinear
        if self._holds_stokes and not level and not system.evolving:
            return
        self._holds_stokes, self._frozen, self._is_new = not level, frozen, True
        assert self._preconditioner is not None
        if self._preconditioner.tolerated_drift:
            self._wind = level * system.mean_velocities(y).ravel()
        with self._progress.phase("assembly"):
            fill(self.matrix, self._system.layout, self._system.linearise(y))

    def multiply(self, vector: Floats) -> Floats:
        self._in.array[:] = vector
        self.matrix.mult(self._in, self._out)
        return self._out.array_r

    def solve(self, right: Floats, accuracy: float, enough: float) -> Floats:
        """Solve to a residual of `accuracy`, unless the user gave -ksp_rtol; never beyond `enough`."""
        preconditioner, ksp = self._preconditioner, self.ksp
        assert preconditioner is not None
        self._in.array[:] = right
        norm = self._in.norm()
        if not math.isfinite(norm):
            raise LinearStall("the Jacobian is NaN or infinite")
        if not self._options.chosen("ksp_rtol"):
            finest = preconditioner.finest_tolerance
            ksp.setTolerances(rtol=np.clip(accuracy / norm, finest, 0.1) if norm else 0.1)
        if not self._options.chosen("ksp_atol"):
            # A singular system is consistent only up to round-off.
            ksp.setTolerances(atol=min(enough, 0.1 * norm))
        digits = -math.log10(max(ksp.getTolerances()[0], 1e-16))
        spent, allowance = 0, preconditioner.allowance(self._iterations_per_digit, digits)
        if self._frozen:
            allowance = 0
        if allowance:
            spent = self._run(min(allowance, self._max_iterations))
        if not allowance or ksp.getConvergedReason() < 0:
            if not self._is_current(preconditioner.tolerated_drift):
                self._renew()
            spent += self._run(self._max_iterations)
        self._counts.append(preconditioner.counted(spent))
        out_of_iterations = spent >= self._max_iterations
        if ksp.getConvergedReason() < 0 and not (out_of_iterations and ksp.getResidualNorm() < 1e-3 * norm):
            self._iterations_per_digit = math.inf
            name = constant_name(PETSc.KSP.ConvergedReason, ksp.getConvergedReason())
            solver, advice = preconditioner.description, preconditioner.advice
            if "FAILED" in name:
                raise ConvergenceError(f"the factorisation or set-up of {solver} failed ({name}). {advice}.")
            raise LinearStall(
                f"the linear solver, {solver}, stalled after {spent} iterations ({name}). {advice}"
            )
        gained = -math.log10(max(ksp.getResidualNorm() / norm, 1e-16)) if norm else 1.0
        self._iterations_per_digit = ksp.getIterationNumber() / max(gained, 0.1)
        return self._out.array_r

    def close(self) -> None:
        for owned in self._owned:
            owned.destroy()
        if self._preconditioner is not None:
            self._preconditioner.close()

    def _is_current(self, drift: float) -> bool:
        norm = self._system.layout.norm
        if self._frozen or not self._is_new:
            return not self._is_new
        return drift > 0 and norm(self._wind - self._set_up_wind) <= drift * norm(self._wind)

    def _renew(self) -> None:
        assert self._preconditioner is not None
        self.ksp.setOperators(self.matrix)
        self.ksp.getPC().setReusePreconditioner(False)
        self._preconditioner.set_up()
        self._set_up_wind, self._is_new = self._wind, False

    def _run(self, limit: int) -> int:
        self.ksp.getPC().setReusePreconditioner(True)
        self.ksp.setTolerances(max_it=limit)
        self.ksp.solve(self._in, self._out)
        return int(self.ksp.getIterationNumber())
