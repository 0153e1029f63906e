"""Where text goes: from rank 0 only, plain, and away from the JSON."""

from __future__ import annotations

import io
import os
import re
import sys
import unicodedata
from contextlib import suppress
from typing import Any, TextIO, cast

from vempar.errors import InputError
from vempar.parallel.comm import Comm, world
from vempar.parallel.launch import launch
from vempar.run.strict_json import json_text

_CONTROL_CODE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_LOOKALIKES = str.maketrans({**dict(zip("×−–·²³", "x--.23", strict=True)), "±": "+-"})


class PlainStream(io.TextIOBase):
    """A stream that takes any text, shows it at once, and outlives its reader.

    A write that raised on rank 0 alone would leave the other ranks waiting, and lose the solve.
    """

    def __init__(self, target: TextIO | None) -> None:
        self._target = target
        self.failure: OSError | None = None

    def isatty(self) -> bool:
        return self._target is not None and self._target.isatty()

    def write(self, text: str) -> int:
        if self._target is None:
            return len(text)
        # Only a progress bar starts with a return.
        start = int(text.startswith("\r["))
        plain = text[:start] + _CONTROL_CODE.sub(lambda code: ascii(code[0])[1:-1], text[start:])
        try:
            try:
                self._target.write(plain)
            except UnicodeEncodeError:
                self._target.write("".join(map(_in_ascii, plain.translate(_LOOKALIKES))))
            self._target.flush()
        except OSError as error:
            if not isinstance(error, BrokenPipeError):
                self.failure = error
            # Or the interpreter's own flush at exit would fail again, aloud.
            with suppress(OSError), open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), self._target.fileno())
            self._target = None
        return len(text)


def _in_ascii(character: str) -> str:
    if character.isascii():
        return character
    name = unicodedata.name(character, "")
    return name.split()[-1].lower() if name.startswith("GREEK") else ascii(character)[1:-1]


class Console:
    """The program's output, and the ranks that share it.

    Attributes:
        comm: None until `join_world` has succeeded.
        errors: standard error, on every rank.
    """

    def __init__(self, owns_process: bool) -> None:
        self.comm: Comm = None
        self.errors = PlainStream(sys.stderr)
        self.wants_json = False
        self._output = PlainStream(sys.stdout)
        self._owns_process = owns_process

    def join_world(self) -> None:
        self.comm = world()

    @property
    def is_root(self) -> bool:
        return (launch() if self.comm is None else self.comm).rank == 0

    @property
    def log(self) -> TextIO:
        """The stream for progress and for results in words."""
        return cast(TextIO, self.errors if self.wants_json else self._output)

    def say(self, *lines: str) -> None:
        if self.is_root:
            self.log.write("".join(f"{line}\n" for line in lines))

    def reserve_output_for_json(self) -> None:
        """Send all else to standard error. It is never undone: PETSc prints from C, and also at exit."""
        self.wants_json = True
        if self._owns_process and sys.stdout is not None and sys.stderr is not None:
            sys.stdout.flush()
            self._output = PlainStream(os.fdopen(os.dup(1), "w", encoding="ascii"))
            os.dup2(2, 1)

    def print_json(self, record: Any) -> None:
        if self.is_root:
            self._output.write(json_text(record))

    def close(self) -> int:
        """The exit status of a command that succeeded, unless its output was lost."""
        if self._output.failure is None:
            return 0
        reason = self._output.failure.strerror
        self.errors.write(f"vempar: cannot write to standard output: {reason}. Send it elsewhere.\n")
        return InputError.exit_status


def aligned(rows: list[list[str]], left: int = 1) -> list[str]:
    """The lines of a table, with its first `left` columns flush left and the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if index < left else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]
