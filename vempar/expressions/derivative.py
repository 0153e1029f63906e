"""Symbolic derivatives."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from vempar.errors import InputError
from vempar.expressions.graph import Expression, Operation, apply, constant, in_order
from vempar.expressions.table import Interpolant

# Given a node's value f and its operands, the partial derivative by each operand.
_PARTIALS: dict[Operation, Callable[..., tuple[Any, ...]]] = {
    np.add: lambda f, a, b: (1, 1),
    np.subtract: lambda f, a, b: (1, -1),
    np.multiply: lambda f, a, b: (b, a),
    np.divide: lambda f, a, b: (1 / b, -f / b),
    np.power: lambda f, a, b: (b * a ** (b - 1), f * np.log(a)),
    np.mod: lambda f, a, b: (1, -np.floor(a / b)),
    np.arctan2: lambda f, a, b: (b / (a * a + b * b), -a / (a * a + b * b)),
    np.hypot: lambda f, a, b: (a / f, b / f),
    np.minimum: lambda f, a, b: (a <= b, a > b),
    np.maximum: lambda f, a, b: (a >= b, a < b),
    np.negative: lambda f, a: (-1,),
    np.absolute: lambda f, a: (np.sign(a),),
    np.square: lambda f, a: (2 * a,),
    np.sqrt: lambda f, a: (0.5 / f,),
    np.exp: lambda f, a: (f,),
    np.log: lambda f, a: (1 / a,),
    np.log10: lambda f, a: (1 / (a * np.log(10)),),
    np.sin: lambda f, a: (np.cos(a),),
    np.cos: lambda f, a: (-np.sin(a),),
    np.tan: lambda f, a: (1 + f * f,),
    np.arcsin: lambda f, a: (1 / np.sqrt(1 - a * a),),
    np.arccos: lambda f, a: (-1 / np.sqrt(1 - a * a),),
    np.arctan: lambda f, a: (1 / (1 + a * a),),
    np.sinh: lambda f, a: (np.cosh(a),),
    np.cosh: lambda f, a: (np.sinh(a),),
    np.tanh: lambda f, a: (1 - f * f,),
}
_PIECEWISE_CONSTANT = {
    *(np.sign, np.floor, np.ceil),
    *(np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal),
    *(np.logical_and, np.logical_or, np.logical_not),
}


def derivative(expression: Expression, variable: Expression) -> Expression:
    """The derivative by a variable. That of a piecewise formula is taken piece by piece."""
    slopes: dict[Expression, Expression] = {}
    for node in in_order([expression]):
        inner = [slopes[operand] for operand in node.operands]
        is_table_slope = getattr(node.operation, "__func__", None) is Interpolant.slope
        if node.operation is None or node.operation in _PIECEWISE_CONSTANT or is_table_slope:
            slopes[node] = constant(node is variable)
        elif isinstance(node.operation, Interpolant):
            slopes[node] = apply(node.operation.slope, *node.operands) * inner[0]
        elif node.operation is np.where:
            slopes[node] = apply(np.where, node.operands[0], inner[1], inner[2])
        elif node.operation in _PARTIALS:
            partials = _PARTIALS[node.operation](node, *node.operands)
            slopes[node] = sum((p * slope for p, slope in zip(partials, inner, strict=True)), constant(0))
        else:
            raise InputError(
                f"cannot differentiate {node.operation.__name__!r}. "
                "Write the exact solution with the functions that case files allow."
            )
    return slopes[expression]
