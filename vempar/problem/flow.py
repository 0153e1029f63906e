"""The flow problem as users state it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from vempar import checks
from vempar.errors import InputError
from vempar.problem import data
from vempar.problem.conditions import REST, Condition, Velocity, thermal_data
from vempar.problem.data import Function, Scalar, Vector
from vempar.problem.declaration import heat_equation, with_equations
from vempar.problem.equations import VELOCITY, Physics
from vempar.problem.exact import Exact
from vempar.problem.heat import Heat
from vempar.problem.regions import Region, own_data

_OF_THE_FLUID = ("viscosity", "density", "convection", "drag", "given_force")
_THERMAL = {"conductivity", "capacity", "source"}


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
        self.given_force = None if force is None else data.vector("force", force)
        self.boundary = _named(
            "boundary", boundary, Condition, "a vempar.Velocity, Traction, Slip, Pressure, Inflow or Periodic"
        )
        self.regions = _named("region", regions, Region, "a vempar.Region")
        self._require_heat()

    @property
    def force(self) -> tuple[Function, ...]:
        """The force as given, or as it follows from the exact solution."""
        return physics_of(self).equations[VELOCITY].coefficients["force"][None].functions

    def _require_heat(self) -> None:
        keys = [f"boundary.{name}" for name, condition in self.boundary.items() if thermal_data(condition)]
        keys += [f"region.{name}" for name, region in self.regions.items() if {*own_data(region)} & _THERMAL]
        if self.exact is not None and self.exact.temperature is not None:
            keys.append("exact")
        if keys and self.heat is None:
            raise InputError(
                f"{keys[0]!r} has thermal data, but the flow carries no heat. "
                "Add a [heat] section with a conductivity, or in Python heat=vempar.Heat(...)."
            )


def physics_of(flow: Flow) -> Physics:
    """The flow as a list of equations."""
    conditions, exact = dict(flow.boundary), flow.exact
    if exact is not None:
        conditions.setdefault(REST, Velocity(*exact.velocity, temperature=exact.temperature))
    inertia = flow.density if flow.convection else 0.0
    physics = Physics(
        flow.viscosity, flow.density, inertia, flow.boundary, conditions, flow.regions, exact, {}
    )
    scalars = [] if flow.heat is None else [heat_equation(flow.heat, physics)]
    return with_equations(physics, flow.drag, flow.given_force, scalars)


def keys_in_use(flow: Flow) -> dict[str, str]:
    """Each as a case file spells it, with its kind: the same key with * for the user's own name."""
    keys: dict[str, str] = {}
    for name, condition in flow.boundary.items():
        options = {condition.kind: True} | {
            k: v for k, v in vars(condition).items() if k not in ("value", "other")
        }
        keys |= {f"boundary.{name}.{k}": f"boundary.*.{k}" for k, v in options.items() if data.is_given(v)}
    for key, value in vars(flow).items():
        if data.is_given(value) and key not in ("boundary", "regions"):
            spelt = f"fluid.{key.removeprefix('given_')}" if key in _OF_THE_FLUID else key
            keys[spelt] = spelt
    for name, region in flow.regions.items():
        keys |= {f"region.{name}.{key}": f"region.*.{key}" for key in own_data(region)}
    return keys


def _named(key: str, given: Mapping[Any, Any] | None, kind: type, wanted: str) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise checks.refusal(key, f"a dict from names to {kind.__name__.lower()}s", given)
    members = {str(name): member for name, member in (given or {}).items()}
    for name, member in members.items():
        if not isinstance(member, kind):
            raise InputError(f"{key} {name!r} needs {wanted}.")
    return members
