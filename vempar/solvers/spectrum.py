"""The least stable modes of a steady solution.

A mode that goes as exp(λ t) obeys (J + λ M) v = 0, with the Jacobian J and the mass operator M. So it is an
eigenvector of A = (J + s M)⁻¹ M, with the eigenvalue θ = 1 / (s − λ). For a real shift s > 0 that operator is
one implicit step in time, which the condensation, the constraints and the linear solvers serve as they are.

Modes that decay converge first, and in an open flow most never do, so the Ritz values alone cannot show that
nothing grows. But Arnoldi's last vector is p(A) times the start, for a polynomial p whose roots they are. It
has the length 1, and p(θ) times the start's share of each mode. The start is noise, with a share of about 1
of every mode. So there is no mode where |p(θ)| is large, and that is asked of the whole imaginary axis.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vempar.arrays import Floats
from vempar.assembly.context import Solved
from vempar.progress import Progress
from vempar.solvers.arnoldi import Complexes, Ritz
from vempar.solvers.engine import Engine
from vempar.solvers.implicit_step import LINEAR_TOLERANCE, LinearStep

MOST_MODES = 6
# The sizes of the basis. Only a thorough search goes to the last, and only for its verdict.
_COUNTS = 20, 32, 48, 72, 108, 160, 240, 360
_COUNT_FOR_DIGITS = 160
# Modes are ruled out up to this many times the flow's own rate, at these shares of that reach.
_REACH, _FREQUENCIES = 4, np.append(0, np.geomspace(1e-4, 1, 800))
# A Ritz value beyond the reach counts if its residual, over θ, is below this.
_EMERGED = 1e-2
# A flow that only amplifies what passes through has Ritz values on the right for a while, so it takes a
# residual this small to believe in growth.
_CONVERGED = 1e-6
# The shift falls by a factor between these, until it is below this share of the flow's rate.
_SHIFT_FALL, _LEAST_SHIFT = (4, 20), 0.004


class Mode(NamedTuple):
    """Its λ, of which the imaginary part is not negative, the doubt in that, and its vector, like y."""

    value: complex
    error: float
    is_converged: bool
    vector: Complexes

    @property
    def grows(self) -> bool:
        return self.is_converged and self.value.real > self.error


class Spectrum(NamedTuple):
    """Attributes:
    modes: the fastest growing first, without the neutral ones. Those that decay may be rough.
    is_complete: whether no other mode can grow.
    neutral: how many modes only move the solution along a direction in which nothing varies.
    """

    modes: list[Mode]
    is_complete: bool
    neutral: int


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

    def run(self, noise: Floats) -> Spectrum:
        """The signs of the `noise`, a vector like y, must have no pattern."""
        self._passes: list[_Pass] = []
        self._settled: list[Mode] = []
        shift, reach = self.rate, _REACH * self.rate
        while True:
            spectrum, slow = self._at_shift(np.sign(noise), shift, reach)
            if slow is None:
                return spectrum
            # All that is fast is settled, and a longer step tells the slow modes apart.
            shift, reach = max(slow, shift / _SHIFT_FALL[1]), shift / 2
            self._settled = [mode for mode in spectrum.modes if abs(mode.value) >= reach]

    def _at_shift(self, noise: Floats, shift: float, reach: float) -> tuple[Spectrum, float | None]:
        """Enlarge the basis until the search is over, or all in doubt is slow. Then give its largest |λ|."""
        layout, step = self.engine.system.layout, LinearStep(self.engine, self.steady, shift, self.pause)
        # Two steps remove what does not obey the constraints.
        start = step(step(noise))
        step.raise_any_error()
        if not (size := layout.norm(start)):  # the constraints leave nothing free
            return Spectrum([], True, 0), None
        may_fall = shift > _LEAST_SHIFT * self.rate
        counts = _COUNTS if self.thorough else _COUNTS[:-1]
        for count in sorted({min(count, layout.whole_size - 1) for count in counts}):
            with self.engine.arnoldi(step, start / size, count) as ritz:
                step.raise_any_error()
                self._passes.append(_Pass(ritz.values, ritz.heights, shift, size))
                candidates, neutral = self._candidates(ritz, shift, reach)
            found = sorted(candidates + self._settled, key=lambda mode: -mode.value.real)
            modes = [mode for mode in found if mode.is_converged or mode.value.real < 0][:MOST_MODES]
            is_unstable = bool(modes) and modes[0].grows
            bar = modes[0].value.real if is_unstable else 0.0
            doubts = [abs(mode.value) for mode in found if not mode.is_converged and mode.value.real >= bar]
            if not is_unstable:
                doubts += self._open_frequencies(found)
            spectrum = Spectrum(modes, not (doubts or is_unstable), neutral)
            if not doubts and self.thorough and count < _COUNT_FOR_DIGITS:
                doubts = [abs(mode.value) for mode in modes[:1] if not mode.is_converged]
                doubts = [size for size in doubts if size < reach or not self._settled]
            is_slow = may_fall and bool(doubts) and max(doubts) < shift / _SHIFT_FALL[0]
            if is_slow or not doubts:
                break
        self.progress.say(f"  {count} vectors at the shift {shift:.3g}")
        return spectrum, max(doubts) if is_slow else None

    def _candidates(self, ritz: Ritz, shift: float, reach: float) -> tuple[list[Mode], int]:
        """The rightmost Ritz values, with the upper one of each pair; and the number of neutral ones."""
        sizes, values = np.abs(ritz.values), shift - 1 / ritz.values
        relative = np.maximum(ritz.residuals / sizes, LINEAR_TOLERANCE)
        if not self._settled:  # every mode may decay far faster than the flow's rate suggests
            reach = max(reach, 2 * np.abs(values).min())
        is_apart = (relative < _EMERGED) & (values.real > 0) & (sizes > 1e3 * LINEAR_TOLERANCE * sizes.max())
        places = np.flatnonzero((ritz.values.imag >= 0) & ((np.abs(values) < reach) | is_apart))
        places = places[np.argsort(-values[places].real)][: 2 * MOST_MODES]
        modes = [
            Mode(complex(values[i]), float(relative[i] / sizes[i]), relative[i] <= _CONVERGED, ritz.vector(i))
            for i in places
        ]
        others = [mode for mode in modes if not self.is_neutral(mode)]
        return others, len(modes) - len(others)

    def _open_frequencies(self, found: list[Mode]) -> list[float]:
        """The angular frequencies at which no pass has ruled out a mode that does not decay."""
        frequencies = np.append(_REACH * self.rate * _FREQUENCIES, [mode.value.imag for mode in found])
        gains = np.max([each.log_gain(1j * frequencies) for each in self._passes], axis=0)
        return frequencies[~(gains > 0)].tolist()


class _Pass(NamedTuple):
    """The polynomial of one pass. `size` is the norm of its start, which is two steps from the noise."""

    roots: Complexes
    heights: Floats
    shift: float
    size: float

    def log_gain(self, values: Complexes) -> Floats:
        """log |p(θ)| at these λ. The roots that a library leaves out are the smallest, and count as zero."""
        thetas = 1 / (self.shift - values)
        roots = np.pad(self.roots, (0, 2 + len(self.heights) - len(self.roots)))
        logs = np.log(np.abs(thetas[:, None] - roots)).sum(axis=1)
        return logs - np.log(self.heights).sum() - math.log(self.size)
