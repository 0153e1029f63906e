"""What the linear solver asks of a preconditioner."""

from __future__ import annotations

from typing import Any

from vempar.arrays import Floats
from vempar.assembly.system import System
from vempar.solvers.options import Options


class Preconditioner:
    """By itself, whatever -pc_type names, set up anew for every Jacobian. It may add default options.

    Attributes:
        advice: what to try when it fails.
        finest_tolerance: the least relative residual to ask of one solve.
        starts_from_stokes: whether the first `set_up` must see the matrix without convection.
        pins, tolerated_drift: as in `SparseSolver`.
    """

    advice = "Try a stronger -pc_type, or drop that option"
    finest_tolerance = 0.0
    starts_from_stokes = False
    pins, tolerated_drift = True, 0.0

    def __init__(self, ksp: Any, system: System, options: Options) -> None:
        self._ksp, self._system, self._options, self._progress = ksp, system, options, options.progress
        self.description = f"-pc_type {options.chosen('pc_type')}"

    def set_up(self, compliance: Floats | None) -> None:
        with self._progress.phase("preconditioner"):
            self._ksp.setUp()

    def allowance(self, iterations_per_digit: float, digits: float) -> int:
        """How many iterations to try before a new `set_up`, given the pace of the last solve."""
        return 0

    def counted(self, iterations: int) -> int:
        """The count to report for the solve that has just taken this many of the KSP's iterations."""
        return iterations

    def close(self) -> None:
        """Free what does not belong to the KSP."""
