"""A batch queue's request to stop, honoured by all ranks at the same step."""

from __future__ import annotations

import signal
import threading
from typing import Any

from vempar.parallel.comm import Comm


class StopRequest:
    """While one is entered, SIGTERM and SIGUSR1 are noted and end nothing. They nest, and share the note."""

    _depth = 0
    _received = ""

    def __enter__(self) -> StopRequest:
        self._previous: dict[int, Any] = {}
        StopRequest._depth += 1
        if threading.current_thread() is threading.main_thread():
            for name in ("SIGTERM", "SIGUSR1"):
                if number := getattr(signal, name, None):
                    self._previous[number] = signal.signal(number, self._note)
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        StopRequest._depth -= 1
        if not StopRequest._depth:
            StopRequest._received = ""

    def received(self, comm: Comm) -> str:
        """The name of a signal that any rank got, or an empty string. Collective."""
        return str(max(comm.allgather(StopRequest._received)))

    def _note(self, number: int, frame: object) -> None:
        StopRequest._received = signal.Signals(number).name
