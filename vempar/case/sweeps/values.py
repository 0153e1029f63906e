"""The values of a sweep: from what users type, and as overrides, numbers and words."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from vempar import checks
from vempar.case.overrides import apply_override
from vempar.case.text import MAX_NESTING, Table
from vempar.errors import InputError
from vempar.expressions import parse

MAX_VALUES = 1000

_KEY_AND_VALUES = re.compile(r"""((?:"[^"]*"|[^=])+)=(.*)""", re.DOTALL)
# A member of the list that starts with a number and has a colon.
_RANGE = re.compile(r"(?<![^,])\s*[-+]?\.?\d[^,:\"']*:[^,]*")
_EXAMPLES = "as in constants.Re=40,45,50, or constants.Re=40:50:3 for three values from 40 to 50"


def split_over(text: str) -> tuple[str, str]:
    """The key and the values' text, of KEY=VALUES."""
    if not (found := _KEY_AND_VALUES.fullmatch(text)):
        raise InputError(f"cannot sweep over {text[:80]!r}. Write section.key=VALUES, {_EXAMPLES}.")
    return found[1].strip(), found[2]


def listed(key: str, values: str | Iterable[Any]) -> list[Any]:
    """Plain values, from a list or from its text."""
    if not isinstance(key, str) or "." not in key:
        raise InputError(f"cannot sweep over {str(key)[:80]!r}. Name the section too, {_EXAMPLES}.")
    if not isinstance(values, str):
        values = ",".join(as_toml(value) for value in checks.items("values", values))
    else:
        values = _RANGE.sub(lambda found: ",".join(map(as_toml, _range(found[0].strip()))), values)
    tables: Table = {}
    apply_override(tables, f"sweep.values=[{values}]")
    members = tables["sweep"]["values"]
    if not members or "" in members:
        raise InputError(f"the sweep over {key!r} lacks a value. Give them with commas between, {_EXAMPLES}.")
    if len(members) > MAX_VALUES:
        raise InputError(
            f"the sweep has {len(members):,} values, over the limit of {MAX_VALUES:,}. Split it."
        )
    return members


def as_toml(value: Any, depth: int = 0) -> str:
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, float):
        return repr(value)
    if isinstance(value, str | int):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, list | tuple) and depth < MAX_NESTING:
        return f"[{','.join(as_toml(member, depth + 1) for member in value)}]"
    if isinstance(value, Mapping) and depth < MAX_NESTING:
        return "{" + ",".join(f"{as_toml(str(k))}={as_toml(v, depth + 1)}" for k, v in value.items()) + "}"
    raise checks.refusal("each of the values", "a number, a text or a list, as in a case file", value)


def as_words(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else as_toml(value)


def as_number(value: Any) -> float | None:
    """A number, or a formula in numbers such as "1/400"; else None."""
    if isinstance(value, str):
        try:
            return parse(value).value
        except InputError:
            return None
    return float(value) if isinstance(value, int | float) and not isinstance(value, bool) else None


def _range(text: str) -> list[float]:
    """FIRST:LAST:COUNT, evenly spaced, or with :log after it by equal factors."""
    parts = text.removesuffix(":log").split(":")
    first, last, count = map(as_number, parts) if len(parts) == 3 else (None, None, None)
    if first is None or last is None or count is None or count not in range(2, MAX_VALUES + 1):
        raise InputError(
            f"cannot read the range {text[:80]!r}. Write FIRST:LAST:COUNT with a count from 2 to "
            f"{MAX_VALUES:,}, {_EXAMPLES}."
        )
    if not text.endswith(":log"):
        # Round-off must not turn a zero in the middle into 1e-17.
        spaced = np.linspace(first, last, int(count))
        spaced[np.abs(spaced) < 1e-14 * abs(last - first)] = 0
    elif first * last > 0:
        spaced = np.array(
            [first, *(float(f"{v:.6g}") for v in np.geomspace(first, last, int(count))[1:-1]), last]
        )
    else:
        raise InputError(f"the range {text!r} reaches zero, so it has no logarithms. Drop ':log'.")
    numbers = [float(f"{number:.12g}") for number in spaced]
    # Some keys take only whole numbers.
    return [int(number) if number.is_integer() and abs(number) < 1e15 else number for number in numbers]
