"""What the drivers ask of an engine."""

from __future__ import annotations

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager

from vempar.arrays import Floats
from vempar.assembly.context import Context
from vempar.assembly.system import System
from vempar.solvers.arnoldi import Operator, Ritz
from vempar.solvers.iteration import Iteration
from vempar.solvers.linearisation import Linearisation


class Engine(ABC):
    """A Newton driver with its linear solver, for one system."""

    system: System
    linearisation: Linearisation

    def iterate(self, y: Floats, context: Context, iteration: Iteration) -> Floats:
        """Run from y until the iteration has an outcome; return the last iterate."""
        self.system.prepare(context)
        y = self._newton(y, context, iteration)
        self.linearisation.review(iteration)
        return y

    @abstractmethod
    def _newton(self, y: Floats, context: Context, iteration: Iteration) -> Floats: ...

    @abstractmethod
    def arnoldi(self, operator: Operator, start: Floats, count: int) -> AbstractContextManager[Ritz]:
        """One pass of Arnoldi's method on vectors like y."""

    def close(self, *, together: bool = True) -> None:
        """Free what the engine holds; unless all ranks do it `together`, only what needs no other rank."""
        vars(self).pop("linearisation", None)
