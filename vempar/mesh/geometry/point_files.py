"""The points of an outline, from a table or an aerofoil file as people save them."""

from __future__ import annotations

import os
import re

import numpy as np

from vempar.arrays import Floats
from vempar.errors import InputError
from vempar.files import PathLike, text_encoding

MAX_POINT_FILE_BYTES = 10_000_000

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")
_COMMENT = re.compile(r"#|//|%|!")
_TWO_COLUMNS = "Give two numbers on each line, x and y."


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
    except ValueError as error:
        raise InputError(f"cannot read the points {name!r}: {error}") from None


def _table(text: str) -> Floats:
    """The x and y of the lines of numbers. Text may stand above and below them, but not between."""
    header: list[str] = []
    rows: list[list[float]] = []
    stray = ""
    for number, line in enumerate(text.splitlines(), 1):
        words = _words(line)
        if not words:
            continue
        is_number = [bool(_NUMBER.fullmatch(word)) for word in words]
        where = f"line {number} is {line.strip()[:60]!r}"
        if all(is_number) and len(words) > 1:
            if stray or (rows and len(words) != len(rows[0])):
                raise InputError(f"{stray or where}. {_TWO_COLUMNS}")
            rows.append([float(word) for word in words])
        elif is_number[0] and (rows or (len(words) == 2 and re.fullmatch(r"[-+.\d]\S*|nan|inf", words[1]))):
            raise InputError(f"{where}. {_TWO_COLUMNS}")
        elif rows:
            stray = stray or where
        else:
            header = words
    if not rows:
        raise InputError(f"it has no lines of numbers. {_TWO_COLUMNS}")
    table = np.array(rows)
    if not np.isfinite(table).all():
        raise InputError("it has a number that is too large. Use other units.")
    return _coordinates(table, header)


def _words(line: str) -> list[str]:
    """A line's fields, with numbers spelt as Python reads them."""
    line = _COMMENT.split(line.lower().replace("−", "-"))[0]
    line = re.sub(r"(?<=[\d.])d(?=[-+]?\d)", "e", re.sub(r"['\ufeff\u200b\x1a\0()\[\]]", "", line))
    line = re.sub(r'"\s*([-+]?\d*),(\d[^",]*)"', r"\1.\2", line).replace('"', "").strip()
    # A comma between digits is a decimal comma if something else parts the columns.
    if "." not in line and re.search(r"\d\s*[;|\s]\s*[-+]?\d|\d,\s+[-+]?\d+,\d", line):
        line = re.sub(r"(?<=\d),(?=\d)", ".", line)
    return [word for word in re.split(r"[\s,;|]+", line) if word]


def _coordinates(table: Floats, header: list[str]) -> Floats:
    """The columns headed x and y, or else the two that are left without a count and constant ones."""
    if {"x", "y"} <= set(header) and len(header) == table.shape[1]:
        return table[:, [header.index("x"), header.index("y")]]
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
