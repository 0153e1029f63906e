"""An equation's data on a mesh: each cell has its region's, and each edge its boundary's."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from vempar.arrays import Bools, Floats, Ints
from vempar.domain.boundary import Boundary
from vempar.errors import InputError
from vempar.expressions import Expression, constant, derivative, evaluate, is_affine, variable
from vempar.mesh.polygons import Mesh
from vempar.problem import data
from vempar.problem.data import Coefficient
from vempar.problem.equations import Equation

_BOUNDS: dict[str, tuple[np.ufunc, str, str]] = {
    "drag": (np.less, "is negative", "zero or positive"),
    "diffusivity": (np.less_equal, "is not positive", "positive"),
}


class Piecewise:
    """One coefficient on a number of cells or edges.

    Attributes:
        vanishes, is_uniform: whether by its formulas it is zero, or constant on each piece.
        varies: whether it can change in time.
        variables: the solution's variables that it uses, sorted.
    """

    def __init__(
        self, role: str, by_place: Mapping[Any, Coefficient], places: Mapping[str, Ints], count: int
    ) -> None:
        """`places` gives the members that each name covers. The others have the coefficient under None."""
        named = [name for name in by_place if name is not None]
        self._role, self._pieces = role, [by_place[name] for name in (None, *named)]
        self._piece_of = np.zeros(count, int)
        for index, name in enumerate(named, 1):
            self._piece_of[places.get(name, [])] = index
        functions = [function for piece in self._pieces for function in piece.functions]
        self.vanishes, self.varies = data.is_zero(*functions), data.varies(*functions)
        self.variables = sorted({name for piece in self._pieces for name in piece.variables})
        self._partials: dict[tuple[int, str], list[Expression]] = {}
        self.is_uniform = data.is_uniform(*functions)

    def sample(
        self,
        members: Ints,
        points: Floats,
        time: float | None = None,
        solution: Mapping[str, Any] | None = None,
    ) -> Floats:
        """(n, q, components) on these cells or edges (n,), at their points (n, q, 2).

        `solution` has the values (n, q) of the `variables`, or one number for each.
        """
        values = np.empty((*points.shape[:2], len(self._pieces[0].functions)))
        for index, chosen, own in self._by_piece(members, points, solution or {}):
            piece = self._pieces[index]
            values[chosen] = found = data.sample(piece.key, piece.functions, points[chosen], time, own)
            if self._role in _BOUNDS and (wrong := _BOUNDS[self._role][0](found[..., 0], 0)).any():
                _, fault, mend = _BOUNDS[self._role]
                where = data.circumstances(wrong, points[chosen], time, own)
                raise InputError(f"{piece.key!r} {fault} at {where}. Make it {mend}.")
        return values

    def slopes(
        self, by: str, members: Ints, points: Floats, time: float | None, solution: Mapping[str, Any]
    ) -> Floats:
        """Like `sample`, the derivative by one variable. It is 0 where it is not finite, as a root's."""
        slopes = np.zeros((*points.shape[:2], len(self._pieces[0].functions)))
        for index, chosen, own in self._by_piece(members, points, solution):
            if by in own:
                x, y = np.moveaxis(points[chosen], -1, 0)
                slopes[chosen] = np.stack(evaluate(self._derivatives(index, by), x, y, time, own), axis=-1)
        return np.nan_to_num(slopes, posinf=0, neginf=0)

    def uses(self, name: str) -> Bools:
        """Whether each member's formula has this variable."""
        return np.array([name in piece.variables for piece in self._pieces])[self._piece_of]

    def is_affine(self, names: Collection[str]) -> bool:
        """Whether it is a constant plus a multiple of each of these variables."""
        functions = (f for piece in self._pieces for f in piece.functions)
        return all(is_affine(f, names) for f in functions if isinstance(f, Expression))

    def _by_piece(
        self, members: Ints, points: Floats, solution: Mapping[str, Any]
    ) -> Iterator[tuple[int, Any, dict[str, Floats]]]:
        """Each piece's index, its part of the members, and the variables that it uses there."""
        for index, piece in enumerate(self._pieces):
            chosen = self._piece_of[members] == index if len(self._pieces) > 1 else slice(None)
            yield (
                index,
                chosen,
                {n: np.broadcast_to(solution[n], points.shape[:2])[chosen] for n in piece.variables},
            )

    def _derivatives(self, index: int, by: str) -> list[Expression]:
        if (index, by) not in self._partials:
            formulas = (
                f if isinstance(f, Expression) else constant(0) for f in self._pieces[index].functions
            )
            self._partials[index, by] = [derivative(formula, variable(by)) for formula in formulas]
        return self._partials[index, by]


def on_cells(equation: Equation, mesh: Mesh) -> dict[str, Piecewise]:
    """Each of the equation's coefficients, by its role."""
    return {
        role: Piecewise(role, by_region, mesh.regions, mesh.n_cells)
        for role, by_region in equation.coefficients.items()
    }


def on_edges(by_boundary: Mapping[str, Coefficient], boundary: Boundary) -> Piecewise:
    """A scalar's values or fluxes, with zero on the other edges."""
    return Piecewise("", {None: Coefficient.of("", 0), **by_boundary}, boundary.given, len(boundary.edges))
