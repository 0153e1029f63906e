"""How far each figure of one solve may be off, from its adjoints, and which cells are the cause."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from vempar.arrays import Floats
from vempar.elements.unknowns import POINT
from vempar.errors import place
from vempar.formulations.base import Discretisation
from vempar.formulations.solenoidal.adjoint import Adjoints
from vempar.parallel.comm import total
from vempar.results.corners import cells_at, corners_of
from vempar.results.figures import Figure, Summary
from vempar.results.result import Result
from vempar.results.sizes import Sizes

# The cells' shares have both signs, so a figure is off by about the root of the sum of their squares.
# These are the factors on that: alone, and beside the change from one degree to the next.
_ALONE, _BESIDE_A_CHANGE = 3.0, 2.0
# But like cells err alike, at a row of corners above all. So a part of the plain sum is one more share.
_AT_CORNERS, _ELSEWHERE = 0.5, 0.15
# The factor on that change, for the figure of the higher degree and for that of the lower.
_OF_THE_HIGHER, _OF_THE_LOWER = 1.5, 2.5
# One component of two solves can agree by chance, so it takes this share of the other's doubt.
_OTHER_COMPONENT = 0.15
# A figure with no limit is doubtful by this many times its `growth`, and is refined until the rest is too.
_OF_THE_GROWTH = 3.0
# A solve leaves up to this many times the arithmetic's own round-off.
_OVER_THE_NOISE = 100


@dataclass(frozen=True)
class Doubt:
    """Attributes:
    value, scale: the figure's numbers, and what its accuracy is relative to.
    shares: (cells,) about what each of the rank's cells adds to its error.
    errors: for each number, the root of the sum of the squares of those shares.
    spread: for each number, the part of its uncertainty that a finer mesh would take away.
    noise: what round-off leaves in it.
    growth, corner: what it gains at jumps of the given values with each halving, and the worst jump's place.
    """

    figure: Figure
    value: Floats
    scale: float
    shares: Floats
    errors: Floats
    spread: Floats
    noise: float
    growth: float
    corner: str

    @property
    def uncertainty(self) -> Floats:
        return self.spread + _OF_THE_GROWTH * self.growth

    @property
    def is_round_off(self) -> bool:
        """As the velocity of a fluid at rest. Such a figure has all the digits that there are."""
        return self.scale <= _OVER_THE_NOISE * self.noise

    @property
    def relative(self) -> float:
        return 0.0 if self.is_round_off else float(np.linalg.norm(self.uncertainty)) / self.scale

    def diverges(self, accuracy: float) -> bool:
        """Whether a jump of the given values puts the accuracy out of reach."""
        return not self.is_round_off and 2 * self._lasting > accuracy * self.scale

    def excess(self, accuracy: float) -> float:
        """The spread, over that at which refinement for this figure ends."""
        if self.is_round_off:
            return 0.0
        return float(np.linalg.norm(self.spread)) / max(accuracy * self.scale - self._lasting, self._lasting)

    @property
    def _lasting(self) -> float:
        return float(np.linalg.norm(self.uncertainty - self.spread))

    def compared_with(self, summary: Summary, *, is_higher: bool) -> Doubt:
        """With the uncertainty that the solve at another degree, on the same mesh, gives it."""
        change = np.abs(self.value - np.ravel(self.figure.of(summary)))
        factor = _OF_THE_HIGHER if is_higher else _OF_THE_LOWER
        return self.with_spread(_BESIDE_A_CHANGE * self.errors + factor * change)

    def widened(self, share: float) -> Doubt:
        """By this share of its scale, for an error that neither the adjoints nor a higher degree see."""
        errors = self.errors + share * self.scale / _BESIDE_A_CHANGE
        return replace(self, errors=errors).with_spread(_ALONE * errors)

    def with_spread(self, spread: Floats) -> Doubt:
        least = max(_OTHER_COMPONENT * spread.max(), self.noise)
        return replace(self, spread=np.maximum(spread, least))


def doubt_of(
    figure: Figure, problem: Discretisation, result: Result, adjoints: Adjoints, sizes: Sizes
) -> Doubt:
    """Collective."""
    shares, growths, noise = [], [], 0.0
    for goal in figure.derivative(sizes.goals):
        adjoint = adjoints.of(goal)
        shares.append(
            np.sum([result.cell_errors[name] * own for name, own in adjoint.weights.items()], axis=0)
        )
        growths.append(adjoint.corner_shares)
        noise = max(noise, adjoint.noise)
    at_corners = cells_at(problem.part.mesh, np.isin(problem.part.ids[POINT], corners_of(problem.boundary)))
    parts = np.where(at_corners, _AT_CORNERS, _ELSEWHERE)
    squares, alike = total(problem.comm, [np.square(shares).sum(axis=1), np.array(shares) @ parts])
    errors = np.sqrt(squares + alike**2)
    growth, boundary, value = np.max(growths, axis=0), problem.boundary, figure.of(result.summary)
    corner = place(boundary.starts[growth[boundary.corners[:, 0]].argmax()])
    scale, by_cell = figure.scale(sizes, value), np.linalg.norm(shares, axis=0)
    doubt = Doubt(figure, np.ravel(value), scale, by_cell, errors, errors, noise, float(growth.sum()), corner)
    return doubt.with_spread(_ALONE * errors)
