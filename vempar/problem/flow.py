"""The flow problem as users state it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from vempar import checks
from vempar.errors import InputError
from vempar.expressions import Expression, T, constant, derivative
from vempar.problem import data
from vempar.problem.conditions import REST, Condition, Velocity
from vempar.problem.data import Function, Scalar, Vector
from vempar.problem.exact import Exact
from vempar.problem.heat import Heat
from vempar.problem.regions import Coefficient, Region


class Flow:
    """density (∂u/∂t + (u·∇)u) − viscosity Δu + drag u + ∇p = force, and div u = 0, in consistent units.

    Args:
        viscosity: the dynamic viscosity.
        boundary: a condition for each boundary name or tag number; `"rest"` takes all other edges.
        density: it multiplies the acceleration alone.
        force: per unit volume. Zero, or what `exact` needs, unless given.
        drag: Brinkman's viscosity / permeability. It may jump.
        convection: False drops (u·∇)u, which gives Stokes flow.
        exact: an exact solution. Edges without a condition take its values.
        heat: adds a temperature to the flow.
        regions: a `Region` for each name or tag number of cells that have data of their own.
    """

    def __init__(
        self,
        viscosity: float,
        boundary: Mapping[Any, Condition] | None = None,
        *,
        density: float = 1.0,
        force: Vector | None = None,
        drag: Scalar = 0.0,
        convection: bool = True,
        exact: Exact | None = None,
        heat: Heat | None = None,
        regions: Mapping[Any, Region] | None = None,
    ) -> None:
        self.viscosity = checks.positive("viscosity", viscosity)
        self.density = checks.positive("density", density)
        self.convection = checks.flag("convection", convection)
        self.drag = data.scalar("drag", drag)
        for key, given, kind in ("exact", exact, Exact), ("heat", heat, Heat):
            if given is not None and not isinstance(given, kind):
                raise checks.refusal(key, f"a vempar.{kind.__name__}", given)
        self.exact, self.heat = exact, heat
        self._given_force = None if force is None else data.vector("force", force)
        self.boundary = _named(
            "boundary", boundary, Condition, "a vempar.Velocity, Traction, Slip, Pressure, Inflow or Periodic"
        )
        self.regions = _named("region", regions, Region, "a vempar.Region")
        self._require_heat()

    @property
    def force(self) -> tuple[Function, ...]:
        """The force as given, or as it follows from the exact solution."""
        return self._coefficients(None)["force"].functions

    @property
    def _inertia(self) -> float:
        return self.density if self.convection else 0.0

    @property
    def _solids(self) -> tuple[str, ...]:
        return tuple(name for name, region in self.regions.items() if region.solid)

    @property
    def _initial_temperature(self) -> Function:
        assert self.heat is not None
        given = (
            self.heat.initial,
            self.exact.temperature if self.exact else None,
            constant(self.heat.reference),
        )
        return next(function for function in given if function is not None)

    @property
    def _conditions(self) -> dict[str, Condition]:
        """The boundary's conditions, with the exact solution's values on the rest."""
        conditions = dict(self.boundary)
        if self.exact is not None:
            conditions.setdefault(REST, Velocity(*self.exact.velocity, temperature=self.exact.temperature))
        return conditions

    def _coefficients(self, name: str | None) -> dict[str, Coefficient]:
        """The equations' data in this region, or outside all regions."""
        region, heat = Region() if name is None else self.regions[name], self.heat
        general: dict[str, tuple[str, Any]] = {
            "drag": ("fluid", self.drag),
            "force": ("fluid", self._given_force),
        }
        if heat is not None:
            general |= {key: ("heat", getattr(heat, key)) for key in ("conductivity", "capacity", "source")}
            general["buoyancy"] = "heat", heat.buoyancy
        found: dict[str, Coefficient] = {}
        for key, (section, value) in general.items():
            if getattr(region, key, None) is not None:
                section, value = f"region.{name}", getattr(region, key)
            if value is None:
                value = self._implied_force(found["drag"]) if key == "force" else self._implied_source(found)
            members = value if isinstance(value, tuple) else (value,)
            found[key] = Coefficient(f"{section}.{key}", tuple(data.scalar(key, part) for part in members))
        return found

    def _timed_keys(self) -> Iterator[str]:
        """The keys whose data has no meaning in a steady flow."""
        if (exact := self.exact) and data.needs_time(*exact.velocity, exact.pressure, exact.temperature):
            yield "exact"
        for name, condition in self.boundary.items():
            if data.needs_time(*condition.value, condition.temperature, condition.heat_flux):
                yield f"boundary.{name}"
        for region in (None, *self.regions):
            yield from (c.key for c in self._coefficients(region).values() if data.needs_time(*c.functions))

    def _implied_force(self, drag: Coefficient) -> tuple[Scalar, ...]:
        exact, heat = self.exact, self.heat
        if exact is None:
            return 0, 0
        divergence = exact._stress_divergence(self.viscosity, self._inertia)
        forces = []
        for axis, (u, div) in enumerate(zip(exact.velocity, divergence, strict=True)):
            terms: list[tuple[Function, Expression]] = [
                (drag.functions[0], u),
                (constant(1), self.density * derivative(u, T) - div),
            ]
            if heat is not None and exact.temperature is not None:
                terms.append((heat.buoyancy[axis], heat.reference - exact.temperature))
            forces.append(_sum_of_products(terms))
        return tuple(forces)

    def _implied_source(self, known: Mapping[str, Coefficient]) -> Scalar:
        if self.exact is None or self.exact.temperature is None:
            return 0
        conductivity, capacity = known["conductivity"], known["capacity"].functions[0]
        return self.exact._source(data.formula(conductivity.key, *conductivity.functions), capacity.value)  # type: ignore[attr-defined]

    def _require_heat(self) -> None:
        keys = [f"boundary.{name}" for name, condition in self.boundary.items() if condition._is_thermal]
        keys += [f"region.{name}" for name, region in self.regions.items() if region._is_thermal]
        keys += ["exact"] * (self.exact is not None and self.exact.temperature is not None)
        if keys and self.heat is None:
            raise InputError(
                f"{keys[0]!r} has thermal data, but the flow carries no heat. "
                "Add a [heat] section with a conductivity, or in Python heat=vempar.Heat(...)."
            )


def _named(key: str, given: Mapping[Any, Any] | None, kind: type, wanted: str) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise checks.refusal(key, f"a dict from names to {kind.__name__.lower()}s", given)
    members = {str(name): member for name, member in (given or {}).items()}
    for name, member in members.items():
        if not isinstance(member, kind):
            raise InputError(f"{key} {name!r} needs {wanted}.")
    return members


def _sum_of_products(terms: list[tuple[Function, Expression]]) -> Function:
    """A formula if every factor is one, which keeps its evaluation fast."""
    if all(isinstance(factor, Expression) for factor, _ in terms):
        return sum((formula * factor for factor, formula in terms), constant(0))
    return lambda x, y, t=None: sum(factor(x, y, t) * formula(x, y, t) for factor, formula in terms)
