"""The solve on one mesh."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vempar.arrays import Floats
from vempar.errors import ConvergenceError, VemparError
from vempar.flow import data
from vempar.flow.boundary import resolve_boundary
from vempar.flow.scheme import Scheme
from vempar.flow.system import System
from vempar.mesh.polygons import Mesh
from vempar.parallel.comm import from_root, largest
from vempar.parallel.numbering import Numbering
from vempar.parallel.partition import distribute
from vempar.results.state import Meaning, State
from vempar.run.journal import Journal
from vempar.solvers.continuation import Continuation
from vempar.solvers.engines import make_engine


@dataclass(frozen=True)
class Guess:
    """Unknowns on the stage's own partition and of its degree, from a flow that `meaning` describes."""

    values: Floats
    meaning: Meaning


class Stage:
    """Making one checks the problem against the mesh, which rank 0 holds, and partitions it."""

    def __init__(self, journal: Journal, mesh: Mesh | None) -> None:
        self._journal, self.mesh = journal, mesh
        comm, request, progress = journal.comm, journal.request, journal.progress
        with progress.phase("mesh"):
            boundary, journal.facts = from_root(comm, self._survey)
        facts = journal.facts
        self.scheme = Scheme(
            request.flow, boundary, request.weights, request.degree, facts["area"], journal.found_speed
        )
        progress.say(
            f"mesh: {facts['cells']:,} cells, h {facts['h']:.4g}; degree {request.degree}, "
            f"{facts['unknowns']:,} unknowns"
        )
        with progress.phase("partition"):
            self.part = distribute(comm, mesh)

    def solve(self, guess: Guess | None) -> State:
        journal, scheme = self._journal, self.scheme
        if not self.scheme.coercive:
            journal.progress.say(
                "warning: the theory needs kappa2 < 2 viscosity; the 'balanced' weights keep that"
            )
        if journal.found_speed is None and self._may_outrun_its_boundary():
            with self._solver(saving=False) as solver:
                y = solver.stokes()
                velocity = solver.system.values(y)[Numbering.of(self.part.mesh, scheme.degree).stress_size :]
                speed = largest(journal.comm, np.abs(velocity).max(initial=0))
                journal.found_speed = speed if speed > 2 * scheme.boundary.speed else 0.0
                if not journal.found_speed:
                    return self._finish(solver, guess, y)
            del solver
            self.scheme = replace(scheme, found_speed=speed)
        with self._solver(saving=True) as solver:
            return self._finish(solver, guess, None)

    def _survey(self) -> tuple[Any, dict[str, Any]]:
        mesh, request = self.mesh, self._journal.request
        assert mesh is not None
        boundary = resolve_boundary(mesh, request.flow, request.degree)
        request.report._check(mesh, boundary.groups)
        unknowns = Numbering.of(mesh, request.degree).unknowns
        sizes = {"cells": mesh.n_cells, "area": mesh.area, "h": mesh.h}
        return boundary, {
            **sizes,
            "degree": request.degree,
            "unknowns": unknowns,
            "mesh_hash": mesh.fingerprint,
        }

    def _may_outrun_its_boundary(self) -> bool:
        """Whether the weights need a speed that only the Stokes flow can tell."""
        scheme = self.scheme
        driven = not data.is_zero(*scheme.flow.force) or scheme.boundary.data[scheme.boundary.open].any()
        return bool(driven and scheme.balanced and scheme.inertia and scheme.weights.speed is None)

    @contextmanager
    def _solver(self, *, saving: bool) -> Iterator[Continuation]:
        journal, self._saving = self._journal, saving
        comm, settings, progress = journal.comm, journal.request.solver, journal.progress
        with progress.phase("setup"):
            system = System(comm, self.part, self.scheme, condense=settings.condense)
        cells, ghosts = zip(*comm.allgather((self.part.mesh.n_cells, system.layout.ghosts)), strict=True)
        journal.facts["partition"] = {"cells": list(cells), "ghosts": list(ghosts)}
        progress.say(
            f"partition: {min(cells):,} to {max(cells):,} cells a rank (balance {max(cells) / np.mean(cells):.2f}), "
            f"at most {max(ghosts):,} ghosts; {system.layout.whole_size:,} equations"
        )
        if (scheme := self.scheme).inertia:
            progress.say(
                f"scales: Re is formed with the speed {scheme.top_speed:.4g} and the length {scheme.width:.4g}"
            )
        journal.heed_signals()

        def after_step(y: Floats, worth_saving: bool) -> None:
            if worth_saving and self._saving and journal.request.output is not None:
                journal.save(self._state(system, y))
            journal.heed_signals()

        engine = make_engine(journal.engine, system, settings, progress, journal.tally.linear_iterations)
        try:
            yield Continuation(system, engine, settings, progress, journal.tally, after_step)
        except BaseException as error:
            # Any other error may be this rank's alone.
            engine.close(together=comm.size == 1 or isinstance(error, VemparError))
            raise
        engine.close()

    def _finish(self, solver: Continuation, guess: Guess | None, stokes: Floats | None) -> State:
        system, self._saving = solver.system, True
        if guess is None:
            y = solver.climb(solver.stokes() if stokes is None else stokes, 0.0)
        else:
            values, level = self._rescaled(guess)
            y = solver.from_guess(system.vector(values), level)
        with self._journal.progress.phase("results"):
            state = self._state(system, y)
        if not all(self._journal.comm.allgather(bool(np.isfinite(state.values).all()))):
            raise ConvergenceError("the solution is NaN or infinite. Check the scale of the data.")
        self._journal.facts["reynolds"] = self.scheme.reynolds
        return state

    def _rescaled(self, guess: Guess) -> tuple[Floats, float]:
        """The guess as a flow of this viscosity and speed, and the level at which it is similar to the old one."""
        old, new = guess.meaning, self._meaning(1.0)
        faster = new.speed / old.speed if old.speed and new.speed else 1.0
        thicker = new.viscosity / old.viscosity
        values = guess.values * faster
        values[: Numbering.of(self.part.mesh, new.degree).stress_size] *= thicker
        level = old.inertia * thicker / (faster * new.inertia) if new.inertia else 0.0
        return values, 1.0 if abs(level - 1) < 0.05 else level

    def _state(self, system: System, y: Floats) -> State:
        return State(self._journal.comm, self.mesh, self.part, self._meaning(system.level), system.values(y))

    def _meaning(self, level: float) -> Meaning:
        scheme, flow = self.scheme, self.scheme.flow
        boundary = scheme.boundary
        return Meaning(
            scheme.degree,
            flow.viscosity,
            level * flow._inertia,
            boundary.speed,
            boundary.closed,
            scheme.orthogonal,
        )
