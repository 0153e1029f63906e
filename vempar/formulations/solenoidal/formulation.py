"""What the solenoidal formulation can do, and how it is solved."""

from __future__ import annotations

from functools import partial

from vempar.arrays import Floats, Ints
from vempar.assembly.state import State
from vempar.domain.boundary_data import BoundaryData
from vempar.elements.basis import dimension
from vempar.elements.unknowns import CELL
from vempar.errors import InputError
from vempar.formulations.base import Discretisation, Formulation, Guess, SolverFactory
from vempar.formulations.solenoidal.estimator import SolenoidalEstimator
from vempar.formulations.solenoidal.reading import SolenoidalReading
from vempar.formulations.solenoidal.spaces import fields
from vempar.formulations.solenoidal.system import SolenoidalSystem
from vempar.problem.flow import Flow
from vempar.problem.weights import Weights
from vempar.progress import Progress
from vempar.solvers.settings import Solver

# Cells times the square of their polynomials. Below this, a solve's fixed costs outweigh its Jacobians.
_WORK_FOR_A_CHEAP_START = 30_000


class Solenoidal(Formulation):
    name, curved, reading = "solenoidal", True, SolenoidalReading
    fields = staticmethod(fields)

    @staticmethod
    def cell_bytes(sides: Ints, degree: int) -> Floats:
        return 80.0 * (sides * (degree + 1) + dimension(degree - 1)) ** 2

    def vet(
        self, flow: Flow, degree: int, weights: Weights, settings: Solver, features: list[str]
    ) -> list[str]:
        if not degree:
            raise InputError(
                "the solenoidal formulation needs a degree of 1 or more. Raise it, or use --formulation "
                "mixed."
            )
        idle = {
            "scheme.weights": weights.name != "balanced",
            "scheme.kappa": weights.kappa is not None,
            "scheme.speed": weights.speed is not None,
            "solver.condense": not settings.condense,
        }
        return [
            f"{key!r} has no effect on the solenoidal formulation" for key, is_set in idle.items() if is_set
        ]

    def starting_degree(self, problem: Discretisation) -> int | None:
        work = problem.part.whole_counts[CELL] * dimension(problem.degree) ** 2
        pays = problem.flow.convection and problem.degree >= 3 and work >= _WORK_FOR_A_CHEAP_START
        return (problem.degree - 1) // 2 if pays else None

    def solve(
        self, problem: Discretisation, solvers: SolverFactory, guess: Guess | None, progress: Progress
    ) -> State:
        with solvers(partial(SolenoidalSystem, problem)) as solver:
            system = solver.system
            assert isinstance(system, SolenoidalSystem)
            if system.reynolds:
                speed = system.conditions.given.speed
                progress.say(
                    f"scales: Re is formed with the speed {speed:.3g} and the length {problem.width:.3g}"
                )
            if guess is None:
                y = solver.climb(solver.stokes(), 0.0)
            elif guess.meaning is None:
                with system.temperature_held_at(guess.values):
                    y = solver.stokes()
                y = solver.from_guess(y, 1.0)
            else:
                values, level = guess.similar(system.meaning(), system.layout.numbering)
                y = solver.from_guess(system.vector(values), level)
            with progress.phase("results"):
                system.measure_reynolds(y)
                return system.state(y)

    def evolution(self, problem: Discretisation, step: float) -> SolenoidalSystem:
        return SolenoidalSystem(problem, step)

    def estimator(self, problem: Discretisation, state: State, given: BoundaryData) -> SolenoidalEstimator:
        return SolenoidalEstimator(problem, state, given)
