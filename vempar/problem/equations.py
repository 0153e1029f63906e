"""A problem as the solver sees it: a list of equations, each declared by its field and its data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from vempar.expressions import Expression
from vempar.problem import data
from vempar.problem.conditions import Condition
from vempar.problem.data import Coefficient, Scalar
from vempar.problem.exact import Exact
from vempar.problem.labels import VELOCITY as VELOCITY
from vempar.problem.labels import enters_solids, field_of
from vempar.problem.regions import Region


@dataclass(frozen=True)
class Equation:
    """What one field obeys.

    The velocity has the coefficients "drag" and "force". A scalar c has "diffusivity", "capacity", "source"
    and "buoyancy", and obeys capacity (∂c/∂t + u·∇c) − div(diffusivity ∇c) = source.

    Attributes:
        coefficients: each one under None, and under the name of any region where it differs.
        values, fluxes: a scalar's Dirichlet data and its inward flux, by boundary. Others have no flux.
        reference: the scalar's value at which it has no buoyancy.
        initial: the user's start, if there is one.
        exact: the scalar's exact solution, if it is known.
        form: the class that discretises the equation, if that is not the usual one.
    """

    name: str
    coefficients: Mapping[str, Mapping[str | None, Coefficient]]
    values: Mapping[str, Coefficient] = field(default_factory=dict)
    fluxes: Mapping[str, Coefficient] = field(default_factory=dict)
    reference: float = 0.0
    initial: Coefficient | None = None
    exact: Expression | None = None
    form: Any = None

    @classmethod
    def of(cls, name: str, form: Any, values: Mapping[str, Scalar], **coefficients: Any) -> Equation:
        """A scalar's, from numbers and formulas. The form may have coefficients of its own."""
        given = {"diffusivity": 1, "capacity": 1, "source": 0, "buoyancy": (0, 0)} | coefficients
        return cls(
            name,
            {role: {None: Coefficient.of(f"{name}.{role}", value)} for role, value in given.items()},
            {side: Coefficient.of(f"boundary.{side}.{name}", value) for side, value in values.items()},
            form=form,
        )

    @property
    def start(self) -> Coefficient:
        """A scalar's values at t = 0."""
        return self.initial or Coefficient.of("exact", self.reference if self.exact is None else self.exact)

    @property
    def is_buoyant(self) -> bool:
        return not all(data.is_zero(*c.functions) for c in self.coefficients.get("buoyancy", {}).values())

    def data(self) -> Iterator[Coefficient]:
        yield from (*self.values.values(), *self.fluxes.values())
        for by_place in self.coefficients.values():
            yield from by_place.values()


@dataclass(frozen=True)
class Physics:
    """Attributes:
    inertia: the factor of (u·∇)u.
    boundary: the conditions that the user gave.
    conditions: those, and any that the other edges have by default.
    equations: by their fields' names, the velocity's first.
    """

    viscosity: float
    density: float
    inertia: float
    boundary: Mapping[str, Condition]
    conditions: Mapping[str, Condition]
    regions: Mapping[str, Region]
    exact: Exact | None
    equations: Mapping[str, Equation]

    @property
    def solids(self) -> tuple[str, ...]:
        return tuple(name for name, region in self.regions.items() if region.solid)

    @property
    def scalars(self) -> tuple[str, ...]:
        return tuple(name for name in self.equations if name != VELOCITY)

    @property
    def flows(self) -> bool:
        """Whether there is a fluid. Without one, the viscosity and the density are 1, and mean nothing."""
        return VELOCITY in self.equations

    @property
    def conducts(self) -> bool:
        """Whether any field passes between the fluid and the solids."""
        return any(map(enters_solids, self.equations))

    @cached_property
    def groups(self) -> list[tuple[str, ...]]:
        """The fields that must be solved for together, each group after those that it depends on."""
        reach = {name: {name, *self._used_by(name)} for name in self.equations}
        for through in self.equations:
            for reached in reach.values():
                if through in reached:
                    reached |= reach[through]
        ordered = sorted(self.equations, key=lambda name: len(reach[name]))
        groups = (tuple(other for other in self.equations if reach[other] == reach[name]) for name in ordered)
        return list(dict.fromkeys(groups))

    def without_passive_scalars(self) -> Physics:
        return replace(self, equations={name: self.equations[name] for name in self.groups[0]})

    def timed_keys(self) -> Iterator[str]:
        """The keys whose data has no meaning in a steady flow."""
        exact = [*self.exact.velocity, self.exact.pressure] if self.exact else []
        if data.needs_time(*exact, *(equation.exact for equation in self.equations.values())):
            yield "exact"
        yield from (f"boundary.{name}" for name, c in self.boundary.items() if data.needs_time(*c.value))
        for equation in self.equations.values():
            yield from (c.key for c in equation.data() if data.needs_time(*c.functions))

    def _used_by(self, name: str) -> set[str]:
        used = {field_of(symbol) for given in self.equations[name].data() for symbol in given.variables}
        if name == VELOCITY:
            return used | {other for other, equation in self.equations.items() if equation.is_buoyant}
        return used | ({VELOCITY} & self.equations.keys())
