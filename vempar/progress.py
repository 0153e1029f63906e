"""Progress lines and time by phase."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO


class Progress:
    """Writes lines to a stream, if there is one, and charges each moment to the innermost open phase."""

    def __init__(self, stream: TextIO | None = None) -> None:
        self._stream = stream
        self._started = self._mark = time.perf_counter()
        self._open = ["other"]
        self._seconds: dict[str, float] = {}

    def say(self, line: str) -> None:
        if self._stream is not None:
            try:
                print(line, file=self._stream, flush=True)
            except OSError:
                # A closed pipe or a full disk must not take one rank out of the solve.
                self._stream = None

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        self._charge()
        self._open.append(name)
        try:
            yield
        finally:
            self._charge()
            self._open.pop()

    def seconds(self) -> dict[str, float]:
        self._charge()
        named = {name: seconds for name, seconds in self._seconds.items() if name != "other"}
        return {**named, "other": self._seconds["other"], "total": self._mark - self._started}

    def _charge(self) -> None:
        now = time.perf_counter()
        self._seconds[self._open[-1]] = self._seconds.get(self._open[-1], 0) + now - self._mark
        self._mark = now
