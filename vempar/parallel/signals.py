"""A batch queue's or a user's request to stop, honoured by all ranks at the same step."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from vempar.parallel.comm import Comm
from vempar.parallel.launch import launch

CTRL_C = "Ctrl-C"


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

    @contextmanager
    def deferring_ctrl_c(self) -> Iterator[None]:
        """Note a first Ctrl-C too, while there is something to save. A second one acts as usual."""
        usual = signal.getsignal(signal.SIGINT)
        # It is ignored in a shell's background job, and a caller's own handler has its own plans.
        if (
            usual is not signal.default_int_handler
            or threading.current_thread() is not threading.main_thread()
        ):
            yield
            return

        def note(number: int, frame: object) -> None:
            signal.signal(signal.SIGINT, usual)
            StopRequest._received = CTRL_C
            if launch().rank == 0:
                # Not through sys.stderr, which may be in the middle of a write.
                with suppress(OSError):
                    os.write(2, b"\nvempar: stopping after this step. Ctrl-C again ends at once.\n")

        signal.signal(signal.SIGINT, note)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, usual)
        if StopRequest._received == CTRL_C:  # after the last step, but the caller must still stop
            raise KeyboardInterrupt

    def received(self, comm: Comm) -> str:
        """The name of a signal that any rank got, or an empty string. Collective."""
        return str(max(comm.allgather(StopRequest._received)))

    def _note(self, number: int, frame: object) -> None:
        StopRequest._received = signal.Signals(number).name
