"""What the solenoidal formulation can do, and how it is solved."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from vempar.arrays import Floats, Ints
from vempar.assembly.context import Context, Solved
from vempar.assembly.state import State
from vempar.domain.boundary_data import BoundaryData
from vempar.elements.basis import dimension
from vempar.elements.unknowns import CELL
from vempar.errors import ConvergenceError, InputError
from vempar.formulations.base import Discretisation, Formulation, Guess, SolverFactory
from vempar.formulations.solenoidal.estimator import SolenoidalEstimator
from vempar.formulations.solenoidal.evolution import SolenoidalEvolution
from vempar.formulations.solenoidal.model import Model
from vempar.formulations.solenoidal.reading import SolenoidalReading
from vempar.formulations.solenoidal.spaces import fields
from vempar.formulations.solenoidal.system import SolenoidalSystem
from vempar.problem.equations import VELOCITY
from vempar.problem.weights import Weights
from vempar.progress import Progress
from vempar.solvers.continuation import Stall
from vempar.solvers.settings import Solver

# Cells times the square of their polynomials. Below this, a solve's fixed costs outweigh its Jacobians.
_WORK_FOR_A_CHEAP_START = 30_000


class Solenoidal(Formulation):
    name, curved, reading = "solenoidal", True, SolenoidalReading
    fields = staticmethod(fields)

    @staticmethod
    def cell_bytes(sides: Ints, degree: int) -> Floats:
        return 80.0 * (sides * (degree + 1) + dimension(degree - 1)) ** 2

    def vet(self, keys: Mapping[str, str], degree: int, weights: Weights, settings: Solver) -> list[str]:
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
        pays = problem.physics.inertia and problem.degree >= 3 and work >= _WORK_FOR_A_CHEAP_START
        return (problem.degree - 1) // 2 if pays else None

    def field_split(self, ksp: Any, system: Any, options: Any) -> Any:
        from vempar.formulations.solenoidal.split.preconditioner import AugmentedSplit, ScalarSplit

        return (AugmentedSplit if system.has_flow else ScalarSplit)(ksp, system, options)

    def solve(
        self, problem: Discretisation, solvers: SolverFactory, guess: Guess | None, progress: Progress
    ) -> State:
        with progress.phase("setup"):
            model = Model(problem)
        context, known, load = Context(), guess.known if guess else (), 1.0
        if guess is not None:
            values, load = guess.similar(model.meaning(context), model.numbering)
            values -= model.datums(None)

        for group in problem.physics.groups:
            if VELOCITY in group and VELOCITY not in known and {*group} & {*known}:
                _drive_flow(model, group[1:], values, solvers)
                known = [*known, *group]
            with progress.phase("setup"):
                system = SolenoidalSystem(model, group)
            if context.earlier:
                progress.say(f"then: {', '.join(group)}")
            start = system.vector(values) if {*group} & {*known} else None
            y = _solved(system, context, solvers, start, 1.0 if context.earlier else load)
            context = model.after(Solved(system, y, context))
        with progress.phase("results"):
            return model.state(context.earlier)

    def evolution(self, problem: Discretisation, step: float) -> SolenoidalEvolution:
        return SolenoidalEvolution(Model(problem, step))

    def estimator(self, problem: Discretisation, state: State, given: BoundaryData) -> SolenoidalEstimator:
        return SolenoidalEstimator(problem, state, given)


def _solved(
    system: SolenoidalSystem, context: Context, solvers: SolverFactory, start: Floats | None, load: float
) -> Floats:
    try:
        with solvers(system, context) as solver:
            solver.may_drift = system.model.problem.boundary.twins is not None
            return solver.climb(solver.stokes(), 0.0) if start is None else solver.from_guess(start, load)
    except ConvergenceError as error:
        system.refuse_faulty_data(error.last.context if isinstance(error, Stall) else Context(load=0.0))
        raise


def _drive_flow(model: Model, scalars: Sequence[str], values: Floats, solvers: SolverFactory) -> None:
    """Put into `values` the Stokes flow that these scalars drive, as they are there."""
    system = SolenoidalSystem(model, [VELOCITY])
    with solvers(system, Context(known=model.by_batch(values, scalars)), main=False) as solver:
        system.store(solver.stokes(), values)
