"""PCFIELDSPLIT over σ and u for the Stokes part, after a coarse correction for the convection."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from petsc4py import PETSc

from vempar.arrays import Floats
from vempar.errors import InputError
from vempar.formulations.mixed.auxiliary import AuxiliarySpaces
from vempar.formulations.mixed.system import MixedSystem
from vempar.solvers.cycle import Correction, Cycle
from vempar.solvers.options import Options
from vempar.solvers.preconditioner import Preconditioner

_STRESS = "fieldsplit_sigma_"
_VELOCITY = "fieldsplit_u_"
_COARSE = "fieldsplit_coarse_"
_BOOMERAMG = {"coarsen_type": "HMIS", "interp_type": "ext+i", "P_max": 4, "no_CF": True}
_GAMG = {
    "pc_gamg_threshold": 0.03,
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 2,
    "mg_levels_pc_type": "sor",
}
# The coarse grid aims at this Reynolds number on its cells, within a range of sizes.
_COARSE_REYNOLDS = 2
_SPLINES_ACROSS = 8, 64
_UNKNOWNS_A_SPLINE = 32


class FieldSplit(Preconditioner):
    """The split is set up once, on the Stokes matrix: it does worse on the blocks with convection."""

    advice = "Try --solver direct, a finer mesh, or larger -ksp_gmres_restart and -ksp_max_it"
    # Another Newton step is a better restart than GMRES's own.
    finest_tolerance = 1e-7
    starts_from_stokes = True
    tolerated_drift = 0.05
    _system: MixedSystem

    def __init__(self, ksp: Any, system: MixedSystem, options: Options) -> None:
        super().__init__(ksp, system, options)
        if not system.layout.condensed:
            raise InputError("the field split works on the condensed system only. Drop --no-condense.")
        self._multigrid = "hypre" if PETSc.Sys.hasExternalPackage("hypre") else "gamg"
        self.description = f"field split with {'BoomerAMG' if self._multigrid == 'hypre' else 'GAMG'}"
        options.default({"pc_type": "fieldsplit", "ksp_gmres_restart": 300, "ksp_max_it": 900})
        # The cycle bears the kernel σ = I, and a pin would leave one tiny eigenvalue to find.
        self.pins = options.chosen(_STRESS + "pc_type") is not None
        self._coarse: list[Correction] = []
        self._closable: list[Correction | Cycle | _Split] = []

    def set_up(self, compliance: Floats | None) -> None:
        matrix = self._ksp.getOperators()[1]
        with self._progress.phase("preconditioner"):
            if not self._closable:
                self._build(matrix)
            for correction in self._coarse:
                correction.set_up(matrix)

    def close(self) -> None:
        for part in self._closable:
            part.close()

    def _build(self, matrix: Any) -> None:
        spaces = AuxiliarySpaces(self._system)
        for prefix in (_STRESS, _VELOCITY):
            self._options.default({"ksp_type": "preonly", "pc_type": "none"}, prefix)
        self._closable.append(split := _Split(self._system))
        stress, velocity = split.set_up(matrix)
        if self._options.chosen(_STRESS + "pc_type") is None:
            self._cycle(stress, self._stress_steps(spaces))
        if self._options.chosen(_VELOCITY + "pc_type") is None:
            smoother = self._smoother(_VELOCITY + "smooth_")
            linear = self._by_multigrid(_VELOCITY + "nodal_", spaces.linear_velocity(), 2)
            self._cycle(velocity, [smoother, linear, smoother])
        stress.setUp()
        velocity.setUp()

        self._options.default({"ksp_type": "preonly", "pc_type": "redundant"}, _COARSE)
        if PETSc.Sys.hasExternalPackage("mumps"):
            self._options.default({"redundant_pc_factor_mat_solver_type": "mumps"}, _COARSE)
        if self._options.chosen(_COARSE + "pc_type") != "none":
            self._coarse = [Correction(self._options, _COARSE, spaces.smooth_flows(self._spline_count()))]
        self._closable += [*self._coarse, cycle := Cycle(matrix, [*self._coarse, split])]
        cycle.serve(self._ksp)

    def _stress_steps(self, spaces: AuxiliarySpaces) -> list[Correction]:
        """The σ block is an H(div) operator, and these are Hiptmair and Xu's auxiliary spaces."""
        smoother = self._smoother(_STRESS + "smooth_")
        nodal = self._by_multigrid(_STRESS + "nodal_", spaces.linear_stress(), 4)
        curl = self._by_multigrid(_STRESS + "curl_", spaces.linear_curl(), 2)
        if not self._system.scheme.degree:
            return [smoother, nodal, curl, smoother]
        return [smoother, nodal, self._smoother(_STRESS + "curl_smooth_", spaces.curl()), curl, smoother]

    def _spline_count(self) -> float:
        scheme = self._system.scheme
        across = np.sqrt(scheme.area) * scheme.reynolds / (scheme.width * _COARSE_REYNOLDS)
        wanted = float(np.clip(across, *_SPLINES_ACROSS)) ** 2
        return min(wanted, self._system.layout.whole_size / _UNKNOWNS_A_SPLINE)

    def _cycle(self, solver: Any, steps: Sequence[Correction]) -> None:
        block = solver.getOperators()[1]
        self._closable += [*dict.fromkeys(steps), cycle := Cycle(block, steps)]
        for step in dict.fromkeys(steps):
            step.set_up(block)
        cycle.serve(solver)

    def _smoother(self, prefix: str, transfer: Any = None) -> Correction:
        # Without an overlap, the smoother weakens along the partition's boundaries.
        parallel = self._system.comm.size > 1
        smoother = {"pc_type": "asm", "sub_pc_type": "sor"} if parallel else {"pc_type": "sor"}
        self._options.default({"ksp_type": "preonly", **smoother}, prefix)
        return Correction(self._options, prefix, transfer)

    def _by_multigrid(self, prefix: str, transfer: Any, components: int) -> Correction:
        self._options.default({"ksp_type": "preonly", "pc_type": self._multigrid}, prefix)
        kind = self._options.chosen(prefix + "pc_type") or self._multigrid
        if kind == "hypre":
            self._options.default(_BOOMERAMG, prefix + "pc_hypre_boomeramg_")
        elif kind == "gamg":
            self._options.default(_GAMG, prefix)
        return Correction(self._options, prefix, transfer, components=components)


