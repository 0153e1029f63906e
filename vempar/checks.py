"""Checks of single values that users give. `key` is the value's name, as a case file spells it."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from vempar.errors import InputError, unknown_name


def refusal(key: str, wanted: str, value: Any) -> InputError:
    return InputError(f"{key!r} must be {wanted}, not {reprlib.repr(value)}. Change it to that.")


def _is_finite(value: Real) -> bool:
    try:
        return abs(float(value)) < 1e308
    except OverflowError:  # a huge integer
        return False


def finite(key: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not _is_finite(value):
        raise refusal(key, "a finite number", value)
    return float(value)


def positive(key: str, value: Any, most: float = math.inf) -> float:
    if not 0 < finite(key, value) <= most:
        raise refusal(key, "a positive number" + (f" up to {most:g}" if most < math.inf else ""), value)
    return float(value)


def integer(key: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise refusal(key, f"a whole number from {least} to {most}", value)
    return int(value)


def flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise refusal(key, "true or false", value)
    return bool(value)


def choice(key: str, value: Any, choices: Iterable[str]) -> str:
    known = list(choices)
    if not isinstance(value, str) or value not in known:
        raise unknown_name(f"{key!r} value", value, known)
    return value


def items(key: str, value: Any, count: int | None = None) -> tuple[Any, ...]:
    """The members of a list, of a given length if `count` says so."""
    is_list = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    members = tuple(value) if is_list else ()
    if not is_list or count not in (None, len(members)):
        raise refusal(key, "a list" + (f" of {count} values" if count else ""), value)
    return members


def point(key: str, value: Any) -> tuple[float, float]:
    x, y = items(key, value, 2)
    return finite(key, x), finite(key, y)
