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

# The first step's rate, as a share of the nonlinear terms' own: from a rough start, and from a close one.
_ROUGH_RATE, _CLOSE_RATE = 1.0, 0.03
# The steps lengthen by this factor, and shorten by it when one fails.
_RATE_CHANGE, _MOST_STEPS = 3, 20
# Residuals, as shares of the nonlinear terms: that of a close start, the most that a drift has, and none.
_CLOSE, _LARGEST_DRIFT, _NO_DRIFT = 2e-2, 5e-3, 1e-10
# All but the drift has died out when a step changes the residual's norm by less than this share.
_STEADY_DRIFT = 0.05
# A shift keeps the solution's size, so it is orthogonal to the solution. This is the cosine allowed.
_ORTHOGONAL = 0.02


def is_close(residual: float, scale: float) -> bool:
    return residual <= _CLOSE * scale


def settle(start: Solved, solve: Callable[[Floats, Context], Floats | None]) -> Floats | None:
    """The solution near this start that does no more than drift, or None. `solve` gives None if it fails."""
    system, y, context = start
    norm, residual = system.layout.norm, system.residual(y, context)
    scale = system.nonlinear_norm(y, context)
    own_rate = scale / (norm(_mass(start, residual, 1.0)) or 1)
    rate = own_rate * (_CLOSE_RATE if is_close(norm(residual), scale) else _ROUGH_RATE)
    for _ in range(_MOST_STEPS):
        if (reached := solve(y, step_context(start, rate, rate * y))) is None:
            rate *= _RATE_CHANGE
            continue
        last, change, y = norm(residual), reached - y, reached
        residual, scale = system.residual(y, context), system.nonlinear_norm(y, context)
        left = norm(residual)
        if left <= _NO_DRIFT * scale:
            return y
        if left <= _LARGEST_DRIFT * scale and abs(left - last) <= _STEADY_DRIFT * last:
            # The residual is the mass operator times the change. Just past a fold it is small too.
            mass = _mass(start._replace(y=y), residual, rate)
            across, drift, size = total(system.comm, [residual @ y, residual @ change, mass @ y])
            if across**2 <= _ORTHOGONAL**2 * abs(drift * size) * rate:
                return y
            rate /= _RATE_CHANGE
        elif left < last and (rate > _CLOSE_RATE * own_rate or left < last / _RATE_CHANGE**2):
            rate /= _RATE_CHANGE
    return None


def _mass(solved: Solved, residual: Floats, rate: float) -> Floats:
    """The mass operator times the solution, which has this steady residual."""
    return (solved.system.residual(solved.y, step_context(solved, rate, 0 * solved.y)) - residual) / rate
