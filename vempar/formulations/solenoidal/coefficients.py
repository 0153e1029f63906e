"""The equations' data on a batch of cells, as polynomials. It is sampled once for each time."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

from vempar.arrays import Floats
from vempar.assembly.jets import Jet
from vempar.domain.piecewise import Piecewise
from vempar.formulations.solenoidal.local import Local
from vempar.formulations.solenoidal.spaces import Spaces


class Sampled(ABC):
    def __init__(self, piecewise: Piecewise, cells: Spaces) -> None:
        self.piecewise, self._cells = piecewise, cells
        self._kept: tuple[float | None, Any] | None = None

    def at(self, time: float | None) -> Any:
        """What is kept of the samples."""
        if self._kept is None or (self.piecewise.varies and self._kept[0] != time):
            self._kept = time, self._reduced(self.piecewise.sample(*self._places(), time))
        return self._kept[1]

    def _places(self) -> tuple[Any, Floats]:
        """The members of the piecewise data, and their points."""
        return self._cells.batch.cells, self._cells.basis.located(self._cells.basis.points)

    @abstractmethod
    def _reduced(self, samples: Floats) -> Any: ...


class Supply(Sampled):
    """A force or a source."""

    def __call__(self, local: Local) -> Jet:
        """(n, m₁, c) its projection."""
        return Jet(self.at(local.context.time))

    def _reduced(self, samples: Floats) -> Floats:
        return self._cells.coefficients(samples)


class Weight(Sampled):
    """A drag or a diffusivity."""

    def __init__(self, piecewise: Piecewise, cells: Spaces, rows: int) -> None:
        super().__init__(piecewise, cells)
        self._rows = rows

    def times(self, polynomials: Jet, local: Local) -> tuple[Jet, Jet]:
        """The projection (n, rows, c) of its product with these, and its own mean (n, 1, 1)."""
        matrices = self.at(local.context.time)
        product = polynomials * matrices if self.piecewise.is_uniform else matrices @ polynomials
        return product, Jet(matrices[:, :1, :1])

    def _reduced(self, samples: Floats) -> Floats:
        if self.piecewise.is_uniform:
            return samples[:, :1].copy()
        return self._cells.coefficients(samples * self._cells.basis.values[..., : self._rows])[
            :, : self._rows
        ]
