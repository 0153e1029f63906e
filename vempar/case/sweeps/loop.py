"""Solve for each value in turn, each from the last, and look for the onsets between them."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, TextIO

from vempar import checks
from vempar.case.definition import Case, read_case
from vempar.case.sweeps.folder import (
    copy_run,
    folder_names,
    is_of,
    latest_checkpoint,
    read_notes,
    remove_running,
    write_sweep,
)
from vempar.case.sweeps.meshes import on_mesh_of
from vempar.case.sweeps.table import Sweep, columns_of, record_of
from vempar.case.sweeps.values import as_number, as_toml, as_words, listed
from vempar.case.sweeps.watch import Watch
from vempar.errors import ConvergenceError, InputError, Interrupted, InterruptedByKeyboard, VemparError
from vempar.files import PathLike
from vempar.parallel.comm import Comm, from_root, on_root, resolve, together
from vempar.parallel.signals import CTRL_C, StopRequest
from vempar.problem.flow import physics_of
from vempar.problem.time import STEADY
from vempar.progress import Progress
from vempar.results.checkpoint import FINISHED
from vempar.results.figures import Figures, Summary
from vempar.results.lock import locked
from vempar.results.solution import Solution, load
from vempar.run.given_start import OtherDomain

# A mesh that an accuracy chose is handed on to a value within this factor, until it has grown by this one.
_NEAR, _MOST_GROWTH = 2, 4


def sweep(
    source: PathLike,
    key: str,
    values: str | Iterable[Any],
    overrides: Iterable[str] = (),
    *,
    mesh: PathLike | None = None,
    output: PathLike | None = None,
    restart: PathLike | None = None,
    comm: Comm | None = None,
    log: TextIO | None = None,
) -> Sweep:
    """Solve a case for each value of one key, and go on past any that fails. Collective.

    Args:
        source, overrides, mesh: as for `read_case`. With "report.stability=true" the onsets are found.
        key: any that an override can set, such as "constants.Re".
        values: a list, or a text such as "40,45,50" or "40:50:3".
        output: a folder for the table, the plot, and each value's own results.
        restart: the output folder of a sweep to go on with, or of a solve to start from.
        comm, log: as for `solve`.

    Raises:
        InputError, ConvergenceError: for bad input, or if every value fails.
        Interrupted: after a signal. Its `solution` is the `Sweep` so far.

    Example:
        >>> found = vempar.sweep("cavity", "fluid.viscosity", "1:0.01:3:log", mesh="quads:4")
        >>> print(found.values, [round(run["reynolds"]) for run in found.runs])
        [1, 0.1, 0.01] [1, 10, 100]
    """
    comm = resolve(comm)
    with together(comm):
        values, overrides = listed(key, values), checks.items("overrides", overrides)
        for name, folder in ("output", output), ("restart", restart):
            if not isinstance(folder, str | os.PathLike | None):
                raise checks.refusal(name, "the path of a folder", folder)
        if comm.rank == 0 and log is not None and not hasattr(log, "write"):
            raise checks.refusal("log", "a stream, such as sys.stderr", log)

    def case_at(value: Any) -> Case:
        case = read_case(source, [*overrides, f"{key}={as_toml(value)}"], mesh=mesh, comm=comm)
        return replace(case, solver=replace(case.solver, branch=case.solver.branch or "first"))

    cases = [case_at(value) for value in values]
    if len({as_toml(value) for value in values}) > 1 and all(c.tables == cases[0].tables for c in cases):
        raise InputError(
            f"the values of {key!r} would change nothing, since --mesh replaces it. Drop --mesh."
        )
    with ExitStack() as stack:
        stop = stack.enter_context(StopRequest())
        if output is not None:
            stack.enter_context(locked(comm, output))
        stack.enter_context(stop.deferring_ctrl_c())
        loop = _Loop(comm, log, key, values, cases, case_at, None if output is None else Path(output))
        if restart is not None:
            loop.resume(Path(restart))
        return loop.run(stop)


def _figures_of(case: Case) -> Figures:
    physics = physics_of(case.flow)
    return Figures(case.report, physics.scalars, physics.flows)


class _Loop:
    def __init__(
        self,
        comm: Comm,
        log: TextIO | None,
        key: str,
        values: list[Any],
        cases: list[Case],
        case_at: Callable[[Any], Case],
        output: Path | None,
    ) -> None:
        self._comm, self._log, self._say = comm, log, Progress(log if comm.rank == 0 else None).say
        self._key, self._values, self._cases, self._output = key, values, cases, output
        self._names = folder_names(key, values)
        self._figures = list(map(_figures_of, cases))
        self._watch = Watch(key, case_at, self._solve, self._say)
        self._runs: list[Summary] = []
        self._failures: dict[str, Summary] = {}
        # The last value that converged, and the cells of the last run that began on the case's own mesh.
        self._last_value: float | None = None
        self._fresh_cells = 0
        # The folder of the sweep that this one goes on with, and that of the solve which it began from.
        self._restart: Path | None = None
        self._origin: str | None = None

    def resume(self, restart: Path) -> None:
        notes = from_root(self._comm, lambda: read_notes(restart))
        if notes is not None:
            self._origin, self._failures, self._watch.searches = (
                notes[key] for key in ("origin", "failures", "searches")
            )
        elif not from_root(self._comm, lambda: os.path.isdir(restart / self._names[0])):
            self._origin = str(restart.absolute())
            return
        self._restart = restart
        self._say(f"restart: from the sweep in {str(restart)!r}")

    def run(self, stop: StopRequest) -> Sweep:
        origin = last = None if self._origin is None else load(self._origin, comm=self._comm)
        self._write()
        try:
            for index, case in enumerate(self._cases):
                # In time the start is part of the problem, so one value's end is not the next one's start.
                if case.time is None or case.time.initial == STEADY:
                    last = self._add_run(index, last) or last
                else:
                    self._add_run(index, origin if case.time.initial is None else None)
                if stop.received(self._comm) and len(self._runs) < len(self._values):
                    raise Interrupted
        except Interrupted:
            raise self._stopped(stop.received(self._comm)) from None
        if not any(run["converged"] for run in self._runs):
            raise self._all_failed()
        # A restart from a finished sweep tries its failures again.
        self._failures = {}
        return self._write(is_whole=True, draw=True)

    def _add_run(self, index: int, start: Solution | None) -> Solution | None:
        name, value, case = self._names[index], self._values[index], self._cases[index]
        self._say(f"[{index + 1}/{len(self._values)}] {self._key} = {as_words(value)}")
        solution, handed_on = None, start and self._with_last_mesh(case, as_number(value), start)
        if not is_of(self._failures.get(name, {}), case.tables):
            try:
                solution = self._solution(name, handed_on or case, start)
            except (ConvergenceError, InputError) as error:
                failure = {"converged": False, "error": str(error), "status": error.exit_status}
                self._failures[name] = (error.summary or {}) | failure | {"case": case.tables}
        self._runs.append(self._failures[name] if solution is None else solution.summary)
        self._write()
        if solution is None:
            self._say(f"failed: {self._failures[name]['error']}")
        else:
            self._last_value = as_number(value)
            if not handed_on:
                self._fresh_cells = solution.summary["cells"]
            self._watch.add(self._last_value, case, solution)
        return solution

    def _with_last_mesh(self, case: Case, value: float | None, last: Solution) -> Case | None:
        is_near = bool(value and self._last_value and 1 / _NEAR <= value / self._last_value <= _NEAR)
        is_lean = last.summary["cells"] <= _MOST_GROWTH * self._fresh_cells
        return on_mesh_of(case, last) if is_lean and (is_near or case.report.stability) else None

    def _solution(self, name: str, case: Case, start: Solution | None) -> Solution:
        comm, output, checkpoint = self._comm, self._output and self._output / name, None
        if self._restart is not None:
            earlier = self._restart / name
            checkpoint = from_root(comm, lambda: latest_checkpoint(earlier, case.tables))
            is_finished = checkpoint == earlier / FINISHED
            if is_finished and (output is None or from_root(comm, lambda: copy_run(earlier, output))):
                self._say("kept from the earlier sweep")
                return load(earlier / FINISHED, comm=comm)
        return self._solve(case, start, output=output, restart=checkpoint, log=self._log)

    def _solve(self, case: Case, start: Solution | None, **settings: Any) -> Solution:
        try:
            return case.solve(start=start, comm=self._comm, **settings)
        except OtherDomain:
            if case.time is not None and case.time.initial is None:
                raise
            self._say("note: the domain has moved too far for the last flow to be a start")
            return case.solve(comm=self._comm, **settings)

    def _stopped(self, signal: str) -> Interrupted:
        rest = f"Add --restart {str(self._output)!r} to go on."
        if self._output is None:
            rest = "With --output DIR a sweep can be resumed."
        kind = InterruptedByKeyboard if signal == CTRL_C else Interrupted
        error = kind(f"stopped by {signal} after {len(self._runs)} of {len(self._values)} values. {rest}")
        error.solution = self._write(draw=True)
        error.summary = record_of(error.solution)
        return error

    def _all_failed(self) -> VemparError:
        first, output = self._runs[0], self._output
        if output is not None:
            on_root(self._comm, lambda: remove_running(output))
        kind = InputError if first["status"] == InputError.exit_status else ConvergenceError
        error = kind(f"every value of the sweep failed. At {as_words(self._values[0])}: {first['error']}")
        error.summary = record_of(self._outcome())
        return error

    def _outcome(self) -> Sweep:
        warnings = [
            f"{self._key} = {as_words(value)} failed: {run['error']}"
            for value, run in zip(self._values, self._runs, strict=False)
            if not run["converged"]
        ]
        columns, watch = columns_of(self._runs, self._figures), self._watch
        return Sweep(self._key, self._values, self._runs, watch.onsets, warnings + watch.warnings, *columns)

    def _write(self, *, is_whole: bool = False, draw: bool = False) -> Sweep:
        outcome, output = self._outcome(), self._output
        if output is not None:
            notes = {"origin": self._origin, "failures": self._failures, "searches": self._watch.searches}
            record = record_of(outcome) | {"restart": notes}
            on_root(self._comm, lambda: write_sweep(output, outcome, record, is_whole=is_whole, draw=draw))
        return outcome
