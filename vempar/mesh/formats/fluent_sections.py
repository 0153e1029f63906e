"""The numbered sections of a Fluent file, as text or binary."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vempar.arrays import Ints
from vempar.mesh.formats.scanning import Array, floats, truncated

# A leading 20, 30 or 40 marks a binary section. Its header is hexadecimal, and a body may follow.
_SECTION = re.compile(
    rb"\(\s*([234]0)?(10|12|13|18|58|59)\s*\(((?:\s*\b[0-9a-fA-F]+\b){4,6})\s*\)\s*([()]|E|\Z)"
)


class Section(NamedTuple):
    """Most headers are a zone, its first and last index, its type, and the shape of its members."""

    number: int
    header: list[int]
    body: bytes
    binary: bool

    @property
    def labels(self) -> Ints:
        return np.arange(self.header[1], self.header[2] + 1)

    def table(self, width: int, kind: str = "i") -> Array:
        rows, part = self.header[2] - self.header[1] + 1, f"section {self.number} of zone {self.header[0]}"
        if self.binary:
            size, rest = divmod(len(self.body), max(rows * width, 1))
            if rest or size not in (4, 8):
                raise truncated(part)
            values = np.frombuffer(self.body, f"<{kind}{size}").astype(f"{kind}8")
        else:
            words = self.body.decode(errors="replace").split()
            values = floats(words) if kind == "f" else np.array([int(word, 16) for word in words], np.int64)
        if len(values) != rows * width:
            raise truncated(part)
        return values.reshape(rows, width)


def sections_in(data: bytes) -> Iterator[Section]:
    position = 0
    while match := _SECTION.search(data, position):
        index, binary, position, body = int(match[2]), bool(match[1]), match.end(), b""
        if match[4] == b"(":
            end = data.find(b"End of Binary Section" if binary else b")", position)
            if end < 0:
                raise truncated(f"section {index}")
            body, position = data[position:end], end
            body = _without_line_breaks(body.rpartition(b")")[0]) if binary else body.strip()
        yield Section(index, [int(word, 16) for word in match[3].split()], body, binary)


def _without_line_breaks(body: bytes) -> bytes:
    """Some writers put a line break before or after binary numbers, which fill whole words of 4 bytes."""
    if len(body) % 4:
        body = body[2:] if body.startswith(b"\r\n") else body.removeprefix(b"\n")
    return body[: len(body) // 4 * 4]
