"""Formulas: parsed from a whitelist, evaluated on arrays, differentiated symbolically."""

from vempar.expressions.derivative import derivative
from vempar.expressions.graph import Expression, T, X, Y, constant, evaluate, is_affine, substituted, variable
from vempar.expressions.parser import RESERVED_NAMES, parse
from vempar.expressions.table import Interpolant

__all__ = [
    "RESERVED_NAMES",
    "Expression",
    "Interpolant",
    "T",
    "X",
    "Y",
    "constant",
    "derivative",
    "evaluate",
    "is_affine",
    "parse",
    "substituted",
    "variable",
]
