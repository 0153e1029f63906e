"""Take text, words and numbers from a file. A count is checked against what is there before it is used."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, TypeAlias
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from vempar.arrays import Floats, Ints, ranges
from vempar.errors import InputError
from vempar.files import text_encoding

Array: TypeAlias = NDArray[Any]


def damaged(cause: str) -> InputError:
    return InputError(f"{cause}. Correct the file, or export the mesh again.")


def truncated(part: str) -> InputError:
    return InputError(f"it is truncated, or a count is wrong, in its {part}. Copy or export the mesh again.")


def three_dimensional() -> InputError:
    return InputError("it is a 3D mesh, and vempar is 2D. Mesh a plane surface only (gmsh -2).")


def as_utf8(data: bytes) -> bytes:
    """Undo a byte-order mark, UTF-16 or UTF-32. Other bytes stay as they are, since they may be binary."""
    encoding = text_encoding(data)
    if encoding == "utf-8-sig":
        return data[3:]
    return data if encoding == "utf-8" else data.decode(encoding).encode()


def decode(data: bytes, comment: str = "") -> str:
    """Text with plain line ends, and without the comments that begin with this mark."""
    data = as_utf8(data)
    try:
        text = data.decode()
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    return re.sub(re.escape(comment) + ".*", "", text) if comment else text


def parse_xml(data: bytes) -> ElementTree.Element:
    try:
        return ElementTree.fromstring(decode(data).strip())
    except ElementTree.ParseError as error:
        raise damaged(f"its XML is truncated or malformed ({error})") from None


def floats(words: Sequence[str]) -> Floats:
    try:
        return np.fromiter(map(float, words), np.float64, len(words))
    except ValueError:
        return np.fromiter(map(_fortran_float, words), np.float64, len(words))


def _fortran_float(word: str) -> float:
    try:
        return float(word.replace("D", "e").replace("d", "e"))
    except ValueError:
        raise damaged(f"it has {word[:30]!r} where a number should be") from None


def plain_numbers(text: str) -> str:
    """Numbers as NumPy's text reader takes them. It would stop at any other word without naming it."""
    if re.search(r"[^\s0-9.eEdD+-]", text):
        word = next(word for word in text.split() if word.strip("0123456789.eEdD+-"))
        raise damaged(f"it has {word[:30]!r} where a number should be")
    return text.replace("D", "e").replace("d", "e")


def whole(values: Array) -> Ints:
    if values.dtype.kind == "f" and (broken := (values != np.rint(values)) | (np.abs(values) > 2**53)).any():
        raise damaged(f"it has {values[broken][0]:g} where a count or an index should be")
    return values.astype(np.int64)


def integers(words: Sequence[str]) -> Ints:
    return whole(floats(words))


def counted_rows(values: Ints, count: int, part: str) -> tuple[Ints, Ints]:
    """The sizes and the entries of `count` rows that each begin with their size, and fill `values`."""
    listed, starts, position = values.tolist(), [], 0
    while position < len(listed) and listed[position] >= 0:
        starts.append(position)
        position += listed[position] + 1
    if position != len(listed) or len(starts) != count:
        raise truncated(part)
    first = np.array(starts, np.int64)
    return values[first], values[ranges(first + 1, values[first])]


class Values:
    """A cursor over the numbers of one part of a file. `kind` is their NumPy type, were they binary."""

    def __init__(self, words: Sequence[str], part: str) -> None:
        self.words, self.part, self.position = words, part, 0

    def take(self, count: int, kind: str = "f8") -> Array:
        if not 0 <= count <= len(self.words) - self.position:
            raise truncated(self.part)
        self.position += count
        values = floats(self.words[self.position - count : self.position])
        return values if kind.startswith("f") else whole(values)

    def table(self, rows: int, columns: int, kind: str = "f8") -> Array:
        return self.take(rows * columns, kind).reshape(rows, columns)

    def one(self, kind: str = "i4") -> int:
        return int(self.take(1, kind)[0])

    def rest(self) -> Ints:
        """All that is left, as 4-byte integers."""
        return self.take(len(self.words) - self.position, "i4")

    def word(self) -> str:
        """The next word, or nothing at the end."""
        self.position += 1
        return self.words[self.position - 1] if self.position <= len(self.words) else ""

    def finish(self) -> None:
        if self.position < len(self.words):
            raise damaged(f"its {self.part} holds more than its counts say")


class PackedValues(Values):
    """The same cursor over binary numbers in this byte order."""

    _WORD = re.compile(rb"\s*(\S*)")

    def __init__(self, data: bytes, part: str, order: str) -> None:
        super().__init__((), part)
        self.data, self.order = data, order

    def take(self, count: int, kind: str = "f8") -> Array:
        dtype = np.dtype(self.order + kind)
        if not 0 <= count * dtype.itemsize <= len(self.data) - self.position:
            raise truncated(self.part)
        values = np.frombuffer(self.data, dtype, count, self.position)
        self.position += values.nbytes
        return values.astype(np.float64 if dtype.kind == "f" else np.int64)

    def rest(self) -> Ints:
        return self.take((len(self.data) - self.position) // 4, "i4")

    def word(self) -> str:
        match = self._WORD.match(self.data, self.position)
        assert match is not None
        self.position = match.end()
        return match[1].decode(errors="replace")

    def finish(self) -> None:
        if self.data[self.position :].strip():
            raise damaged(f"its {self.part} holds more than its counts say")


def keyword_sections(text: str) -> list[tuple[str, Values]]:
    """Cut text at each run of words: these in lower case, with the numbers that follow them."""
    parts = re.split(r"(?i)(?<!\S)(?!nan\b|inf\b)([a-z]\S*(?:[ \t]+[a-z]\S*)*)", text)
    return [
        (title.lower(), Values(body.split(), f"section {title[:30]!r}"))
        for title, body in zip(parts[1::2], parts[2::2], strict=True)
    ]
