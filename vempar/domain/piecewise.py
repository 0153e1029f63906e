"""An equation's data on a mesh: each cell has its region's, and each edge its boundary's."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.domain.boundary import Boundary
from vempar.errors import InputError, place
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
        self.is_uniform = data.is_uniform(*functions)

    def sample(self, members: Ints, points: Floats, time: float | None = None) -> Floats:
        """(n, q, components) on these cells or edges (n,), at their points (n, q, 2)."""
        values = np.empty((*points.shape[:2], len(self._pieces[0].functions)))
        for index, piece in enumerate(self._pieces):
            chosen = self._piece_of[members] == index if len(self._pieces) > 1 else slice(None)
            values[chosen] = own = data.sample(piece.key, piece.functions, points[chosen], time)
            if self._role in _BOUNDS and (wrong := _BOUNDS[self._role][0](own[..., 0], 0)).any():
                _, fault, mend = _BOUNDS[self._role]
                raise InputError(
                    f"{piece.key!r} {fault} at {place(points[chosen][wrong][0])}. Make it {mend}."
                )
        return values


def on_cells(equation: Equation, mesh: Mesh) -> dict[str, Piecewise]:
    """Each of the equation's coefficients, by its role."""
    return {
        role: Piecewise(role, by_region, mesh.regions, mesh.n_cells)
        for role, by_region in equation.coefficients.items()
    }


def on_edges(by_boundary: Mapping[str, Coefficient], boundary: Boundary) -> Piecewise:
    """A scalar's values or fluxes, with zero on the other edges."""
    return Piecewise("", {None: Coefficient.of("", 0), **by_boundary}, boundary.given, len(boundary.edges))