class _Split:
    """PCFIELDSPLIT, as a step of a `Cycle`."""

    def __init__(self, system: MixedSystem) -> None:
        layout = system.layout
        self._pc = PETSc.PC().create(comm=system.comm)
        self._owned = [self._pc]
        self._pc.setType("fieldsplit")
        middle = layout.first + layout.spans["stress"].stop
        for name, first, last in ("sigma", layout.first, middle), ("u", middle, layout.last):
            field = PETSc.IS().createStride(last - first, first, 1, comm=system.comm)
            field.setBlockSize(2)
            self._pc.setFieldSplitIS((name, field))
            self._owned.append(field)

    def set_up(self, matrix: Any) -> list[Any]:
        """Take the blocks from the matrix as it is now, for good; return their solvers."""
        self._pc.setOperators(matrix)
        self._pc.setFromOptions()
        self._pc.setUp()
        self._pc.setReusePreconditioner(True)
        self._update = matrix.createVecRight()
        solvers = list(self._pc.getFieldSplitSubKSP())
        self._owned += [self._update, *solvers]
        return solvers

    def add(self, defect: Any, x: Any) -> None:
        self._pc.apply(defect, self._update)
        x.axpy(1, self._update)

    def view(self, viewer: Any) -> None:
        self._pc.view(viewer)

    def close(self) -> None:
        for owned in self._owned:
            owned.destroy()
