"""The equations' data on a batch of cells. Fixed data is sampled once for each time, and a formula in the
solution at each iterate, with its exact derivative.

Below the whole load, a formula sees only that share of the solution's distance from rest. So without load a
drag or a diffusivity has its value at rest, and a source or a flux is its tangent there.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.assembly.context import Context
from vempar.assembly.jets import Jet
from vempar.domain.piecewise import Piecewise
from vempar.errors import InputError
from vempar.formulations.solenoidal.local import Local
from vempar.formulations.solenoidal.spaces import Spaces
from vempar.problem.labels import SHEAR_RATE, SPEED, VELOCITY, field_of

# From a velocity's gradient to a vector whose length is √(2 D : D).
STRAIN = np.array([[2**0.5, 0, 0], [0, 1, 0], [0, 1, 0], [0, 0, 2**0.5]])


class Sampled(ABC):
    """Attributes:
    fault: the context and the message of the last time that the formula had no valid value.
    """

    def __init__(self, piecewise: Piecewise, cells: Spaces, rest: Mapping[str, float]) -> None:
        """`rest` has a typical value of each of the solution's variables. For a scalar that is its datum."""
        self.piecewise, self._cells, self._rest = piecewise, cells, rest
        self._kept: tuple[float | None, Any] | None = None
        self.fault: tuple[Context, str] | None = None

    def at(self, time: float | None) -> Any:
        """What is kept of the samples, with the solution at rest."""
        if self._kept is None or (self.piecewise.varies and self._kept[0] != time):
            self._kept = time, self._reduced(self.piecewise.sample(*self._places(), time, self._rest))
        return self._kept[1]

    def slopes_at_rest(self, by: str, time: float | None) -> Floats:
        return self.piecewise.slopes(by, *self._places(), time, self._rest)

    def _samples(self, local: Local, *, tangent: bool) -> Jet:
        """(n, q, c) the formula's values at this iterate."""
        arguments = {symbol: self._variable(symbol, local) for symbol in self.piecewise.variables}
        load, own = local.context.load, [symbol for symbol in arguments if field_of(symbol) in local.solved]
        if load >= 1 or not own:
            return self._evaluated(arguments, local.context)
        distances = {symbol: arguments[symbol] - self._rest[symbol] for symbol in own}
        nearer = arguments | {symbol: distances[symbol] * load + self._rest[symbol] for symbol in own}
        scalars = [symbol for symbol in own if field_of(symbol) != VELOCITY]
        if not (tangent and scalars):
            return self._evaluated(nearer, local.context)

        resting = nearer | {symbol: distances[symbol] * 0.0 + self._rest[symbol] for symbol in scalars}
        base = self._evaluated(resting, local.context)
        if load:
            return base + (self._evaluated(nearer, local.context) - base) * (1 / load)
        values = {symbol: jet.value[..., 0] for symbol, jet in resting.items()}
        slopes = {
            by: self.piecewise.slopes(by, *self._places(), local.context.time, values) for by in scalars
        }
        return sum((distances[by] * slopes[by] for by in scalars), base)

    def _evaluated(self, arguments: Mapping[str, Jet], context: Context) -> Jet:
        """Where the formula has no valid value the result is NaN, from which the line search backs off."""
        (members, points), values = (
            self._places(),
            {name: jet.value[..., 0] for name, jet in arguments.items()},
        )
        try:
            result = Jet(self.piecewise.sample(members, points, context.time, values))
        except InputError as error:
            if all(np.isfinite(own).all() for own in values.values()):
                self.fault = context, str(error)
            result = Jet(np.nan * self.piecewise.slopes("", members, points, context.time, values))
        for name, jet in arguments.items():
            if jet.slope is not None:
                result += Jet(np.zeros_like(jet.value), jet.slope) * self.piecewise.slopes(
                    name, members, points, context.time, values
                )
        return result

    def _places(self) -> tuple[Ints, Floats]:
        """The members of the piecewise data, and their points."""
        return self._cells.batch.cells, self._cells.basis.located(self._cells.basis.points)

    def _variable(self, symbol: str, local: Local) -> Jet:
        """(n, q, 1) at those points."""
        cells, shapes = self._cells, self._cells.basis.values
        if symbol == SPEED:
            return (shapes @ local.wind).length(np.eye(2))
        if symbol == SHEAR_RATE:
            return (shapes[..., : cells.basis.m] @ local.gradient).length(STRAIN)
        return shapes @ (cells.projection @ local.unknowns[field_of(symbol)]) + self._rest[symbol]

    @abstractmethod
    def _reduced(self, samples: Floats) -> Any: ...


class Supply(Sampled):
    """A force or a source."""

    def __call__(self, local: Local) -> Jet:
        """(n, m₁, c) its projection."""
        if self.piecewise.variables:
            return self._cells.projector() @ self._samples(local, tangent=True)
        return Jet(self.at(local.context.time))

    def _reduced(self, samples: Floats) -> Floats:
        return self._cells.coefficients(samples)


class Weight(Sampled):
    """A drag or a diffusivity."""

    def __init__(self, piecewise: Piecewise, cells: Spaces, rest: Mapping[str, float], rows: int) -> None:
        super().__init__(piecewise, cells, rest)
        self._rows = rows

    def times(self, polynomials: Jet, local: Local) -> tuple[Jet, Jet]:
        """The projection (n, rows, c) of its product with these, and its own mean (n, 1, 1)."""
        if not self.piecewise.variables:
            return self.times_at_rest(polynomials, local.context.time)
        samples, projector = self._samples(local, tangent=False), self._cells.projector()[:, : self._rows]
        others = self._cells.basis.values[..., : self._rows] @ polynomials
        return projector @ (samples * others), projector[:, :1] @ samples

    def times_at_rest(self, polynomials: Jet, time: float | None) -> tuple[Jet, Jet]:
        matrices = self.at(time)
        product = polynomials * matrices if self.piecewise.is_uniform else matrices @ polynomials
        return product, Jet(matrices[:, :1, :1])

    def _reduced(self, samples: Floats) -> Floats:
        if self.piecewise.is_uniform:
            return samples[:, :1].copy()
        return self._cells.coefficients(samples * self._cells.basis.values[..., : self._rows])[
            :, : self._rows
        ]
