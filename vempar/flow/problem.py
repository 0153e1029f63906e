"""The flow problem as users state it, with no mesh and no numerics."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from vempar import checks
from vempar.errors import InputError
from vempar.expressions import Expression, X, Y, derivative
from vempar.flow import data
from vempar.flow.data import Function, Scalar, Vector

REST = "rest"


class Condition:
    """A vector given on part of the boundary."""

    kind: str

    def __init__(self, x: Scalar, y: Scalar | None = None, *, where: Scalar | None = None) -> None:
        self.value = data.vector(self.kind, x if y is None else (x, y))  # type: ignore[arg-type]
        self.where = None if where is None else data.scalar("where", where)


class Velocity(Condition):
    """The velocity on a boundary: `Velocity(1, 0)`, `Velocity("4*y*(1-y)", 0)`, `Velocity(function)`.

    `where`, a test on edge midpoints, picks the edges in place of the boundary's name in the mesh.
    """

    kind = "velocity"


class Traction(Condition):
    """viscosity ∂u/∂n − p n on a boundary, given like a `Velocity`. `Traction(0, 0)` is a free outflow."""

    kind = "traction"


class Exact:
    """An exact solution. It turns on the errors, and gives the force and the boundary velocity."""

    def __init__(self, velocity: Vector, pressure: Scalar) -> None:
        self.velocity = [data.formula("exact.velocity", u) for u in data.vector("exact.velocity", velocity)]
        self.pressure = data.formula("exact.pressure", data.scalar("exact.pressure", pressure))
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


class Flow:
    """density (u·∇)u − viscosity Δu + drag u + ∇p = force, and div u = 0, in any consistent units.

    Args:
        viscosity: the dynamic viscosity.
        boundary: a condition for each boundary name or tag number; `"rest"` takes all other edges.
        density: it multiplies the convection alone.
        force: per unit volume. Zero, or what `exact` needs, unless given.
        drag: Brinkman's viscosity / permeability. It may jump.
        convection: False gives Stokes flow.
        exact: an exact solution. Edges without a condition take its velocity.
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
    ) -> None:
        self.viscosity = checks.positive("viscosity", viscosity)
        self.density = checks.positive("density", density)
        self.convection = checks.flag("convection", convection)
        self.drag = data.scalar("drag", drag)
        if not isinstance(exact, Exact | None):
            raise checks.refusal("exact", "a vempar.Exact", exact)
        self.exact = exact
        self._given_force = None if force is None else data.vector("force", force)
        if not isinstance(boundary, Mapping | None):
            raise checks.refusal("boundary", "a dict from names to conditions", boundary)
        self.boundary = {str(name): condition for name, condition in (boundary or {}).items()}
        for name, condition in self.boundary.items():
            if not isinstance(condition, Condition):
                raise InputError(f"boundary {name!r} needs a vempar.Velocity or a vempar.Traction.")

    @property
    def force(self) -> tuple[Function, ...]:
        """The force as given, or as it follows from the exact solution."""
        if self._given_force is not None or self.exact is None:
            return self._given_force or data.vector("force", (0, 0))
        drag, divergence = self.drag, self.exact._stress_divergence(self.viscosity, self._inertia)

        def component(u: Expression, div: Expression) -> Function:
            if isinstance(drag, Expression):
                return drag * u - div
            return lambda x, y: drag(x, y) * u(x, y) - div(x, y)

        return tuple(map(component, self.exact.velocity, divergence))

    @property
    def _inertia(self) -> float:
        return self.density if self.convection else 0.0
