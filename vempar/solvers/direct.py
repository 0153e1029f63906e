"""Parallel LU as the preconditioner of GMRES, so that old factors serve for as long as they pay."""

from __future__ import annotations

from typing import Any

from vempar.arrays import Floats
from vempar.assembly.system import System
from vempar.solvers.factors import best_package, set_up
from vempar.solvers.linearisation import COMPRESSIBILITY
from vempar.solvers.matrix import shifted
from vempar.solvers.options import Options
from vempar.solvers.preconditioner import Preconditioner

_ORDERINGS = {"amf": 2, "qamd": 6}


class Direct(Preconditioner):
    advice = "Try another package with -pc_factor_mat_solver_type, or --solver fieldsplit"

    def __init__(self, ksp: Any, system: System, options: Options) -> None:
        super().__init__(ksp, system, options)
        self._package = options.chosen("pc_factor_mat_solver_type") or best_package(system.comm.size)
        options.default({"pc_type": "lu", "pc_factor_mat_solver_type": self._package, "ksp_max_it": 100})
        if self._package == "mumps":
            if system.layout.block_size > 1 or system.layout.multiplier:
                # Pairs of components go in as blocks, which also quarters the graph that MUMPS orders.
                options.default({"mat_type": "baij"})
            # The system is scaled already (8), and ScaLAPACK does not pay on a few ranks (13).
            options.default({"8": 0, "13": 4 * (system.comm.size <= 4), "14": 30}, "mat_mumps_icntl_")
            if system.costs.ordering:
                options.default({"mat_mumps_icntl_7": _ORDERINGS[system.costs.ordering]})
        self.description = f"LU by {self._package}"

    def set_up(self, compliance: Floats | None) -> None:
        pc, shift = self._ksp.getPC(), None if compliance is None else -COMPRESSIBILITY * compliance
        if shift is not None:
            self._options.default({"mat_mumps_cntl_1": 0} if self._package == "mumps" else {})
        with self._progress.phase("factorisation"), shifted(pc.getOperators()[1], shift):
            set_up(self._ksp, self._options, self.advice)

    def allowance(self, iterations_per_digit: float, digits: float) -> int:
        cost = self._system.costs.factorisation
        worth_trying = digits * iterations_per_digit <= cost and self._ksp.getType() != "preonly"
        return 2 * cost if worth_trying else 0
