"""An exact solution, and the data that follow from it."""

from __future__ import annotations

from vempar.expressions import Expression, T, X, Y, derivative
from vempar.problem import data
from vempar.problem.data import Scalar, Vector


class Exact:
    """An exact solution. It turns on the errors, and gives the force, the source and the boundary data."""

    def __init__(self, velocity: Vector, pressure: Scalar, temperature: Scalar | None = None) -> None:
        self.velocity = [data.formula("exact.velocity", u) for u in data.vector("exact.velocity", velocity)]
        self.pressure = data.formula("exact.pressure", data.scalar("exact.pressure", pressure))
        given = data.optional("exact.temperature", temperature)
        self.temperature = None if given is None else data.formula("exact.temperature", given)
        self._gradient = [derivative(u, axis) for u in self.velocity for axis in (X, Y)]

    def _stress_divergence(self, viscosity: float, inertia: float) -> list[Expression]:
        """div σ = viscosity Δu − inertia (u·∇)u − ∇p."""
        u, v = self.velocity
        rows = ((*self._gradient[:2], X), (*self._gradient[2:], Y))
        return [
            viscosity * (derivative(dx, X) + derivative(dy, Y))
            - inertia * (u * dx + v * dy)
            - derivative(self.pressure, axis)
            for dx, dy, axis in rows
        ]

    def _source(self, conductivity: Expression, capacity: float) -> Expression:
        """capacity (∂T/∂t + u·∇T) − div(conductivity ∇T)."""
        assert self.temperature is not None
        dx, dy, dt = (derivative(self.temperature, axis) for axis in (X, Y, T))
        conducted = derivative(conductivity * dx, X) + derivative(conductivity * dy, Y)
        return capacity * (dt + self.velocity[0] * dx + self.velocity[1] * dy) - conducted
