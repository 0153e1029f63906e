"""The flow problem as users state it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from vempar import checks
from vempar.errors import InputError, unknown_name
from vempar.limits import MAX_SPECIES
from vempar.problem import data
from vempar.problem.conditions import REST, Condition, Velocity, Wall, thermal_data
from vempar.problem.data import Function, Scalar, Vector
from vempar.problem.declaration import heat_equation, momentum_equation, species_equation, with_equations
from vempar.problem.equations import VELOCITY, Equation, Physics
from vempar.problem.exact import Exact
from vempar.problem.labels import check_species_name
from vempar.problem.regions import Region, own_data
from vempar.problem.scalars import Heat, Species

_OF_THE_FLUID = ("viscosity", "density", "convection", "drag", "given_force")
_THERMAL = {"conductivity", "capacity", "source"}


class Flow:
    """density (∂u/∂t + (u·∇)u) − viscosity Δu + drag u + ∇p = force, and div u = 0, in consistent units.

    Args:
        viscosity: the dynamic viscosity. Without one nothing flows, and heat and species only diffuse.
        boundary: a condition for each boundary name or tag number; `"rest"` takes all other edges.
        density: it multiplies the acceleration alone.
        force: per unit volume. Zero, or what `exact` needs, unless given.
        drag: Brinkman's viscosity / permeability. It may jump.
        convection: False drops (u·∇)u, which gives Stokes flow.
        exact: an exact solution. Edges without a condition take its values.
        heat: adds a temperature to the flow.
        species: adds a concentration for each `Species`, by its name.
        regions: a `Region` for each name or tag number of cells that have data of their own.
        equations: further scalar equations of your own; see docs/extending.md.

    The drag and the force may be formulas in `speed`, `shear_rate`, `T` and the species.
    """

    def __init__(
        self,
        viscosity: float | None = None,
        boundary: Mapping[Any, Condition] | None = None,
        *,
        density: float = 1.0,
        force: Vector | None = None,
        drag: Scalar = 0.0,
        convection: bool = True,
        exact: Exact | None = None,
        heat: Heat | None = None,
        regions: Mapping[Any, Region] | None = None,
        species: Mapping[str, Species] | None = None,
        equations: Sequence[Equation] = (),
    ) -> None:
        self.viscosity = None if viscosity is None else checks.positive("viscosity", viscosity)
        self.density = checks.positive("density", density)
        self.convection = checks.flag("convection", convection)
        self.drag = data.scalar("drag", drag, in_solution=True)
        for key, given, kind in ("exact", exact, Exact), ("heat", heat, Heat):
            if given is not None and not isinstance(given, kind):
                raise checks.refusal(key, f"a vempar.{kind.__name__}", given)
        self.exact, self.heat = exact, heat
        self.given_force = None if force is None else data.vector("force", force, in_solution=True)
        self.boundary = _named(
            "boundary", boundary, Condition, "a vempar.Velocity, Traction, Slip, Pressure, Inflow or Periodic"
        )
        self.regions = _named("region", regions, Region, "a vempar.Region")
        self.species = _named("species", species, Species, "a vempar.Species")
        self.equations = checks.items("equations", equations)
        self._require_heat()
        self._check_species()
        if viscosity is None:
            self._require_rest()
        physics_of(self)  # which checks the names in the formulas

    @property
    def force(self) -> tuple[Function, ...]:
        """The force as given, or as it follows from the exact solution."""
        equation = physics_of(self).equations.get(VELOCITY)
        return equation.coefficients["force"][None].functions if equation else data.vector("force", (0, 0))

    def _check_species(self) -> None:
        if not all(isinstance(equation, Equation) for equation in self.equations):
            raise checks.refusal("equations", "a list of declared equations", self.equations)
        names = [*self.species, *(equation.name for equation in self.equations)]
        if len(names) > MAX_SPECIES:
            raise InputError(f"there are {len(names)} species, over the limit of {MAX_SPECIES}. Remove some.")
        for name in names:
            check_species_name(name)
            if names.count(name) > 1:
                raise InputError(f"two equations are named {name!r}. Rename one.")
        holders = {f"boundary.{name}": own for name, own in self.boundary.items()} | {"exact": self.exact}
        holders |= {f"region.{name}": own for name, own in self.regions.items()}
        for place, holder in holders.items():
            for key in "concentration", "species_flux", "diffusivity", "species_source":
                for name in sorted(getattr(holder, key, {}).keys() - self.species.keys()):
                    unknown = unknown_name("species", name, self.species)
                    raise InputError(f"in {place}.{key}: {unknown} Declare each one under [species.NAME].")

    def _require_rest(self) -> None:
        """Refuse what has no meaning without a fluid."""
        if self.heat is None and not self.species and not self.equations:
            raise InputError(
                "there is nothing to solve. Give a viscosity for a flow, or heat for conduction."
            )
        moving = [
            f"boundary.{name}.{condition.kind}"
            for name, condition in self.boundary.items()
            if condition.kind not in ("velocity", "periodic") or not data.is_zero(*condition.value)
        ]
        moving += [
            f"region.{n}.{key}"
            for n, r in self.regions.items()
            for key in ("drag", "force")
            if key in own_data(r)
        ]
        given = {
            "drag": [self.drag],
            "force": self.given_force or [],
            "exact.velocity": self.exact.velocity if self.exact else [],
        }
        for name, scalar in {
            "heat": self.heat,
            **{f"species.{n}": s for n, s in self.species.items()},
        }.items():
            given[f"{name}.buoyancy"] = scalar.buoyancy if scalar else []
        moving += [key for key, functions in given.items() if not data.is_zero(*functions)]
        if moving:
            raise InputError(
                f"{moving[0]!r} needs a fluid, and there is none. Add a [fluid] section with a viscosity, or "
                "remove that key for pure conduction."
            )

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
    conditions, exact, viscosity = dict(flow.boundary), flow.exact, flow.viscosity
    if exact is not None:
        scalars: dict[str, Any] = {"temperature": exact.temperature, "concentration": exact.concentration}
        conditions.setdefault(REST, Velocity(*exact.velocity, **scalars))
    if viscosity is None:
        conditions.setdefault(REST, Wall())
    inertia = flow.density if flow.convection and viscosity else 0.0
    physics = Physics(
        viscosity or 1.0, flow.density, inertia, flow.boundary, conditions, flow.regions, exact, {}
    )
    equations = [momentum_equation(flow.drag, flow.given_force, physics)] if viscosity else []
    if flow.heat is not None:
        equations.append(heat_equation(flow.heat, physics))
    for name, species in flow.species.items():
        equations.append(species_equation(name, species, physics))
    return with_equations(physics, [*equations, *flow.equations])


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
    for equation in physics_of(flow).equations.values():
        keys |= {
            f"{c.key} in {min(c.variables)}": "a formula in the solution"
            for c in equation.data()
            if c.variables
        }
    return keys


def _named(key: str, given: Mapping[Any, Any] | None, kind: type, wanted: str) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise checks.refusal(key, f"a dict from names to {kind.__name__.lower()}s", given)
    members = {str(name): member for name, member in (given or {}).items()}
    for name, member in members.items():
        if not isinstance(member, kind):
            raise InputError(f"{key} {name!r} needs {wanted}.")
    return members
