"""Users' data fields: numbers, formulas and Python functions, behind one checked evaluation."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vempar import checks
from vempar.arrays import Bools, Floats
from vempar.errors import InputError, place
from vempar.expressions import Expression, Interpolant, T, X, Y, constant, evaluate, parse, variable
from vempar.files import PathLike

Function = Callable[..., Any]
Scalar = float | str | Function
"""A number, a formula in x, y and t, or a function of the arrays x and y, and perhaps of the time."""
Vector = Sequence[Scalar] | Function
"""Two scalars, or a function that returns both components."""


# Known to the parser everywhere, so that their use in the wrong place gets its own message.
_COMMON_VARIABLES = {name: variable(name) for name in ("T", "speed", "shear_rate")}


class _UncallableError(InputError, TypeError):
    """Whoever catches the function's own TypeError catches this too."""


class PythonFunction:
    """A user's function, or one component of it, called like an `Expression`. t is None in a steady flow.

    It gets the time if it requires a third argument, or if that is named `t` and the flow is unsteady.
    """

    def __init__(self, key: str, function: Function, component: int | None = None) -> None:
        self.key, self.function, self.component = key, function, component
        self.needs_time = self.takes_time = False
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            return
        for third in parameters[2:3]:
            if third.kind in (third.POSITIONAL_ONLY, third.POSITIONAL_OR_KEYWORD):
                self.needs_time = third.default is third.empty
                self.takes_time = self.needs_time or third.name == "t"

    def __call__(self, x: Any, y: Any, t: Any = None) -> Any:
        timed = self.needs_time or (self.takes_time and t is not None)
        value = self.function(x, y, 0.0 if t is None else t) if timed else self.function(x, y)
        return value if self.component is None else checks.items(self.key, value, 2)[self.component]


class Table:
    """Measured values, with straight lines between them. Beyond the first and the last row, theirs hold.

    Call it with a formula to get data for a flow, or with an array to get its values.

    Args:
        source: a text file of two columns, or the rows as pairs. The first column rises or falls.

    Example:
        >>> profile = vempar.Table([(0, 0), (0.5, 2), (1, 0)])
        >>> ends = {"left": vempar.Velocity(profile("y"), 0), "right": vempar.Pressure(0)}
        >>> solution = vempar.solve(vempar.mesh.quads(2), vempar.Flow(1, ends | {"rest": vempar.Slip()}))
        >>> print(f"{solution.flux('right'):.4f}")
        1.0000
    """

    def __init__(self, source: PathLike | ArrayLike) -> None:
        self._interpolant = Interpolant(source, "table")

    def __call__(self, argument: Any) -> Any:
        return self._interpolant(parse(argument, is_open=True) if isinstance(argument, str) else argument)


@dataclass(frozen=True)
class Coefficient:
    """The components of one of the equations' data, and the key that messages call it by."""

    key: str
    functions: tuple[Function, ...]

    @classmethod
    def of(cls, key: str, value: Any) -> Coefficient:
        members = value if isinstance(value, tuple | list) else [value]
        return cls(key, tuple(scalar(key, member, in_solution=True) for member in members))

    @property
    def variables(self) -> frozenset[str]:
        """The solution's variables that it uses."""
        return frozenset().union(*(f.variables for f in self.functions if isinstance(f, Expression)))


def scalar(key: str, value: Scalar, *, in_solution: bool = False) -> Function:
    """A formula `in_solution` may have other variables than x, y and t. The flow checks their names."""
    if isinstance(value, Table):
        raise InputError(f"{key!r} is a table without its argument. Call it, as in table('y') or table('t').")
    if isinstance(value, str):
        value = parse(value, is_open=True) if in_solution else parse(value, _COMMON_VARIABLES)
    if isinstance(value, Expression) and not in_solution:
        refuse_solution(key, value)
    if isinstance(value, Expression | PythonFunction):
        return value
    return PythonFunction(key, value) if callable(value) else constant(checks.finite(key, value))


def refuse_solution(key: str, formula: Expression) -> None:
    if formula.variables:
        raise InputError(
            f"{key!r} cannot depend on {min(formula.variables)!r}. Only drags, forces, conductivities, "
            "diffusivities, sources and boundary fluxes may use the solution. The time is 't'."
        )


def optional(key: str, value: Scalar | None, *, in_solution: bool = False) -> Function | None:
    return None if value is None else scalar(key, value, in_solution=in_solution)


def vector(key: str, value: Vector, *, in_solution: bool = False) -> tuple[Function, Function]:
    if callable(value) and not isinstance(value, Expression | Table):
        return PythonFunction(key, value, 0), PythonFunction(key, value, 1)
    first, second = (scalar(key, member, in_solution=in_solution) for member in checks.items(key, value, 2))
    return first, second


