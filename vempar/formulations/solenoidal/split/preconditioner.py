"""PCFIELDSPLIT over the pressure and the velocity, with the augmented Lagrangian.

It factorises the Jacobian with −W / γ on the pressure's diagonal, where W is the pressure's mass matrix over
each cell's resistance. The pressure comes first, so the Schur complement is the augmented A + γ Bᵀ W⁻¹ B.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from petsc4py import PETSc

from vempar.arrays import Floats
from vempar.errors import InputError
from vempar.formulations.solenoidal.split.substructuring import Substructuring
from vempar.formulations.solenoidal.system import SolenoidalSystem
from vempar.problem.equations import VELOCITY
from vempar.problem.labels import label_of
from vempar.solvers.cycle import serve
from vempar.solvers.matrix import destroying, index_set
from vempar.solvers.options import Options
from vempar.solvers.preconditioner import Preconditioner

_PRESSURE = "fieldsplit_p_"
_BLOCK = "fieldsplit_u_"
_GAMMA = 1e6
_SUBDOMAIN_CELLS, _MOST_STEPS = 128, 30
# The interface is solved to this share of the residual that the whole solve may leave.
_MARGIN = 0.5
# However well the interface is solved, one step leaves about this share: with new factors, and with old ones.
_FRESH_GAIN, _STALE_GAIN = 1e-6, 1e-2
# Old factors serve for this many steps and digits at most, and while each step leaves less than this share.
_STALE_STEPS, _STALE_DIGITS, _SLOWEST_PACE = 6, 6, 0.1
# Newton's method asks for this many digits once its Jacobian changes little. Then old factors get a trial.
_DIGITS_WHEN_CLOSE = 3.5


class _Substructured(Preconditioner):
    """A preconditioner whose work is that of its `Substructuring`s."""

    advice = "Try --solver direct, a finer mesh, or a larger -fieldsplit_subdomain_cells or -ksp_max_it"
    _system: SolenoidalSystem

    def __init__(self, ksp: Any, system: SolenoidalSystem, options: Options) -> None:
        super().__init__(ksp, system, options)
        self._cells_each = round(options.number("fieldsplit_subdomain_cells", _SUBDOMAIN_CELLS, 1, 1e6))
        self._solvers: list[Substructuring] = []
        self._owned: list[Any] = []

    def counted(self, iterations: int) -> int:
        """The work is on the interface, so its iterations count if they are more."""
        return max(iterations, sum(solver.take_count() for solver in self._solvers))

    def close(self) -> None:
        for solver in self._solvers:
            solver.close()
        for owned in self._owned:
            owned.destroy()

    def _substructure(self, ksp: Any, names: Sequence[str], prefix: str) -> None:
        self._solvers.append(Substructuring(self._system, names, self._cells_each, self._options, prefix))
        serve(ksp, self._solvers[-1])


class ScalarSplit(_Substructured):
    """For scalars that are solved after the flow. They take the options of the first one's block."""

    def __init__(self, ksp: Any, system: SolenoidalSystem, options: Options) -> None:
        super().__init__(ksp, system, options)
        self.description, prefix = "substructuring", _prefix_of(system.names[0])
        options.default({"ksp_max_it": _MOST_STEPS, "ksp_gmres_restart": _MOST_STEPS})
        self._owned.append(pc := ksp.getPC())
        pc.setOptionsPrefix(prefix)
        if options.chosen(prefix + "pc_type") is None:
            self._substructure(ksp, system.names, prefix)
            ksp.setMonitor(self._aim)

    def set_up(self, compliance: Floats | None) -> None:
        super().set_up(compliance)
        with self._progress.phase("preconditioner"):
            for solver in self._solvers:
                solver.set_up(self._ksp.getOperators()[0], None)

    def _aim(self, ksp: Any, step: int, norm: float) -> None:
        if ksp.getType() == "fgmres":
            self._solvers[0].aim(max(_MARGIN * ksp.getTolerances()[0], _FRESH_GAIN))


