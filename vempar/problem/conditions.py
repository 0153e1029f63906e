"""What can be given on a boundary."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

from vempar import checks
from vempar.errors import InputError
from vempar.expressions import Expression, X, Y
from vempar.problem import data
from vempar.problem.data import Function, Scalar

REST = "rest"


class Condition:
    """The options that every condition takes.

    Args:
        where: a test on edge midpoints, which picks the edges in place of the boundary's name in the mesh.
        curve: a formula that is zero on the true wall, for which the edges stand.
        temperature: the temperature there, in a flow with `Heat`.
        heat_flux: the heat conducted into the domain there, per unit area. With neither, it is zero.
        concentration, species_flux: the same for each `Species`, by its name.
    """

    kind: ClassVar[str]
    value: tuple[Function, ...] = ()

    def __init__(
        self,
        *,
        where: Scalar | None = None,
        curve: Scalar | None = None,
        temperature: Scalar | None = None,
        heat_flux: Scalar | None = None,
        concentration: Mapping[str, Scalar] | None = None,
        species_flux: Mapping[str, Scalar] | None = None,
    ) -> None:
        if temperature is not None and heat_flux is not None:
            raise InputError("a boundary has both 'temperature' and 'heat_flux'. Remove one.")
        self.where, self.curve = data.optional("where", where), data.optional("curve", curve)
        self.temperature = data.optional("temperature", temperature)
        self.heat_flux = data.optional("heat_flux", heat_flux, in_solution=True)
        self.concentration = data.by_species("concentration", concentration)
        self.species_flux = data.by_species("species_flux", species_flux, in_solution=True)
        if both := sorted(self.concentration.keys() & self.species_flux.keys()):
            raise InputError(
                f"a boundary has both a 'concentration' and a 'species_flux' of {both[0]!r}. Remove one."
            )
        if data.needs_time(self.where, self.curve):
            raise InputError("a boundary cannot move. Take 't' out of its 'where' and its 'curve'.")


def thermal_data(condition: Condition) -> list[Function]:
    return [given for given in (condition.temperature, condition.heat_flux) if given is not None]


def agree(first: Condition, second: Condition) -> bool:
    mine, theirs = ((*c.value, c.temperature, c.heat_flux) for c in (first, second))
    tables = (first.concentration, second.concentration), (first.species_flux, second.species_flux)
    species = (data.same(a.get(name), b.get(name)) for a, b in tables for name in (*a, *b))
    return first.kind == second.kind and all(map(data.same, mine, theirs)) and all(species)


class _VectorCondition(Condition):
    def __init__(self, x: Scalar, y: Scalar | None = None, **options: Any) -> None:
        super().__init__(**options)
        self.value = data.vector(self.kind, x if y is None else (x, y))  # type: ignore[arg-type]


class Velocity(_VectorCondition):
    """The velocity on a boundary: `Velocity(1, 0)`, `Velocity("4*y*(1-y)", 0)`, `Velocity(function)`.

    Like every condition, it takes the keywords `where`, `curve`, `temperature`, `heat_flux`,
    `concentration` and `species_flux`.
    """

    kind = "velocity"


class Wall(Velocity):
    """A wall at rest, which is `Velocity(0, 0)`. Without a fluid it is the condition of any boundary."""

    def __init__(self, **options: Any) -> None:
        super().__init__(0, 0, **options)


class Traction(_VectorCondition):
    """viscosity ∂u/∂n − p n on a boundary, given like a `Velocity`. `Traction(0, 0)` is a free outflow."""

    kind = "traction"


class Slip(Condition):
    """A wall without friction, or a line of symmetry: no flow across it, and no shear stress on it."""

    kind = "slip"


class Pressure(Condition):
    """An opening at this pressure, which the flow crosses at right angles."""

    kind = "pressure"

    def __init__(self, pressure: Scalar, **options: Any) -> None:
        super().__init__(**options)
        self.value = (data.scalar(self.kind, pressure),)


class Inflow(Condition):
    """A developed profile that carries this volume flux, per unit depth, into the domain.

    The flux is a number, a formula in t, or a function of (x, y, t) that ignores x and y.
    """

    kind = "inflow"

    def __init__(self, flux: Scalar, **options: Any) -> None:
        super().__init__(**options)
        self.value = (given := data.scalar(self.kind, flux),)
        if isinstance(given, Expression) and (given.has(X) or given.has(Y)):
            raise InputError(
                "'inflow' is the whole flux, and cannot depend on x or y. Give a profile as 'velocity'."
            )


class Periodic(Condition):
    """Joins this boundary to the `other` one, which is a translate of it and needs no condition."""

    kind = "periodic"

    def __init__(self, other: str | int, *, where: Scalar | None = None, curve: Scalar | None = None) -> None:
        super().__init__(where=where, curve=curve)
        if isinstance(other, bool) or not isinstance(other, str | int):
            raise checks.refusal("periodic", "the name of the opposite boundary", other)
        self.other = str(other)
