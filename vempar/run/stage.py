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

_CELLS_FOR_A_CHEAP_START = 4000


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
        journal = self._journal
        if not self.scheme.coercive:
            journal.progress.say("warning: the theory needs kappa2 < 2 viscosity, as 'balanced' has it")
        seeks_speed = journal.found_speed is None and self._may_outrun_its_boundary()
        starts_cheaply = guess is None and self._is_dear_to_factorise()
        wind = self._lowest_stokes_flow() if seeks_speed or starts_cheaply else np.zeros(0)
        if seeks_speed:
            speed = largest(journal.comm, np.hypot(*wind.T).max(initial=0))
            journal.found_speed = speed if speed > 2 * self.scheme.boundary.speed else 0.0
            self.scheme = replace(self.scheme, found_speed=journal.found_speed)
        if self.scheme.inertia:
            speed, length = self.scheme.top_speed, self.scheme.width
            journal.progress.say(
                f"scales: Re is formed with the speed {speed:.3g} and the length {length:.3g}"
            )

        with self._solver(self.scheme, main=True) as solver:
            system = solver.system
            if guess is not None:
                values, level = self._rescaled(guess)
                y = solver.from_guess(system.vector(values), level)
            elif starts_cheaply:
                y = solver.from_guess(system.vector_with(wind / self.scheme.speed), 1.0)
            else:
                y = solver.climb(solver.stokes(), 0.0)
        with journal.progress.phase("results"):
            state = self._state(system, y)
        if not all(journal.comm.allgather(bool(np.isfinite(state.values).all()))):
            raise ConvergenceError("the solution is NaN or infinite. Check the scale of the data.")
        journal.facts["reynolds"] = self.scheme.reynolds
        return state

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

    def _is_dear_to_factorise(self) -> bool:
        """Whether to spare the Stokes start's own factors, which serve Newton's method poorly."""
        request, scheme = self._journal.request, self.scheme
        large = scheme.degree >= 2 and self._journal.facts["cells"] >= _CELLS_FOR_A_CHEAP_START
        return bool(
            large and scheme.inertia and request.solver.method == "direct" and request.solver.condense
        )

    def _lowest_stokes_flow(self) -> Floats:
        """(cells, 2) the mean velocities of the Stokes flow at degree 0."""
        self._journal.progress.say("Stokes flow at degree 0")
        boundary = replace(self.scheme.boundary, data=self.scheme.boundary.data[:, :2])
        scheme = replace(self.scheme, degree=0, boundary=boundary)
        with self._solver(scheme, main=False) as solver:
            return solver.system.mean_velocities(solver.stokes()) * scheme.speed

    @contextmanager
    def _solver(self, scheme: Scheme, *, main: bool) -> Iterator[Continuation]:
        journal = self._journal
        comm, settings, progress = journal.comm, journal.request.solver, journal.progress
        with progress.phase("setup"):
            system = System(comm, self.part, scheme, condense=settings.condense)
        if main:
            self._report_partition(system)
        journal.heed_signals()

        def after_step(y: Floats, worth_saving: bool) -> None:
            if main and worth_saving and journal.request.output is not None:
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

    def _report_partition(self, system: System) -> None:
        journal = self._journal
        cells, ghosts = zip(
            *journal.comm.allgather((self.part.mesh.n_cells, system.layout.ghosts)), strict=True
        )
        journal.facts["partition"] = {"cells": list(cells), "ghosts": list(ghosts)}
        journal.progress.say(
            f"partition: {min(cells):,} to {max(cells):,} cells a rank "
            f"(balance {max(cells) / np.mean(cells):.2f}), at most {max(ghosts):,} ghosts; "
            f"{system.layout.whole_size:,} equations"
        )

    def _rescaled(self, guess: Guess) -> tuple[Floats, float]:
        """The guess as a flow of this viscosity and speed, and the level at which the two are similar."""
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
