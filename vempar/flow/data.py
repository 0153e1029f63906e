"""Users' data fields: numbers, formulas and Python functions, behind one checked evaluation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from vempar import checks
from vempar.arrays import Floats
from vempar.errors import InputError
from vempar.expressions import Expression, X, Y, constant, evaluate, parse

Function = Callable[[Any, Any], Any]
Scalar = float | str | Function
"""A number, a formula in x and y, or a function of the arrays x and y."""
Vector = Sequence[Scalar] | Function
"""Two scalars, or a function that returns both components."""


def scalar(key: str, value: Scalar) -> Function:
    if callable(value):
        return value
    return parse(value) if isinstance(value, str) else constant(checks.finite(key, value))


def vector(key: str, value: Vector) -> tuple[Function, Function]:
    if callable(value) and not isinstance(value, Expression):
        return (
            lambda x, y: checks.items(key, value(x, y), 2)[0],
            lambda x, y: checks.items(key, value(x, y), 2)[1],
        )
    first, second = checks.items(key, value, 2)
    return scalar(key, first), scalar(key, second)


def is_zero(*functions: Function) -> bool:
    return all(isinstance(function, Expression) and function.value == 0 for function in functions)


def formula(key: str, function: Function) -> Expression:
    """A function as an expression that can be differentiated, found by calling it with symbols."""
    if isinstance(function, Expression):
        return function
    try:
        return constant(0) + function(X, Y)
    except (TypeError, AttributeError) as error:
        raise InputError(
            f"cannot differentiate {key!r} ({error}). Write it with arithmetic and NumPy's elementwise "
            "functions alone, or as a formula in text."
        ) from None


def sample(key: str, functions: Sequence[Function], points: Floats) -> Floats:
    """The values (..., functions) at points (..., 2). Anything but finite real numbers is refused."""
    values = np.empty((*points.shape[:-1], len(functions)))
    if not values.size:
        return values
    x, y = np.ascontiguousarray(points.reshape(-1, 2).T)
    formulas = [function for function in functions if isinstance(function, Expression)]
    with np.errstate(all="ignore"):
        results = (
            evaluate(formulas, x, y) if len(formulas) == len(functions) else [f(x, y) for f in functions]
        )
    for index, result in enumerate(map(np.asarray, results)):
        if result.dtype.kind not in "biuf" or result.shape not in ((), x.shape):
            raise InputError(
                f"{key!r} returned {result.dtype} values of shape {result.shape} for {len(x)} points. "
                "Return one real number for each point."
            )
        values.reshape(len(x), -1)[:, index] = result
    if not np.isfinite(values).all():
        where = points[~np.isfinite(values).all(axis=-1)][0]
        raise InputError(
            f"{key!r} is NaN or infinite at ({where[0]:.6g}, {where[1]:.6g}). "
            "Check its divisions, roots and logarithms there."
        )
    return values
