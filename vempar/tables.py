"""The numbers of a text table, as people and spreadsheets save it."""

from __future__ import annotations

import csv
import os
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from vempar.arrays import Floats
from vempar.errors import InputError
from vempar.files import PathLike, text_encoding

MAX_TABLE_BYTES = 10_000_000

_PLAIN = r"(\d+[.,]?\d*|[.,]\d+)([ed][-+]?\d+)?"
# Thousands parted by one sign, and then decimals after another.
_GROUPED = r"[1-9]\d{0,2}(?P<sign>[.,'’ \xa0\u202f\u2009])\d{3}((?P=sign)\d{3})*((?!(?P=sign))[.,]\d*)?"
_PLAIN_NUMBER = re.compile(rf"[-+]?{_PLAIN}")
_GROUPED_NUMBER = re.compile(rf"[-+]?{_GROUPED}")
_NUMBER = re.compile(rf"[-+]?({_PLAIN}|{_GROUPED})")
_NEARLY_A_NUMBER = re.compile(r"[-+.(]*\d\S*|[-+]?(nan|inf\w*)|n/?a")
_DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{2,4}\W?")
# A spreadsheet's errors, such as #REF!, are not comments.
_COMMENT = re.compile(r"^\s*(?!#n/a|#[a-z/0]+[!?])[#%!/].*|\s(#\s|//|%|!).*")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a\0"))
_TWO_NUMBERS = "Give two numbers on each line"


class Table(NamedTuple):
    """The columns that hold numbers, and the first word of each one's heading, in lower case, or ""."""

    numbers: Floats
    names: list[str]


class _Row(NamedTuple):
    number: int
    line: str
    fields: list[str]
    pattern: tuple[bool, ...]
    """Which fields are numbers, up to the last that is."""

    @property
    def place(self) -> str:
        return f"line {self.number} is {self.line.strip()[:60]!r}"


def read_columns(path: PathLike) -> Floats:
    """(rows, 2) the numbers of a file of two columns, in the file's order."""
    with naming_file("table", path):
        numbers, names = read_table(path)
        # Data frames are saved with a count of the rows, under no heading.
        if len(names) == 3 and not names[0] and all(names[1:]) and (np.diff(numbers[:, 0]) == 1).all():
            return numbers[:, 1:]
        if len(names) > 2:
            raise InputError(
                f"it has {len(names)} columns of numbers. {_TWO_NUMBERS}, "
                "with no commas inside them if commas part the columns."
            )
        return numbers


@contextmanager
def naming_file(kind: str, path: PathLike) -> Iterator[None]:
    """Turn whatever is wrong with a file into one error that names it."""
    start = f"cannot read the {kind} {os.fspath(path)!r}"
    try:
        yield
    except OSError as error:
        raise InputError(f"{start}: {error.strerror}. Check the path.") from None
    except (ValueError, csv.Error) as error:
        raise InputError(f"{start}: {error}") from None


def read_table(path: PathLike) -> Table:
    """The lines of two or more numbers. Text may stand above and below them, but not between."""
    with open(os.path.expanduser(path), "rb") as file:
        data = file.read(MAX_TABLE_BYTES + 1)
    if len(data) > MAX_TABLE_BYTES:
        raise InputError(f"it is over the limit of {MAX_TABLE_BYTES:,} bytes. Give fewer lines.")
    rows, delimiter = _rows(data.decode(text_encoding(data), errors="replace"))
    first, last = _body(rows, delimiter)
    columns = np.flatnonzero(rows[first].pattern).tolist()
    header = rows[first - 1].fields if first else []
    names = [re.split(r"[\W_]", header[column])[0] if column < len(header) else "" for column in columns]
    return Table(_numbers(rows[first:last], columns, delimiter), names)


def _rows(text: str) -> tuple[list[_Row], str]:
    """The lines that hold anything, and the sign that parts their fields."""
    lines = text.translate(_INVISIBLE).splitlines()
    contents = [_content(line) for line in lines]
    delimiter = _delimiter([content for content in contents if re.search(r"\d", content)])
    rows = [
        _Row(number, line, fields, _pattern(fields))
        for number, (line, content) in enumerate(zip(lines, contents, strict=True), 1)
        if (fields := _fields(content, delimiter))
    ]
    return rows, delimiter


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
    if delimiter != " ":
        fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    elif "\t" in line.strip():
        # Between tabs, a space may part a number's thousands.
        cells = [cell.strip() for cell in line.split("\t")]
        fields = [word for cell in cells for word in ([cell] if _NUMBER.fullmatch(cell) else cell.split())]
    else:
        fields = line.split()
    fields = [field.strip().strip("\"'") for field in fields]
    return fields if any(fields) else []


