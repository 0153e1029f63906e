"""Formulas in x, y and t: parsed from a whitelist, evaluated on arrays, differentiated symbolically."""

from vempar.expressions.derivative import derivative
from vempar.expressions.graph import Expression, T, X, Y, constant, evaluate
from vempar.expressions.parser import RESERVED_NAMES, parse

__all__ = ["RESERVED_NAMES", "Expression", "T", "X", "Y", "constant", "derivative", "evaluate", "parse"]
