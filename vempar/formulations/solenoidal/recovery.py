"""The pseudostress in the paper's H(div) space, by one symmetric positive definite solve:

    (Pσ, Pτ) + 0.05 S_H(σ, τ) + κ (div σ + F, div τ) = (μ P∇u − ρ Qu ⊗ Qu − p I, Pτ),

where F is all that acts on the fluid but stress. The two rows of σ share one matrix.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vempar.arrays import Floats, transpose
from vempar.assembly.condensation import Condensation
from vempar.assembly.state import State
from vempar.elements import forms
from vempar.elements.polynomials import CellSolution, CellStress, dyad
from vempar.elements.stress_space import stress_space
from vempar.elements.unknowns import stress_field
from vempar.parallel.comm import together, total
from vempar.parallel.layout import Layout
from vempar.solvers.symmetric import solve_symmetric

_STABILISATION = 0.05
# κ is this times the domain's area, but on a tiny cell no more than round-off can bear.
_KAPPA_BY_DOMAIN, _KAPPA_BY_CELL = 0.03, 1e7
# A solid has no pseudostress, and must not bend the fluid's.
_WEIGHT_OF_A_SOLID = 1e-10
_IDENTITY = np.array([1.0, 0, 0, 1])


def with_stress(state: State, solution: Iterator[CellSolution]) -> Iterator[CellSolution]:
    """The cells, each with its stress. The call is collective."""
    comm, meaning = state.comm, state.meaning
    with together(comm):
        cells = list(solution)
        targets = [_target(cell, meaning.viscosity, meaning.inertia) for cell in cells]
    sums = np.zeros(2)
    for cell, target in zip(cells, targets, strict=True):
        areas = cell.basis.areas * cell.source.fluid
        sums += areas @ target[:, 0] @ _IDENTITY / 2, areas.sum()
    # The mean of the trace is left out: in a closed domain for good, as in the paper, and else for accuracy.
    integral, area = total(comm, sums)
    datum = integral / area * _IDENTITY

    part = replace(state.part, joined=state.part.plain)
    layout = Layout(comm, part, [replace(stress_field(meaning.degree), components=1)])
    with together(comm):
        problems = [
            _CellProblem(cell, target, datum, area, layout)
            for cell, target in zip(cells, targets, strict=True)
        ]
    rights = [layout.assemble((p.slots, p.right[..., row]) for p in problems) for row in range(2)]
    entries = ((layout.used[p.slots], layout.used[p.slots], p.matrix) for p in problems)
    on_edges = np.column_stack(
        [layout.exchange.fetch(row) for row in solve_symmetric(layout, entries, rights)]
    )
    return (
        p.solved(cell, on_edges, datum * (not meaning.closed))
        for p, cell in zip(problems, cells, strict=True)
    )


def _target(cell: CellSolution, viscosity: float, inertia: float) -> Floats:
    target = viscosity * cell.gradient - cell.pressure * _IDENTITY
    if inertia:
        target -= inertia * cell.basis.project(dyad(cell.basis.values @ cell.u_high))
    return target


class _CellProblem:
    """A batch's equations, with the interior unknowns eliminated."""

    def __init__(
        self, cell: CellSolution, target: Floats, datum: Floats, area: float, layout: Layout
    ) -> None:
        basis, kept = cell.basis, cell.basis.sides * (cell.basis.degree + 1)
        space = stress_space(basis, cell.batch.signs)
        self._projection, self._divergence = space.projection, space.divergence
        self.slots = layout.slots[layout.numbering.cell_map("stress", cell.batch)[:, 0, :kept]]

        # As least squares: `rows` σ is to be `wanted`.
        root = np.sqrt(basis.areas * np.where(cell.source.fluid, 1, _WEIGHT_OF_A_SOLID))[:, None, None]
        kappa = np.sqrt(np.minimum(_KAPPA_BY_DOMAIN * area, _KAPPA_BY_CELL * basis.areas))[:, None, None]
        stabilised = np.sqrt(_STABILISATION * space.flux_weights() / basis.areas[:, None, None])
        defect = (stabilised[..., None] * space.defect()).reshape(basis.count, -1, space.size)
        projection = space.projection.reshape(basis.count, -1, space.size)
        rows = root * np.concatenate([projection, kappa * space.divergence, defect], axis=1)
        target = target - np.eye(basis.m, 1) * datum
        force = cell.source.fields["force"][:, : basis.m]
        wanted = root * np.concatenate([target[..., ::2], target[..., 1::2], -kappa * force], axis=1)
        right = transpose(rows[:, : 3 * basis.m]) @ wanted
        self.matrix, self._condensation = Condensation.of(forms.gram(rows), kept)
        # Each of σ's two rows is a right-hand side.
        self._inner = np.moveaxis(right[:, kept:], -1, 0)
        self.right = right[:, :kept] - np.moveaxis(self._condensation.carried(self._inner), 0, -1)

    def solved(self, cell: CellSolution, on_edges: Floats, datum: Floats) -> CellSolution:
        outer = on_edges[self.slots]
        inner = self._condensation.recovered(self._inner, np.moveaxis(outer, -1, 0))
        unknowns = np.concatenate([outer, np.moveaxis(inner, 0, -1)], axis=1)
        fluid = cell.source.fluid[:, None, None]
        stress = CellStress(cell.basis, self._projection, self._divergence, unknowns * fluid)
        for polynomial in stress.hat, stress.tilde:
            polynomial[:, :1] += datum * fluid
        return replace(cell, stress=stress)
