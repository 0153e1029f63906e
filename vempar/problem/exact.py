"""An exact solution, and the data that follow from it."""

from __future__ import annotations

from collections.abc import Mapping

from vempar.expressions import Expression, T, X, Y, constant, derivative
from vempar.problem import data
from vempar.problem.data import Scalar, Vector
from vempar.problem.labels import SHEAR_RATE, SPEED


class Exact:
    """An exact solution. It turns on the errors, and gives the force, the source and the boundary data."""

    def __init__(
        self,
        velocity: Vector = (0, 0),
        pressure: Scalar = 0,
        temperature: Scalar | None = None,
        *,
        concentration: Mapping[str, Scalar] | None = None,
    ) -> None:
        self.velocity = [data.formula("exact.velocity", u) for u in data.vector("exact.velocity", velocity)]
        self.pressure = data.formula("exact.pressure", data.scalar("exact.pressure", pressure))
        given = data.optional("exact.temperature", temperature)
        self.temperature = None if given is None else data.formula("exact.temperature", given)
        species = data.by_species("exact.concentration", concentration)
        self.concentration = {
            name: data.formula(f"exact.concentration.{name}", c) for name, c in species.items()
        }


def velocity_gradient(exact: Exact) -> list[Expression]:
    return [derivative(u, axis) for u in exact.velocity for axis in (X, Y)]


def variables_of(exact: Exact) -> dict[str, Expression]:
    """What the solution's variables are in it."""
    ux, uy, vx, vy = velocity_gradient(exact)
    found = {
        SPEED: sum((u**2 for u in exact.velocity), constant(0)) ** 0.5,
        SHEAR_RATE: (2 * ux**2 + 2 * vy**2 + (uy + vx) ** 2) ** 0.5,
    }
    return found | exact.concentration | ({} if exact.temperature is None else {"T": exact.temperature})


def stress_divergence(exact: Exact, viscosity: float, inertia: float) -> list[Expression]:
    """div σ = viscosity Δu − inertia (u·∇)u − ∇p."""
    return [
        _diffusion(u, viscosity) - inertia * _convection(exact, u) - derivative(exact.pressure, axis)
        for u, axis in zip(exact.velocity, (X, Y), strict=True)
    ]


def transport(exact: Exact, scalar: Expression, diffusivity: Expression, capacity: Expression) -> Expression:
    """capacity (∂c/∂t + u·∇c) − div(diffusivity ∇c)."""
    return capacity * (derivative(scalar, T) + _convection(exact, scalar)) - _diffusion(scalar, diffusivity)


def _convection(exact: Exact, field: Expression) -> Expression:
    return exact.velocity[0] * derivative(field, X) + exact.velocity[1] * derivative(field, Y)


def _diffusion(field: Expression, diffusivity: Expression | float) -> Expression:
    return derivative(diffusivity * derivative(field, X), X) + derivative(
        diffusivity * derivative(field, Y), Y
    )
