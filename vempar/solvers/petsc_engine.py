"""Newton's method by PETSc's SNES, on a distributed Mat."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from petsc4py import PETSc

from vempar.arrays import Floats
from vempar.errors import ConvergenceError, InputError, VemparError
from vempar.flow.system import System
from vempar.parallel.comm import largest
from vempar.progress import Progress
from vempar.solvers.direct import Direct
from vempar.solvers.fieldsplit import FieldSplit
from vempar.solvers.iteration import Iteration, Outcome
from vempar.solvers.options import Options
from vempar.solvers.settings import Solver

_Reason = PETSc.SNES.ConvergedReason
# PETSc's codes for an option that it cannot use, or a solver that it was built without.
_OPTION_ERRORS = (56, 57, 62, 63, 65, 73, 75, 83, 86, 92)


class UsersPreconditioner:
    """Whatever -pc_type names, set up anew for every Jacobian."""

    advice = "Try a stronger -pc_type, or drop that option"
    stale_iterations = 0

    def __init__(self, ksp: Any, system: System, options: Options, progress: Progress) -> None:
        self._ksp, self._progress = ksp, progress
        self.description = f"-pc_type {options.chosen('pc_type')}"

    def set_up(self) -> None:
        with self._progress.phase("preconditioner"):
            self._ksp.setUp()

    def is_worn(self, digits_per_iteration: float, tolerance: float) -> bool:
        return True

    def close(self) -> None:
        """The preconditioner belongs to the KSP."""


class PetscEngine:
    def __init__(
        self, system: System, settings: Solver, progress: Progress, linear_iterations: list[int]
    ) -> None:
        self._system, self._progress, self._linear_iterations = system, progress, linear_iterations
        self._options = options = Options(settings.petsc)
        self._owned: list[Any] = []
        self._linear: Direct | FieldSplit | UsersPreconditioner | None = None
        # The convergence rate of the last solve with an old preconditioner; zero asks for a new one.
        self._digits_per_iteration = 0.0
        self._stale = False
        try:
            with self._explained():
                self._build(options.chosen("pc_type") or settings.method)
        except VemparError:
            self.close()
            raise

    def _build(self, preconditioner: str) -> None:
        system, options, layout = self._system, self._options, self._system.layout
        with self._progress.phase("assembly"):
            lengths = layout.row_lengths()
            most = np.iinfo(PETSc.IntType).max
            if max(layout.whole_size, largest(system.comm, np.sum(lengths))) > most:
                raise InputError(
                    f"the matrix is too large for this PETSc's indices (at most {most} entries a rank). "
                    "Use more ranks, or a PETSc configured with --with-64-bit-indices."
                )
            sizes = layout.size, layout.whole_size
            self._matrix = PETSc.Mat().create(comm=system.comm)
            self._matrix.setSizes((sizes, sizes))
            self._matrix.setType("aij")
            self._matrix.setFromOptions()
            self._matrix.setPreallocationNNZ(tuple(length.astype(PETSc.IntType) for length in lengths))
            self._matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
        self._y, residual = self._matrix.createVecs()
        self._snes = PETSc.SNES().create(comm=system.comm)
        self._ksp = self._snes.getKSP()
        self._owned += [self._ksp, self._snes, self._y, residual, self._matrix]

        kinds = {"direct": Direct, "lu": Direct, "fieldsplit": FieldSplit}
        self._linear = kinds.get(preconditioner, UsersPreconditioner)(
            self._ksp, system, options, self._progress
        )
        self._progress.say(f"linear solver: {self._linear.description}")
        # SNES never renews the preconditioner; `_jacobian` does, when it is worn.
        options.default({"snes_lag_preconditioner": -2, "snes_linesearch_order": 2, "ksp_type": "fgmres"})
        options.default({"snes_linesearch_minlambda": 0.01, "snes_linesearch_maxstep": 1e300})
        self._snes.setFunction(self._residual, residual)
        self._snes.setJacobian(self._jacobian, self._matrix)
        self._snes.setConvergenceTest(self._test)
        self._snes.setTolerances(rtol=0, atol=0, stol=0, max_it=1_000_000)
        self._snes.setFromOptions()
        self._max_iterations = self._ksp.getTolerances()[3]

    def iterate(self, y: Floats, iteration: Iteration) -> Floats:
        self._iteration = iteration
        self._error: VemparError | None = None
        self._y.array[:] = y
        if self._options.chosen("snes_max_it") and not iteration.linear:
            iteration.max_steps = self._snes.getTolerances()[3]
        while iteration.outcome is Outcome.RUNNING:
            with self._progress.phase("linear_solves"), self._explained():
                self._snes.solve(None, self._y)
            if self._error is not None:
                raise self._error
            if iteration.outcome is Outcome.RUNNING:
                self._diagnose()
        return self._y.array_r.copy()

    def close(self) -> None:
        # Left to the garbage collector, these would die at different times on different ranks.
        for owned in self._owned:
            owned.destroy()
        if self._linear is not None:
            self._linear.close()
        PETSc.garbage_cleanup(self._system.comm)
        self._options.restore()

    def _residual(self, snes: Any, y: Any, residual: Any) -> None:
        with self._progress.phase("assembly"):
            residual.array[:] = self._system.residual(y.array_r)

    def _jacobian(self, snes: Any, y: Any, operator: Any, matrix: Any) -> None:
        assert self._linear is not None
        with self._progress.phase("assembly"):
            if matrix.assembled:
                matrix.zeroEntries()
            for rows, columns, values in self._system.jacobian(y.array_r):
                if values.size:
                    rows, columns = (np.ascontiguousarray(a, PETSc.IntType) for a in (rows, columns))
                    matrix.setValuesRCV(rows, columns, values.reshape(len(rows), -1), addv=True)
            matrix.assemble()
            if operator != matrix:
                operator.assemble()
        if not self._iteration.norms:
            return

        tolerance = self._ksp.getTolerances()[0]
        if not self._options.chosen("ksp_rtol"):
            tolerance = self._iteration.linear_tolerance()
        self._stale = self._ksp.getType() != "preonly" and not self._linear.is_worn(
            self._digits_per_iteration, tolerance
        )
        limit = (
            min(self._max_iterations, self._linear.stale_iterations) if self._stale else self._max_iterations
        )
        self._ksp.setTolerances(rtol=tolerance, max_it=limit)
        if not self._stale:
            self._ksp.setOperators(operator, matrix)
            self._ksp.getPC().setReusePreconditioner(False)
            try:
                self._linear.set_up()
            except VemparError as error:
                # It must not unwind through PETSc. The linear solve now fails, and `iterate` raises it.
                self._error = error

    def _test(self, snes: Any, step: int, norms: tuple[float, float, float]) -> int:
        iteration, norm = self._iteration, norms[2]
        if step:
            self._count_linear_solve(iteration.norms[-1])
        elif iteration.norms:
            return _Reason.CONVERGED_ITERATING
        else:
            rtol, atol = snes.getTolerances()[:2]
            iteration.target = max(rtol * norm, atol) or iteration.target
        try:
            if iteration.record(norm, snes.getSolution().array_r):
                return _Reason.CONVERGED_ITERATING
        except VemparError as error:
            self._error = error
        if iteration.outcome is Outcome.CONVERGED:
            return _Reason.CONVERGED_FNORM_ABS
        return _Reason.DIVERGED_MAX_IT if iteration.outcome is Outcome.FAILED else _Reason.DIVERGED_LOCAL_MIN

    def _count_linear_solve(self, initial_norm: float) -> None:
        iterations = self._ksp.getIterationNumber()
        self._linear_iterations.append(iterations)
        reduction = max(self._ksp.getResidualNorm() / initial_norm, 1e-16)
        self._digits_per_iteration = -math.log10(reduction) / max(iterations, 1)

    def _diagnose(self) -> None:
        """SNES stopped by itself. Give the iteration its outcome, unless a new preconditioner may help."""
        assert self._linear is not None
        iteration, reason = self._iteration, self._snes.getConvergedReason()
        name = _constant_name(_Reason, reason)
        self._digits_per_iteration = 0.0
        if reason == _Reason.DIVERGED_LINEAR_SOLVE:
            self._linear_iterations.append(self._ksp.getIterationNumber())
            name = _constant_name(PETSc.KSP.ConvergedReason, self._ksp.getConvergedReason())
            solver, advice = self._linear.description, self._linear.advice
            if "FAILED" in name:
                iteration.stop(
                    Outcome.FAILED, f"the factorisation or set-up of {solver} failed ({name}). {advice}"
                )
            elif not self._stale:
                count = self._linear_iterations[-1]
                reason = f"the linear solver, {solver}, stalled after {count} iterations ({name}). {advice}"
                iteration.stop(Outcome.LINEAR_STALL, reason)
        elif reason == _Reason.DIVERGED_LINE_SEARCH:
            self._linear_iterations.append(self._ksp.getIterationNumber())
            iteration.stop(Outcome.STALLED, f"the line search found no decrease ({name})")
        elif "NAN" in name:
            iteration.stop(Outcome.STALLED, f"the residual is NaN or infinite ({name})")
        else:
            self._count_linear_solve(1.0)
            norm = self._system.layout.norm(self._system.residual(self._y.array_r))
            if iteration.record(norm, self._y.array_r):
                iteration.stop(Outcome.FAILED, f"SNES stopped short with {name}. Check the -snes options")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Turn PETSc's own errors into short ones, where the user can mend the cause."""
        try:
            yield
        except PETSc.Error as error:
            lines = [line.split("]", 1)[-1].strip() for line in str(error).splitlines()[1:]]
            text = " ".join(line for line in lines if "() at " not in line and "() line " not in line)
            if error.ierr in _OPTION_ERRORS:
                raise InputError(f"PETSc refuses its options: {text} Mend or drop that option.") from None
            if error.ierr in (71, 81, 82, 91):
                raise ConvergenceError(f"PETSc stopped the solve: {text}") from None
            raise


def _constant_name(constants: type, value: int) -> str:
    return next(
        (name for name, known in vars(constants).items() if name.isupper() and known == value), str(value)
    )