def _pattern(fields: list[str]) -> tuple[bool, ...]:
    pattern = [bool(_NUMBER.fullmatch(field)) for field in fields]
    while pattern and not pattern[-1]:
        pattern.pop()
    return tuple(pattern)


def _body(rows: list[_Row], delimiter: str) -> tuple[int, int]:
    """The range of the rows that have their numbers where most rows do."""
    patterns = [row.pattern for row in rows]
    usual = Counter(pattern for pattern in patterns if sum(pattern) > 1).most_common(1)
    if not usual:
        raise InputError(f"it has no line with two numbers. {_TWO_NUMBERS}.")
    pattern = usual[0][0]
    first, last = patterns.index(pattern), len(rows) - patterns[::-1].index(pattern)
    faulty = [row for row in rows[first:last] if row.pattern != pattern]
    # Beyond the first line of text, all is title or footer.
    faulty += [row for row in rows[:first][-1:] + rows[last:][:1] if _is_damaged(row, pattern, delimiter)]
    if faulty:
        row = min(faulty)
        if re.search(r"\d[.,'\s]\d{3}\b", row.line) and len(row.fields) > len(pattern):
            raise InputError(f"{row.place}. {_TWO_NUMBERS}, without thousands separators.")
        raise InputError(f"{row.place}. {_TWO_NUMBERS}, or start the line with # to skip it.")
    return first, last


def _is_damaged(row: _Row, pattern: tuple[bool, ...], delimiter: str) -> bool:
    """Whether a line above or below the numbers is one of them gone wrong, not a title such as NACA 0012."""
    fields = [field for field, is_number in zip(row.fields, pattern, strict=False) if is_number]
    if len(row.fields) == 1:
        # A whole number alone is a count, or the aerofoil's name.
        return bool(_NUMBER.fullmatch(row.fields[0])) and not row.fields[0].isdigit()
    if any(map(_DATE.fullmatch, fields)):
        return False
    if delimiter != " ":
        return any(map(_NUMBER.fullmatch, fields))
    # ISES and MSES files give their grid's bounds in four or five numbers.
    return all(map(_NEARLY_A_NUMBER.fullmatch, fields)) and len(row.fields) < 4


def _numbers(rows: list[_Row], columns: list[int], delimiter: str) -> Floats:
    """The values in these columns. Whether 1,250 has decimals is told by the file's other numbers."""
    words = [row.fields[column] for row in rows for column in columns]
    has_two_readings = [
        bool(_GROUPED_NUMBER.fullmatch(word) and _PLAIN_NUMBER.fullmatch(word)) for word in words
    ]
    marks = {_decimal_mark(word) for word, two in zip(words, has_two_readings, strict=True) if not two} - {""}
    if not marks and delimiter != ";" and not any("," in word for word in words):
        marks = {"."}
    if not marks and delimiter == ";" and all("," in word for word in words):
        marks = {","}
    if len(marks) != 1 and any(has_two_readings):
        at = has_two_readings.index(True)
        raise InputError(
            f"{rows[at // len(columns)].place}, where {words[at]!r} may have a decimal or a thousands "
            "separator. Save it with commas between the columns, decimal points, and no thousands separators."
        )
    usual = min(marks, default=".")
    values = np.array(
        [
            _value(w, usual if two else _decimal_mark(w))
            for w, two in zip(words, has_two_readings, strict=True)
        ]
    ).reshape(len(rows), -1)
    if len(huge := np.flatnonzero(~np.isfinite(values).all(axis=1))):
        raise InputError(f"{rows[huge[0]].place}, with a number that is too large. Use other units.")
    return values


def _decimal_mark(word: str) -> str:
    """The decimal mark that a number of only one reading shows or implies, or ""."""
    grouped = _GROUPED_NUMBER.fullmatch(word)
    if grouped and grouped["sign"] in ".,":
        return "," if grouped["sign"] == "." else "."
    return next((mark for mark in ".," if mark in word), "")


def _value(word: str, decimal_mark: str) -> float:
    return float(re.sub(rf"[^-+\ded{decimal_mark}]", "", word).replace(",", ".").replace("d", "e"))
