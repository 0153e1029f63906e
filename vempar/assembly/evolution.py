"""What a time stepper asks of a system."""

from __future__ import annotations

from abc import abstractmethod

from vempar.arrays import Floats
from vempar.assembly.system import System


class Evolution(System):
    """A system whose equations can be those of one step in time."""

    @abstractmethod
    def anchored(self, y: Floats) -> Floats:
        """The same flow, with zero for what the equations leave free. Extrapolated, that would run away."""

    @abstractmethod
    def advance(self, time: float, rate: float, past: Floats) -> None:
        """Take the data at this time, and ∂y/∂t = rate · y − past."""

    @abstractmethod
    def projection_of(self, time: float, values: Floats) -> None:
        """Become the projection of these unknowns onto the flows that meet the constraints at this time."""

    @abstractmethod
    def sizes(self, y: Floats, *, spread: bool = False) -> Floats:
        """The root mean square of each evolving field. With `spread`, a temperature's mean is left out."""

    @abstractmethod
    def values(self, y: Floats) -> Floats:
        """The local unknowns that `vector` needs to give y back."""

    @abstractmethod
    def noise(self, y: Floats) -> Floats:
        """For each evolving field, a positive size below which its changes mean nothing."""
