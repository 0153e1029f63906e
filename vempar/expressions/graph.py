"""An expression as a graph of NumPy operations, in which equal parts are one node."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from vempar.arrays import Floats

Operation = Callable[..., Any]

_nodes: WeakValueDictionary[tuple[Any, ...], Expression] = WeakValueDictionary()


def _binary(operation: Operation, reflected: bool = False) -> Callable[[Expression, Any], Expression]:
    def method(self: Expression, other: Any) -> Expression:
        return apply(operation, other, self) if reflected else apply(operation, self, other)

    return method


class Expression:
    """A formula in x, y, t and other variables. Arithmetic and NumPy's functions build larger ones."""

    def __init__(
        self,
        operation: Operation | None = None,
        operands: tuple[Expression, ...] = (),
        value: float | None = None,
        name: str | None = None,
    ) -> None:
        """A node is an operation on its operands, a constant with a `value`, or a variable with a `name`."""
        self.operation, self.operands, self.value, self.name = operation, operands, value, name

    def __reduce__(self) -> tuple[Any, ...]:
        """Nodes are told apart by identity, so a copy must be built again from the shared ones."""
        places = {node: place for place, node in enumerate(in_order([self]))}
        steps = [(n.operation, [places[operand] for operand in n.operands], n.value, n.name) for n in places]
        return _rebuilt, (steps,)

    def __call__(self, x: Floats, y: Floats, t: float | None = None) -> Floats:
        return evaluate([self], x, y, t)[0]

    def has(self, variable: Expression) -> bool:
        return any(node is variable for node in in_order([self]))

    @cached_property
    def variables(self) -> frozenset[str]:
        """The names of those but x, y and t."""
        return frozenset(node.name for node in in_order([self]) if node.name) - {"x", "y", "t"}

    __add__, __radd__ = _binary(np.add), _binary(np.add, True)
    __sub__, __rsub__ = _binary(np.subtract), _binary(np.subtract, True)
    __mul__, __rmul__ = _binary(np.multiply), _binary(np.multiply, True)
    __truediv__, __rtruediv__ = _binary(np.divide), _binary(np.divide, True)
    __pow__, __rpow__ = _binary(np.power), _binary(np.power, True)
    __lt__, __le__ = _binary(np.less), _binary(np.less_equal)
    __gt__, __ge__ = _binary(np.greater), _binary(np.greater_equal)
    __and__, __or__ = _binary(np.logical_and), _binary(np.logical_or)
    __mod__ = _binary(np.mod)
    __eq__, __ne__ = _binary(np.equal), _binary(np.not_equal)  # type: ignore[assignment]
    __hash__ = object.__hash__

    def __pos__(self) -> Expression:
        return self

    def __invert__(self) -> Expression:
        return apply(np.logical_not, self)

    def __neg__(self) -> Expression:
        return apply(np.negative, self)

    def __abs__(self) -> Expression:
        return apply(np.absolute, self)

    def __bool__(self) -> bool:
        raise TypeError("a formula in x and y has no single truth value")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any) -> Any:
        return apply(ufunc, *operands) if method == "__call__" else NotImplemented

    def __array_function__(self, function: Operation, types: Any, operands: Any, keywords: Any) -> Any:
        if function in (np.zeros_like, np.ones_like):
            return constant(function is np.ones_like)
        return apply(np.where, *operands) if function is np.where else NotImplemented


def variable(name: str) -> Expression:
    return _nodes.setdefault((name,), Expression(name=name))


X, Y, T = variable("x"), variable("y"), variable("t")


def constant(value: float) -> Expression:
    value = float(value)
    return _nodes.setdefault((value,), Expression(value=value))


def apply(operation: Operation, *arguments: Expression | float) -> Expression:
    """The node for `operation(*arguments)`, with constants folded and trivial terms dropped."""
    operands = tuple(a if isinstance(a, Expression) else constant(a) for a in arguments)
    values = [operand.value for operand in operands]
    if None not in values:
        with np.errstate(all="ignore"):
            return constant(operation(*values))
    if operation is np.multiply and 0 in values:
        return constant(0)
    for kind, neutral in ((np.multiply, 1), (np.add, 0)):
        if operation is kind and neutral in values:
            return operands[1 - values.index(neutral)]
    if (operation, values[-1]) in ((np.subtract, 0), (np.divide, 1), (np.power, 1)):
        return operands[0]
    if operation is np.divide and values[0] == 0:
        return constant(0)
    return _nodes.setdefault((operation, *map(id, operands)), Expression(operation, operands))


def _rebuilt(steps: list[tuple[Any, ...]]) -> Expression:
    nodes: list[Expression] = []
    for operation, operands, value, name in steps:
        if operation is not None:
            nodes.append(apply(operation, *(nodes[place] for place in operands)))
        else:
            nodes.append(constant(value) if name is None else variable(name))
    return nodes[-1]


def substituted(expression: Expression, formulas: Mapping[str, Expression]) -> Expression:
    """With these formulas in place of the variables of their names."""
    nodes: dict[Expression, Expression] = {}
    for node in in_order([expression]):
        if node.operation is None:
            nodes[node] = formulas.get(node.name or "", node)
        else:
            nodes[node] = apply(node.operation, *(nodes[operand] for operand in node.operands))
    return nodes[expression]


def is_affine(expression: Expression, names: Collection[str]) -> bool:
    """Whether its form shows it to be a constant plus a multiple of each of these variables."""
    degrees: dict[Expression, float] = {}
    for node in in_order([expression]):
        inner = [degrees[operand] for operand in node.operands]
        if node.operation in (np.add, np.subtract, np.negative):
            degrees[node] = max(inner)
        elif node.operation is np.multiply or (node.operation is np.divide and not inner[1]):
            degrees[node] = sum(inner)
        else:
            degrees[node] = np.inf if any(inner) else float(node.name in names)
    return degrees[expression] <= 1


def in_order(roots: Iterable[Expression]) -> list[Expression]:
    """Every node under the roots, each after its operands. No recursion: derivatives grow deep."""
    done: dict[Expression, None] = {}
    stack = list(roots)
    while stack:
        waiting = [operand for operand in stack[-1].operands if operand not in done]
        if waiting:
            stack.extend(waiting)
        else:
            done[stack.pop()] = None
    return list(done)


def evaluate(
    roots: Sequence[Expression],
    x: Floats,
    y: Floats,
    t: float | None = None,
    others: Mapping[str, Any] | None = None,
) -> list[Floats]:
    """The values of several expressions, with their common parts computed once. Truth is 1 or 0."""
    nodes = in_order(roots)
    last_user: dict[Expression, Expression | None] = {
        operand: node for node in nodes for operand in node.operands
    }
    last_user.update(dict.fromkeys(roots))
    values: dict[Expression, Any] = {X: x, Y: y, T: t or 0.0}
    values |= {variable(name): value for name, value in (others or {}).items()}
    with np.errstate(all="ignore"):
        for node in nodes:
            if node.operation is not None:
                result = node.operation(*(values[operand] for operand in node.operands))
                values[node] = np.asarray(result, dtype=np.float64)
            elif node.value is not None:
                values[node] = node.value
            for operand in node.operands:
                if last_user[operand] is node:
                    values.pop(operand, None)
    return [np.broadcast_to(values[root], np.shape(x)) for root in roots]
