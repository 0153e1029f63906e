"""The computable fields, as polynomials on each of a rank's cells."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from vempar.arrays import Floats, Ints, cross
from vempar.assembly.state import State
from vempar.domain.assignment import solid_cells
from vempar.elements.basis import dimension, monomials
from vempar.elements.polynomials import CellSolution
from vempar.errors import InputError, unknown_name
from vempar.formulations import reading_of
from vempar.mesh.locate import locate
from vempar.mesh.polygons import Mesh
from vempar.parallel.comm import together
from vempar.problem.labels import TEMPERATURE
from vempar.results.stream import stream_constants

COMPONENTS = {
    "u_high": 2,
    "u_hat": 2,
    "p_hat": 1,
    "sigma_hat": 4,
    "sigma_tilde": 4,
    "vorticity": 1,
    "gradient": 4,
    "stream_function": 1,
}
_STRESSES = "sigma_hat", "sigma_tilde"
_NEEDS = {TEMPERATURE: "a flow with heat", "stream_function": "--formulation solenoidal"}
_CHUNK = 20_000
# Where a solid and the fluid meet, a sample is the fluid's.
_WEIGHT_OF_A_SOLID = 1e-30


class Fields:
    """Making one is collective. The pseudostress and the stream function are found when first `required`.

    Attributes:
        mesh: the whole one, on rank 0.
        centres, frames, polynomials: on a cell each stored field is
            `monomials((x − centre) @ frame) @ polynomials[name]`.
        weights: (cells,) each one's share in a sample that several hold.
    """

    def __init__(
        self,
        state: State,
        mesh: Mesh | None,
        visitors: Iterable[Callable[[CellSolution], None]] = (),
        *,
        stress: bool = False,
    ) -> None:
        """The visitors see each batch while its spaces are at hand; with `stress`, they see that too."""
        self.state, self.mesh, self._reading = state, mesh, reading_of(state)
        count = state.part.mesh.n_cells
        self.centres, self.frames = np.empty((count, 2)), np.empty((count, 2, 2))
        self.weights = np.where(solid_cells(state.part.mesh, state.meaning.solids), _WEIGHT_OF_A_SOLID, 1.0)
        self.polynomials: dict[str, Floats] = {}
        self._stream_constants: Floats | None = None
        self._read(visitors, stress or self._reading.has_stress)

    @property
    def names(self) -> list[str]:
        """The fields that this solution has. Where nothing flows, the flow's may be required, as zeros."""
        names = [name for name in COMPONENTS if name != "stream_function" or self._reading.conserves_mass]
        return [*(names if self.state.meaning.flows else ()), *self.state.meaning.scalars]

    @cached_property
    def mode(self) -> Fields | None:
        """The fields of the leading mode, if the state has one. Collective."""
        state, values = self.state, self.state.mode
        if values is None:
            return None
        return Fields(State(state.comm, state.part, state.meaning, values), self.mesh)

    def add_mode(self, values: Floats) -> None:
        self.state = replace(self.state, mode=values)
        vars(self).pop("mode", None)

    def release_spaces(self) -> None:
        """Let go of the local operators, which take many times the polynomials' memory."""
        self.state = self._reading.state = self.state.without_spaces()

    def require(self, names: Sequence[str]) -> None:
        """Make these fields ready for `on_cells`. Collective."""
        for name in names:
            if name not in self.names and (self.state.meaning.flows or name not in COMPONENTS):
                if name in _NEEDS:
                    raise InputError(f"this solution has no {name}. That needs {_NEEDS[name]}.")
                raise unknown_name("field", name, self.names)
            if name in _STRESSES and name not in self.polynomials:
                self._read((), stress=True)
            if name == "stream_function" and self._stream_constants is None:
                self._stream_constants = np.zeros(self.state.part.mesh.n_cells)
                self._stream_constants = stream_constants(
                    self.state,
                    self.mesh,
                    lambda cells, points: self.on_cells(cells, points, ["stream_function"])[..., 0],
                )

    def on_cells(self, cells: Ints, points: Floats, names: Sequence[str]) -> Floats:
        """(n, p, components) these fields, side by side, of the cells (n,) at their points (n, p, 2)."""
        degree, offsets = self.state.meaning.degree, points - self.centres[cells, None]
        powers = monomials(offsets @ self.frames[cells], degree + 1)

        def sample(name: str) -> Floats:
            if name == "vorticity":
                return sample("gradient") @ np.array([[0.0], [-1], [1], [0]])
            if name == "stream_function":
                # Along a ray from the centre, a term of degree j integrates to itself over j + 1.
                orders = np.repeat(np.arange(1, degree + 3), np.arange(1, degree + 3))
                along_rays = cross((powers / orders) @ self.polynomials["u_high"][cells], offsets)
                return (along_rays + self._stream_constants[cells, None])[..., None]  # type: ignore[index]
            values = powers @ self.polynomials[name][cells]
            return (
                self._reading.pressure(values[..., 0], sample("u_hat"))[..., None]
                if name == "p_hat"
                else values
            )

        return np.concatenate([sample(name) for name in names], axis=-1)

    def at(
        self, points: Floats, names: Sequence[str], located: tuple[Ints, Ints] | None = None
    ) -> dict[str, Floats] | None:
        """On rank 0, each field (points, components): the mean over the cells that hold a point, or NaN.

        `located` is what `locate` gives for these points, if that is known. Collective.
        """
        self.require(names)
        found, cells = located or locate(self.state.part.mesh, points)
        ends = np.cumsum([COMPONENTS.get(name, 1) for name in names])
        values = np.empty((len(found), ends[-1]))
        for first in range(0, len(found), _CHUNK):
            chunk = slice(first, first + _CHUNK)
            values[chunk] = self.on_cells(cells[chunk], points[found[chunk], None], names)[:, 0]
        pieces = self.state.comm.gather((found, self.weights[cells], values))
        if pieces is None:
            return None
        found, weights, values = (np.concatenate(part) for part in zip(*pieces, strict=True))
        counts = np.bincount(found, weights, len(points))
        sums = np.column_stack([np.bincount(found, weights * column, len(points)) for column in values.T])
        means = sums / np.where(counts, counts, np.nan)[:, None]
        return dict(zip(names, np.split(means, ends[:-1], axis=1), strict=True))

    def _read(self, visitors: Iterable[Callable[[CellSolution], None]], stress: bool) -> None:
        state, size = self.state, dimension(self.state.meaning.degree + 1)
        names = [
            "u_high",
            "u_hat",
            "p_hat",
            "gradient",
            *state.meaning.scalars,
            *(_STRESSES if stress else ()),
        ]
        cells = self._reading.cells(stress=stress)
        self.polynomials = {
            name: np.zeros((len(self.centres), size, COMPONENTS.get(name, 1))) for name in names
        }
        with together(state.comm):
            for cell in cells:
                for visit in (self._add, *visitors):
                    visit(cell)
        self._reading.finish()

    def _add(self, cell: CellSolution) -> None:
        basis, cells = cell.basis, cell.batch.cells
        self.centres[cells], self.frames[cells] = basis.centres, basis.frame
        own = {"u_high": cell.u_high, "u_hat": cell.u_hat, "p_hat": cell.pressure, "gradient": cell.gradient}
        if cell.stress:
            own |= {"sigma_hat": cell.stress.hat, "sigma_tilde": cell.stress.tilde}
        own |= cell.scalars
        for name, stored in self.polynomials.items():
            stored[cells] = basis.coefficients[..., : own[name].shape[1]] @ own[name]
