"""Whether a scalar keeps to the range that its data allows."""

from __future__ import annotations

import math

import numpy as np

from vempar.arrays import Bools
from vempar.domain.piecewise import on_cells, on_edges
from vempar.elements.polynomials import CellSolution
from vempar.errors import InputError
from vempar.formulations.base import Discretisation
from vempar.parallel.comm import together
from vempar.problem import data
from vempar.problem.labels import enters_solids, label_of

_OVERSHOOT = 0.03
_ROUND_OFF = 1e-8
_SAMPLED_TIMES = 21
_FRACTIONS = np.array([1e-13, 0.25, 0.5, 0.75, 1 - 1e-13])


class Bounds:
    """A scalar that is only carried and diffused stays between its given values. `add` every batch."""

    def __init__(self, problem: Discretisation, name: str, time: float | None) -> None:
        self._problem, self._name, self._time = problem, name, time
        self._extremes = np.zeros((problem.part.mesh.n_cells, 2))

    def add(self, cell: CellSolution, is_smooth: Bools) -> None:
        """A polynomial must overshoot at a jump of the data, so only its mean counts there."""
        polynomial = cell.scalars[self._name]
        samples = (cell.basis.values @ polynomial)[..., 0]
        extremes = np.column_stack([samples.min(axis=1), samples.max(axis=1)])
        extremes = np.where(is_smooth[:, None], extremes, polynomial[:, 0])
        is_present = cell.source.fluid | enters_solids(self._name)
        self._extremes[cell.batch.cells] = np.where(is_present[:, None], extremes, [np.inf, -np.inf])

    def warnings(self) -> list[str]:
        """Collective."""
        low, high = self._allowed()
        below, lowest = self._problem.largest(-self._extremes[:, 0])
        above, highest = self._problem.largest(self._extremes[:, 1])
        spread = above + below
        return [
            f"the {label_of(self._name).noun} reaches {value:.6g} near {where}, "
            f"{100 * excess / spread:.0f} % of its range beyond the physical bound of {bound:.6g}. A layer "
            "there is thinner than the cells: refine there, or ask for more accuracy."
            for value, where, bound, excess in (
                (-below, lowest, low, low + below),
                (above, highest, high, above - high),
            )
            if excess > _OVERSHOOT * spread + _ROUND_OFF * abs(value) and spread > 0
        ]

    def _allowed(self) -> tuple[float, float]:
        """A source or a flux lifts the bound on its side."""
        problem, mesh, boundary = self._problem, self._problem.part.mesh, self._problem.boundary
        equation, held = problem.physics.equations[self._name], boundary.held[self._name]
        times = [None] if self._time is None else np.linspace(0, self._time, _SAMPLED_TIMES).tolist()
        values, fluxes = on_edges(equation.values, boundary), on_edges(equation.fluxes, boundary)
        source, points = on_cells(equation, mesh)["source"], boundary.points(_FRACTIONS)
        symbol, cells = label_of(self._name).symbol, np.arange(mesh.n_cells)
        if {*source.variables, *fluxes.variables} - {symbol}:
            return -np.inf, np.inf
        with together(problem.comm):
            known = [values.sample(np.flatnonzero(held), points[held], time) for time in times]
            if self._time is not None:
                known.append(data.sample(equation.start.key, equation.start.functions, mesh.points, 0.0))
            given = np.concatenate(known, axis=None)
        lows, highs = zip(
            *problem.comm.allgather((given.min(initial=np.inf), given.max(initial=-np.inf))), strict=True
        )

        def is_kept(bound: float, outwards: int) -> bool:
            """Whether nothing pushes a scalar that stands at this bound beyond it."""
            try:
                supplies = [
                    fluxes.sample(np.flatnonzero(~held), points[~held], t, {symbol: bound}) for t in times
                ]
                supplies += [source.sample(cells, mesh.centroids[:, None], t, {symbol: bound}) for t in times]
            except InputError:
                return False
            return math.isfinite(bound) and not (outwards * np.concatenate(supplies, axis=None) > 0).any()

        keeps_low, keeps_high = np.all(
            problem.comm.allgather((is_kept(min(lows), -1), is_kept(max(highs), 1))), axis=0
        )
        return min(lows) if keeps_low else -np.inf, max(highs) if keeps_high else np.inf
