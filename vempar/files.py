"""Read text as people save it, and write files so that a failure loses nothing."""

from __future__ import annotations

import codecs
import os
import re
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from vempar.errors import InputError

PathLike = str | os.PathLike[str]

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def text_encoding(data: bytes) -> str:
    """The encoding that the first bytes show: by a byte-order mark, or by the zeros of bare UTF-16."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:8:2], data[1:8:2]
    if len(data) >= 8 and all(even) and not any(odd):
        return "utf-16-le"
    if len(data) >= 8 and all(odd) and not any(even):
        return "utf-16-be"
    return "utf-8"


def file_name(name: str) -> str:
    """A user's name as part of a file's. Anything but letters, digits, spaces and `_.+-` is %-escaped."""
    escaped = re.sub(r"[^\w .+-]", lambda found: "".join(f"%{byte:02X}" for byte in found[0].encode()), name)
    return escaped if len(escaped) <= 60 else f"{escaped[:50]}-{zlib.crc32(name.encode()):08x}"


def require_writable(folder: PathLike) -> None:
    """Make the folder, and prove that a file can be written in it."""
    with write_errors(folder):
        Path(folder).mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"\0")


@contextmanager
def write_errors(target: PathLike) -> Iterator[None]:
    """Turn a failure of the file system into a short error."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write {os.fspath(target)!r}: {error.strerror or error}. Earlier results are untouched. "
            "Choose a folder that is writable and has space."
        ) from None


class Staging:
    """Files written under temporary names, which take their real names together or not at all."""

    def __init__(self) -> None:
        self._targets: dict[Path, Path] = {}

    def path(self, target: PathLike) -> Path:
        """Where to write what is to become `target`. The name keeps its extension."""
        target = Path(target)
        temporary = target.with_name(f".partial-{target.name}")
        self._targets[temporary] = target
        return temporary

    @property
    def targets(self) -> list[Path]:
        return list(self._targets.values())

    def commit(self) -> None:
        for temporary in self._targets:
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
        for temporary, target in self._targets.items():
            temporary.replace(target)

    def discard(self) -> None:
        for temporary in self._targets:
            with suppress(OSError):
                temporary.unlink()


@contextmanager
def replacing(target: PathLike) -> Iterator[Path]:
    """Yield a temporary path, and rename it to `target` if the block succeeds."""
    staging = Staging()
    try:
        with write_errors(target):
            yield staging.path(target)
            staging.commit()
    finally:
        staging.discard()
