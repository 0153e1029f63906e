"""From what users give to the declarations of the equations."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from vempar.errors import InputError, unknown_name
from vempar.expressions import Expression, T, constant, derivative, substituted
from vempar.problem import data
from vempar.problem.data import Coefficient, Function
from vempar.problem.equations import VELOCITY, Equation, Physics
from vempar.problem.exact import Exact, stress_divergence, transport, variables_of
from vempar.problem.labels import SHEAR_RATE, SPEED, TEMPERATURE, label_of
from vempar.problem.scalars import Heat, Species

ByPlace = dict[str | None, Coefficient]


def heat_equation(heat: Heat, physics: Physics) -> Equation:
    keys = {"diffusivity": "conductivity", "capacity": "capacity", "source": "source", "buoyancy": "buoyancy"}
    coefficients = {
        role: _by_region(physics, f"heat.{key}", getattr(heat, key), key) for role, key in keys.items()
    }
    return _scalar_equation(TEMPERATURE, heat, coefficients, physics)


def species_equation(name: str, species: Species, physics: Physics) -> Equation:
    general = {
        "diffusivity": species.diffusivity,
        "capacity": 1,
        "source": species.source,
        "buoyancy": species.buoyancy,
    }
    keys = {"diffusivity": f"diffusivity.{name}", "source": f"species_source.{name}"}
    coefficients = {
        role: _by_region(physics, f"species.{name}.{role}", value, keys.get(role, ""))
        for role, value in general.items()
    }
    return _scalar_equation(name, species, coefficients, physics)


def momentum_equation(drag: Function, force: Any, physics: Physics) -> Equation:
    given = {"drag": drag, "force": force}
    return Equation(VELOCITY, {key: _by_region(physics, f"fluid.{key}", given[key], key) for key in given})


def with_equations(physics: Physics, declared: Sequence[Equation]) -> Physics:
    """Where the force or a source is not given, it is zero, or what the exact solution needs."""
    equations = {equation.name: equation for equation in declared}
    _check_variables(equations)
    for name, equation in equations.items():
        for side in sorted({*equation.values, *equation.fluxes} - physics.conditions.keys()):
            raise InputError(
                f"in the equation {name!r}: {unknown_name('boundary', side, physics.conditions)}"
            )
        role, key = (
            ("force", "fluid.force") if name == VELOCITY else ("source", f"{label_of(name).section}.source")
        )
        own, coefficients = equation.coefficients[role], equation.coefficients
        if None not in own:
            places = dict.fromkeys(place for by_place in coefficients.values() for place in by_place)
            implied = _implied_force if name == VELOCITY else _implied_source
            found = {p: Coefficient.of(key, implied(physics, equations, name, p)) for p in places}
            equations[name] = replace(equation, coefficients={**coefficients, role: found | dict(own)})
    return replace(physics, equations=equations)


def symbols_of(fields: Collection[str]) -> list[str]:
    """The variables that formulas have in a problem with these fields."""
    scalars = [label_of(name).symbol for name in fields if name != VELOCITY]
    return [*scalars, SPEED, SHEAR_RATE] if VELOCITY in fields else scalars


def require_known(key: str, used: Collection[str], known: Collection[str]) -> None:
    """Refuse a formula that uses other variables than these."""
    for name in sorted({*used} - {*known}):
        if name in ("T", "heat_flux") and "T" not in known:
            raise InputError(
                f"{key!r} uses {name!r}, but there is no heat. Add a [heat] section; the time is 't'."
            )
        if name in (SPEED, SHEAR_RATE) or (name in ("u", "v", "p") and SPEED not in known):
            raise InputError(f"{key!r} uses {name!r}, but there is no fluid. Add a [fluid] section.")
        raise InputError(f"in {key!r}: {unknown_name('name', name, ['x', 'y', 't', 'pi', *known])}")


def _check_variables(equations: Mapping[str, Equation]) -> None:
    for equation in equations.values():
        for given in equation.data():
            require_known(given.key, given.variables, symbols_of(equations))


def _scalar_equation(
    name: str, given: Heat | Species, coefficients: Mapping[str, ByPlace], physics: Physics
) -> Equation:
    label = label_of(name)
    return Equation(
        name,
        coefficients,
        values=_by_place("boundary", physics.conditions, label.value_key),
        fluxes=_by_place("boundary", physics.conditions, label.flux_key),
        reference=given.reference,
        initial=None if given.initial is None else Coefficient.of(f"{label.section}.initial", given.initial),
        exact=variables_of(physics.exact).get(label.symbol) if physics.exact else None,
    )


def _by_region(physics: Physics, general_key: str, general: Any, key: str) -> ByPlace:
    found: ByPlace = {} if general is None else {None: Coefficient.of(general_key, general)}
    return found | _by_place("region", physics.regions, key)  # type: ignore[operator]


def _by_place(section: str, places: Mapping[str, Any], key: str) -> dict[str, Coefficient]:
    """What each region or condition has under a key, such as "temperature" or "concentration.dye"."""
    attribute, _, species = key.partition(".")
    given = {name: getattr(holder, attribute, None) for name, holder in places.items()}
    if species:
        given = {name: table.get(species) for name, table in given.items() if table}
    return {name: Coefficient.of(f"{section}.{name}.{key}", f) for name, f in given.items() if f is not None}


def _known(exact: Exact, given: Coefficient) -> Function:
    """A coefficient as it is in the exact solution."""
    (function,), variables = given.functions, variables_of(exact)
    if lacking := sorted(given.variables - variables.keys()):
        raise InputError(f"{given.key!r} uses {lacking[0]!r}, which [exact] does not give. Add it there.")
    return substituted(function, variables) if isinstance(function, Expression) else function


def _at(equation: Equation, role: str, place: str | None) -> Coefficient:
    return equation.coefficients[role].get(place) or equation.coefficients[role][None]


def _implied_force(physics: Physics, equations: Mapping[str, Equation], name: str, place: str | None) -> Any:
    if (exact := physics.exact) is None:
        return 0, 0
    drag, forces = _known(exact, _at(equations[name], "drag", place)), []
    for axis, divergence in enumerate(stress_divergence(exact, physics.viscosity, physics.inertia)):
        u = exact.velocity[axis]
        terms: list[tuple[Function, Expression]] = [
            (drag, u),
            (constant(1), physics.density * derivative(u, T) - divergence),
        ]
        for scalar in equations.values():
            if scalar.exact is not None:
                terms.append(
                    (_at(scalar, "buoyancy", place).functions[axis], scalar.reference - scalar.exact)
                )
        forces.append(_sum_of_products(terms))
    return forces


def _implied_source(physics: Physics, equations: Mapping[str, Equation], name: str, place: str | None) -> Any:
    equation = equations[name]
    if physics.exact is None or equation.exact is None:
        return 0
    weights = (_at(equation, role, place) for role in ("diffusivity", "capacity"))
    return transport(
        physics.exact, equation.exact, *(data.formula(c.key, _known(physics.exact, c)) for c in weights)
    )


def _sum_of_products(terms: list[tuple[Function, Expression]]) -> Function:
    """A formula if every factor is one, which keeps its evaluation fast."""
    if all(isinstance(factor, Expression) for factor, _ in terms):
        return sum((formula * factor for factor, formula in terms), constant(0))
    return lambda x, y, t=None: sum(factor(x, y, t) * formula(x, y, t) for factor, formula in terms)
