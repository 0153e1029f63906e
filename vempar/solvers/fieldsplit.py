"""PCFIELDSPLIT over σ and u: an auxiliary-space cycle on σ, and algebraic multigrid on u."""

from __future__ import annotations

from typing import Any

from petsc4py import PETSc

from vempar.errors import InputError
from vempar.flow.system import System
from vempar.progress import Progress
from vempar.solvers.auxiliary import AuxiliarySpaces
from vempar.solvers.options import Options

_STRESS = "fieldsplit_sigma_"
_VELOCITY = "fieldsplit_u_"
# The auxiliary matrices are singular, or nearly so.
_SHIFT = 1e-8
_BOOMERAMG = {"coarsen_type": "HMIS", "interp_type": "ext+i", "P_max": 4, "no_CF": True}
_GAMG = {
    "pc_gamg_threshold": 0.03,
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 2,
    "mg_levels_pc_type": "sor",
}


class FieldSplit:
    """It is set up once, on the Stokes matrix: multigrid does worse on the blocks with convection."""

    advice = "Try --solver direct, a finer mesh, or larger -ksp_gmres_restart and -ksp_max_it"

    def __init__(self, ksp: Any, system: System, options: Options, progress: Progress) -> None:
        layout = system.layout
        if not layout.condensed:
            raise InputError("the field split works on the condensed system only. Drop --no-condense.")
        self._ksp, self._progress = ksp, progress
        self._cycle = StressCycle(system)
        multigrid = "hypre" if PETSc.Sys.hasExternalPackage("hypre") else "gamg"
        self.description = f"field split with {'BoomerAMG' if multigrid == 'hypre' else 'GAMG'}"
        options.default({"pc_type": "fieldsplit", "ksp_gmres_restart": 300, "ksp_max_it": 900})
        self._own_cycle = options.chosen(_STRESS + "pc_type") is None
        if self._own_cycle:
            # The cycle bears the kernel σ = I, and a pin would leave one tiny eigenvalue to find.
            system.unpin()
        options.default({"ksp_type": "preonly", "pc_type": "none"}, _STRESS)
        # Without an overlap, the smoother weakens along the partition's boundaries.
        smoother = {"pc_type": "asm", "sub_pc_type": "sor"} if system.comm.size > 1 else {"pc_type": "sor"}
        options.default({"ksp_type": "preonly", **smoother}, _STRESS + "smooth_")
        # On polygons the stabilisation makes the velocity's block too stiff for one cycle.
        options.default({"ksp_type": "fgmres", "ksp_rtol": 0.05, "ksp_max_it": 12}, _VELOCITY)
        for prefix in (_STRESS + "curl_", _STRESS + "nodal_", _VELOCITY):
            options.default({"ksp_type": "preonly", "pc_type": multigrid}, prefix)
            kind = options.chosen(prefix + "pc_type") or multigrid
            if kind == "hypre":
                options.default(_BOOMERAMG, prefix + "pc_hypre_boomeramg_")
            elif kind == "gamg":
                options.default(_GAMG, prefix)

        pc = ksp.getPC()
        pc.setType("fieldsplit")
        middle = layout.first + layout.stress_size
        self._fields = [
            PETSc.IS().createStride(last - first, first, 1, comm=system.comm)
            for first, last in ((layout.first, middle), (middle, layout.last))
        ]
        for field in self._fields:
            field.setBlockSize(2)
        pc.setFieldSplitIS(*zip(("sigma", "u"), self._fields, strict=True))

    def set_up(self) -> None:
        with self._progress.phase("preconditioner"):
            self._ksp.setUp()
            stress, velocity = self._ksp.getPC().getFieldSplitSubKSP()
            if self._own_cycle and stress.getPC().getType() != "python":
                stress.getPC().setType("python")
                stress.getPC().setPythonContext(self._cycle)
            for solver in (stress, velocity):
                solver.setUp()
                solver.destroy()

    def close(self) -> None:
        self._cycle.close()
        for field in self._fields:
            field.destroy()


class StressCycle:
    """Smooth, correct among nodal tensors, among curls, among nodal tensors again, and smooth."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._owned: list[Any] = []

    def setUp(self, pc: Any) -> None:
        if self._owned:
            return
        self._block = block = pc.getOperators()[1]
        self._residual, self._update = block.createVecs()
        self._owned += [block, self._residual, self._update]
        self._smoother = self._solver("smooth_", block)
        spaces = AuxiliarySpaces(self._system)
        nodal, curl = self._correction("nodal_", spaces.nodal()), self._correction("curl_", spaces.curl())
        self._corrections = nodal, curl, nodal

    def apply(self, pc: Any, right: Any, x: Any) -> None:
        self._smoother.solve(right, x)
        for transfer, solver, coarse_right, coarse_x in self._corrections:
            transfer.multTranspose(self._defect(right, x), coarse_right)
            solver.solve(coarse_right, coarse_x)
            transfer.multAdd(coarse_x, x, x)
        self._smoother.solve(self._defect(right, x), self._update)
        x.axpy(1, self._update)

    def view(self, pc: Any, viewer: Any) -> None:
        if self._owned:
            for solver in (self._smoother, *(correction[1] for correction in self._corrections[:2])):
                solver.view(viewer)

    def close(self) -> None:
        for owned in self._owned:
            owned.destroy()

    def _defect(self, right: Any, x: Any) -> Any:
        self._block.mult(x, self._residual)
        self._residual.aypx(-1, right)
        return self._residual

    def _correction(self, name: str, transfer: Any) -> tuple[Any, Any, Any, Any]:
        matrix = self._block.ptap(transfer)
        diagonal = matrix.getDiagonal()
        entries = diagonal.array
        entries *= 1 + _SHIFT
        entries[entries == 0] = 1
        matrix.setDiagonal(diagonal)
        coarse_x = diagonal.duplicate()
        self._owned += [transfer, matrix, diagonal, coarse_x]
        return transfer, self._solver(name, matrix), diagonal, coarse_x

    def _solver(self, name: str, matrix: Any) -> Any:
        solver = PETSc.KSP().create(comm=self._system.comm)
        self._owned.append(solver)
        solver.setOptionsPrefix(_STRESS + name)
        solver.setOperators(matrix)
        solver.setFromOptions()
        solver.setUp()
        return solver
