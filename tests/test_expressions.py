"""Formulas: their grammar, their derivatives, what is refused, and the tracing of Python functions."""

import math
import time

import numpy as np
import pytest

from vempar import InputError
from vempar.expressions import RESERVED_NAMES, X, Y, constant, derivative, evaluate, parse
from vempar.limits import MAX_EXPRESSION_DEPTH, MAX_EXPRESSION_LENGTH
from vempar.problem.data import formula

POINTS = np.random.default_rng(0).uniform(0.1, 0.9, (2, 20))
SAME_NAME = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "log10", "sqrt", "floor", "ceil")
UNARY = {
    **{name: getattr(math, name) for name in SAME_NAME},
    **{prefix + name: getattr(math, "a" + name) for prefix in ("a", "arc") for name in ("sin", "cos", "tan")},
    "abs": abs,
    "sign": lambda a: math.copysign(1, a),
}
BINARY = {
    **{"atan2": math.atan2, "arctan2": math.atan2, "hypot": math.hypot},
    **{"min": min, "max": max, "mod": math.fmod, "pow": math.pow},
}


def assert_formula(expression, function):
    """Values against a function of two floats, and both derivatives against its central differences."""
    wanted, step = np.vectorize(function, otypes=[float]), 1e-6
    np.testing.assert_allclose(expression(*POINTS), wanted(*POINTS), rtol=1e-13, atol=1e-15)
    for variable, shift in zip((X, Y), step * np.eye(2)[..., None], strict=True):
        slope = (wanted(*POINTS + shift) - wanted(*POINTS - shift)) / (2 * step)
        np.testing.assert_allclose(derivative(expression, variable)(*POINTS), slope, rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + x^2", 10),
        ("2 * x^2 + 1", 19),
        ("-x^2", -9),
        ("y^x^2", 512),
        ("y^-1", 0.5),
        ("x**2 / y * 4", 18),
        ("x - y - 1", 0),
        ("7 % x + +y", 3),
        ("x − y", 1),
        (" x +\n\ty ", 5),
        ("cos(pi) + log(e)", 0),
        ("1 < y < x", 1),
        ("1 < x < y", 0),
        ("(x > 1) + (y > 1) - (x == y) + (x != y)", 3),
        ("x > 5 or y >= 2 and not x <= 0", 1),
        ("x if y > 5 else -x", -3),
        ("max(x, y, 7) - min(9, x, y)", 5),
    ],
)
def test_grammar(text, value):
    assert parse(text)(np.array([3.0]), np.array([2.0])) == pytest.approx([value])


def test_every_function_is_tested_here():
    assert {*UNARY, *BINARY, "where", "x", "y", "pi"} == RESERVED_NAMES


@pytest.mark.parametrize("name", UNARY)
def test_functions_of_one_argument(name):
    assert_formula(parse(f"{name}(x * y + 0.1 * x)"), lambda x, y: UNARY[name](x * y + 0.1 * x))


@pytest.mark.parametrize("name", BINARY)
def test_functions_of_two_arguments(name):
    assert_formula(
        parse(f"{name}(x + x * y, y + 0.2 * x)"), lambda x, y: BINARY[name](x + x * y, y + 0.2 * x)
    )


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("-x / (y + x * x) - y", lambda x, y: -x / (y + x * x) - y),
        ("(x - 2)^3 * 2^y", lambda x, y: (x - 2) ** 3 * 2**y),
        ("abs(x - y) * sign(y - 0.5)", lambda x, y: abs(x - y) * math.copysign(1, y - 0.5)),
        ("where(x > 0.5, sqrt(x - 0.5), y^2)", lambda x, y: math.sqrt(x - 0.5) if x > 0.5 else y**2),
        ("(x < y) * x * y", lambda x, y: (x < y) * x * y),
    ],
)
def test_derivatives_of_operators_and_pieces(text, function):
    assert_formula(parse(text), function)


def test_second_derivative_of_a_power_is_finite_at_zero():
    second = derivative(derivative(parse("x^2 + x^1 + y^3"), X), X)
    assert second(np.zeros(1), np.zeros(1)) == [2]


def test_constants_and_shapes():
    expression = parse("a * y + e", {"a": parse("2 * x"), "e": constant(1)})
    values = evaluate([expression, constant(4), X], *POINTS)
    np.testing.assert_allclose(values, [2 * POINTS[0] * POINTS[1] + 1, np.full(20, 4), POINTS[0]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sine(x)", "unknown function 'sine'. Did you mean 'sin'"),
        ("np.sin(x)", "unknown function 'np.sin'"),
        ("__import__('math')", "unknown function '__import__'"),
        ("x + z", "unknown name 'z'"),
        *[(text, "not allowed") for text in ("x.real", "x[0]", "[x]", "x, y", "'x'", "1j", "None", "x // 2")],
        *[(text, "not allowed") for text in ("lambda: 1", "(a := 1)", "x & y", "x is y", "sin(x=1)", "~x")],
        *[(text, "cannot read") for text in ("", "2 x", "(x", "x = 1", "x; y", "x # y", "x\0")],
        ("sin(x, y)", "takes 1 argument, not 2"),
        ("where(x, y)", "takes 3 arguments, not 2"),
        *[(text, "not finite") for text in ("1 / 0", "x + log(-1)", "1e999 * x", "9" * 400)],
    ],
    ids=lambda value: repr(value[:20]),
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9**9**9**9", "not finite"),
        ("9^9^9^9 * x", "not finite"),
        ("x" + " " * MAX_EXPRESSION_LENGTH, "over the limit"),
        ("x" + "+y" * (MAX_EXPRESSION_DEPTH + 1), "operations deep"),
        ("(" * 4000 + "x" + ")" * 4000, "cannot read"),
        ("-" * 9000 + "x", "deep"),
    ],
    ids=lambda value: value[:12],
)
def test_limits_are_refused_at_once(text, message):
    start = time.process_time()
    with pytest.raises(InputError, match=message):
        parse(text)
    assert time.process_time() - start < 1


def test_a_formula_at_the_depth_limit_can_be_differentiated_twice():
    n = MAX_EXPRESSION_DEPTH
    second = derivative(derivative(parse("x" + "*x" * n), X), X)
    assert second(np.ones(1), np.ones(1)) == [(n + 1) * n]


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: 1 - np.exp(-x) * np.cos(2 * np.pi * y) / (2 + x) ** 2,
        lambda x, y: np.float64(2) * np.square(x) + 3**y + 1 / x + abs(-y) % 0.3,
        lambda x, y: np.where((x > 0.5) & (y <= 0.6) | (x < 0.2), x * y, np.maximum(x, y)),
        lambda x, y: np.zeros_like(x) + y * np.ones_like(y),
        lambda x, y: 3,
    ],
)
def test_python_functions_are_traced(function):
    assert_formula(formula("u", function), function)


@pytest.mark.parametrize(
    "function", [lambda x, y: math.sin(x), lambda x, y: x if x > y else y, lambda x, y: x.clip(0, 1)]
)
def test_functions_that_cannot_be_traced(function):
    with pytest.raises(InputError, match="cannot differentiate 'u'"):
        formula("u", function)


def test_a_traced_function_without_a_derivative():
    with pytest.raises(InputError, match="cannot differentiate 'cbrt'"):
        derivative(formula("u", lambda x, y: np.cbrt(x)), X)
