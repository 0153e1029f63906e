"""A steady flow, set up to find its modes and to be followed in time."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from vempar.arrays import Floats
from vempar.assembly.context import Solved
from vempar.assembly.state import State
from vempar.problem.declaration import symbols_of
from vempar.results.fields import Fields
from vempar.run.disturbances import Disturbances
from vempar.run.job import Job
from vempar.run.stage import Stage
from vempar.solvers.continuation import Tally
from vempar.solvers.spectrum import Mode, Search, Spectrum

# The mesh holds a pattern in place only weakly, so that its shift has a rate below this share of the flow's.
_NEARLY_NEUTRAL = 0.02


class Linearised:
    """A steady flow as the solution of each system of a step in time."""

    def __init__(self, stage: Stage, state: State) -> None:
        self._stage, self._state, self.groups = stage, state, stage.problem.physics.groups
        self._disturbances = Disturbances(stage, state)
        self._rates = [self._disturbances.rate(group) for group in self.groups]
        self.evolution = evolution = stage.formulation.evolution(stage.problem, 1 / self._rates[0])
        y = evolution.vector(state.values, 0.0)
        context, self.steady = evolution.step(0.0, self._rates[0], self._rates[0] * y), []
        for system, own in zip(evolution.systems, evolution.parts(y), strict=True):
            self.steady.append(Solved(system, own, context))
            context = evolution.after(self.steady[-1])

    def spectrum(self, job: Job, index: int, thorough: bool) -> Spectrum:
        is_inert = index > 0 and not self._feeds_back(self.groups[index])
        if is_inert and not thorough:
            return Spectrum([], True, 0)
        steady, is_neutral = self.steady[index], partial(self._is_neutral, index)
        with job.engine_for(self._stage.formulation, steady.system, Tally()) as engine:
            search = Search(
                engine, steady, self._rates[index], is_neutral, job.progress, job.heed_signals, thorough
            )
            spectrum = search.run(steady.system.vector(self._disturbances.noise()))
        if is_inert:
            return Spectrum([mode for mode in spectrum.modes if mode.value.real < -mode.error], True, 0)
        return spectrum

    def mode(self, index: int, mode: Mode) -> tuple[Fields, str]:
        """Its real part, and where that is largest."""
        real, imaginary = (self._change(index, part) for part in (mode.vector.real, mode.vector.imag))
        values, place = self._disturbances.normalised(real + 1j * imaginary)
        fields = Fields(replace(self._state, values=values), self._stage.mesh)
        fields.release_spaces()
        return fields, place

    def _change(self, index: int, vector: Floats) -> Floats:
        """The change of the rank's unknowns that this change of one system's y makes."""
        values = np.zeros_like(self._state.values)
        self.steady[index].system.store(vector, values)
        return values

    def _feeds_back(self, group: tuple[str, ...]) -> bool:
        """Whether these fields' data depends on them. If not, a passive scalar can only even out."""
        equations = self._stage.problem.physics.equations
        used = {symbol for name in group for given in equations[name].data() for symbol in given.variables}
        return not used.isdisjoint(symbols_of(group))

    def _is_neutral(self, index: int, mode: Mode) -> bool:
        if mode.value.imag or abs(mode.value) > _NEARLY_NEUTRAL * self._rates[index]:
            return False
        return self._disturbances.is_a_shift(self._change(index, mode.vector.real), self.groups[index])
