"""What a time stepper asks of a problem."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

from vempar.arrays import Floats
from vempar.assembly.context import Context, Solved
from vempar.assembly.system import System


class Evolution(Protocol):
    """The systems that each step solves in turn. Its y is theirs, one after another."""

    @property
    def systems(self) -> Sequence[System]: ...

    def parts(self, y: Floats) -> list[Floats]:
        """Each system's own y."""

    def step(self, time: float, rate: float, past: Floats) -> Context:
        """The first system's context at this time, with ∂y/∂t = rate · y − past."""

    def projection(self, time: float, values: Floats) -> Context:
        """The same for the projection of these unknowns onto the flows that meet the constraints."""

    def after(self, solved: Solved) -> Context:
        """The next system's context."""

    def vector(self, values: Floats, time: float) -> Floats:
        """y, from the values of all the local unknowns."""

    def values(self, y: Floats, time: float) -> Floats:
        """The local unknowns that `vector` needs to give y back."""

    def anchored(self, y: Floats) -> Floats:
        """The same flow with a zero datum of the pressure. A free datum would grow by extrapolation."""

    def sizes(self, y: Floats, *, spread: bool = False) -> Floats:
        """The root mean square of each evolving field. With `spread`, a scalar's mean counts for little."""

    def noise(self, y: Floats) -> Floats:
        """For each evolving field, a positive size below which its changes mean nothing."""
