"""Rough sizes of the scalars, from their data alone. They weigh the residual, and change no answer."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from vempar.arrays import Floats
from vempar.domain.boundary_data import BoundaryData
from vempar.domain.piecewise import Piecewise
from vempar.errors import InputError
from vempar.formulations.base import Discretisation
from vempar.parallel.comm import together, total
from vempar.problem import data
from vempar.problem.equations import VELOCITY
from vempar.problem.labels import SHEAR_RATE, SPEED, label_of

# The top speed of a Stokes flow in a box of side L is about this times force · L² / viscosity.
_STOKES_SPEED = 0.005
# The values among which an equilibrium is sought, in any units.
_LADDER = 3.0 ** np.arange(-25, 56)
_ROUND_OFF = 1e-10


class Scales:
    """Making one is collective.

    Attributes:
        datums: for each scalar, a value in the midst of its own.
        rest: a typical value of each variable of the formulas. A scalar's is its datum.
        weights: for each equation, the factor that gives it the size of the momentum equation.
        slowness: for each equation, its Reynolds or Péclet number over the speed and the length.
    """

    def __init__(
        self,
        problem: Discretisation,
        coefficients: Mapping[str, Mapping[str, Piecewise]],
        given: BoundaryData,
        time: float | None,
    ) -> None:
        self._problem, self._coefficients, self._given, self._time = problem, coefficients, given, time
        physics, length = problem.physics, problem.width
        self.rest, self.weights = (
            {label_of(s).symbol: physics.equations[s].reference for s in physics.scalars},
            {VELOCITY: 1.0},
        )
        self.slowness = {VELOCITY: physics.inertia / physics.viscosity}
        self._set_speed(given.speed)
        used = {
            symbol for roles in coefficients.values() for own in roles.values() for symbol in own.variables
        }
        # Those with Dirichlet data go first, since the others' balances may use them.
        for name in sorted(physics.scalars, key=lambda name: not problem.boundary.held[name].any()):
            self.rest[label_of(name).symbol] = self._datum(name, label_of(name).symbol in used)
        self.datums = {name: self.rest[label_of(name).symbol] for name in physics.scalars}
        if not (physics.scalars or used):
            return

        differences, speed = {name: self._difference(name) for name in physics.scalars}, 0.0
        if physics.flows:
            push = sum(self._mean(name, "buoyancy") * difference for name, difference in differences.items())
            push += (
                self._mean(VELOCITY, "force")
                + np.abs(given.vectors[problem.boundary.open, 0]).max(initial=0) / length
            )
            driven = min(
                _STOKES_SPEED * push * length**2 / physics.viscosity,
                math.sqrt(push * length / physics.density),
            )
            self._set_speed(speed := max(given.speed, driven))
        for name, difference in differences.items():
            diffusivity = self._mean(name, "diffusivity")
            self.slowness[name] = self._mean(name, "capacity") / diffusivity
            own_speed = speed or 1 / (self.slowness[name] * length)
            self.weights[name] = float(physics.viscosity * own_speed**2 / (diffusivity * difference**2))

    def _set_speed(self, speed: float) -> None:
        physics, length = self._problem.physics, self._problem.width
        speed = speed or physics.viscosity / (physics.density * length)
        self.rest |= {SPEED: speed, SHEAR_RATE: speed / length}

    def _datum(self, name: str, is_used: bool) -> float:
        """Formulas are first evaluated there, so for a scalar that they use it must be a likely value."""
        problem, equation = self._problem, self._problem.physics.equations[name]
        if len(known := self._given.scalars[name][problem.boundary.held[name], 0, 0]):
            return float(known.min() + known.max()) / 2
        if self._time is not None or (is_used and equation.initial is not None):
            return float(
                total(problem.comm, problem.part.mesh.areas @ self._start(name)) / problem.boundary.area
            )
        return self._equilibrium(name) if is_used else equation.reference

    def _equilibrium(self, name: str) -> float:
        """The uniform value at which the scalar's sources and fluxes cancel, and would restore it."""
        from scipy.optimize import brentq

        symbol, areas = label_of(name).symbol, self._problem.part.mesh.areas

        def gain(value: float) -> float:
            try:
                lengths, fluxes = self._fluxes(name, self.rest | {symbol: value})
                sources = self._on_cells(name, "source", self.rest | {symbol: value})[:, 0]
            except InputError:  # a value that the formulas do not allow
                return math.nan
            return float(lengths @ fluxes + total(self._problem.comm, areas @ sources))

        for ladder in _LADDER, np.append(-_LADDER[::-1], _LADDER[0]):
            gains = np.array([gain(value) for value in ladder])
            for step in np.flatnonzero((gains[:-1] > 0) & (gains[1:] <= 0)):
                root = float(
                    brentq(gain, ladder[step], ladder[step + 1], xtol=1e-300, rtol=1e-12, disp=False)
                )
                return root if abs(root) > _LADDER[0] else 0.0
        return self.rest[symbol]

    def _difference(self, name: str) -> float:
        """About how much the scalar varies."""
        problem, length = self._problem, self._problem.width
        known = self._given.scalars[name][problem.boundary.held[name], 0, 0]
        if problem.physics.equations[name].initial is not None and self._time is not None:
            known = np.append(known, self._start(name))
        extremes = problem.comm.allgather((known.max(initial=-np.inf), -known.min(initial=np.inf)))
        flux = (
            np.abs(self._fluxes(name, self.rest)[1]).max(initial=0) + self._mean(name, "source") * length / 8
        )
        difference = max(np.max(extremes, axis=0).sum(), flux * length / self._mean(name, "diffusivity"))
        return float(difference) if difference > _ROUND_OFF * abs(self.datums[name]) else 1.0

    def _start(self, name: str) -> Floats:
        start = self._problem.physics.equations[name].start
        with together(self._problem.comm):
            values = data.sample(start.key, start.functions, self._problem.part.mesh.centroids, 0.0)
        return values[:, 0]

    def _fluxes(self, name: str, solution: Mapping[str, float]) -> tuple[Floats, Floats]:
        """The length and the given flux of each edge that has one. Every rank has them all."""
        boundary = self._problem.boundary
        edges = np.flatnonzero(boundary.bounds(name) & ~boundary.held[name])
        with together(self._problem.comm):
            fluxes = self._coefficients[name]["flux"].sample(
                edges, boundary.points(np.array([0.5]), edges), self._time, solution
            )
        return boundary.lengths[edges], fluxes[:, 0, 0]

    def _on_cells(self, name: str, role: str, solution: Mapping[str, float]) -> Floats:
        mesh = self._problem.part.mesh
        with together(self._problem.comm):
            samples = self._coefficients[name][role].sample(
                np.arange(mesh.n_cells), mesh.centroids[:, None], self._time, solution
            )
        return samples[:, 0]

    def _mean(self, name: str, role: str) -> float:
        """The mean size of a coefficient."""
        problem, sizes = self._problem, np.linalg.norm(self._on_cells(name, role, self.rest), axis=1)
        return float(total(problem.comm, problem.part.mesh.areas @ sizes) / problem.boundary.area)
