"""The errors against an exact solution."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats
from vempar.elements.quadrature import polygon_rule
from vempar.flow import data
from vempar.flow.problem import Exact
from vempar.parallel.comm import total
from vempar.results.fields import dyad, pressure
from vempar.results.state import CellState, State

NAMES = ("sigma", "u", "u_h1", "p", "sigma_div", "u_high")
_IDENTITY = np.array([1.0, 0, 0, 1])


class Errors:
    """The paper's five errors, and that of `u_high`. Fill it with `add` for every batch.

    In a closed domain σ is known up to a multiple of I, and p up to a constant. So each cell's mean error
    in those is set aside, and counted in the end against the domain's mean.
    """

    def __init__(self, state: State, exact: Exact) -> None:
        self._state = state
        divergence = exact._stress_divergence(state.meaning.viscosity, state.meaning.inertia)
        self._formulas = [*exact.velocity, *exact._gradient, exact.pressure, *divergence]
        self._squares = np.zeros(len(NAMES))
        self._means = np.zeros((state.part.mesh.n_cells, 2))

    def add(self, cell: CellState) -> None:
        basis, meaning = cell.basis, self._state.meaning
        points, weights = polygon_rule(basis.triangles, 2 * basis.degree + 6)
        exact = data.sample("exact", self._formulas, basis.located(points))
        u, gradient, p, divergence = np.split(exact, [2, 6, 7], axis=-1)
        sigma = meaning.viscosity * gradient - meaning.inertia * dyad(u) - p * _IDENTITY
        values = basis.at(points)

        def sample(polynomial: Floats) -> Floats:
            return values[..., : polynomial.shape[1]] @ polynomial

        def mean(samples: Floats) -> Floats:
            return (weights * samples).sum(axis=1)[:, None]

        def square(error: Floats) -> float:
            return float(np.vdot(basis.areas[:, None] * weights, np.einsum("npc,npc->np", error, error)))

        sigma_hat, u_hat = sample(cell.sigma_hat), sample(cell.u_hat)
        p_error = p[..., 0] - pressure(sigma_hat, u_hat, meaning.inertia)
        level, p_level = mean((sigma - sigma_hat) @ _IDENTITY / 2), mean(p_error)
        self._means[cell.batch.cells] = np.hstack([level, p_level])
        sigma -= level[..., None] * _IDENTITY
        u_square = square(u - u_hat)
        self._squares += [
            square(sigma - sigma_hat),
            u_square,
            u_square + square(gradient - sample(cell.grad(cell.u_hat))),
            square((p_error - p_level)[..., None]),
            square(sigma - sample(cell.sigma_tilde))
            + square(divergence - sample(cell.div(cell.sigma_tilde))),
            square(u - sample(cell.u_high)),
        ]

    def finish(self) -> dict[str, float]:
        comm, areas, means = self._state.comm, self._state.part.mesh.areas, self._means
        if self._state.meaning.closed:
            means = means - total(comm, areas @ means) / total(comm, areas.sum())
        level, p_level = areas @ means**2
        squares = total(comm, self._squares + np.array([2 * level, 0, 0, p_level, 2 * level, 0]))
        return dict(zip(NAMES, np.sqrt(squares).tolist(), strict=True))
