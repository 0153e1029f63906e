"""A batch queue's request to stop, honoured by all ranks at the same step."""

from __future__ import annotations

import signal
import threading
from typing import Any

from vempar.parallel.comm import Comm


class StopRequest:
    """While it is entered, SIGTERM and SIGUSR1 are noted and end nothing."""

    def __init__(self, comm: Comm) -> None:
        self._comm = comm
        self._received = ""
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> StopRequest:
        if threading.current_thread() is threading.main_thread():
            for name in ("SIGTERM", "SIGUSR1"):
                if number := getattr(signal, name, None):
                    self._previous[number] = signal.signal(number, self._note)
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def received(self) -> str:
        """The name of a signal that any rank got, or an empty string. Collective."""
        return str(max(self._comm.allgather(self._received)))

    def _note(self, number: int, frame: object) -> None:
        self._received = signal.Signals(number).name
