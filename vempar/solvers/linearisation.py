"""A system's Jacobian: condensed, factorised, kept for as long as that pays, and solved with."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Protocol

import numpy as np

from vempar.arrays import Floats, transpose
from vempar.assembly.condensation import Condensation
from vempar.assembly.context import Context
from vempar.assembly.system import Entries, System
from vempar.progress import Progress
from vempar.solvers.iteration import Accuracy, Iteration

COMPRESSIBILITY = 1e-8
"""Factors let each cell be this compressible, which spares the pivoting. The iteration undoes it."""

# In time a Jacobian is renewed when a step with it leaves more than this share of the residual,
_SLOWEST_CONTRACTION = 0.3
# when the rate has changed by this share, or when it has wasted as many steps as a new one costs.
_RATE_CHANGE, _BREAK_EVEN = 0.1, 12
# A steady step with the last Jacobian leaves at most about this times the share that the step before left.
_SLOWING = 3


class LinearStall(Exception):
    """The Krylov method did not reach its tolerance, even with a new preconditioner."""


class SparseSolver(Protocol):
    """Holds the condensed matrix, and the factors or the preconditioner of that or of an earlier one.

    Attributes:
        pins: whether it needs a regular matrix.
        transposes: whether it can solve with the transpose of its matrix.
        tolerated_drift: the relative change of the convecting velocity that calls for no new factors.
    """

    pins: bool
    transposes: bool
    tolerated_drift: float

    def fill(self, entries: Iterable[Entries]) -> None: ...

    def multiply(self, vector: Floats) -> Floats: ...

    def factorise(self, compliance: Floats | None) -> None:
        """`compliance` is that of `CellJacobian`, for the owned unknowns."""

    def attempt(self, right: Floats, accuracy: Accuracy, transposed: bool) -> Floats | None:
        """The solution, if the present factors promise and give it for less than new ones would cost."""

    def solve(self, right: Floats, accuracy: Accuracy, transposed: bool) -> Floats: ...


class Linearisation:
    """Every method is collective. Vectors are those of the whole system, with the cells' own unknowns."""

    def __init__(self, system: System, solver: SparseSolver, progress: Progress) -> None:
        self._system, self._solver, self._progress = system, solver, progress
        self._context: Context | None = None
        self._condensations: list[Condensation] = []
        self._has_factors = self._is_frozen = self._is_transposed = False
        self._fresh_steps = self._wasted_steps = 0
        # The convecting velocity in the matrix, and in its factors.
        self._wind = self._factored_wind = np.full(2 * system.layout.part.mesh.n_cells, np.nan)

    @property
    def context(self) -> Context | None:
        """That of the last Jacobian, if one has been formed."""
        return self._context

    @property
    def transposes(self) -> bool:
        """Whether a matrix that is not `transposed` serves transposed solves too."""
        return self._solver.transposes

    def form(self, y: Floats, context: Context, *, transposed: bool = False) -> None:
        """Become the Jacobian at y.

        A `transposed` matrix serves transposed solves alone, and needs no preconditioner that can transpose.
        It must be the engine's first, since a preconditioner may keep parts of that.
        """
        if context == self._context and not (self._system.nonlinear and context.load):
            return
        self._context, self._has_factors, self._is_transposed = context, False, transposed
        if self._solver.tolerated_drift:
            self._wind = context.load * self._system.nonlinear * self._system.mean_velocities(y).ravel()
        with self._progress.phase("assembly"):
            self._solver.fill(self._entries(y, context))

    def update(self, y: Floats, context: Context, iteration: Iteration) -> None:
        """Before each Newton step: become the Jacobian at y, unless the last one should be cheaper."""
        iteration.reusing = not self._is_worn(context, iteration)
        if not iteration.reusing:
            iteration.jacobians += 1
            self._is_frozen = iteration.frozen
            self.form(y, context)

    def review(self, iteration: Iteration) -> None:
        """After each iteration: count the steps that a fresh Jacobian would have spared."""
        if iteration.jacobians:
            self._fresh_steps, self._wasted_steps = iteration.steps, 0
        else:
            self._fresh_steps = min(self._fresh_steps, max(iteration.steps, 1))
            self._wasted_steps += max(iteration.steps - self._fresh_steps, 0)

    def factorise(self) -> None:
        self._solver.factorise(self._compliance)
        self._has_factors, self._factored_wind = True, self._wind

    def solve(self, right: Floats, accuracy: Accuracy, *, transposed: bool = False) -> Floats:
        system, solver, kept = self._system, self._solver, self._system.layout.size
        reduced = right[:kept] - self._carried(system.z_parts(right), transposed)
        flipped = transposed != self._is_transposed
        # A frozen Jacobian is to serve many solves, so it gets factors of its own at once.
        x = None if self._is_frozen else solver.attempt(reduced, accuracy, flipped)
        if x is None:
            if self._needs_factors():
                self.factorise()
            x = solver.solve(reduced, accuracy, flipped)
        parts = zip(self._condensations, system.split(np.concatenate([x, right[kept:]])), strict=True)
        z = (each.recovered(in_z, own, transposed=transposed) for each, (_, own, in_z) in parts)
        return np.concatenate([x, *z], axis=None)

    def multiply(self, step: Floats) -> Floats:
        parts = zip(self._condensations, self._system.split(step), strict=True)
        in_z = [each.z_rows(x, z) for each, (_, x, z) in parts]
        in_x = self._solver.multiply(step[: self._system.layout.size]) + self._carried(in_z, False)
        return np.concatenate([in_x, *in_z], axis=None)

    def _is_worn(self, context: Context, iteration: Iteration) -> bool:
        if self._context is None:
            return True
        if iteration.frozen and iteration.steps:
            return iteration.contraction > _SLOWEST_CONTRACTION
        if iteration.frozen:
            has_moved = abs(context.rate - self._context.rate) > _RATE_CHANGE * context.rate
            return has_moved or self._context.projection or self._wasted_steps > _BREAK_EVEN
        if not iteration.steps:
            return True
        steps = min(self._system.costs.jacobian, (iteration.max_steps - iteration.steps) // 2)
        return min(_SLOWING * iteration.contraction, 1) ** steps * iteration.norms[-1] > iteration.target

    def _needs_factors(self) -> bool:
        norm, drift = self._system.layout.norm, self._solver.tolerated_drift
        if self._has_factors or self._is_frozen or not drift:
            return not self._has_factors
        return not norm(self._wind - self._factored_wind) <= drift * norm(self._wind)

    def _entries(self, y: Floats, context: Context) -> Iterator[Entries]:
        system, layout = self._system, self._system.layout
        self._condensations, compliance = [], np.zeros(len(layout.used))
        for block, jacobian in zip(system.blocks, system.linearise(y, context), strict=True):
            self._condensations.append(jacobian.condensation)
            if jacobian.compliance is not None:
                compliance[block.slots] = jacobian.compliance
            matrix = transpose(jacobian.matrix) if self._is_transposed else jacobian.matrix
            yield layout.used[block.slots], layout.used[block.slots], matrix
        self._compliance = layout.exchange.add(compliance) if "pressure" in layout.spans else None
        for rows, columns, values in system.border():
            yield (columns, rows, transpose(values)) if self._is_transposed else (rows, columns, values)
        if self._solver.pins:
            # The equations are consistent, so a one on the diagonal only picks the step that leaves it alone.
            run = system.floating[:, None] // layout.block_size * layout.block_size + np.arange(
                layout.block_size
            )
            ones = np.eye(layout.block_size) * (run == system.floating[:, None])[:, None]
            yield layout.first + run, layout.first + run, ones

    def _carried(self, in_z: list[Floats], transposed: bool) -> Floats:
        pairs = zip(self._condensations, in_z, strict=True)
        return self._system.assemble(each.carried(z, transposed=transposed) for each, z in pairs)
