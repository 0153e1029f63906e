"""The least stable modes of a steady solution.

A mode that goes as exp(λ t) obeys (J + λ M) v = 0, with the Jacobian J and the mass operator M. So it is an
eigenvector of (J + s M)⁻¹ M, with the eigenvalue θ = 1 / (s − λ). For a real shift s > 0 that operator is one
implicit step in time, which the condensation, the constraints and the linear solvers serve as they are.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from vempar.arrays import Bools, Floats
from vempar.assembly.context import Context, Solved
from vempar.errors import VemparError
from vempar.progress import Progress
from vempar.solvers.arnoldi import Complexes, Ritz
from vempar.solvers.engine import Engine
from vempar.solvers.iteration import Accuracy
from vempar.solvers.linearisation import LinearStall

# The basis starts with this many vectors and doubles up to the most. A search has at most so many passes.
_FIRST_COUNT, _MOST_COUNT, _MOST_PASSES = 30, 240, 7
# Modes are sought up to this many times the flow's own rate. Faster ones belong to the cells.
_REACH = 10
# Residuals, over θ. A flow that only amplifies what passes through has Ritz values on the right for a while,
# so it takes a small residual to believe in growth. A larger one is enough to list a mode that decays.
_CONVERGED, _LISTED = 1e-6, 1e-3
_LINEAR_TOLERANCE = 1e-8
# A new shift is this many times smaller at least and at most.
_SHIFT_CHANGE = 3, 30
_MOST_MODES = 6


class Mode(NamedTuple):
    """Its λ, of which the imaginary part is not negative, the doubt in that, and its vector, like y."""

    value: complex
    error: float
    vector: Complexes


class Spectrum(NamedTuple):
    """Attributes:
    modes: the fastest growing first, without the neutral ones.
    is_complete: whether no other mode might grow.
    neutral: how many modes only move the solution along a direction in which nothing varies.
    """

    modes: list[Mode]
    is_complete: bool
    neutral: int


def implicit_step(solved: Solved, rate: float, past: Floats) -> Context:
    """The solution's context, with ∂y/∂t = rate · y − past."""
    return replace(solved.context, rate=rate, past=solved.system.unknowns(past))


@dataclass
class Search:
    """For the modes of the engine's system at a steady solution. Collective.

    Attributes:
        rate: about the angular frequency that a mode of this flow would have.
        is_neutral: tells a neutral mode.
        pause: is called before each step, and may raise.
        thorough: whether to go on until the leading mode has converged, even if it decays.
    """

    engine: Engine
    steady: Solved
    rate: float
    is_neutral: Callable[[Mode], bool]
    progress: Progress
    pause: Callable[[], None]
    thorough: bool = False

    def run(self, start: Floats) -> Spectrum:
        """From any vector that has a share of every mode."""
        layout = self.engine.system.layout
        most = min(_MOST_COUNT, layout.whole_size - 1)
        shift, count, reach = self.rate, min(_FIRST_COUNT, most), _REACH * self.rate
        step = _Step(self.engine, self.steady, shift, self.pause)
        # Two steps remove what does not obey the constraints.
        start = step(step(start))
        modes: list[Mode] = []
        neutral: list[Mode] = []
        for _ in range(_MOST_PASSES):
            with self.engine.arnoldi(step, start, count) as ritz:
                step.raise_any_error()
                estimates = _Estimates(ritz, shift)
                for mode in estimates.modes(reach):
                    _merge(neutral if self.is_neutral(mode) else modes, mode)
                leading = modes[0].value.real if modes else -math.inf
                is_unstable = bool(modes) and leading > modes[0].error
                in_reach = np.abs(estimates.values) < reach
                doubts = in_reach & ~estimates.converged & (estimates.rightmost > 0)
                is_complete = not doubts.any()
                if is_unstable:
                    doubts &= estimates.values.real > leading
                elif is_complete and self.thorough:
                    doubts = estimates.leaders(in_reach, leading)
                self.progress.say(
                    f"  {count} vectors at the shift {shift:.3g}: {len(modes)} found, {doubts.sum()} in doubt"
                )
                if not doubts.any():
                    break
                start = reduce(np.add, (ritz.vector(index).real for index in np.flatnonzero(doubts)))
            sizes = np.abs(estimates.values[doubts])
            if sizes.max() < shift / _SHIFT_CHANGE[0]:
                # All that is fast is settled, and a longer step tells the slow modes apart.
                reach, shift = shift, max(sizes.max(), shift / _SHIFT_CHANGE[1])
                step = _Step(self.engine, self.steady, shift, self.pause)
            elif count < most:
                count = min(2 * count, most)
            else:
                break
        return Spectrum(modes, is_complete, len(neutral))


