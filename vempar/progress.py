"""Progress lines and time by phase."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

_BAR = 24
_SECONDS_BETWEEN_BARS, _SECONDS_BETWEEN_LINES = 0.2, 60


class Progress:
    """Writes lines to a stream, if there is one, and charges each moment to the innermost open phase."""

    def __init__(self, stream: TextIO | None = None) -> None:
        self._stream = stream
        self._started = self._mark = time.perf_counter()
        self._open = ["other"]
        self._seconds: dict[str, float] = {}
        self._bar_is_open = False
        self._first: tuple[float, float] | None = None
        self._shown = 0.0, 0.0

    def say(self, line: str) -> None:
        self._write("\n" * self._bar_is_open + line + "\n")
        self._bar_is_open, self._first = False, None

    def advance(self, share: float, line: str) -> None:
        """Show how far a long task is: as a bar on a terminal, and in a log as a line now and then."""
        now = time.perf_counter()
        if self._first is None:
            self._first = self._shown = now, share
        is_terminal = getattr(self._stream, "isatty", bool)()
        waited, gained = now - self._shown[0], int(20 * share) - int(20 * self._shown[1])
        if share < 1 and not (
            waited > _SECONDS_BETWEEN_BARS if is_terminal else gained or waited > _SECONDS_BETWEEN_LINES
        ):
            return
        self._shown = now, share
        left = round((now - self._first[0]) * (1 - share) / max(share - self._first[1], 1e-6))
        line = f"{100 * share:3.0f} %  {line}  {left // 3600}:{left // 60 % 60:02}:{left % 60:02} left"
        self._bar_is_open = is_terminal
        self._write(f"\r[{'#' * round(_BAR * share):{_BAR}}] {line}  " if is_terminal else line + "\n")

    def _write(self, text: str) -> None:
        if self._stream is not None:
            try:
                print(text, end="", file=self._stream, flush=True)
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
