"""Newton's method by PETSc's SNES.

SNES sees the whole system, with its Jacobian as a shell. Its own KSP (prefix `condensation_`) hands each
step to the `Linearisation`, whose KSP and Mat take the options without a prefix.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from types import SimpleNamespace
from typing import Any

import numpy as np
from petsc4py import PETSc

from vempar.arrays import Floats
from vempar.assembly.context import Context
from vempar.assembly.system import System
from vempar.errors import VemparError
from vempar.progress import Progress
from vempar.solvers.arnoldi import Operator, Ritz, by_slepc
from vempar.solvers.engine import Engine
from vempar.solvers.iteration import Accuracy, Iteration, Outcome
from vempar.solvers.linear import KrylovSolver
from vempar.solvers.linearisation import Linearisation, LinearStall
from vempar.solvers.options import Options, constant_name, explained
from vempar.solvers.preconditioner import Preconditioner
from vempar.solvers.settings import Solver

_Reason = PETSc.SNES.ConvergedReason


class PetscEngine(Engine):
    def __init__(
        self,
        system: System,
        settings: Solver,
        field_split: Callable[..., Preconditioner],
        progress: Progress,
        linear_iterations: list[int],
    ) -> None:
        self.system, self._progress = system, progress
        self._options = Options(settings.petsc, progress)
        self._linear = KrylovSolver(system, self._options, linear_iterations)
        self._owned: list[Any] = []
        self._solved: tuple[int, Floats | None] = -1, None
        try:
            with self._options.applied(), explained():
                self._linear.build(settings.method, field_split)
                self.linearisation = Linearisation(system, self._linear, progress)
                if self._linear.preconditioner.starts_from_stokes:
                    self.linearisation.form(
                        np.zeros(system.size), Context(load=0.0 if system.nonlinear else 1.0)
                    )
                    self.linearisation.factorise()
                self._build()
        except BaseException as error:
            self.close(together=isinstance(error, VemparError))
            raise

    def _build(self) -> None:
        comm, options, sizes = self.system.comm, self._options, (self.system.size, None)
        jacobian = PETSc.Mat().createPython((sizes, sizes), SimpleNamespace(mult=self._multiply), comm=comm)
        jacobian.setUp()
        self._y, residual = jacobian.createVecs()
        self._snes = snes = PETSc.SNES().create(comm=comm)
        ksp = snes.getKSP()
        self._owned += [ksp, snes, self._y, residual, jacobian]
        ksp.setOptionsPrefix("condensation_")
        ksp.setType("python")
        ksp.setPythonContext(
            SimpleNamespace(solve=self._step, view=lambda _, viewer: self._linear.ksp.view(viewer))
        )
        ksp.getPC().setType("none")
        options.default({"order": 2, "minlambda": 0.01}, "snes_linesearch_")
        if PETSc.Sys.getVersion() < (3, 24):
            options.default({"snes_linesearch_maxstep": 1e300})  # these cap a step's norm at 1e8
        snes.setFunction(self._residual, residual)
        snes.setJacobian(self._jacobian, jacobian)
        snes.setConvergenceTest(self._test)
        snes.setTolerances(rtol=0, atol=0, stol=0, max_it=1_000_000)
        snes.setFromOptions()

    def _newton(self, y: Floats, context: Context, iteration: Iteration) -> Floats:
        self._context, self._iteration = context, iteration
        # An error must not unwind through PETSc, so the callbacks leave it here and stop SNES.
        self._error: VemparError | None = None
        self._y.array[:] = y
        if self._options.chosen("snes_max_it") and not iteration.linear:
            iteration.max_steps = self._snes.getTolerances()[3]
        try:
            with self._progress.phase("linear_solves"), self._options.applied(), explained():
                self._snes.solve(None, self._y)
        finally:
            # They refer to this engine, and a cycle would keep the whole system until a garbage collection.
            del self._iteration, self._context
        if self._error is not None:
            raise self._error
        y = self._y.array_r.copy()
        if iteration.outcome is Outcome.RUNNING:
            name = constant_name(_Reason, self._snes.getConvergedReason())
            if name == "DIVERGED_LINE_SEARCH":
                iteration.stop(Outcome.STALLED, f"the line search found no decrease ({name})")
            elif "NAN" in name:
                iteration.stop(Outcome.STALLED, f"the residual is NaN or infinite ({name})")
            elif iteration.record(self.system.layout.norm(self.system.residual(y, context)), y):
                iteration.stop(Outcome.FAILED, f"SNES stopped short with {name}. Check the -snes options")
        return y

    def arnoldi(self, operator: Operator, start: Floats, count: int) -> AbstractContextManager[Ritz]:
        return by_slepc(self.system.comm, operator, start, count)

    def close(self, *, together: bool = True) -> None:
        super().close()
        if together:
            # Left to the garbage collector, these would die at different times on different ranks.
            for owned in self._owned:
                owned.destroy()
            self._linear.close()
            PETSc.garbage_cleanup(self.system.comm)

    def _residual(self, snes: Any, y: Any, residual: Any) -> None:
        with self._progress.phase("assembly"):
            residual.array[:] = self.system.residual(y.array_r, self._context)

    def _jacobian(self, snes: Any, y: Any, operator: Any, shell: Any) -> None:
        self.linearisation.update(y.array_r, self._context, self._iteration)
        operator.assemble()

    def _multiply(self, shell: Any, step: Any, product: Any) -> None:
        if self._iteration.frozen and step.handle == self._solved[0]:
            # The line search asks for the Jacobian times the step, and that is the residual.
            product.array[:] = self._solved[1]
        else:
            product.array[:] = self.linearisation.multiply(step.array_r)

    def _step(self, ksp: Any, residual: Any, step: Any) -> None:
        iteration = self._iteration
        by_petsc = self._options.chosen("snes_ksp_ew") is not None or not iteration.norms
        tolerance = ksp.getTolerances()[0] if by_petsc else iteration.linear_tolerance()
        ksp.setConvergedReason(PETSc.KSP.ConvergedReason.DIVERGED_BREAKDOWN)
        try:
            accuracy = Accuracy(tolerance * residual.norm(), iteration.linear_floor)
            step.array[:] = self.linearisation.solve(residual.array_r, accuracy)
        except LinearStall as stall:
            iteration.stop(Outcome.LINEAR_STALL, str(stall))
        except VemparError as error:
            self._error = error
        else:
            self._solved = step.handle, residual.array_r.copy() if iteration.frozen else None
            ksp.setIterationNumber(self._linear.ksp.getIterationNumber())
            ksp.setConvergedReason(PETSc.KSP.ConvergedReason.CONVERGED_RTOL)

    def _test(self, snes: Any, step: int, norms: tuple[float, float, float]) -> int:
        iteration, norm = self._iteration, norms[2]
        if not step:
            rtol, atol = snes.getTolerances()[:2]
            iteration.imposed = max(rtol * norm, atol)
        try:
            if iteration.record(norm, self._y.array_r):
                return _Reason.CONVERGED_ITERATING
        except VemparError as error:
            self._error = error
        if iteration.outcome is Outcome.CONVERGED:
            return _Reason.CONVERGED_FNORM_ABS
        return _Reason.DIVERGED_MAX_IT if iteration.outcome is Outcome.FAILED else _Reason.DIVERGED_LOCAL_MIN
