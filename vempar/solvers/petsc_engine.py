"""Newton's method by PETSc's SNES.

SNES sees the whole system, with its Jacobian as a shell. Its own KSP (prefix `condensation_`) eliminates
the cells' z and hands the rest to the `LinearSolver`, whose KSP and Mat take the options without a prefix.
"""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

from petsc4py import PETSc

from vempar.arrays import Floats
from vempar.assembly.system import System
from vempar.errors import VemparError
from vempar.progress import Progress
from vempar.solvers.iteration import Iteration, Outcome
from vempar.solvers.linear import LinearSolver, LinearStall
from vempar.solvers.options import Options, constant_name, explained
from vempar.solvers.settings import Solver

_Reason = PETSc.SNES.ConvergedReason


class PetscEngine:
    def __init__(
        self, system: System, settings: Solver, progress: Progress, linear_iterations: list[int]
    ) -> None:
        self._system, self._progress = system, progress
        self._options = Options(settings.petsc, progress)
        self._linear = LinearSolver(system, self._options, progress, linear_iterations)
        self._owned: list[Any] = []
        self._solved: tuple[int, Floats | None] = -1, None
        try:
            with explained():
                self._linear.build(settings.method)
                self._build()
        except BaseException as error:
            self.close(together=isinstance(error, VemparError))
            raise

    def _build(self) -> None:
        comm, options, sizes = self._system.comm, self._options, (self._system.size, None)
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

    def iterate(self, y: Floats, iteration: Iteration) -> Floats:
        self._iteration = iteration
        # An error must not unwind through PETSc, so the callbacks leave it here and stop SNES.
        self._error: VemparError | None = None
        self._y.array[:] = y
        if self._options.chosen("snes_max_it") and not iteration.linear:
            iteration.max_steps = self._snes.getTolerances()[3]
        try:
            with self._progress.phase("linear_solves"), explained():
                self._snes.solve(None, self._y)
        finally:
            # It refers to this engine, and a cycle would keep the whole system until a garbage collection.
            del self._iteration
        if self._error is not None:
            raise self._error
        y = self._y.array_r.copy()
        if iteration.outcome is Outcome.RUNNING:
            name = constant_name(_Reason, self._snes.getConvergedReason())
            if name == "DIVERGED_LINE_SEARCH":
                iteration.stop(Outcome.STALLED, f"the line search found no decrease ({name})")
            elif "NAN" in name:
                iteration.stop(Outcome.STALLED, f"the residual is NaN or infinite ({name})")
            elif iteration.record(self._system.layout.norm(self._system.residual(y)), y):
                iteration.stop(Outcome.FAILED, f"SNES stopped short with {name}. Check the -snes options")
        return y

    def close(self, *, together: bool = True) -> None:
        self._options.restore()
        if together:
            # Left to the garbage collector, these would die at different times on different ranks.
            for owned in self._owned:
                owned.destroy()
            self._linear.close()
            PETSc.garbage_cleanup(self._system.comm)

    def _residual(self, snes: Any, y: Any, residual: Any) -> None:
        with self._progress.phase("assembly"):
            residual.array[:] = self._system.residual(y.array_r)

    def _jacobian(self, snes: Any, y: Any, operator: Any, shell: Any) -> None:
        if self._iteration.wants_jacobian() or not self._linear.matrix.assembled:
            self._linear.assemble(y.array_r, frozen=self._iteration.frozen)
        operator.assemble()

    def _multiply(self, shell: Any, step: Any, product: Any) -> None:
        if self._iteration.frozen and step.handle == self._solved[0]:
            # The line search asks for the Jacobian times the step, and that is the residual.
            product.array[:] = self._solved[1]
            return
        reduced = self._linear.multiply(step.array_r[: self._system.layout.size])
        product.array[:] = self._system.multiply(step.array_r, reduced)

    def _step(self, ksp: Any, residual: Any, step: Any) -> None:
        system, iteration = self._system, self._iteration
        by_petsc = self._options.chosen("snes_ksp_ew") is not None or not iteration.norms
        tolerance = ksp.getTolerances()[0] if by_petsc else iteration.linear_tolerance()
        ksp.setConvergedReason(PETSc.KSP.ConvergedReason.DIVERGED_BREAKDOWN)
        try:
            right = system.reduce(residual.array_r)
            reduced = self._linear.solve(right, tolerance * residual.norm(), iteration.linear_floor)
        except LinearStall as stall:
            iteration.stop(Outcome.LINEAR_STALL, str(stall))
        except VemparError as error:
            self._error = error
        else:
            step.array[:] = system.expand(residual.array_r, reduced)
            self._solved = step.handle, residual.array_r.copy() if iteration.frozen else None
            ksp.setIterationNumber(self._linear.ksp.getIterationNumber())
            ksp.setConvergedReason(PETSc.KSP.ConvergedReason.CONVERGED_RTOL)

    def _test(self, snes: Any, step: int, norms: tuple[float, float, float]) -> int:
        iteration, norm = self._iteration, norms[2]
        if not step:
            rtol, atol = snes.getTolerances()[:2]
            iteration.target = max(rtol * norm, atol) or iteration.target
        try:
            if iteration.record(norm, self._y.array_r):
                return _Reason.CONVERGED_ITERATING
        except VemparError as error:
            self._error = error
        if iteration.outcome is Outcome.CONVERGED:
            return _Reason.CONVERGED_FNORM_ABS
        return _Reason.DIVERGED_MAX_IT if iteration.outcome is Outcome.FAILED else _Reason.DIVERGED_LOCAL_MIN
