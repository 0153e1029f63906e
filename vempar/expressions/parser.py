"""Text to expression. Python's parser gives the syntax tree; only whitelisted nodes are accepted."""

from __future__ import annotations

import ast
import math
import re
import warnings
from collections.abc import Mapping
from functools import reduce

import numpy as np

from vempar.errors import InputError, counted, unknown_name
from vempar.expressions.graph import Expression, Operation, T, X, Y, apply, constant, in_order, variable
from vempar.limits import MAX_EXPRESSION_DEPTH, MAX_EXPRESSION_LENGTH

_FUNCTIONS: dict[str, Operation] = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log")},
    **{name: getattr(np, name) for name in ("log10", "sqrt", "abs", "sign", "floor", "ceil", "hypot")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "tan2")},
    **{f"arc{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "tan2")},
    **{"min": np.minimum, "max": np.maximum, "mod": np.mod, "pow": np.power, "where": np.where},
}
_OPERATORS: dict[type, Operation] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.USub: np.negative,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_NAMES = {"x": X, "y": Y, "pi": constant(math.pi)}
_FILE_NAME = re.compile(r"\.(csv|tsv|txt|dat|xy|xlsx?)$", re.IGNORECASE)

RESERVED_NAMES = frozenset(_NAMES) | frozenset(_FUNCTIONS)


def parse(
    text: str,
    constants: Mapping[str, Expression] | None = None,
    tables: Mapping[str, Operation] | None = None,
    *,
    is_open: bool = False,
) -> Expression:
    """Parse a formula in x, y, t, pi, e, the constants and the tables. Nothing in the text is executed.

    In a formula that `is_open`, any other name is a variable.
    """
    shown = repr(text if len(text) <= 70 else text[:67] + "...")
    if _FILE_NAME.search(text.strip()):
        raise InputError(
            f"{shown} is a file, not a formula. Name it under [tables], as in measured = {shown}, and write "
            "'measured(y)' or 'measured(t)' here. In Python, write vempar.Table(path)('y')."
        )
    if len(text) > MAX_EXPRESSION_LENGTH:
        raise InputError(
            f"the expression {shown} is over the limit of {MAX_EXPRESSION_LENGTH} characters. "
            "Move its parts to [constants]."
        )
    # ^ must become ** before parsing, or it would keep the low precedence of Python's xor.
    source = " ".join(text.replace("^", "**").replace("−", "-").split())
    try:
        if "#" in source:
            raise SyntaxError("it holds a '#'")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(source, mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        reason = error.msg if isinstance(error, SyntaxError) else "it is malformed or nested too deeply"
        raise InputError(
            f"cannot read the expression {shown}: {reason}. Write it like '4 * y * (1 - y)'."
        ) from None
    try:
        names = {"e": constant(math.e), "t": T, **(constants or {}), **_NAMES}
        if is_open:
            used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)} - _FUNCTIONS.keys()
            names = {name: variable(name) for name in used} | names
        expression = _convert(tree.body, names, {**_FUNCTIONS, **(tables or {})}, 0)
    except InputError as error:
        raise InputError(f"in the expression {shown}: {error}") from None
    if not all(math.isfinite(node.value or 0) for node in in_order([expression])):
        raise InputError(
            f"the expression {shown} is not finite: it overflows or gives NaN. "
            "Check its powers, divisions, roots and logarithms."
        )
    return expression


def _convert(
    node: ast.expr, names: Mapping[str, Expression], functions: Mapping[str, Operation], depth: int
) -> Expression:
    if depth > MAX_EXPRESSION_DEPTH:
        raise InputError(f"it is over {MAX_EXPRESSION_DEPTH} operations deep. Move its parts to [constants].")
    if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        return constant(node.value if abs(node.value) < 1e308 else math.inf)
    if isinstance(node, ast.Name):
        if node.id in functions and node.id not in names:
            raise InputError(f"{node.id!r} needs an argument, as in '{node.id}(y)'.")
        if node.id not in names:
            raise unknown_name("name", node.id, names)
        return names[node.id]

    operands = []
    for child in _children(node, functions):
        operands.append(_convert(child, names, functions, depth + 1))
    if isinstance(node, ast.Call):
        return _call(ast.unparse(node.func), functions, operands)
    if isinstance(node, ast.IfExp):
        return apply(np.where, *operands)
    if isinstance(node, ast.Compare):
        pairs = zip(node.ops, operands, operands[1:], strict=False)
        return reduce(Expression.__and__, [apply(_OPERATORS[type(op)], a, b) for op, a, b in pairs])
    assert isinstance(node, ast.BoolOp | ast.BinOp | ast.UnaryOp)
    if isinstance(node.op, ast.UAdd):
        return operands[0]
    operation = _OPERATORS[type(node.op)]
    if isinstance(node, ast.BoolOp):
        return reduce(lambda a, b: apply(operation, a, b), operands)
    return apply(operation, *operands)


def _children(node: ast.expr, functions: Mapping[str, Operation]) -> list[ast.expr]:
    """The operands of a whitelisted node."""
    if isinstance(node, ast.Call) and not node.keywords:
        if isinstance(node.func, ast.Name) and node.func.id in functions:
            return node.args
        if isinstance(node.func, ast.Name):
            raise unknown_name("function", node.func.id, functions)
        if isinstance(node.func, ast.Attribute) and isinstance(node.func.value, ast.Name):
            raise unknown_name("function", ast.unparse(node.func), functions)
    if isinstance(node, ast.IfExp):
        return [node.test, node.body, node.orelse]
    if isinstance(node, ast.Compare) and all(type(op) in _OPERATORS for op in node.ops):
        return [node.left, *node.comparators]
    if isinstance(node, ast.BoolOp):
        return node.values
    if isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
        return [node.left, node.right]
    if isinstance(node, ast.UnaryOp) and type(node.op) in (ast.UAdd, ast.USub, ast.Not):
        return [node.operand]
    raise InputError(
        f"the part from column {node.col_offset + 1} is not allowed. "
        "Use numbers, names, functions, + - * / ** %, comparisons, 'and', 'or' and 'not'."
    )


def _call(name: str, functions: Mapping[str, Operation], operands: list[Expression]) -> Expression:
    function = functions[name]
    if name in ("min", "max") and len(operands) > 2:
        return reduce(lambda a, b: apply(function, a, b), operands)
    wanted = getattr(function, "nin", 3)
    if len(operands) != wanted:
        raise InputError(f"{name!r} takes {counted(wanted, 'argument')}, not {len(operands)}.")
    return apply(function, *operands)
