"""The solve on one mesh."""

from __future__ import annotations

import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vempar.arrays import Floats
from vempar.elements.batches import cell_unknowns
from vempar.errors import InputError, VemparError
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
        hosts = comm.allgather(platform.node())
        with progress.phase("mesh"):
            boundary, journal.facts = from_root(comm, lambda: self._survey(hosts.count(hosts[0]) / comm.size))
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
        self._has_guess = guess is not None
        if journal.found_speed is None and self._may_outrun_its_boundary():
            with self._solver(self.scheme) as solver:
                stokes = solver.stokes()
                speed = self._top_speed(solver.system.mean_velocities(stokes)) * self.scheme.speed
                journal.found_speed = speed if speed > 2 * self.scheme.boundary.speed else 0.0
                if not journal.found_speed:
                    return self._newton(solver, guess, stokes=stokes)
            del solver  # before the next one takes as much memory again
            self.scheme = replace(self.scheme, found_speed=speed)
        wind = self._cheap_start() if guess is None else None
        with self._solver(self.scheme) as solver:
            return self._newton(solver, guess, wind=wind)

    def _newton(
        self,
        solver: Continuation,
        guess: Guess | None,
        stokes: Floats | None = None,
        wind: Floats | None = None,
    ) -> State:
        journal, system, scheme = self._journal, solver.system, self.scheme
        if scheme.inertia:
            speed, length = scheme.top_speed, scheme.width
            journal.progress.say(
                f"scales: Re is formed with the speed {speed:.3g} and the length {length:.3g}"
            )
        if guess is not None:
            values, level = self._rescaled(guess)
            y = solver.from_guess(system.vector(values), level)
        elif wind is not None:
            y = solver.from_guess(system.vector_with(wind), 1.0)
        else:
            y = solver.climb(solver.stokes() if stokes is None else stokes, 0.0)
        journal.facts["reynolds"] = scheme.reynolds
        with journal.progress.phase("results"):
            return self._state(system, y)

    def _survey(self, share_on_this_node: float) -> tuple[Any, dict[str, Any]]:
        mesh, request = self.mesh, self._journal.request
        assert mesh is not None
        _require_memory(mesh, request.degree, share_on_this_node)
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

    def _cheap_start(self) -> Floats | None:
        """The cells' mean velocities in a rough flow of degree 0, where that spares a factorisation."""
        settings, scheme = self._journal.request.solver, self.scheme
        large = scheme.degree >= 2 and self._journal.facts["cells"] >= _CELLS_FOR_A_CHEAP_START
        if not (large and scheme.inertia and settings.method == "direct" and settings.condense):
            return None
        self._journal.progress.say("start at degree 0")
        boundary = replace(scheme.boundary, data=scheme.boundary.data[:, :2])
        with self._solver(replace(scheme, degree=0, boundary=boundary)) as solver:
            wind = solver.system.mean_velocities(solver.rough_flow())
        # At degree 0 a large pressure, such as gravity's, stirs the fluid.
        return wind if self._top_speed(wind) * scheme.speed <= 2 * scheme.top_speed else None

    def _top_speed(self, velocities: Floats) -> float:
        return largest(self._journal.comm, np.hypot(*velocities.T).max(initial=0))

    @contextmanager
    def _solver(self, scheme: Scheme) -> Iterator[Continuation]:
        journal, main = self._journal, scheme is self.scheme
        comm, settings, progress = journal.comm, journal.request.solver, journal.progress
        with progress.phase("setup"):
            system = System(comm, self.part, scheme, condense=settings.condense)
        if main:
            self._report_partition(system)
        journal.heed_signals()

        def after_step(y: Floats, worth_saving: bool) -> None:
            # The Stokes flow must not replace the checkpoint that this run went on from.
            is_progress = worth_saving and (system.level > 0 or not self._has_guess)
            if main and is_progress and journal.request.output is not None:
                journal.save(self._state(system, y))
            journal.heed_signals()

        # Like the Stokes solve, the steps of a start at degree 0 are not Newton steps on the user's system.
        tally = journal.tally if main else replace(journal.tally)
        engine = make_engine(journal.engine, system, settings, progress, tally.linear_iterations)
        try:
            yield Continuation(system, engine, settings, progress, tally, after_step)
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


def _require_memory(mesh: Mesh, degree: int, share: float) -> None:
    """Refuse a solve whose cell matrices alone cannot fit, rather than wait for the system to kill it."""
    if not hasattr(os, "sysconf"):
        return
    needed = 12 * float((cell_unknowns(mesh.cell_sizes, degree) ** 2).sum()) * share
    present = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if needed > present:
        raise InputError(
            f"{mesh.n_cells:,} cells at degree {degree} need over {needed / 2**30:.0f} GB a node, and this "
            f"machine has {present / 2**30:.0f} GB. Use fewer cells, a lower degree, or more nodes."
        )
