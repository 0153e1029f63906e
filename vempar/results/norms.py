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
from vempar.problem.exact import Exact

NAMES = ("sigma", "u", "u_h1", "p", "sigma_div", "u_high")
_IDENTITY = np.array([1.0, 0, 0, 1])


class Errors:
    """The paper's five errors, that of `u_high`, and the temperature's. Fill it with `add` for every batch.

    In a closed domain σ is known up to a multiple of I, and p up to a constant. So each cell's mean error
    in those is set aside, and counted in the end against the domain's mean.
    """

    def __init__(self, state: State, exact: Exact) -> None:
        self._state = state
        divergence = exact._stress_divergence(state.meaning.viscosity, state.meaning.inertia)
        self._formulas = [*exact.velocity, *exact._gradient, exact.pressure, *divergence]
        self._formulas += [] if exact.temperature is None else [exact.temperature]
        self._pressure = reading_of(state).pressure
        self._squares, self._thermal = np.zeros(len(NAMES)), None if exact.temperature is None else 0.0
        self._areas = state.part.mesh.areas * ~solid_cells(state.part.mesh, state.meaning.solids)
        self._means = np.zeros((state.part.mesh.n_cells, 2))

    def add(self, cell: CellSolution) -> None:
        assert cell.stress is not None
        basis, meaning = cell.basis, self._state.meaning
        points, weights = polygon_rule(basis.triangles, 2 * basis.degree + 6)
        exact = data.sample("exact", self._formulas, basis.located(points), meaning.time)
        u, gradient, p, divergence, temperature = np.split(exact, [2, 6, 7, 9], axis=-1)
        sigma = meaning.viscosity * gradient - meaning.inertia * dyad(u) - p * _IDENTITY
        values = basis.at(points)

        def sample(polynomial: Floats) -> Floats:
            return values[..., : polynomial.shape[1]] @ polynomial

        def mean(samples: Floats) -> Floats:
            return (weights * samples).sum(axis=1)[:, None]

        def square(error: Floats, areas: Floats = self._areas[cell.batch.cells]) -> float:
            return float(np.vdot(areas[:, None] * weights, np.einsum("npc,npc->np", error, error)))

        if self._thermal is not None and cell.temperature is not None:
            self._thermal += square(temperature - sample(cell.temperature), basis.areas)
        sigma_hat, u_hat = sample(cell.stress.hat), sample(cell.u_hat)
        p_error = p[..., 0] - self._pressure(sample(cell.pressure)[..., 0], u_hat)
        level, p_level = mean((sigma - sigma_hat) @ _IDENTITY / 2), mean(p_error)
        self._means[cell.batch.cells] = np.hstack([level, p_level])
        sigma -= level[..., None] * _IDENTITY
        u_square = square(u - u_hat)
        self._squares += [
            square(sigma - sigma_hat),
            u_square,
            u_square + square(gradient - sample(grad(basis, cell.u_hat))),
            square((p_error - p_level)[..., None]),
            square(sigma - sample(cell.stress.tilde))
            + square(divergence - sample(div(basis, cell.stress.tilde))),
            square(u - sample(cell.u_high)),
        ]

    def finish(self) -> dict[str, float]:
        comm, areas, means = self._state.comm, self._areas, self._means
        if self._state.meaning.closed:
            means = means - total(comm, areas @ means) / total(comm, areas.sum())
        level, p_level = areas @ means**2
        squares = total(comm, self._squares + np.array([2 * level, 0, 0, p_level, 2 * level, 0]))
        thermal = {} if self._thermal is None else {"temperature": float(np.sqrt(total(comm, self._thermal)))}
        return dict(zip(NAMES, np.sqrt(squares).tolist(), strict=True)) | thermal
