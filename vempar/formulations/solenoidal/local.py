"""The solution on a batch of cells at one iterate, as the equations see it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

from vempar.assembly.context import Context
from vempar.assembly.jets import Jet
from vempar.formulations.solenoidal.spaces import Spaces
from vempar.problem.equations import VELOCITY


class Local:
    """Attributes:
    unknowns: (n, nⱽ, c) each field's, less its datum. Only those that are solved for have slopes.
    solved: the names of those.
    rates: their derivatives in time; empty in a steady flow.
    """

    def __init__(self, cells: Spaces, batch: int, solved: Mapping[str, Jet], context: Context) -> None:
        """`batch` is the place of these cells among the rank's batches."""
        self._cells, self.context, self.solved = cells, context, solved.keys()
        self.unknowns = {name: Jet(known[batch]) for name, known in context.known.items()} | dict(solved)
        past = context.past
        self.rates = {name: jet * context.rate - past[name][batch] for name, jet in solved.items() if past}

    @cached_property
    def wind(self) -> Jet:
        """(n, m₁, 2) Qu."""
        return self._cells.Q(self.unknowns[VELOCITY])

    @cached_property
    def gradient(self) -> Jet:
        """(n, m, 4) P∇u: the derivatives of u and v by x, and then by y."""
        return (self._cells.gradient @ self.unknowns[VELOCITY]).grouped(4)

    @property
    def convection(self) -> float:
        """The share of convection that is switched on. Convection by a known flow is linear, so all on."""
        return self.context.load if VELOCITY in self.solved else 1.0
