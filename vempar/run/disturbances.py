"""The sizes by which disturbances of a steady flow are measured, and the ones that only shift it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.assembly.state import State
from vempar.domain.boundary import Boundary, Kind
from vempar.domain.piecewise import Piecewise, on_cells
from vempar.elements.unknowns import POINT
from vempar.errors import place
from vempar.formulations import top_speed
from vempar.parallel.comm import largest, together, total
from vempar.parallel.numbering import Numbering
from vempar.problem.equations import VELOCITY
from vempar.problem.labels import SHEAR_RATE, SPEED, label_of
from vempar.results.fields import Fields
from vempar.results.transfer import interpolate
from vempar.run.stage import Stage
from vempar.solvers.arnoldi import Complexes

# The slowest diffusion in a box of side L has about this times diffusivity / L² as its rate.
_SLOWEST_DIFFUSION = 20
# A body sheds no vortices below about this Reynolds number.
_SHEDDING_REYNOLDS = 30
# Weights that rise by these shares across the domain pick one of the equal peaks of a symmetric mode.
_TILT = np.array([0.13, 0.21])
# A scalar that varies by less than this share of its value is uniform.
_UNIFORM = 1e-8
# A field whose share of a mode is below this has only the error of the search in it.
_ABSENT = 1e-6


class Disturbances:
    """Of one steady flow. Making one is collective, and so is every method.

    Attributes:
        sizes: for each field, how much it varies, or a size that would matter if it does not.
    """

    def __init__(self, stage: Stage, state: State) -> None:
        self._stage, self._state, self._problem = stage, state, stage.problem
        self._numbering = Numbering.of(state.part.mesh, stage.fields)
        physics = stage.problem.physics
        self.sizes = {name: self._range(name) for name in physics.scalars}
        if physics.flows:
            self._speed = top_speed(state)
            self.sizes[VELOCITY] = max(self._speed, self._diffusivity(VELOCITY) / stage.problem.width)

    def rate(self, group: Sequence[str]) -> float:
        """About the angular frequency, or the growth, that a mode of these fields would have."""
        width = self._problem.width
        rates = [_SLOWEST_DIFFUSION * min(map(self._diffusivity, group)) / width**2]
        if VELOCITY in self.sizes and (self._problem.physics.inertia or group != (VELOCITY,)):
            rates.append(self._convective_rate())
        if VELOCITY in group:
            push = sum(self._mean(name, "buoyancy") * self.sizes[name] for name in group if name != VELOCITY)
            falling = push / (self._problem.physics.density * width)
            resistance = _SLOWEST_DIFFUSION * self._diffusivity(VELOCITY) / width**2
            resistance += self._mean(VELOCITY, "drag") / self._problem.physics.density
            rates.append(min(math.sqrt(falling), falling / resistance))
        return max(*rates, *(self._reaction_rate(name) for name in group if name != VELOCITY), 0.0)

    def on_cells(self, name: str, role: str) -> Floats:
        """(cells,) the size of one of an equation's coefficients."""
        coefficient = self._coefficient(name, role)
        solution = self._variables if coefficient.variables else None
        with together(self._state.comm):
            samples = coefficient.sample(*self._centres, self._state.meaning.time, solution)
        return np.linalg.norm(samples[:, 0], axis=1)

    def noise(self) -> Floats:
        """Unknowns without any pattern, which are the same on any number of ranks."""
        indices, _ = self._state.part.whole_indices(self._stage.fields)
        values = np.modf(1e4 * np.sin(indices + 1.0))[0]
        for name, size in self.sizes.items():
            values[self._numbering.spans[name]] *= size
        return values

    def normalised(self, mode: Complexes) -> tuple[Floats, str]:
        """A mode's real part, at the phase and size that give its peak the size of the field; and where.

        So its sign depends neither on the solver, nor on the ranks, and hardly on the mesh.
        """
        points, corners = self._state.part.mesh.points, self._problem.boundary.starts
        tilt = 1 + (points - corners.min(axis=0)) / np.ptp(corners, axis=0) @ _TILT
        shares = np.hstack([self._at_points(mode, name) / size for name, size in self.sizes.items()])
        peak: tuple[float, complex, str] = 0.0, 0j, ""
        if shares.size:
            weighed = np.abs(shares) * tilt[:, None]
            at = np.unravel_index(weighed.argmax(), shares.shape)
            peak = float(weighed[at]), complex(shares[at]), place(points[at[0]])
        _, share, where = max(self._state.comm.allgather(peak), key=lambda each: each[0])
        values = (mode / (share or 1)).real
        for name in self.sizes:
            if largest(self._state.comm, np.abs(self._shares(values, [name])).max(initial=0)) < _ABSENT:
                values[self._numbering.spans[name]] = 0
        return values, where

    def size_of(self, change: Floats) -> float:
        """The largest share of its field's size that this change of the unknowns has at any vertex."""
        return largest(self._state.comm, np.abs(self._shares(change, list(self.sizes))).max(initial=0))

    def is_a_shift(self, mode: Floats, group: Sequence[str]) -> bool:
        """Whether these unknowns are nearly the change that a rigid motion of the whole pattern makes."""
        columns = np.column_stack([self._shares(values, group) for values in (mode, *self._rigid_motions)])
        gram = total(self._state.comm, columns.T @ columns)
        explained = gram[0, 1:] @ np.linalg.lstsq(gram[1:, 1:], gram[1:, 0], rcond=1e-10)[0]
        return bool(explained > 0.9 * gram[0, 0])

    @cached_property
    def _fields(self) -> Fields:
        return Fields(self._state, self._stage.mesh)

    @cached_property
    def _rigid_motions(self) -> list[Floats]:
        """How the unknowns change as the pattern moves along x, along y, and round the middle."""
        step = 1e-6 * self._problem.width
        centre = self._problem.boundary.starts.mean(axis=0)

        def change(name: str, shift: Floats, angle: float, cells: Ints, points: Floats) -> Floats:
            turn, source = np.array([[1, angle], [-angle, 1]]), "u_high" if name == VELOCITY else name
            moved = self._fields.on_cells(cells, centre + (points - centre) @ turn + shift, [source])
            still = self._fields.on_cells(cells, points, [source])
            return (moved @ turn.T if name == VELOCITY else moved) - still

        motions = [*((step * axis, 0.0) for axis in np.eye(2)), (np.zeros(2), 1e-6)]
        return [
            interpolate(
                self._state.part,
                self._stage.fields,
                self._problem.degree,
                {name: partial(change, name, *motion) for name in self.sizes},
            )
            for motion in motions
        ]

    def _shares(self, values: Floats, group: Sequence[str]) -> Floats:
        return np.concatenate([self._at_points(values, name) / self.sizes[name] for name in group], axis=None)

    def _at_points(self, values: Floats, name: str) -> Floats:
        return values[self._numbering.indices(name, POINT, np.arange(self._state.part.mesh.n_points))[..., 0]]

    def _range(self, name: str) -> float:
        values, comm = self._at_points(self._state.values, name), self._state.comm
        most, least = largest(comm, values.max(initial=-np.inf)), -largest(comm, -values.min(initial=np.inf))
        size = max(abs(most), abs(least))
        return most - least if most - least > _UNIFORM * size else size or 1.0

    def _convective_rate(self) -> float:
        """The speed over the smallest body that matters, or more if the flow's shear is far greater."""
        if not self._speed:
            return 0.0
        shedding = _SHEDDING_REYNOLDS * self._diffusivity(VELOCITY) / self._speed
        length = min(self._problem.width, max(_smallest_body(self._problem.boundary), shedding))
        mesh, shears = self._state.part.mesh, self._variables[SHEAR_RATE][:, 0]
        first, second = total(self._state.comm, [mesh.areas @ shears, mesh.areas @ shears**2])
        passing = self._speed / length
        return max(passing, math.sqrt(passing * second / (first or 1)))

    def _diffusivity(self, name: str) -> float:
        physics = self._problem.physics
        if name == VELOCITY:
            return physics.viscosity / physics.density
        return self._mean(name, "diffusivity") / self._mean(name, "capacity")

    def _mean(self, name: str, role: str) -> float:
        integral = total(self._state.comm, self._state.part.mesh.areas @ self.on_cells(name, role))
        return float(integral) / self._problem.boundary.area

    def _reaction_rate(self, name: str) -> float:
        """The largest rate at which a scalar's source changes with the scalar itself."""
        source, symbol = self._coefficient(name, "source"), label_of(name).symbol
        if symbol not in source.variables:
            return 0.0
        slopes = source.slopes(symbol, *self._centres, self._state.meaning.time, self._variables)[:, 0, 0]
        return largest(self._state.comm, np.abs(slopes / self.on_cells(name, "capacity")).max(initial=0))

    def _coefficient(self, name: str, role: str) -> Piecewise:
        return on_cells(self._problem.physics.equations[name], self._state.part.mesh)[role]

    @property
    def _centres(self) -> tuple[Ints, Floats]:
        mesh = self._state.part.mesh
        return np.arange(mesh.n_cells), mesh.centroids[:, None]

    @cached_property
    def _variables(self) -> dict[str, Floats]:
        """(cells, 1) what formulas in the solution may use, at the centres."""
        fields, scalars = self._fields, self._problem.physics.scalars
        found = {label_of(name).symbol: fields.on_cells(*self._centres, [name])[..., 0] for name in scalars}
        u, v, xx, xy, yx, yy = np.moveaxis(fields.on_cells(*self._centres, ["u_high", "gradient"]), -1, 0)
        return found | {SPEED: np.hypot(u, v), SHEAR_RATE: np.sqrt(2 * xx**2 + 2 * yy**2 + (xy + yx) ** 2)}


def _smallest_body(boundary: Boundary) -> float:
    """About the diameter of the smallest connected piece of the walls."""
    lengths, walls = boundary.lengths, boundary.runs(boundary.kinds == Kind.VELOCITY)
    return float(min((lengths[run].sum() for run in walls), default=math.inf)) / math.pi
