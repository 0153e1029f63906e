"""The points of an outline, from a table or an aerofoil file as people save them."""

from __future__ import annotations

import csv
import os
import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from vempar.arrays import Floats
from vempar.errors import InputError
from vempar.files import PathLike, text_encoding

MAX_POINT_FILE_BYTES = 10_000_000

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([ed][-+]?\d+)?")
_NEARLY_A_NUMBER = re.compile(r"[-+.(]*\d\S*|[-+]?(nan|inf\w*)|n/?a")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
# A spreadsheet's errors, such as #REF!, are not comments.
_COMMENT = re.compile(r"^\s*(?!#n/a|#[a-z/0]+[!?])[#%!/].*|\s(#\s|//|%|!).*")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a\0"))
_TWO_COLUMNS = "Give two numbers on each line, x and y."


class _Row(NamedTuple):
    place: str
    fields: list[str]

    @property
    def pattern(self) -> tuple[bool, ...]:
        """Which fields are numbers."""
        return tuple(bool(_NUMBER.fullmatch(field)) for field in self.fields)


def read_points(path: PathLike) -> Floats:
    """(n, 2) the points in order round the outline. Lednicer's two surfaces are joined into one loop."""
    name = os.fspath(path)
    try:
        with open(os.path.expanduser(name), "rb") as file:
            data = file.read(MAX_POINT_FILE_BYTES + 1)
        if len(data) > MAX_POINT_FILE_BYTES:
            raise InputError(f"it is over the limit of {MAX_POINT_FILE_BYTES:,} bytes. Give fewer points.")
        return _as_loop(_table(data.decode(text_encoding(data), errors="replace")))
    except OSError as error:
        raise InputError(f"cannot read the points {name!r}: {error.strerror}. Check the path.") from None
    except (ValueError, csv.Error) as error:
        raise InputError(f"cannot read the points {name!r}: {error}") from None


def _table(text: str) -> Floats:
    """The x and y of the lines of numbers. Text may stand above and below them, but not between."""
    lines = text.translate(_INVISIBLE).splitlines()
    contents = [_content(line) for line in lines]
    delimiter = _delimiter([content for content in contents if re.search(r"\d", content)])
    rows = [
        _Row(f"line {number} is {line.strip()[:60]!r}", fields)
        for number, (line, content) in enumerate(zip(lines, contents, strict=True), 1)
        if (fields := _fields(content, delimiter))
    ]
    patterns = [_trimmed(row.pattern) for row in rows]
    usual = Counter(pattern for pattern in patterns if sum(pattern) > 1).most_common(1)
    if not usual:
        raise InputError(f"it has no line with two numbers. {_TWO_COLUMNS}")
    pattern = usual[0][0]
    first, last = patterns.index(pattern), len(rows) - patterns[::-1].index(pattern)
    for index, row in enumerate(rows):
        if patterns[index] != pattern and (first < index < last or _is_damaged(row, pattern, delimiter)):
            raise InputError(f"{row.place}. {_TWO_COLUMNS}")

    columns = np.flatnonzero(pattern)
    words = [row.fields[column] for row in rows[first:last] for column in columns]
    _check_separators(words, delimiter)
    table = np.array([float(word.replace(",", ".").replace("d", "e")) for word in words])
    if not np.isfinite(table).all():
        raise InputError("it has a number that is too large. Use other units.")
    header = rows[first - 1].fields if first else []
    names = [re.split(r"[\W_]", header[column])[0] if column < len(header) else "" for column in columns]
    return _coordinates(table.reshape(-1, len(columns)), names)


def _content(line: str) -> str:
    """A line without its comment, or the brackets round a point."""
    line = _COMMENT.sub("", line.lower().replace("−", "-"))
    return re.sub(r"^\s*[(\[]([^()]*)[)\]],?\s*$", r"\1", line)


def _delimiter(lines: list[str]) -> str:
    """The sign that parts the columns on most lines, or a space for any white space."""
    for sign in ";|,":
        if 2 * sum(sign in line for line in lines) > len(lines):
            # Between numbers that white space parts, a comma is a decimal one.
            is_spaced = 2 * sum(bool(re.search(r"\d\s+[-+]?\d", line)) for line in lines) > len(lines)
            return " " if sign == "," and is_spaced else sign
    return " "


def _fields(line: str, delimiter: str) -> list[str]:
    fields = line.split() if delimiter == " " else next(csv.reader([line], delimiter=delimiter), [])
    fields = [field.strip().strip("\"'") for field in fields]
    return fields if any(fields) else []


def _trimmed(pattern: tuple[bool, ...]) -> tuple[bool, ...]:
    """Without what follows the last number."""
    return pattern[: len(pattern) - pattern[::-1].index(True)] if any(pattern) else ()


def _is_damaged(row: _Row, pattern: tuple[bool, ...], delimiter: str) -> bool:
    """Whether a line above or below the points is a point gone wrong, and not a title such as NACA 0012."""
    fields = [field for field, is_number in zip(row.fields, pattern, strict=False) if is_number]
    if len(row.fields) == 1:
        # A whole number alone is a count, or the aerofoil's name.
        return bool(_NUMBER.fullmatch(row.fields[0])) and not row.fields[0].isdigit()
    if delimiter != " ":
        return any(map(_NUMBER.fullmatch, fields))
    # ISES and MSES files give their grid's bounds in four or five numbers.
    return all(map(_NEARLY_A_NUMBER.fullmatch, fields)) and len(row.fields) < 4


def _check_separators(words: list[str], delimiter: str) -> None:
    marked = [word for word in words if "," in word or ("." in word and delimiter == ";")]
    if marked and len(marked) < len(words) and all(map(_THOUSANDS.fullmatch, marked)):
        raise InputError(
            f"{marked[0]!r} may have a decimal or a thousands separator. "
            "Save the points with commas between the columns, decimal points, and no thousands separators."
        )


def _coordinates(table: Floats, names: list[str]) -> Floats:
    """The columns headed x and y, or else the two that are left without a count and constant ones."""
    if {"x", "y"} <= set(names):
        return table[:, [names.index("x"), names.index("y")]]
    if table.shape[1] > 2:
        table = table[:, np.ptp(table, axis=0) > 0]
    if table.shape[1] > 2 and (np.diff(table[:, 0]) == 1).all():
        table = table[:, 1:]
    if table.shape[1] != 2:
        raise InputError(f"it is not clear which columns are x and y. {_TWO_COLUMNS} Or head them x and y.")
    return table


def _as_loop(table: Floats) -> Floats:
    """Lednicer's layout starts with the counts of two surfaces, which both run from nose to tail."""
    counts, points = table[0], table[1:]
    if (counts < 2).any() or (counts % 1).any() or len(points) < 4:
        return table
    upper, lower = np.split(points, [int(min(counts[0], len(points)))])
    if counts.sum() == len(points) and all((np.diff(side[:, 0]) >= 0).all() for side in (upper, lower)):
        return np.concatenate([upper[::-1], lower])
    if (np.diff(points[:, 0]) < 0).sum() == 1 and counts.min() > 2 * np.abs(points).max():
        raise InputError(
            f"its first numbers promise {counts[0]:g} and {counts[1]:g} points, as in Lednicer's layout, "
            f"but its surfaces have other counts, {len(points)} in all. Correct the counts."
        )
    return table
