"""How good a solution is: its estimated error, and what is doubtful about it."""

from __future__ import annotations

import math

import numpy as np

from vempar.arrays import Floats
from vempar.assembly.state import State
from vempar.domain.piecewise import on_cells
from vempar.elements.polynomials import CellSolution, grad
from vempar.errors import ConvergenceError
from vempar.formulations import top_speed
from vempar.formulations.base import Discretisation, Formulation
from vempar.limits import LAMINAR_REYNOLDS
from vempar.parallel.comm import total
from vempar.problem.equations import VELOCITY
from vempar.problem.labels import label_of
from vempar.results.bounds import Bounds

# Relative estimates above this go with figures that are off by several per cent.
_TOO_COARSE = 0.15
# Where the flow may be turbulent, the stabiliser's damping gives plausible answers from this estimate on.
_DAMPED = 0.01
_MASS_LOSS = 0.005
_NOTABLE_INFLOW = 1e-3
# Below these shares of the pressure and of a scalar, a gradient is round-off.
_AT_REST, _UNIFORM = 1e-10, 1e-8
_COARSENESS = "the mesh is too coarse for this flow"


def without_coarseness(warnings: list[str]) -> list[str]:
    """Figures that have uncertainties tell better than the estimate whether the mesh is too coarse."""
    return [warning for warning in warnings if not warning.startswith(_COARSENESS)]


class Assessment:
    """Fill it with `add` for every batch, and `finish` it.

    Attributes:
        indicator: (cells,) η of this rank's cells, in the units of ‖σ‖.
        cell_errors: by field, (cells,) the error of its gradient.
        estimate: √(Σ η²).
        relative: that over the size of μ ∇u, without the cells at a jump of the data, which no mesh resolves.
        warnings: sentences for the summary.
    """

    def __init__(self, formulation: Formulation, problem: Discretisation, state: State) -> None:
        self._problem, self._state = problem, state
        self._given = problem.boundary_data(state.meaning.time)
        self._estimator = formulation.estimator(problem, state, self._given)
        self._nearness = np.ones(state.part.mesh.n_cells)
        self._is_smooth = np.full(state.part.mesh.n_cells, True)
        self._bounds = {name: Bounds(problem, name, state.meaning.time) for name in state.meaning.scalars}
        self._sizes = dict.fromkeys((VELOCITY, "pressure", *self._bounds), 0.0)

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

        self._sizes[VELOCITY] += square(cell.gradient) + square(cell.u_high) / width**2
        self._sizes["pressure"] += square(cell.pressure)
        for name, scalar in cell.scalars.items():
            self._sizes[name] += square(grad(basis, scalar)) + square(_UNIFORM * scalar / width)
            self._bounds[name].add(cell, is_smooth)

    def finish(self, reynolds: float) -> None:
        comm, viscosity = self._problem.comm, self._problem.physics.viscosity
        squares, outlets = self._estimator.finish(), self._estimator.at_outlets
        self.cell_errors = {name: np.sqrt(values + outlets.get(name, 0)) for name, values in squares.items()}
        if VELOCITY in squares:
            self.cell_errors[VELOCITY] /= viscosity
        squares = {name: self._nearness**2 * values for name, values in squares.items()}
        sizes = dict(zip(self._sizes, total(comm, list(self._sizes.values())), strict=True))
        size = viscosity**2 * sizes[VELOCITY] + _AT_REST**2 * sizes["pressure"]
        relative = squares[VELOCITY] / (size or 1) if self._is_driven else np.zeros(len(self._nearness))
        for name in self._bounds:
            relative += squares[name] / (sizes[name] or 1)
        self.indicator = np.sqrt(relative * (size or 1))
        self._is_smooth |= not total(comm, self._is_smooth.sum())
        self.relative = math.sqrt(total(comm, relative @ self._is_smooth))
        self.estimate = math.sqrt(total(comm, self.indicator @ self.indicator))
        # Every unknown enters the estimate.
        if not math.isfinite(self.estimate):
            raise ConvergenceError("the solution is NaN or overflows. Check the size of the data.")
        self.warnings = self._resolution() + self._turbulence(reynolds) + self._mass() + self._inlets()
        self.warnings += [warning for bounds in self._bounds.values() for warning in bounds.warnings()]

    @property
    def _is_driven(self) -> bool:
        """If nothing drives a steady flow, its velocity is round-off, and so is its error."""
        equations = self._problem.physics.equations
        if VELOCITY not in equations:
            return False
        has_force = not on_cells(equations[VELOCITY], self._state.part.mesh)["force"].vanishes
        has_force |= any(equation.is_buoyant for equation in equations.values())
        return has_force or bool(self._given.vectors.any()) or self._state.meaning.time is not None

    @property
    def _worst_place(self) -> str:
        return self._problem.largest(self.indicator * self._is_smooth)[1]

    def _resolution(self) -> list[str]:
        if self.relative <= _TOO_COARSE:
            return []
        return [
            f"{_COARSENESS}: the estimated error is {100 * self.relative:.0f} % of "
            f"the solution's gradient, and largest near {self._worst_place}. Refine there, "
            "raise the degree, or use --adapt; --check shows what it does to each figure."
        ]

    def _turbulence(self, reynolds: float) -> list[str]:
        if not self._problem.physics.inertia or reynolds < LAMINAR_REYNOLDS or self.relative < _DAMPED:
            return []
        return [
            f"at a Reynolds number of {reynolds:.2g} a real flow is likely to be turbulent, which vempar "
            "does not model, and this answer may depend on the mesh. Check the units, and use --check."
        ]

    def _inlets(self) -> list[str]:
        """Without a value at an inlet, a scalar enters with whatever diffuses upstream."""
        physics, totals = self._problem.physics, self._state.totals
        is_sealed = self._problem.boundary.closed and not self._state.meaning.speed
        if is_sealed or not physics.scalars:
            return []
        fluxes = {name: totals[name].flux for name in self._problem.boundary.given if name in totals}
        least = (
            _NOTABLE_INFLOW * max(map(abs, fluxes.values()), default=0)
            + _UNIFORM * top_speed(self._state) * self._problem.width
        )
        return [
            f"fluid enters through {side!r}, which gives no {label_of(name).noun}, so it brings whatever "
            f"diffuses upstream. Give [boundary.{side}] a {label_of(name).value_key!r}, also if that is 0."
            for side, flux in fluxes.items()
            for name in physics.scalars
            if flux < -least
            and side not in (*physics.equations[name].values, *physics.equations[name].fluxes)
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
