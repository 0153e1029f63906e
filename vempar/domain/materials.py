"""The equations' data on each cell: a region's own, or else the flow's."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.errors import InputError, place
from vempar.mesh.polygons import Mesh
from vempar.problem import data
from vempar.problem.flow import Flow

_BOUNDS: dict[str, tuple[np.ufunc, str, str]] = {
    "drag": (np.less, "is negative", "zero or positive"),
    "conductivity": (np.less_equal, "is not positive", "positive"),
}


class Materials:
    """Samples the drag, force, conductivity, capacity, source and buoyancy on the cells of a mesh."""

    def __init__(self, flow: Flow, mesh: Mesh) -> None:
        names = [name for name, region in flow.regions.items() if region._has_data]
        self._coefficients = [flow._coefficients(name) for name in (None, *names)]
        self._of_cell = np.zeros(mesh.n_cells, int)
        for index, name in enumerate(names, 1):
            self._of_cell[mesh.regions.get(name, [])] = index

    def vanishes(self, name: str) -> bool:
        """Whether it is zero by its formulas, on every rank."""
        return data.is_zero(*self._functions(name))

    def varies(self, name: str) -> bool:
        """Whether it can change in time."""
        return data.varies(*self._functions(name))

    def sample(self, name: str, cells: Ints, points: Floats, time: float | None = None) -> Floats:
        """(n, q, components) on the cells (n,), at their points (n, q, 2)."""
        values = np.empty((*points.shape[:2], len(self._coefficients[0][name].functions)))
        for index, coefficients in enumerate(self._coefficients):
            chosen = self._of_cell[cells] == index if len(self._coefficients) > 1 else slice(None)
            key, at = coefficients[name].key, points[chosen]
            values[chosen] = own = data.sample(key, coefficients[name].functions, at, time)
            if name in _BOUNDS and (wrong := _BOUNDS[name][0](own[..., 0], 0)).any():
                _, fault, mend = _BOUNDS[name]
                raise InputError(f"{key!r} {fault} at {place(at[wrong][0])}. Make it {mend}.")
        return values

    def _functions(self, name: str) -> list[data.Function]:
        return [f for found in self._coefficients if name in found for f in found[name].functions]
