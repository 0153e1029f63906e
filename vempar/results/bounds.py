"""Whether the temperature keeps to the range that its data allows."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Bools, Floats
from vempar.domain.materials import Materials
from vempar.elements.polynomials import CellSolution
from vempar.formulations.base import Discretisation
from vempar.parallel.comm import together
from vempar.problem import data

_OVERSHOOT = 0.03
_ROUND_OFF = 1e-8
_SAMPLED_TIMES = 21


class TemperatureBounds:
    """Heat that is only carried and conducted stays between the given temperatures. `add` every batch."""

    def __init__(self, problem: Discretisation, time: float | None) -> None:
        self._problem, self._time = problem, time
        self._extremes = np.zeros((problem.part.mesh.n_cells, 2))

    def add(self, cell: CellSolution, is_smooth: Bools) -> None:
        """A polynomial must overshoot at a jump of the data, so only its mean counts there."""
        assert cell.temperature is not None
        samples = (cell.basis.values @ cell.temperature)[..., 0]
        extremes = np.column_stack([samples.min(axis=1), samples.max(axis=1)])
        self._extremes[cell.batch.cells] = np.where(is_smooth[:, None], extremes, cell.temperature[:, 0])

    def warnings(self) -> list[str]:
        """Collective."""
        low, high = self._allowed()
        below, coldest = self._problem.largest(-self._extremes[:, 0])
        above, hottest = self._problem.largest(self._extremes[:, 1])
        spread = above + below
        return [
            f"the temperature reaches {value:.6g} near {where}, {100 * excess / spread:.0f} % of its range "
            f"beyond the physical bound of {bound:.6g}. A layer there is thinner than the cells: refine, or "
            "use --adapt."
            for value, where, bound, excess in (
                (-below, coldest, low, low + below),
                (above, hottest, high, above - high),
            )
            if excess > _OVERSHOOT * spread + _ROUND_OFF * abs(value) and spread > 0
        ]

    def _allowed(self) -> tuple[float, float]:
        """A source or a heat flux lifts the bound on its side."""
        problem, mesh = self._problem, self._problem.part.mesh
        times = [None] if self._time is None else np.linspace(0, self._time, _SAMPLED_TIMES).tolist()
        held, materials = problem.boundary.has_temperature, Materials(problem.flow, mesh)
        known: list[Floats] = []
        supplies: list[Floats] = []
        for given in map(problem.boundary_data, times):
            values = np.concatenate([given.end_scalars, given.scalars[:, :1]], axis=1)
            known.append(values[held])
            supplies.append(values[~held])
        with together(problem.comm):
            cells, centres = np.arange(mesh.n_cells), mesh.centroids[:, None]
            supplies += [materials.sample("source", cells, centres, time) for time in times]
            if self._time is not None:
                known.append(
                    data.sample("heat.initial", [problem.flow._initial_temperature], mesh.points, 0.0)
                )
        temperatures, supply = np.concatenate(known, axis=None), np.concatenate(supplies, axis=None)
        low = -np.inf if (supply < 0).any() else temperatures.min(initial=np.inf)
        high = np.inf if (supply > 0).any() else temperatures.max(initial=-np.inf)
        lows, highs = zip(*problem.comm.allgather((low, high)), strict=True)
        return min(lows), max(highs)
