"""What lasts through a run, whatever its meshes: counts, history, the checkpoint and the summary."""

from __future__ import annotations

import sys
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from vempar.errors import Interrupted
from vempar.parallel.comm import Comm
from vempar.parallel.signals import StopRequest
from vempar.progress import Progress
from vempar.results.checkpoint import RUNNING
from vempar.results.output import output_to
from vempar.results.state import State
from vempar.run.request import Request
from vempar.solvers.continuation import Tally
from vempar.solvers.engines import petsc_options, versions


@dataclass
class Journal:
    """A run's common state.

    Attributes:
        origin: the fingerprint of the mesh that the run began with, before any adaptation.
        history: one entry for each mesh before the present one.
        found_speed: the speed scale, if the Stokes flow was much faster than the boundary.
        facts: the summary's entries on the present mesh.
    """

    comm: Comm
    request: Request
    engine: str
    progress: Progress
    stop: StopRequest
    origin: str = ""
    history: list[dict[str, Any]] = field(default_factory=list)
    found_speed: float | None = None
    tally: Tally = field(default_factory=Tally)
    facts: dict[str, Any] = field(default_factory=dict)
    _saved: bool = False

    def record(self) -> dict[str, Any]:
        """What a checkpoint needs to go on from here."""
        run = {"origin": self.origin, "history": list(self.history), "found_speed": self.found_speed}
        return run | self.request.described()

    def save(self, state: State) -> None:
        assert self.request.output is not None
        with self.progress.phase("output"), output_to(self.comm, self.request.output) as output:
            output.checkpoint(RUNNING, state, self.record(), {})
        self._saved = True

    def heed_signals(self) -> None:
        if name := self.stop.received(self.comm):
            folder = str(self.request.output)
            rest = f"Add --restart {folder!r} to go on." if self._saved else "This solve has no checkpoint."
            raise Interrupted(f"stopped by {name}. {rest}")

    def summary(self, *, converged: bool) -> dict[str, Any]:
        described = self.request.described()
        if self.engine == "petsc":
            described["options"]["petsc"] = petsc_options()
        return {
            "engine": self.engine,
            "ranks": self.comm.size,
            **self.facts,
            "converged": converged,
            "newton_steps": self.tally.newton_steps,
            "linear_iterations": self.tally.linear_iterations,
            "continuation": self.tally.reynolds_numbers,
            **self.costs(),
            "versions": versions(),
            **described,
        }

    def costs(self) -> dict[str, Any]:
        """Rank 0's seconds by phase, and each rank's peak memory."""
        seconds, memory = zip(*self.comm.allgather((self.progress.seconds(), _peak_memory_mb())), strict=True)
        return {"seconds": seconds[0], "peak_memory_mb": list(memory)}


def _peak_memory_mb() -> float:
    # On Linux getrusage also counts the process that this one was forked from.
    with suppress(OSError, IndexError):
        return round(int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024, 1)
    if sys.platform == "win32":
        return 0.0
    import resource

    return round(
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024 ** (1 + (sys.platform == "darwin")), 1
    )
