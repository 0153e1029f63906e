"""From what users give to the declarations of the equations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from vempar.expressions import Expression, T, constant, derivative
from vempar.problem import data
from vempar.problem.data import Coefficient, Function
from vempar.problem.equations import VELOCITY, Equation, Physics
from vempar.problem.exact import stress_divergence, transport
from vempar.problem.heat import Heat
from vempar.problem.labels import TEMPERATURE

ByPlace = dict[str | None, Coefficient]


def heat_equation(heat: Heat, physics: Physics) -> Equation:
    keys = {"diffusivity": "conductivity", "capacity": "capacity", "source": "source", "buoyancy": "buoyancy"}
    return Equation(
        TEMPERATURE,
        {role: _by_region(physics, "heat", key, getattr(heat, key)) for role, key in keys.items()},
        values=_by_boundary(physics, "temperature"),
        fluxes=_by_boundary(physics, "heat_flux"),
        reference=heat.reference,
        initial=None if heat.initial is None else Coefficient.of("heat.initial", heat.initial),
        exact=physics.exact.temperature if physics.exact else None,
    )


def with_equations(physics: Physics, drag: Function, force: Any, scalars: Sequence[Equation]) -> Physics:
    """Where the force or a source is not given, it is zero, or what the exact solution needs."""
    given = {
        key: _by_region(physics, "fluid", key, value) for key, value in (("drag", drag), ("force", force))
    }
    equations = {equation.name: equation for equation in (Equation(VELOCITY, given), *scalars)}
    for name, equation in equations.items():
        role = "force" if name == VELOCITY else "source"
        own, coefficients = equation.coefficients[role], equation.coefficients
        if None not in own:
            places = dict.fromkeys(place for by_place in coefficients.values() for place in by_place)
            implied = _implied_force if name == VELOCITY else _implied_source
            key = f"fluid.{role}" if name == VELOCITY else f"heat.{role}"
            found = {p: Coefficient.of(key, implied(physics, equations, name, p)) for p in places}
            equations[name] = replace(equation, coefficients={**coefficients, role: found | dict(own)})
    return replace(physics, equations=equations)


def _by_region(physics: Physics, section: str, key: str, general: Any) -> ByPlace:
    found: ByPlace = {} if general is None else {None: Coefficient.of(f"{section}.{key}", general)}
    for name, region in physics.regions.items():
        if (own := getattr(region, key, None)) is not None:
            found[name] = Coefficient.of(f"region.{name}.{key}", own)
    return found


def _by_boundary(physics: Physics, key: str) -> dict[str, Coefficient]:
    given = {name: getattr(condition, key) for name, condition in physics.conditions.items()}
    return {name: Coefficient.of(f"boundary.{name}.{key}", f) for name, f in given.items() if f is not None}


def _at(equation: Equation, role: str, place: str | None) -> Coefficient:
    return equation.coefficients[role].get(place) or equation.coefficients[role][None]


def _implied_force(physics: Physics, equations: Mapping[str, Equation], name: str, place: str | None) -> Any:
    if (exact := physics.exact) is None:
        return 0, 0
    (drag,), forces = _at(equations[name], "drag", place).functions, []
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
    return transport(physics.exact, equation.exact, *(data.formula(c.key, *c.functions) for c in weights))


def _sum_of_products(terms: list[tuple[Function, Expression]]) -> Function:
    """A formula if every factor is one, which keeps its evaluation fast."""
    if all(isinstance(factor, Expression) for factor, _ in terms):
        return sum((formula * factor for factor, formula in terms), constant(0))
    return lambda x, y, t=None: sum(factor(x, y, t) * formula(x, y, t) for factor, formula in terms)
