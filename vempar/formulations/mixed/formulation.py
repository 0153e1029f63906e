"""What the mixed formulation can do, and how it finds its scales and its start."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.assembly.context import Context
from vempar.assembly.state import State
from vempar.domain.boundary import Boundary
from vempar.domain.boundary_data import BoundaryData
from vempar.elements.batches import cell_unknowns
from vempar.elements.unknowns import Field, paper_fields
from vempar.errors import InputError
from vempar.formulations.base import Discretisation, Formulation, Guess, SolverFactory
from vempar.formulations.mixed.estimator import MixedEstimator
from vempar.formulations.mixed.reading import MixedReading
from vempar.formulations.mixed.scheme import Scheme
from vempar.formulations.mixed.system import MixedSystem
from vempar.mesh.polygons import Mesh
from vempar.parallel.comm import largest
from vempar.problem.weights import Weights
from vempar.progress import Progress
from vempar.solvers.continuation import Continuation
from vempar.solvers.settings import Solver

_CELLS_FOR_A_CHEAP_START = 4000
_ACCEPTED = {
    *(f"fluid.{key}" for key in ("viscosity", "density", "convection", "drag", "force")),
    *(f"boundary.*.{key}" for key in ("velocity", "traction", "where", "curve")),
    *(f"region.*.{key}" for key in ("drag", "force")),
    *(f"report.{key}" for key in ("forces", "fluxes", "probes", "lines", "subdivide", "pictures")),
    *(f"report.{key}" for key in ("check", "centre", "since")),
    *("exact", "adapt"),
}


class Mixed(Formulation):
    name, curved, reading = "mixed", False, MixedReading

    def __init__(self) -> None:
        # The Stokes flow's speed on the run's first mesh; zero if the boundary's speed serves as the scale.
        self._found_speed: float | None = None

    @staticmethod
    def fields(degree: int, scalars: Sequence[str], flows: bool = True) -> tuple[Field, ...]:
        return paper_fields(degree)

    @staticmethod
    def cell_bytes(sides: Ints, degree: int) -> Floats:
        return 12.0 * cell_unknowns(sides, degree) ** 2

    @classmethod
    def unknowns(cls, mesh: Mesh, degree: int, scalars: Sequence[str], flows: bool = True) -> int:
        """The paper's N, which counts the multiplier."""
        return super().unknowns(mesh, degree, scalars) + 1

    def vet(self, keys: Mapping[str, str], degree: int, weights: Weights, settings: Solver) -> list[str]:
        if lacking := [key for key, kind in keys.items() if kind not in _ACCEPTED]:
            raise InputError(
                f"the mixed formulation has no {lacking[0]!r}. Use --formulation solenoidal (in Python, "
                "formulation='solenoidal') at degree 1 or more; 'auto' takes the mixed one at degree 0, "
                "with the 'paper' weights, with 'kappa', or without condensing."
            )
        curves = [key for key, kind in keys.items() if kind == "boundary.*.curve"]
        return [f"the mixed formulation keeps edges straight, so {key!r} has no effect" for key in curves]

    def field_split(self, ksp: Any, system: Any, options: Any) -> Any:
        from vempar.formulations.mixed.fieldsplit import FieldSplit

        return FieldSplit(ksp, system, options)

    def vet_boundary(self, boundary: Boundary) -> None:
        if len(boundary.anchors) > 1:
            raise InputError(
                "the inner walls cut the domain in pieces, which the mixed formulation cannot solve. "
                "Use --formulation solenoidal."
            )

    def calibrate(self, problem: Discretisation, solvers: SolverFactory) -> None:
        if (scheme := Scheme.of(problem)).may_outrun_its_boundary():
            with solvers(MixedSystem(scheme), Context(), main=False) as solver:
                self._find_speed(scheme, solver)

    def solve(
        self, problem: Discretisation, solvers: SolverFactory, guess: Guess | None, progress: Progress
    ) -> State:
        scheme = Scheme.of(problem, self._found_speed)
        if not scheme.coercive:
            progress.say("warning: the theory needs kappa2 < 2 viscosity, as 'balanced' has it")
        if self._found_speed is None and scheme.may_outrun_its_boundary():
            with solvers(_system(scheme, progress), Context()) as solver:
                stokes = self._find_speed(scheme, solver)
                if not self._found_speed:
                    return _newton(solver, guess, progress, stokes=stokes)
            del solver  # before the next one takes as much memory again
            scheme = replace(scheme, found_speed=self._found_speed)
        wind = _cheap_start(scheme, solvers, progress) if guess is None else None
        with solvers(_system(scheme, progress), Context()) as solver:
            return _newton(solver, guess, progress, wind=wind)

    def estimator(self, problem: Discretisation, state: State, given: BoundaryData) -> MixedEstimator:
        return MixedEstimator(Scheme(problem, given), state)

    def _find_speed(self, scheme: Scheme, solver: Continuation) -> Floats:
        stokes = solver.stokes()
        speed = _top_speed(scheme, solver.system.mean_velocities(stokes))
        self._found_speed = speed if speed > 2 * scheme.given.speed else 0.0
        return stokes


def _system(scheme: Scheme, progress: Progress) -> MixedSystem:
    with progress.phase("setup"):
        return MixedSystem(scheme)


def _newton(
    solver: Continuation,
    guess: Guess | None,
    progress: Progress,
    stokes: Floats | None = None,
    wind: Floats | None = None,
) -> State:
    system = solver.system
    assert isinstance(system, MixedSystem)
    scheme = system.scheme
    if guess is not None:
        values, load = guess.similar(scheme.meaning(1.0), system.layout.numbering)
        y = solver.from_guess(system.vector(values), load)
    elif wind is not None:
        y = solver.from_guess(system.vector_with(wind), 1.0)
    else:
        y = solver.climb(solver.stokes() if stokes is None else stokes, 0.0)
    with progress.phase("results"):
        return system.state(y, solver.context)


def _cheap_start(scheme: Scheme, solvers: SolverFactory, progress: Progress) -> Floats | None:
    """The cells' mean velocities in a rough flow of degree 0, where that spares a factorisation."""
    problem, settings = scheme.problem, scheme.problem.settings
    large = scheme.degree >= 2 and problem.part.whole_counts[-1] >= _CELLS_FOR_A_CHEAP_START
    if not (large and scheme.inertia and settings.method == "direct" and settings.condense):
        return None
    progress.say("start at degree 0")
    rough = Scheme.of(replace(problem, degree=0), scheme.found_speed)
    rough.given.speed = scheme.given.speed  # the two must have the same units
    with solvers(_system(rough, progress), Context(), main=False) as solver:
        wind = solver.system.mean_velocities(solver.rough_flow())
    # At degree 0 a large pressure, such as gravity's, stirs the fluid.
    return wind if _top_speed(scheme, wind) <= 2 * scheme.top_speed else None


def _top_speed(scheme: Scheme, velocities: Floats) -> float:
    return largest(scheme.problem.comm, np.hypot(*velocities.T).max(initial=0)) * scheme.speed
