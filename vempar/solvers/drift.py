"""A steady pattern that is free to slide along a periodic direction, such as convection rolls.

Its shift is a neutral mode, so the Jacobian is all but singular, and Newton's method stalls. The mesh alone
pushes the pattern, by about its own error, so the residual cannot vanish where the pattern stands. A few very
long implicit steps in time are regular, and leave only that slow drift.
"""

from __future__ import annotations

from collections.abc import Callable

from vempar.arrays import Floats
from vempar.assembly.context import Context, Solved
from vempar.parallel.comm import total
from vempar.solvers.implicit_step import step_context

# The steps' rates, as shares of the nonlinear terms' own. The first are short enough for a rough start.
_SHORT_STEPS, _LONG_STEPS = [1, 1, 0.3, 0.3, 0.1, 0.03], [0.01] * 6
# A start whose residual is below this share of the nonlinear terms needs only the longest steps.
_CLOSE = 1e-2
# A drift has at most this share of those terms, and changes by less than that from one step to the next.
_LARGEST_DRIFT, _STEADY_DRIFT = 2e-3, 0.02
# A residual below this share is as good as none.
_NO_DRIFT = 1e-9
# A shift keeps the solution's size, so it is orthogonal to the solution. This is the cosine allowed.
_ORTHOGONAL = 0.05


def is_close(residual: float, scale: float) -> bool:
    return residual <= _CLOSE * scale


def settle(start: Solved, solve: Callable[[Floats, Context], Floats | None]) -> Floats | None:
    """The solution near this start that does no more than drift, or None. `solve` gives None if it fails."""
    system, y, context = start
    norm, residual = system.layout.norm, system.residual(y, context)
    scale = system.nonlinear_norm(y, context)
    own_rate = scale / (norm(_mass(start, residual, 1.0)) or 1)
    for share in _LONG_STEPS if is_close(norm(residual), scale) else _SHORT_STEPS + _LONG_STEPS:
        rate, last, before = share * own_rate, residual, y
        if (reached := solve(y, step_context(start, rate, rate * y))) is None:
            return None
        y, residual = reached, system.residual(reached, context)
        if norm(residual) <= _NO_DRIFT * scale:
            return y
        if norm(residual) <= _LARGEST_DRIFT * scale and norm(residual - last) <= _STEADY_DRIFT * norm(last):
            # The residual is the mass operator times the drift. Just past a fold it is small too.
            mass = _mass(start._replace(y=y), residual, rate)
            across, drift, size = total(system.comm, [residual @ y, residual @ (y - before), mass @ y])
            return y if across**2 <= _ORTHOGONAL**2 * abs(drift * size) * rate else None
    return None


def _mass(solved: Solved, residual: Floats, rate: float) -> Floats:
    """The mass operator times the solution, which has this steady residual."""
    return (solved.system.residual(solved.y, step_context(solved, rate, 0 * solved.y)) - residual) / rate
