"""The computable fields, as polynomials on each of a rank's cells."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.elements.basis import dimension, monomials
from vempar.mesh.locate import locate
from vempar.parallel.comm import together, total
from vempar.results.state import CellState, State

# Where each field stands in a row of values. All but the pressure are stored polynomials.
COLUMNS = {
    "u_high": slice(0, 2),
    "sigma_hat": slice(2, 6),
    "u_hat": slice(6, 8),
    "sigma_tilde": slice(8, 12),
    "vorticity": slice(12, 13),
    "p_hat": slice(13, 14),
}
STORED = 13
_CHUNK = 20_000


class Fields:
    """Make it with `of`.

    Attributes:
        centres, frames, coefficients: on a cell the stored fields are
            `monomials((x − centre) @ frame) @ coefficients`.
        constant: the paper's c, which is zero where a traction fixes the pressure.
    """

    def __init__(self, state: State) -> None:
        self.state = state
        count = state.part.mesh.n_cells
        self.centres, self.frames = np.empty((count, 2)), np.empty((count, 2, 2))
        self.coefficients = np.empty((count, dimension(state.meaning.degree + 1), STORED))
        self.constant = self._speed_squared = 0.0

    @classmethod
    def of(cls, state: State, *visitors: Callable[[CellState], None]) -> Fields:
        """The fields of a state. The visitors see each batch too, while its spaces are at hand."""
        fields = cls(state)
        with together(state.comm):
            for cell in state.cells():
                for visit in (fields._add, *visitors):
                    visit(cell)
        speed_squared, area = total(state.comm, (fields._speed_squared, state.part.mesh.area))
        if state.meaning.closed:
            fields.constant = -state.meaning.inertia * float(speed_squared / (2 * area))
        return fields

    def _add(self, cell: CellState) -> None:
        basis, cells = cell.basis, cell.batch.cells
        stored = np.zeros((basis.count, basis.m1, STORED))
        for name in ("u_high", "sigma_hat", "u_hat", "sigma_tilde"):
            polynomial = getattr(cell, name)
            stored[:, : polynomial.shape[1], COLUMNS[name]] = polynomial
        stored[:, : basis.m, COLUMNS["vorticity"].start] = cell.gradient[..., 2] - cell.gradient[..., 1]
        self.centres[cells], self.frames[cells] = basis.centres, basis.frame
        self.coefficients[cells] = basis.coefficients @ stored
        self._speed_squared += float(basis.areas @ (cell.u_hat**2).sum(axis=(1, 2)))

    def on_cells(self, cells: Ints, points: Floats) -> Floats:
        """(n, p, columns) all the fields of the cells (n,) at their points (n, p, 2)."""
        local = (points - self.centres[cells, None]) @ self.frames[cells]
        values = monomials(local, self.state.meaning.degree + 1) @ self.coefficients[cells]
        sigma, u = values[..., COLUMNS["sigma_hat"]], values[..., COLUMNS["u_hat"]]
        p = pressure(sigma, u, self.state.meaning.inertia) - self.constant
        return np.concatenate([values, p[..., None]], axis=-1)

    def at(self, points: Floats) -> Floats | None:
        """On rank 0, (points, columns): the mean over the cells that hold each point, or NaN outside."""
        found, cells = locate(self.state.part.mesh, points)
        values = np.empty((len(found), STORED + 1))
        for first in range(0, len(found), _CHUNK):
            chunk = slice(first, first + _CHUNK)
            values[chunk] = self.on_cells(cells[chunk], points[found[chunk], None])[:, 0]
        pieces = self.state.comm.gather((found, values))
        if pieces is None:
            return None
        found, values = (np.concatenate(part) for part in zip(*pieces, strict=True))
        counts = np.bincount(found, minlength=len(points))
        sums = np.column_stack([np.bincount(found, column, len(points)) for column in values.T])
        return sums / np.where(counts, counts, np.nan)[:, None]


def pressure(sigma: Floats, u: Floats, inertia: float) -> Floats:
    """p + c, from the values of σ (..., 4) and u (..., 2)."""
    return -(sigma[..., 0] + sigma[..., 3] + inertia * (u[..., 0] ** 2 + u[..., 1] ** 2)) / 2


def dyad(u: Floats) -> Floats:
    """(..., 4) u ⊗ u."""
    return u[..., [0, 0, 1, 1]] * u[..., [0, 1, 0, 1]]
