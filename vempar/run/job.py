"""What lasts through a run, whatever its meshes: the ranks, the log, the counts and the checkpoint."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from vempar.arrays import Floats
from vempar.assembly.state import State
from vempar.assembly.system import System
from vempar.errors import Interrupted, InterruptedByKeyboard, VemparError
from vempar.files import PathLike
from vempar.formulations.base import Formulation
from vempar.mesh.polygons import Mesh
from vempar.parallel.comm import Comm
from vempar.parallel.signals import CTRL_C, StopRequest
from vempar.progress import Progress
from vempar.results.checkpoint import RUNNING
from vempar.results.output import output_to
from vempar.results.result import Result
from vempar.results.solution import Solution
from vempar.solvers.continuation import Tally
from vempar.solvers.engine import Engine
from vempar.solvers.engines import make_engine, petsc_options, versions
from vempar.solvers.settings import Solver


@dataclass
class Job:
    """Attributes:
    output: where the run writes until it finishes; see `Folder`.
    described: the options and the case, for the summary and the checkpoint.
    origin: the fingerprint of the mesh that the run began with, before any adaptation.
    unfitted: on rank 0, the same without the fit to the flow's patches and regions.
    runs: a random mark for this run, after those of the runs in time that it goes on from.
    history: one entry for each mesh before the present one.
    facts: the summary's entries on the present mesh, as far as they are known.
    """

    comm: Comm
    engine: str
    settings: Solver
    output: PathLike | None
    progress: Progress
    stop: StopRequest
    described: dict[str, Any]
    origin: str = ""
    unfitted: str = ""
    runs: list[str] = field(default_factory=list)
    history: list[dict[str, Any]] = field(default_factory=list)
    tally: Tally = field(default_factory=Tally)
    facts: dict[str, Any] = field(default_factory=dict)
    _saved: bool = False

    def record(self) -> dict[str, Any]:
        """What a checkpoint needs to go on from here."""
        return {"origin": self.origin, "runs": self.runs, "history": list(self.history)} | self.described

    def save(
        self,
        mesh: Mesh | None,
        state: State,
        more: Mapping[str, Any] | None = None,
        arrays: Mapping[str, Any] | None = None,
        past: Sequence[Floats] = (),
    ) -> None:
        """Write the running checkpoint, with `more` in its record."""
        assert self.output is not None
        with self.progress.phase("output"), output_to(self.comm, self.output) as output:
            output.checkpoint(RUNNING, mesh, state, {**self.record(), **(more or {})}, arrays or {}, past)
        self._saved = True

    def leave(self, error: VemparError, result: Result, what: str) -> None:
        """Keep the last converged solution of a failed run, marked as `what` it is, and tell the user."""
        result.summary.update(converged=False, unfinished=what)
        result.summary["warnings"] = [
            f"the run did not finish: this is only {what}.",
            *result.summary["warnings"],
        ]
        error.solution = Solution(result)
        if self.output is None:
            error.args = (f"{error} With --output, {what} is kept to plot.",)
            return
        with output_to(self.comm, self.output) as output:
            result.stage_checkpoint(output, RUNNING)
        error.args = (f"{error} 'vempar plot {self.output}' draws {what}.",)

    @contextmanager
    def quietly(self) -> Iterator[None]:
        """Write no progress lines meanwhile, but go on counting the seconds."""
        loud, self.progress = self.progress, copy(self.progress)
        vars(self.progress).update(say=_ignore, advance=_ignore, phase=loud.phase, seconds=loud.seconds)
        try:
            yield
        finally:
            self.progress = loud

    def heed_signals(self, save: Callable[[], None] | None = None) -> None:
        if name := self.stop.received(self.comm):
            if save is not None:
                save()
            folder = str(self.output)
            rest = f"Add --restart {folder!r} to go on." if self._saved else "This solve has no checkpoint."
            raise (InterruptedByKeyboard if name == CTRL_C else Interrupted)(f"stopped by {name}. {rest}")

    @contextmanager
    def engine_for(self, formulation: Formulation, system: System, tally: Tally) -> Iterator[Engine]:
        engine = make_engine(
            self.engine,
            system,
            self.settings,
            formulation.field_split,
            self.progress,
            tally.linear_iterations,
        )
        try:
            yield engine
        except BaseException as error:
            # Any other error may be this rank's alone.
            engine.close(together=self.comm.size == 1 or isinstance(error, VemparError))
            raise
        engine.close()

    def announce(self, system: System) -> None:
        """Tell how the user's own system is distributed."""
        layout = system.layout
        cells, ghosts = zip(*self.comm.allgather((layout.part.mesh.n_cells, layout.ghosts)), strict=True)
        self.facts["partition"] = {"cells": list(cells), "ghosts": list(ghosts)}
        self.progress.say(
            f"partition: {min(cells):,} to {max(cells):,} cells a rank "
            f"(balance {max(cells) * len(cells) / sum(cells):.2f}), at most {max(ghosts):,} ghosts; "
            f"{layout.whole_size:,} equations"
        )

    def summary(self, *, converged: bool) -> dict[str, Any]:
        options = self.described["options"] | ({"petsc": petsc_options()} if self.engine == "petsc" else {})
        return {
            "engine": self.engine,
            "ranks": self.comm.size,
            **self.facts,
            "converged": converged,
            "newton_steps": self.tally.newton_steps,
            "linear_iterations": list(self.tally.linear_iterations),
            "continuation": list(self.tally.reynolds_numbers),
            **self.costs(),
            "versions": versions(),
            **self.described,
            "options": options,
        }

    def costs(self) -> dict[str, Any]:
        """Rank 0's seconds by phase, and each rank's peak memory."""
        seconds, memory = zip(*self.comm.allgather((self.progress.seconds(), _peak_memory_mb())), strict=True)
        return {"seconds": seconds[0], "peak_memory_mb": list(memory)}


def _ignore(*_: object) -> None:
    pass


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
