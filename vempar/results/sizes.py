"""The size of each kind of figure in a flow. An accuracy is relative to these if the figure is too small."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from vempar.arrays import Floats, cross
from vempar.formulations import top_speed
from vempar.formulations.base import Discretisation
from vempar.formulations.solenoidal.goals import GRADIENT, Goal, WallLoad, WeightedSum
from vempar.parallel.comm import total
from vempar.problem.labels import VELOCITY, enters_solids
from vempar.results.fields import Fields
from vempar.results.report import Report
from vempar.results.slopes import SlopedMeasure

# At a sharp corner the pressure has no bound, so its range leaves out this share of the cells' diameters.
_OUTLIERS = 0.01


class Sizes:
    """Making one is collective.

    Attributes:
        speed: the largest.
        ranges: those of the "pressure" and of each scalar.
        goals: the derivative of each of the user's own figures.
        likes: how much each of those would change if its variables changed by their own sizes.
        levels: those that are a value of the pressure or of a scalar.
    """

    def __init__(
        self, problem: Discretisation, fields: Fields, report: Report, values: Mapping[str, float]
    ) -> None:
        """`values` are those of the user's own figures."""
        self._problem, self._totals, self.speed, self.ranges = problem, fields.state.totals, 0.0, {}
        self._middles = problem.boundary.starts + problem.boundary.chords / 2
        if problem.physics.flows:
            self._pressures, self._shears = self._on_the_boundary(fields)
            self.speed, self.ranges["pressure"] = top_speed(fields.state), self._pressure_range(fields)
        given = problem.boundary_data(fields.state.meaning.time)
        for name in problem.physics.scalars:
            inside = fields.polynomials[name][(fields.weights == 1) | enters_solids(name), 0]
            own = np.append(inside, given.scalars[name][problem.boundary.held[name], 0])
            extremes = problem.comm.allgather((own.max(initial=-np.inf), -own.min(initial=np.inf)))
            self.ranges[name] = float(np.max(extremes, axis=0).sum())
        self.goals: dict[str, Goal] = {}
        self.levels = set()
        for name, figure in report.figures.items():
            measure = SlopedMeasure(name, figure, problem)
            self.goals[name] = measure.goal(fields, values, self.goals)
            if measure.is_a_level:
                self.levels.add(name)
        self.likes = {name: self._like(goal, name in self.levels) for name, goal in self.goals.items()}

    def force(self, name: str) -> float:
        """What the stresses on a boundary would give if they all pulled one way."""
        edges, pressures, shears = self._stresses(name)
        return float(self._problem.boundary.lengths[edges] @ (pressures + shears))

    def torque(self, name: str, centre: Sequence[float]) -> float:
        (edges, pressures, shears), boundary = self._stresses(name), self._problem.boundary
        arms = self._middles[edges] - centre
        levers = np.abs(cross(arms, boundary.normals[edges])), np.abs(cross(arms, boundary.chords[edges]))
        return float(levers[0] @ pressures + levers[1] @ shears)

    def flux(self) -> float:
        """The largest through any named curve, or else about what circulates."""
        largest = max((abs(totals.flux) for totals in self._totals.values()), default=0.0)
        return (
            largest if not self._problem.boundary.closed else max(largest, self.speed * self._problem.width)
        )

    def flow(self, scalar: str) -> float:
        """The largest through any boundary."""
        return max(abs(totals.flows[scalar]) for totals in self._totals.values() if totals.flows)

    def _like(self, goal: Goal, is_a_level: bool) -> float:
        sizes = (
            self.ranges
            if is_a_level
            else self.ranges | {VELOCITY: self.speed, GRADIENT: self.speed / self._problem.width}
        )
        own, shared = 0.0, 0.0
        for factor, term in goal:
            if isinstance(term, WeightedSum):
                own += abs(factor) * np.abs(term.weights).sum() * sizes.get(term.field, 0.0)
            elif isinstance(term, WallLoad):
                shared += abs(factor) * self.flow(term.field) / self._problem.boundary.perimeter
        return float(total(self._problem.comm, own)) + shared

    def _stresses(self, name: str) -> tuple[Any, Floats, Floats]:
        """A boundary's edges, and on each the size of the pressure about its mean and of the shear."""
        edges = self._problem.boundary.groups[name]
        lengths, pressures = self._problem.boundary.lengths[edges], self._pressures[edges]
        return edges, np.abs(pressures - lengths @ pressures / (lengths.sum() or 1)), self._shears[edges]

    def _on_the_boundary(self, fields: Fields) -> Floats:
        """(2, b) the pressure and the viscous stress at the middle of each edge."""
        problem = self._problem
        edges = np.flatnonzero(np.isin(problem.boundary.cells, problem.part.cells))
        order = np.argsort(problem.part.cells)
        cells = order[np.searchsorted(problem.part.cells, problem.boundary.cells[edges], sorter=order)]
        samples = fields.on_cells(cells, self._middles[edges, None], ["p_hat", "gradient"])[:, 0]
        found = np.zeros((2, len(self._middles)))
        found[:, edges] = samples[:, 0], problem.physics.viscosity * np.linalg.norm(samples[:, 1:], axis=1)
        return total(problem.comm, found)

    def _pressure_range(self, fields: Fields) -> float:
        problem, is_fluid = self._problem, fields.weights == 1
        centres = fields.on_cells(np.flatnonzero(is_fluid), fields.centres[is_fluid, None], ["p_hat"])
        own = centres[:, 0, 0], problem.part.mesh.diameters[is_fluid]
        extremes = []
        if pieces := problem.comm.gather(own):
            values, weights = (np.concatenate(part) for part in zip(*pieces, strict=True))
            order = np.argsort(values)
            shares = np.cumsum(weights[order]) / weights.sum()
            extremes = values[order[np.searchsorted(shares, [_OUTLIERS, 1 - _OUTLIERS])]].tolist()
        means = [totals.pressure for totals in self._totals.values() if totals.pressure is not None]
        spread = float(np.ptp(problem.comm.bcast(extremes) + means))
        # Shear alone, as between two plates, leaves the pressure level, and then the shear is its like.
        lengths = problem.boundary.lengths
        return max(spread, float(lengths @ self._shears / lengths.sum()))
