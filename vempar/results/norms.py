"""The errors against an exact solution."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats
from vempar.assembly.state import State
from vempar.domain.assignment import solid_cells
from vempar.elements.polynomials import CellSolution, div, dyad, grad
from vempar.elements.quadrature import polygon_rule
from vempar.formulations import reading_of
from vempar.parallel.comm import total
from vempar.problem import data
from vempar.problem.equations import Physics
from vempar.problem.exact import stress_divergence, velocity_gradient
from vempar.problem.labels import enters_solids

NAMES = ("sigma", "u", "u_h1", "p", "sigma_div", "u_high")
_IDENTITY = np.array([1.0, 0, 0, 1])


class Errors:
    """The paper's five errors, that of `u_high`, and the scalars'. Fill it with `add` for every batch.

    In a closed domain σ is known up to a multiple of I, and p up to a constant. So each cell's mean error
    in those is set aside, and counted in the end against the domain's mean.
    """

    def __init__(self, state: State, physics: Physics) -> None:
        self._state, exact = state, physics.exact
        assert exact is not None
        divergence = stress_divergence(exact, state.meaning.viscosity, state.meaning.inertia)
        self._formulas = [*exact.velocity, *velocity_gradient(exact), exact.pressure, *divergence]
        scalars = {name: own.exact for name, own in physics.equations.items() if own.exact is not None}
        self._formulas += scalars.values()
        self._pressure = reading_of(state).pressure
        self._squares, self._scalars = np.zeros(len(NAMES)), dict.fromkeys(scalars, 0.0)
        self._areas = state.part.mesh.areas * ~solid_cells(state.part.mesh, state.meaning.solids)
        self._means = np.zeros((state.part.mesh.n_cells, 2))

    def add(self, cell: CellSolution) -> None:
        basis, meaning = cell.basis, self._state.meaning
        points, weights = polygon_rule(basis.triangles, 2 * basis.degree + 6)
        exact = data.sample("exact", self._formulas, basis.located(points), meaning.time)
        u, gradient, p, divergence, scalars = np.split(exact, [2, 6, 7, 9], axis=-1)
        sigma = meaning.viscosity * gradient - meaning.inertia * dyad(u) - p * _IDENTITY
        values = basis.at(points)

        def sample(polynomial: Floats) -> Floats:
            return values[..., : polynomial.shape[1]] @ polynomial

        def mean(samples: Floats) -> Floats:
            return (weights * samples).sum(axis=1)[:, None]

        def square(error: Floats, areas: Floats = self._areas[cell.batch.cells]) -> float:
            return float(np.vdot(areas[:, None] * weights, np.einsum("npc,npc->np", error, error)))

        for index, name in enumerate(self._scalars):
            areas = basis.areas if enters_solids(name) else self._areas[cell.batch.cells]
            self._scalars[name] += square(scalars[..., index, None] - sample(cell.scalars[name]), areas)
        if cell.stress is None:  # nothing flows
            return
        sigma_hat, u_hat = sample(cell.stress.hat), sample(cell.u_hat)
        p_error = p[..., 0] - self._pressure(sample(cell.pressure)[..., 0], u_hat)
        datum, p_datum = mean((sigma - sigma_hat) @ _IDENTITY / 2), mean(p_error)
        self._means[cell.batch.cells] = np.hstack([datum, p_datum])
        sigma -= datum[..., None] * _IDENTITY
        u_square = square(u - u_hat)
        self._squares += [
            square(sigma - sigma_hat),
            u_square,
            u_square + square(gradient - sample(grad(basis, cell.u_hat))),
            square((p_error - p_datum)[..., None]),
            square(sigma - sample(cell.stress.tilde))
            + square(divergence - sample(div(basis, cell.stress.tilde))),
            square(u - sample(cell.u_high)),
        ]

    def finish(self) -> dict[str, float]:
        comm, areas, means = self._state.comm, self._areas, self._means
        if self._state.meaning.closed:
            means = means - total(comm, areas @ means) / total(comm, areas.sum())
        datum, p_datum = areas @ means**2
        squares = total(comm, self._squares + np.array([2 * datum, 0, 0, p_datum, 2 * datum, 0]))
        scalars = {name: float(np.sqrt(total(comm, own))) for name, own in self._scalars.items()}
        flow = dict(zip(NAMES, np.sqrt(squares).tolist(), strict=True))
        return (flow if self._state.meaning.flows else {}) | scalars
