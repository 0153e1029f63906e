"""One implicit step in time from a solution: its context, and the linear operator that it is near there."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from vempar.arrays import Floats
from vempar.assembly.context import Context, Solved
from vempar.errors import VemparError
from vempar.solvers.engine import Engine
from vempar.solvers.iteration import Accuracy
from vempar.solvers.linearisation import LinearStall

LINEAR_TOLERANCE = 1e-7
"""One solve with the factors reaches this."""
# The residual is affine in the past, and a change of that which dwarfs the solution loses no digits.
_DWARFING = 1e6


def step_context(solved: Solved, rate: float, past: Floats) -> Context:
    """The solution's context, with ∂y/∂t = rate · y − past."""
    return replace(solved.context, rate=rate, past=solved.system.unknowns(past))


class LinearStep:
    """The operator (J + s M)⁻¹ M at a steady solution, less the pressure, which M does not see. Collective.

    It remembers its results, since a longer pass of Arnoldi's method begins as the shorter one did.
    An error must not unwind through SLEPc, so it is kept for `raise_any_error`.
    """

    def __init__(self, engine: Engine, steady: Solved, shift: float, pause: Callable[[], None]) -> None:
        """`pause` is called before each step, and may raise."""
        self._engine, self._steady, self.shift, self._pause = engine, steady, shift, pause
        self._error: Exception | None = None
        self._results: dict[tuple[int, ...], Floats] = {}
        system, y, _ = steady
        context = step_context(steady, shift, shift * y)
        self._residual, self._size = system.residual(y, context), shift * (system.layout.norm(y) or 1)
        engine.linearisation.form(y, context)
        engine.linearisation.factorise()

    def __call__(self, vector: Floats) -> Floats:
        key = tuple(self._engine.system.comm.allgather(hash(vector.tobytes())))
        if key not in self._results and self._error is None:
            try:
                self._results[key] = self._solve(vector)
            except (VemparError, LinearStall) as error:
                self._error = error
        return self._results.get(key, vector)

    def raise_any_error(self) -> None:
        if self._error is not None:
            raise self._error

    def _solve(self, vector: Floats) -> Floats:
        self._pause()
        layout, right = self._engine.system.layout, self._mass(vector)
        step = self._engine.linearisation.solve(right, Accuracy(LINEAR_TOLERANCE * layout.norm(right)))
        step[layout.spans.get("pressure", slice(0))] = 0
        return step

    def _mass(self, vector: Floats) -> Floats:
        system, y, _ = self._steady
        factor = _DWARFING * self._size / (system.layout.norm(vector) or 1)
        context = step_context(self._steady, self.shift, self.shift * y - factor * vector)
        return (system.residual(y, context) - self._residual) / factor