class AugmentedSplit(_Substructured):
    """The block `u` has the scalars that act on the flow too, unless the user asks for a further split."""

    # The penalty makes the block regular, and a pin would leave one tiny eigenvalue to find.
    pins = False

    def __init__(self, ksp: Any, system: SolenoidalSystem, options: Options) -> None:
        super().__init__(ksp, system, options)
        self._gamma, self._names = options.number("fieldsplit_gamma", _GAMMA, 1e-6, 1e12), system.names
        if options.chosen("pc_fieldsplit_type") not in (None, "schur"):
            raise InputError(
                "-pc_fieldsplit_type must be 'schur' for the solenoidal formulation. Drop that option."
            )
        self._further = options.chosen(_BLOCK + "pc_type") == "fieldsplit"
        if self._further and not system.model.problem.physics.scalars:
            raise InputError(f"-{_BLOCK}pc_type fieldsplit has no scalar to split off. Drop that option.")
        if self._further and len(self._names) == 1:  # the scalars are solved apart anyway
            options.force(_BLOCK + "pc_type", "none")
            self._further = False

        blocks = (
            {_prefix_of(name): [name] for name in self._names} if self._further else {_BLOCK: [*self._names]}
        )
        for prefix in (_BLOCK, *blocks):
            options.default({"ksp_type": "preonly", "pc_type": "none"}, prefix)
        self._blocks = {p: fields for p, fields in blocks.items() if options.chosen(p + "pc_type") is None}
        # Only a solver of the user's choice needs the augmented block as a matrix.
        self._assembled = self._blocks != blocks
        self._nearly_exact = not self._assembled and not self._further
        self._direct_blocks = not any(options.chosen(p + "ksp_type") for p in (_BLOCK, *blocks))

        most = _MOST_STEPS if self._nearly_exact else 10 * _MOST_STEPS
        options.default({"pc_type": "fieldsplit", "ksp_max_it": most, "ksp_gmres_restart": most})
        precondition = "selfp" if self._assembled else "a11"
        options.default({"type": "schur", "schur_precondition": precondition}, "pc_fieldsplit_")
        options.default({"ksp_type": "preonly", "pc_type": "jacobi"}, _PRESSURE)
        self.description = "field split with the augmented Lagrangian"
        self._on_trial, self._digits = False, 0.0

    def set_up(self, compliance: Floats | None) -> None:
        jacobian, pc, first = self._ksp.getOperators()[0], self._ksp.getPC(), not self._owned
        self._on_trial = False
        with self._progress.phase("preconditioner"):
            if first:
                self._build(jacobian, pc)
            elif self._assembled:
                jacobian.createSubMatrix(self._u, self._u, self._block)
            diagonal = self._soften(compliance)
            self._ksp.setOperators(jacobian, self._softened)
            pc.setUp()
            if first:
                self._serve(pc)
            for solver in self._solvers:
                solver.set_up(jacobian, -1 / diagonal)

    def allowance(self, iterations_per_digit: float, digits: float) -> int:
        close, self._digits = max(digits, self._digits) >= _DIGITS_WHEN_CLOSE, digits
        self._on_trial = close and digits <= _STALE_DIGITS and math.isfinite(iterations_per_digit)
        self._on_trial &= self._nearly_exact and self._is_flexible
        return _STALE_STEPS * self._on_trial

    @property
    def _is_flexible(self) -> bool:
        """Whether the blocks' solvers are given unit vectors, and may answer roughly."""
        return self._direct_blocks and self._ksp.getType() == "fgmres"

    def _build(self, jacobian: Any, pc: Any) -> None:
        """B and Bᵀ never change, so they are copied once."""
        p, u = (self._indices(names) for names in (["pressure"], self._names))
        self._u, self._pressures = u, jacobian.createSubMatrix(p, p)
        self._plain_diagonal = self._pressures.getDiagonal()
        if self._assembled:
            self._block = jacobian.createSubMatrix(u, u)
        else:
            self._block = PETSc.Mat().createSubMatrixVirtual(jacobian, u, u)
        rows = (
            [self._pressures, jacobian.createSubMatrix(p, u)],
            [jacobian.createSubMatrix(u, p), self._block],
        )
        self._softened = PETSc.Mat().createNest(rows, [p, u], [p, u], comm=jacobian.comm)
        self._owned += [self._softened, *rows[0], *rows[1], self._plain_diagonal, p, u]
        pc.setFieldSplitIS(("p", p), ("u", u))
        self._ksp.setMonitor(self._aim)

    def _soften(self, compliance: Any) -> Floats:
        """Put −W / γ on the diagonal of the fluid's pressures, and return that diagonal."""
        diagonal = (
            self._plain_diagonal.array_r - compliance[self._system.layout.spans["pressure"]] / self._gamma
        )
        with destroying(PETSc.Vec().createWithArray(diagonal, comm=self._system.comm)) as (vector,):
            self._pressures.setDiagonal(vector)
        self._softened.assemble()
        return diagonal

    def _serve(self, pc: Any) -> None:
        solvers = list(pc.getFieldSplitSubKSP())
        if self._further:
            inner, layout = solvers[1].getPC(), self._system.layout
            start = self._block.getOwnershipRange()[0]
            for name in self._names:
                count = layout.spans[name].stop - layout.spans[name].start
                field = index_set(layout.comm, start + np.arange(count))
                inner.setFieldSplitIS((_symbol(name), field))
                self._owned.append(field)
                start += count
            inner.setUp()
            solvers += inner.getFieldSplitSubKSP()
            self._owned.append(inner)
        self._owned += solvers
        for ksp in solvers:
            if fields := self._blocks.get(prefix := ksp.getOptionsPrefix()):
                self._substructure(ksp, fields, prefix)

    def _indices(self, names: Sequence[str]) -> Any:
        layout = self._system.layout
        return index_set(layout.comm, layout.first + np.r_[tuple(layout.spans[name] for name in names)])

    def _aim(self, ksp: Any, step: int, norm: float) -> None:
        """Before each step, ask of the interface no more than the step can use."""
        if not step:
            rtol, atol = ksp.getTolerances()[:2]
            self._first_norm, self._target = norm, max(rtol * norm, atol)
        if self._on_trial and norm > self._first_norm * _SLOWEST_PACE**step:
            ksp.setTolerances(max_it=step)
        if norm > 0 and self._is_flexible:
            gain = _FRESH_GAIN if self._nearly_exact and not self._on_trial else _STALE_GAIN
            for solver in self._solvers:
                solver.aim(float(np.clip(_MARGIN * self._target / norm, gain, 0.1)))


def _symbol(name: str) -> str:
    return "u" if name == VELOCITY else label_of(name).symbol


def _prefix_of(name: str) -> str:
    return f"{_BLOCK}fieldsplit_{_symbol(name)}_"
