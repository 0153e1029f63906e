"""How good a solution is: its estimated error, and what is doubtful about it."""

from __future__ import annotations

import math

import numpy as np

from vempar.arrays import Floats
from vempar.assembly.state import State
from vempar.domain.boundary_data import BoundaryData
from vempar.domain.materials import Materials
from vempar.elements.polynomials import CellSolution, grad
from vempar.errors import ConvergenceError, place
from vempar.formulations.base import Discretisation, Formulation
from vempar.parallel.comm import from_root, together, total
from vempar.problem import data

# Relative estimates above this go with figures that are off by several per cent.
_TOO_COARSE = 0.15
_MASS_LOSS = 0.005
_OVERSHOOT = 0.03
# Below these shares of the pressure and of the temperature, a gradient is round-off.
_AT_REST, _UNIFORM = 1e-10, 1e-8
_TIMES_FOR_BOUNDS = 20


class Assessment:
    """Fill it with `add` for every batch, and `finish` it.

    Attributes:
        indicator: (cells,) η of this rank's cells, in the units of ‖σ‖.
        estimate: √(Σ η²).
        relative: that over the size of μ ∇u, without the cells at a jump of the data, which no mesh resolves.
        warnings: sentences for the summary.
    """

    def __init__(self, formulation: Formulation, problem: Discretisation, state: State) -> None:
        self._problem, self._state = problem, state
        self._given = self._boundary_data(state.meaning.time)
        self._estimator = formulation.estimator(problem, state, self._given)
        self._nearness = np.ones(state.part.mesh.n_cells)
        self._is_smooth = np.full(state.part.mesh.n_cells, True)
        self._extremes = np.zeros((state.part.mesh.n_cells, 2))
        self._squares = np.zeros(3)  # the sizes of the velocity, the pressure and the temperature

    def add(self, cell: CellSolution) -> None:
        basis, width = cell.basis, self._problem.width
        self._estimator.add(cell)
        # Where the data jumps, the gradient is not square integrable, and would draw all refinement for ever.
        distances = np.linalg.norm(basis.centres[:, None] - self._given.jumps, axis=2).min(
            axis=1, initial=np.inf
        )
        self._nearness[cell.batch.cells] = nearness = np.minimum(distances / width, 1)
        self._is_smooth[cell.batch.cells] = is_smooth = distances > basis.diameters

        def square(polynomial: Floats) -> float:
            return float(basis.areas * nearness**2 @ (polynomial**2).sum(axis=(1, 2)))

        self._squares[:2] += square(cell.gradient) + square(cell.u_high) / width**2, square(cell.pressure)
        if cell.temperature is not None:
            self._squares[2] += square(grad(basis, cell.temperature)) + square(
                _UNIFORM * cell.temperature / width
            )
            samples = (basis.values @ cell.temperature)[..., 0]
            extremes = np.column_stack([samples.min(axis=1), samples.max(axis=1)])
            self._extremes[cell.batch.cells] = np.where(
                ~is_smooth[:, None], samples.mean(axis=1)[:, None], extremes
            )

    def finish(self) -> None:
        comm, flow = self._problem.comm, self._problem.flow
        squares = {name: self._nearness**2 * values for name, values in self._estimator.finish().items()}
        velocity, pressure, temperature = total(comm, self._squares)
        size = flow.viscosity**2 * velocity + _AT_REST**2 * pressure
        relative = squares["velocity"] / (size or 1)
        if flow.heat is not None:
            # A fluid at rest leaves the temperature alone to be judged.
            size += (
                (_UNIFORM * flow.viscosity**2 / flow.density) ** 2
                / self._problem.width**2
                * (not self._given.speed)
            )
            relative = squares["velocity"] / (size or 1) + squares["temperature"] / (temperature or 1)
        self.indicator = np.sqrt(relative * (size or 1))
        self._is_smooth |= not total(comm, self._is_smooth.sum())
        self.relative = math.sqrt(total(comm, relative @ self._is_smooth))
        self.estimate = math.sqrt(total(comm, self.indicator @ self.indicator))
        # Every unknown enters the estimate.
        if not math.isfinite(self.estimate):
            raise ConvergenceError("the solution is NaN or overflows. Check the size of the data.")
        self.warnings = self._resolution() + self._mass() + (self._bounds() if flow.heat else [])

    @property
    def _worst_place(self) -> str:
        return self._worst(self.indicator * self._is_smooth)[1]

    def _resolution(self) -> list[str]:
        if self.relative <= _TOO_COARSE:
            return []
        return [
            f"the mesh is too coarse for this flow: the estimated error is {100 * self.relative:.0f} % of "
            f"the solution's gradient, and largest near {self._worst_place}. Refine there, "
            "raise the degree, or use --adapt; --check shows what it does to each figure."
        ]

    def _mass(self) -> list[str]:
        fluxes = self._state.boundary_fluxes
        if fluxes is None or abs(fluxes.sum()) <= _MASS_LOSS * np.abs(fluxes).sum() / 2:
            return []
        inflow, outflow, boundary = (
            -fluxes[fluxes < 0].sum(),
            fluxes[fluxes > 0].sum(),
            self._problem.boundary,
        )
        if max(inflow, outflow) <= 1e-9 * self._given.speed * boundary.perimeter or boundary.closed:
            return []
        return [
            f"mass is not conserved: the inflow is {inflow:.6g} and the outflow {outflow:.6g}. The error is "
            f"largest near {self._worst_place}. Refine the mesh, or use --formulation "
            "solenoidal."
        ]

    def _bounds(self) -> list[str]:
        """Heat that is only carried and conducted stays within its given temperatures."""
        low, high = self._physical_range()
        below, above = self._worst(-self._extremes[:, 0]), self._worst(self._extremes[:, 1])
        spread = above[0] + below[0]
        return [
            f"the temperature reaches {value:.6g} near {where}, {100 * excess / spread:.0f} % of its range "
            f"beyond the physical bound of {bound:.6g}. A layer there is thinner than the cells: refine, or "
            "use --adapt."
            for value, where, bound, excess in (
                (-below[0], below[1], low, low + below[0]),
                (above[0], above[1], high, above[0] - high),
            )
            if excess > _OVERSHOOT * spread + _UNIFORM * abs(value) and spread > 0
        ]

    def _physical_range(self) -> tuple[float, float]:
        problem, end, mesh = self._problem, self._state.meaning.time, self._state.part.mesh
        held, materials = problem.boundary.has_temperature, Materials(problem.flow, mesh)
        known, supplies = [], []
        for time in [None] if end is None else np.linspace(0, end, _TIMES_FOR_BOUNDS + 1).tolist():
            given = self._given if time == end else self._boundary_data(time)
            values = np.concatenate([given.end_scalars, given.scalars[:, :1]], axis=1)
            known.append(values[held].ravel())
            supplies.append(values[~held].ravel())
            with together(problem.comm):
                supplies.append(
                    materials.sample("source", np.arange(mesh.n_cells), mesh.centroids[:, None], time).ravel()
                )
        if end is not None:
            with together(problem.comm):
                known.append(
                    data.sample(
                        "heat.initial", [problem.flow._initial_temperature], mesh.centroids, 0.0
                    ).ravel()
                )
        temperatures, supply = np.concatenate(known), np.concatenate(supplies)
        low = -np.inf if (supply < 0).any() else temperatures.min(initial=np.inf)
        high = np.inf if (supply > 0).any() else temperatures.max(initial=-np.inf)
        lows, highs = zip(*problem.comm.allgather((low, high)), strict=True)
        return min(lows), max(highs)

    def _worst(self, values: Floats) -> tuple[float, str]:
        """The largest of all the ranks' values, and where its cell is."""
        centroids = self._state.part.mesh.centroids
        own = (float(values.max()), place(centroids[values.argmax()])) if len(values) else (-np.inf, "")
        return max(self._problem.comm.allgather(own))

    def _boundary_data(self, time: float | None) -> BoundaryData:
        problem = self._problem
        return from_root(
            problem.comm, lambda: BoundaryData(problem.boundary, problem.flow, problem.degree, time)
        )