def by_species(
    key: str, given: Mapping[str, Scalar] | None, *, in_solution: bool = False
) -> dict[str, Function]:
    if not isinstance(given, Mapping | None):
        raise checks.refusal(key, "a table with a value for each species, as in { dye = 1 }", given)
    return {
        str(name): scalar(f"{key}.{name}", value, in_solution=in_solution)
        for name, value in (given or {}).items()
    }


def same(first: Function | None, second: Function | None) -> bool:
    if isinstance(first, PythonFunction) and isinstance(second, PythonFunction):
        return first.function == second.function and first.component == second.component
    return first is second


def needs_time(*functions: Function | None) -> bool:
    """Whether any of them has no meaning in a steady flow."""
    return any(f.has(T) if isinstance(f, Expression) else getattr(f, "needs_time", False) for f in functions)


def varies(*functions: Function | None) -> bool:
    """Whether any of them can change in time."""
    return needs_time(*functions) or any(getattr(f, "takes_time", False) for f in functions)


def is_given(value: Any) -> bool:
    """Whether an option is in use. A formula has no truth value."""
    return isinstance(value, Expression) or bool(value)


def is_uniform(*functions: Function) -> bool:
    return all(isinstance(function, Expression) and function.value is not None for function in functions)


def is_zero(*functions: Function) -> bool:
    return all(isinstance(function, Expression) and function.value == 0 for function in functions)


def formula(key: str, function: Function) -> Expression:
    """A function as an expression that can be differentiated, found by calling it with symbols."""
    if isinstance(function, Expression):
        return function
    try:
        return constant(0) + (function(X, Y, T) if needs_time(function) else function(X, Y))
    except (TypeError, AttributeError) as error:
        raise InputError(
            f"cannot differentiate {key!r} ({error}). Write it with arithmetic and NumPy's elementwise "
            "functions alone, or as a formula in text."
        ) from None


def sample(
    key: str,
    functions: Sequence[Function],
    points: Floats,
    time: float | None = None,
    solution: Mapping[str, Any] | None = None,
) -> Floats:
    """The values (..., functions) at points (..., 2). Anything but finite real numbers is refused.

    `solution` has the other variables' values (...).
    """
    values = np.empty((*points.shape[:-1], len(functions)))
    if not values.size:
        return values
    x, y = np.ascontiguousarray(points.reshape(-1, 2).T)
    flat = {name: np.broadcast_to(own, points.shape[:-1]).ravel() for name, own in (solution or {}).items()}
    with np.errstate(all="ignore"):
        try:
            formulas = iter(evaluate([f for f in functions if isinstance(f, Expression)], x, y, time, flat))
            results = [next(formulas) if isinstance(f, Expression) else f(x, y, time) for f in functions]
        except TypeError as error:
            raise _UncallableError(
                f"the function for {key!r} failed: {error}. It must take the arrays x and y, and perhaps t, "
                "so use NumPy's functions in it, not those of math."
            ) from error
    for index, result in enumerate(map(np.asarray, results)):
        if result.dtype.kind not in "biuf" or result.shape not in ((), x.shape):
            raise InputError(
                f"{key!r} returned {result.dtype} values of shape {result.shape} for {len(x)} points. "
                "Return one real number for each point."
            )
        values.reshape(len(x), -1)[:, index] = result
    if not np.isfinite(values).all():
        where = circumstances(~np.isfinite(values).all(axis=-1), points, time, solution or {})
        raise InputError(
            f"{key!r} is NaN or infinite at {where}. Check its divisions, roots and logarithms there."
        )
    return values


def circumstances(is_wrong: Bools, points: Floats, time: float | None, solution: Mapping[str, Any]) -> str:
    """The place, the time and the solution's values at the first of these points."""
    words = place(points[is_wrong][0]) + ("" if time is None else f" and t = {time:.9g}")
    values = (
        f"{name} = {np.broadcast_to(own, is_wrong.shape)[is_wrong][0]:.6g}"
        for name, own in sorted(solution.items())
    )
    return f"{words}, where {' and '.join(values)}" if solution else words


def holds(key: str, test: Function, points: Floats) -> Floats:
    """The indices of the points (n, 2) at which a `where` is true."""
    truth = sample(key, [test], points)[:, 0]
    if not np.isin(truth, (0, 1)).all():
        raise InputError(f"{key!r} is not true or false. Write a comparison, such as 'x > 1 - 1e-6'.")
    return np.flatnonzero(truth)
