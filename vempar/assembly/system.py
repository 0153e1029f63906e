"""The nonlinear system that the engines solve, distributed over the ranks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from vempar.arrays import Floats, Ints, offsets_of
from vempar.assembly.block import Block, CellJacobian
from vempar.assembly.context import Context
from vempar.assembly.state import State
from vempar.errors import ConvergenceError
from vempar.parallel.comm import Comm, together
from vempar.parallel.layout import Layout

B = TypeVar("B", bound=Block)

Entries = tuple[Ints, Ints, Floats]
"""Dense pieces to add to a matrix: their rows (n, a), columns (n, b) and values (n, a, b).

The indices come in whole runs of the layout's `block_size`."""


class Costs(NamedTuple):
    """What a solver should know to save time on a system.

    Attributes:
        ordering: the MUMPS ordering that suits it, if that is not the default.
        factorisation: about how many iterations with old factors are as dear as new ones.
        jacobian: about how many steps with an old Jacobian are as dear as one with a new one.
    """

    ordering: str | None = None
    factorisation: int = 15
    jacobian: int = 0


@contextmanager
def regular_cells(comm: Comm) -> Iterator[None]:
    """Like `together`, for work on the cells' matrices."""
    with together(comm):
        try:
            yield
        except np.linalg.LinAlgError:
            raise ConvergenceError(
                "a cell's matrix is singular. Check the mesh for slivers, and the scale of the data."
            ) from None


class System(ABC, Generic[B]):
    """F(y, context) = 0. A rank's share of y is its owned unknowns in the layout, then the z of its cells.

    The unknowns are scaled to give the linear terms a unit diagonal. All methods are collective.

    Attributes:
        nonlinear: whether the context's load changes anything.
        size: the length of this rank's share of y.
        scale: y over the unknown, for each of the layout's `used`; `owned_scale` has the owned ones.
        floating: for each datum that the equations leave free, one owned unknown that a solver may pin.
        advice: what else to try when the continuation stalls.
    """

    nonlinear: bool
    has_flow = True
    costs: Costs
    floating: Ints = np.zeros(0, int)
    advice = ""

    def __init__(self, layout: Layout, make_blocks: Callable[[], list[B]]) -> None:
        self.comm, self.layout = layout.comm, layout
        with regular_cells(self.comm):
            self.blocks = make_blocks()
        self._z_bounds = layout.size + offsets_of(np.array([np.prod(b.z_shape) for b in self.blocks], int))
        self.size = int(self._z_bounds[-1])

        self.owned_scale = np.sqrt(self.assemble(block.diagonal() for block in self.blocks))
        if layout.holds_multiplier:
            self.owned_scale[-1] = 1
        self.scale = layout.exchange.fetch(self.owned_scale)
        for block in self.blocks:
            block.rescale(self.scale[block.slots])

    @abstractmethod
    def state(self, y: Floats, context: Context) -> State:
        """The solution that y stands for."""

    def prepare(self, context: Context) -> None:
        """Sample the context's data now, so that bad data raises its error outside any solver's callback."""

    def residual(self, y: Floats, context: Context) -> Floats:
        self.prepare(context)
        residual = self.join([block.residual(x, z, context) for block, x, z in self.split(y)])
        # A floating unknown's equation is a sum of the others, so it gathers the round-off of them all.
        noise = np.finfo(float).eps * np.sqrt(self.layout.whole_size) * self.layout.norm(y)
        residual[self.floating] *= np.abs(residual[self.floating]) > noise
        return residual

    def linearise(self, y: Floats, context: Context) -> Iterator[CellJacobian]:
        """The exact Jacobian at y, block by block."""
        self.prepare(context)
        return (block.linearise(x, z, context) for block, x, z in self.split(y))

    def border(self) -> Iterator[Entries]:
        """The entries of the Jacobian that belong to no cell."""
        return iter(())

    def load_norm(self, context: Context) -> float:
        """The size of the data in the residual."""
        return self.layout.norm(self.residual(np.zeros(self.size), context))

    def nonlinear_norm(self, y: Floats, context: Context) -> float:
        """The size of the nonlinear terms in the residual."""
        return self.layout.norm(self.residual(y, replace(context, load=0.0)) - self.residual(y, context))

    def magnitude(self, y: Floats) -> float:
        """The size of the numbers that the residual is made from, which sets its round-off."""
        return self.layout.norm(y)

    def refuse_faulty_data(self, since: Context) -> None:
        """After a failure: raise the error of any formula that had no valid value, from this context on."""

    def motion_norm(self, y: Floats) -> float:
        """The size of y without any pressure that only balances the load; infinite if that is not known."""
        return np.inf

    def stiffening(self, y: Floats, context: Context) -> float:
        """About how many times larger the Jacobian is at y than the linear terms, and so its round-off."""
        return 1.0

    @abstractmethod
    def mean_velocities(self, y: Floats) -> Floats:
        """(cells, 2) in the system's own units."""

    def worst_place(self, y: Floats, context: Context) -> Floats:
        """The centroid of the cell round which the residual is largest."""
        mesh = self.layout.part.mesh
        residual = np.nan_to_num(self.residual(y, context), posinf=1e150, neginf=1e150)
        sizes = np.zeros(mesh.n_cells)
        for block, in_x, in_z in self.split(residual):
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

    def join(self, parts: list[tuple[Floats, Floats]]) -> Floats:
        """A vector like y, from each block's equations of x and of z."""
        return np.concatenate([self.assemble(x for x, _ in parts), *(z for _, z in parts)], axis=None)

    def z_parts(self, y: Floats) -> list[Floats]:
        bounds = zip(self.blocks, self._z_bounds, self._z_bounds[1:], strict=False)
        return [y[first:last].reshape(block.z_shape) for block, first, last in bounds]

    def assemble(self, by_block: Iterable[Floats]) -> Floats:
        """The owned equations from each block's (n, kept)."""
        return self.layout.assemble(zip((block.slots for block in self.blocks), by_block, strict=True))
