"""What a formulation is. The drivers and the results know no more of one than this."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from vempar.arrays import Floats, Ints
from vempar.assembly.context import Context
from vempar.assembly.evolution import Evolution
from vempar.assembly.state import Meaning, State
from vempar.assembly.system import System
from vempar.domain.boundary import Boundary
from vempar.domain.boundary_data import BoundaryData
from vempar.elements.polynomials import CellSolution
from vempar.elements.unknowns import Field
from vempar.errors import place
from vempar.mesh.polygons import Mesh
from vempar.parallel.comm import Comm, from_root
from vempar.parallel.numbering import Numbering
from vempar.parallel.partition import Subdomain
from vempar.problem.equations import Physics
from vempar.problem.weights import Weights
from vempar.progress import Progress
from vempar.solvers.continuation import Continuation
from vempar.solvers.settings import Solver


@dataclass(frozen=True)
class Discretisation:
    """A flow on one rank's part of a mesh, at some degree."""

    comm: Comm
    part: Subdomain
    physics: Physics
    boundary: Boundary
    degree: int
    weights: Weights
    settings: Solver

    @property
    def width(self) -> float:
        """The length scale L of the domain."""
        return self.weights.length or 4 * self.boundary.area / self.boundary.perimeter

    def boundary_data(self, time: float | None = None) -> BoundaryData:
        """Sampled on rank 0, for all ranks."""
        return from_root(self.comm, lambda: BoundaryData(self.boundary, self.physics, self.degree, time))

    def largest(self, values: Floats) -> tuple[float, str]:
        """The largest of all the ranks' values on their cells, and where it is. Collective."""
        centroids = self.part.mesh.centroids
        own = (float(values.max()), place(centroids[values.argmax()])) if len(values) else (-math.inf, "")
        return max(self.comm.allgather(own))


@dataclass(frozen=True)
class Guess:
    """A start: unknowns of the formulation and degree in use, from a flow that `meaning` describes.

    Only the fields that are `known` count. A guess without the velocity has no meaning.
    """

    values: Floats
    known: Collection[str]
    meaning: Meaning | None = None

    def similar(self, new: Meaning, numbering: Numbering) -> tuple[Floats, float]:
        """The guess as a flow of the new viscosity and speed, and the load at which the two are similar."""
        old = self.meaning or new
        faster = new.speed / old.speed if old.speed and new.speed else 1.0
        thicker = new.viscosity / old.viscosity
        values = self.values.copy()
        for name, factor in (
            ("velocity", faster),
            ("stress", faster * thicker),
            ("pressure", faster * thicker),
        ):
            values[numbering.spans.get(name, slice(0))] *= factor
        load = old.inertia * thicker / (faster * new.inertia) if new.inertia else old.load
        return values, 1.0 if abs(load - 1) < 0.05 else load


class SolverFactory(Protocol):
    def __call__(
        self, system: System, context: Context, *, main: bool = True
    ) -> AbstractContextManager[Continuation]:
        """A solver for a system. One that is not `main` only finds a start, and saves nothing."""


class Estimator(Protocol):
    at_outlets: dict[str, Floats]
    """For each scalar, a further part of η² from its free outlets. It serves the figures' uncertainties."""

    def add(self, cell: CellSolution) -> None:
        """Take in one batch. No communication."""

    def finish(self) -> dict[str, Floats]:
        """(cells,) η² of the "velocity", in units of ‖σ‖², and of each scalar c, in those of ‖∇c‖²."""


class Reading(ABC):
    """Turns a state's unknowns into polynomials.

    Attributes:
        has_stress: whether the pseudostress is among the unknowns, and so costs nothing.
        conserves_mass: whether no cell has a net flux, so that there is a stream function.
    """

    has_stress: ClassVar[bool]
    conserves_mass: ClassVar[bool]

    def __init__(self, state: State) -> None:
        self.state = state

    @abstractmethod
    def cells(self, *, stress: bool) -> Iterator[CellSolution]:
        """The solution on each batch, with its `stress` if asked. The call is collective, the loop is not."""

    def finish(self) -> None:  # noqa: B027
        """Follows a loop over `cells`. Until then `pressure` may lack a constant. Collective."""

    def pressure(self, stored: Floats, u_hat: Floats) -> Floats:
        """The pressure, from the values of a `CellSolution`'s pressure (...) and of û (..., 2)."""
        return stored


class Formulation(ABC):
    """One way to discretise the flow. A run makes one, and solves with it on each of its meshes.

    Attributes:
        curved: whether it sees the arcs of curved walls.
        reading: the class that reads its states.
    """

    name: ClassVar[str]
    curved: ClassVar[bool]
    reading: ClassVar[type[Reading]]

    @staticmethod
    @abstractmethod
    def fields(degree: int, scalars: Sequence[str], flows: bool = True) -> tuple[Field, ...]: ...

    @staticmethod
    @abstractmethod
    def cell_bytes(sides: Ints, degree: int) -> Floats:
        """The least memory that cells with these numbers of vertices take."""

    @classmethod
    def unknowns(cls, mesh: Mesh, degree: int, scalars: Sequence[str], flows: bool = True) -> int:
        return Numbering.of(
            mesh, [field for field in cls.fields(degree, scalars, flows) if not field.derived]
        ).size

    @abstractmethod
    def vet(self, keys: Mapping[str, str], degree: int, weights: Weights, settings: Solver) -> list[str]:
        """Refuse what it cannot do, and return notes on what it ignores.

        `keys` has each key in use, such as "boundary.inlet.inflow", with its kind: "boundary.*.inflow".
        """

    @abstractmethod
    def field_split(self, ksp: Any, system: Any, options: Any) -> Any:
        """The `Preconditioner` that splits the fields of one of its systems. It needs PETSc."""

    def vet_boundary(self, boundary: Boundary) -> None:  # noqa: B027
        """Refuse a domain that it cannot solve on."""

    def calibrate(self, problem: Discretisation, solvers: SolverFactory) -> None:  # noqa: B027
        """Learn from the run's first mesh what `solve` would, when a restart skips that mesh."""

    def starting_degree(self, problem: Discretisation) -> int | None:
        """A lower degree whose flow is a cheaper start than the Stokes flow, if there is one."""
        return None

    @abstractmethod
    def solve(
        self, problem: Discretisation, solvers: SolverFactory, guess: Guess | None, progress: Progress
    ) -> State:
        """The steady flow."""

    @property
    def evolves(self) -> bool:
        """Whether it has steps in time, and so modes."""
        return type(self).evolution is not Formulation.evolution

    def evolution(self, problem: Discretisation, step: float) -> Evolution:
        """The systems of a time step of about this size, if `vet` lets "time" through."""
        raise NotImplementedError

    @abstractmethod
    def estimator(self, problem: Discretisation, state: State, given: BoundaryData) -> Estimator: ...
