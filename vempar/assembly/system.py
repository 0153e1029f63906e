"""The nonlinear system that the engines solve, distributed over the ranks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Generic, TypeVar

import numpy as np

from vempar.arrays import Floats, offsets_of
from vempar.assembly.block import Block
from vempar.assembly.gauge import Entries, Multiplier, Pin
from vempar.assembly.state import State
from vempar.errors import ConvergenceError
from vempar.parallel.comm import together
from vempar.parallel.layout import Layout

B = TypeVar("B", bound=Block)


class System(ABC, Generic[B]):
    """F(y) = 0. A rank's share of y is its owned unknowns in the layout, then the z of its cells.

    The unknowns are scaled to give the linear terms a unit diagonal. A Newton step for the residual r is
    `expand(r, A⁻¹ reduce(r))`, where A is the sparse matrix from `linearise`. All methods are collective.

    Attributes:
        level: the share of the nonlinear terms that is switched on: 0 is Stokes flow, 1 the real problem.
        nonlinear: whether there are any.
        reynolds: the Reynolds number at level 1, for messages; zero if the data has no speed.
        size: the length of this rank's share of y.
        scale: y over the unknown, for each of the layout's `used`.
        evolving: whether the linear terms change between solves, as they do in time.
        ordering: the MUMPS ordering that suits it, if that is not the default.
        factorisation_cost: about how many iterations with old factors are as dear as new ones.
        patience: how many steps with an old Jacobian are cheaper than one with a new one.
        advice: what else to try when the continuation stalls.
    """

    nonlinear: bool
    reynolds: float
    evolving = False
    ordering: str | None = None
    factorisation_cost, patience = 15, 0
    advice = ""

    def __init__(self, layout: Layout, make_blocks: Callable[[], list[B]]) -> None:
        self.comm, self.layout, self.level = layout.comm, layout, 1.0
        with together(self.comm):
            try:
                self.blocks = make_blocks()
            except np.linalg.LinAlgError:
                raise ConvergenceError(
                    "a cell's matrix is singular. Check the mesh for slivers, and the scale of the data."
                ) from None
        self._z_bounds = layout.size + offsets_of(np.array([np.prod(b.z_shape) for b in self.blocks], int))
        self.size = int(self._z_bounds[-1])
        self.owned_scale = np.sqrt(self.assemble(block.diagonal() for block in self.blocks))
        if layout.holds_multiplier:
            self.owned_scale[-1] = 1
        self.scale = layout.exchange.fetch(self.owned_scale)
        for block in self.blocks:
            block.rescale(self.scale[block.slots])
        self.gauge: Pin | Multiplier = Pin(layout)

    @abstractmethod
    def state(self, y: Floats) -> State:
        """The solution that y stands for, at the present level."""

    @abstractmethod
    def load_norm(self) -> float:
        """The size of the data in the residual."""

    @abstractmethod
    def mean_velocities(self, y: Floats) -> Floats:
        """(cells, 2) in the system's own units."""

    @abstractmethod
    def field_split(self) -> Any:
        """The class of `Preconditioner` that splits this system's fields."""

    def motion_norm(self, y: Floats) -> float:
        """The size of y without any pressure that only balances the load; infinite if that is not known."""
        return np.inf

    def stiffening(self, y: Floats) -> float:
        """About how many times larger the Jacobian is at y than the linear terms, and so its round-off."""
        return 1.0

    def shift(self) -> Floats | None:
        """What to add to the last Jacobian's owned diagonal, so that it can be factored without pivoting."""
        return None

    def unpin(self) -> None:
        """Leave the condensed system of a closed domain singular. It stays consistent."""
        self.gauge = Pin(self.layout)

    def start_from(self, y: Floats) -> None:
        """Prepare for an iteration that begins at y."""
        self.gauge.start_from(y)

    def residual(self, y: Floats) -> Floats:
        residual = self._join([block.residual(x, z, self.level) for block, x, z in self.split(y)])
        self.gauge.add_residual(residual, y)
        return residual

    def linearise(self, y: Floats) -> Iterator[Entries]:
        """The entries of the exact Jacobian at y, with z eliminated."""
        for block, x, z in self.split(y):
            indices = self.layout.used[block.slots]
            yield indices, indices, block.linearise(x, z, self.level)
        yield from self.gauge.entries()

    def reduce(self, residual: Floats) -> Floats:
        return residual[: self.layout.size] - self._carried(self.z_parts(residual))

    def expand(self, residual: Floats, reduced_step: Floats) -> Floats:
        parts = self.split(np.concatenate([reduced_step, residual[self.layout.size :]]))
        return np.concatenate([reduced_step, *(block.z_step(z, x) for block, x, z in parts)], axis=None)

    def multiply(self, step: Floats, reduced_product: Floats) -> Floats:
        """The whole Jacobian times a step, given the sparse matrix times the step's first part."""
        in_z = [block.z_change(x, z) for block, x, z in self.split(step)]
        return np.concatenate([reduced_product + self._carried(in_z), *in_z], axis=None)

    def convective_norm(self, y: Floats) -> float:
        """The size of the nonlinear terms in the residual."""
        return self.layout.norm(
            self._join([b.nonlinear_terms(x, z, self.level) for b, x, z in self.split(y)])
        )

    def worst_place(self, y: Floats) -> Floats:
        """The centroid of the cell round which the residual is largest."""
        mesh = self.layout.part.mesh
        sizes = np.zeros(mesh.n_cells)
        for block, in_x, in_z in self.split(np.nan_to_num(self.residual(y), posinf=1e150, neginf=1e150)):
            sizes[block.cell_ids] = (in_x**2).sum(axis=1) + (in_z**2).sum(axis=1)
        worst = (sizes.max(), *mesh.centroids[sizes.argmax()]) if mesh.n_cells else (-1.0, 0.0, 0.0)
        return np.array(max(self.comm.allgather(worst))[1:])

    def vector(self, values: Floats) -> Floats:
        """y, from the values of all the local unknowns."""
        z = (block.z_of(values) for block in self.blocks)
        return np.concatenate([self.layout.owned(values) * self.owned_scale, *z], axis=None)

    def split(self, y: Floats) -> Iterator[tuple[B, Floats, Floats]]:
        """Each block, with its x and its z."""
        used = self.layout.exchange.fetch(y[: self.layout.size])
        return ((b, used[b.slots], z) for b, z in zip(self.blocks, self.z_parts(y), strict=True))

    def z_parts(self, y: Floats) -> list[Floats]:
        bounds = zip(self.blocks, self._z_bounds, self._z_bounds[1:], strict=False)
        return [y[first:last].reshape(block.z_shape) for block, first, last in bounds]

    def assemble(self, by_block: Iterable[Floats]) -> Floats:
        """The owned equations from each block's (n, kept)."""
        return self.layout.assemble(zip((block.slots for block in self.blocks), by_block, strict=True))

    def _join(self, parts: list[tuple[Floats, Floats]]) -> Floats:
        return np.concatenate([self.assemble(x for x, _ in parts), *(z for _, z in parts)], axis=None)

    def _carried(self, in_z: list[Floats]) -> Floats:
        return self.assemble(block.carried(z) for block, z in zip(self.blocks, in_z, strict=True))