def _merge(modes: list[Mode], new: Mode) -> None:
    """Keep the least stable modes in order, each at the best that any pass has given."""
    for index, old in enumerate(modes):
        if abs(old.value - new.value) <= 10 * (old.error + new.error):
            modes[index] = min(old, new, key=lambda mode: mode.error)
            break
    else:
        modes.append(new)
    modes.sort(key=lambda mode: -mode.value.real)
    del modes[_MOST_MODES:]


class _Estimates:
    """What Ritz values say of λ. Of each complex pair, only the upper one counts.

    Attributes:
        rightmost: the largest growth of any λ whose θ lies within the residual of the Ritz value.
    """

    def __init__(self, ritz: Ritz, shift: float) -> None:
        self._ritz, sizes = ritz, np.abs(ritz.values)
        residuals = np.maximum(ritz.residuals, _LINEAR_TOLERANCE * sizes)
        self.values = np.where(ritz.values.imag >= 0, shift - 1 / ritz.values, np.inf)
        self.errors, self._relative = residuals / sizes**2, residuals / sizes
        self.converged = self._relative <= _CONVERGED
        edge = shift - (ritz.values.real - residuals) / (sizes**2 - residuals**2)
        self.rightmost = np.where(residuals < sizes, edge, np.inf)

    def modes(self, reach: float) -> list[Mode]:
        decays = (self._relative <= _LISTED) & (self.rightmost < 0) & (np.abs(self.values) < reach)
        found = np.flatnonzero((self.converged | decays) & np.isfinite(self.values))
        chosen = found[np.argsort(-self.values[found].real)][:_MOST_MODES]
        return [Mode(complex(self.values[i]), float(self.errors[i]), self._ritz.vector(i)) for i in chosen]

    def leaders(self, among: Bools, leading: float) -> Bools:
        """Those that have not converged, and are no more stable than the mode with this growth."""
        return among & ~self.converged & (self.values.real + self.errors >= leading)


class _Step:
    """(J + s M)⁻¹ M, with the pressure left out. An error must not unwind through SLEPc, so it is kept."""

    def __init__(self, engine: Engine, steady: Solved, shift: float, pause: Callable[[], None]) -> None:
        self._engine, self._steady, self._shift, self._pause = engine, steady, shift, pause
        self._error: Exception | None = None
        system, y, _ = steady
        context = implicit_step(steady, shift, shift * y)
        self._residual, self._size = system.residual(y, context), shift * (system.layout.norm(y) or 1)
        engine.linearisation.form(y, context)
        engine.linearisation.factorise()

    def __call__(self, vector: Floats) -> Floats:
        layout = self._engine.system.layout
        if self._error is None:
            try:
                self._pause()
                right = self._mass(vector)
                step = self._engine.linearisation.solve(
                    right, Accuracy(_LINEAR_TOLERANCE * layout.norm(right))
                )
            except (VemparError, LinearStall) as error:
                self._error = error
            else:
                step[layout.spans.get("pressure", slice(0))] = 0
                return step
        return vector

    def raise_any_error(self) -> None:
        if self._error is not None:
            raise self._error

    def _mass(self, vector: Floats) -> Floats:
        """The residual is affine in the past, and a large change of that loses no digits."""
        system, y, _ = self._steady
        factor = 1e6 * self._size / (system.layout.norm(vector) or 1)
        context = implicit_step(self._steady, self._shift, self._shift * y - factor * vector)
        return (system.residual(y, context) - self._residual) / factor
