"""Rough sizes of the scalars, from their data alone. They weigh the residual, and change no answer."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from vempar.domain.boundary_data import BoundaryData
from vempar.domain.piecewise import Piecewise
from vempar.formulations.base import Discretisation
from vempar.parallel.comm import together, total
from vempar.problem import data
from vempar.problem.equations import VELOCITY

# The top speed of a Stokes flow in a box of side L is about this times force · L² / viscosity.
_STOKES_SPEED = 0.005


class Scales:
    """Making one is collective.

    Attributes:
        datums: for each scalar, a value in the midst of its own.
        weights: for each equation, the factor that gives it the size of the momentum equation.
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
        self.datums = {name: self._datum(name) for name in physics.scalars}
        self.weights = {VELOCITY: 1.0}
        if not physics.scalars:
            return

        differences = {name: self._difference(name) for name in physics.scalars}
        push = sum(self._mean(name, "buoyancy") * difference for name, difference in differences.items())
        push += (
            self._mean(VELOCITY, "force")
            + np.abs(given.vectors[problem.boundary.open, 0]).max(initial=0) / length
        )
        driven = min(
            _STOKES_SPEED * push * length**2 / physics.viscosity, math.sqrt(push * length / physics.density)
        )
        for name, difference in differences.items():
            diffusivity = self._mean(name, "diffusivity")
            speed = max(given.speed, driven) or diffusivity / (self._mean(name, "capacity") * length)
            self.weights[name] = float(physics.viscosity * speed**2 / (diffusivity * difference**2))

    def _datum(self, name: str) -> float:
        known = self._given.scalars[name][self._problem.boundary.held[name], 0, 0]
        return (
            float(known.min() + known.max()) / 2
            if len(known)
            else self._problem.physics.equations[name].reference
        )

    def _difference(self, name: str) -> float:
        """About how much the scalar varies."""
        problem, boundary, length = self._problem, self._problem.boundary, self._problem.width
        initial, known = (
            problem.physics.equations[name].initial,
            self._given.scalars[name][boundary.held[name], 0, 0],
        )
        with together(problem.comm):
            if initial is not None and self._time is not None:
                known = np.append(
                    known, data.sample(initial.key, initial.functions, problem.part.mesh.centroids, 0.0)
                )
            edges = np.flatnonzero(~boundary.held[name])
            fluxes = self._coefficients[name]["flux"].sample(
                edges, boundary.points(np.array([0.5]), edges), self._time
            )
        extremes = problem.comm.allgather((known.max(initial=-np.inf), -known.min(initial=np.inf)))
        flux = np.abs(fluxes).max(initial=0) + self._mean(name, "source") * length / 8
        return max(np.max(extremes, axis=0).sum(), flux * length / self._mean(name, "diffusivity")) or 1.0

    def _mean(self, name: str, role: str) -> float:
        """The mean size of a coefficient."""
        problem, mesh = self._problem, self._problem.part.mesh
        with together(problem.comm):
            samples = self._coefficients[name][role].sample(
                np.arange(mesh.n_cells), mesh.centroids[:, None], self._time
            )
        return float(
            total(problem.comm, mesh.areas @ np.linalg.norm(samples[:, 0], axis=1)) / problem.boundary.area
        )
