"""The solenoidal systems of a step in time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from vempar.arrays import Floats
from vempar.assembly.context import Context, Solved
from vempar.elements.unknowns import CELL
from vempar.formulations.solenoidal.model import Model
from vempar.formulations.solenoidal.system import SolenoidalSystem
from vempar.parallel.comm import total
from vempar.problem.equations import VELOCITY

# A field below this share of the whole state is noise, and must not steer the time step.
_NOISE = 1e-6
# A scalar that stays nearly uniform is measured by this share of its distance from its datum.
_DRIFT = 0.1


class SolenoidalEvolution:
    """An `Evolution`."""

    def __init__(self, model: Model) -> None:
        self._model, self._comm = model, model.problem.comm
        self.systems = [SolenoidalSystem(model, group) for group in model.problem.physics.groups]
        self._cuts = np.cumsum([system.size for system in self.systems])[:-1]
        scales = [
            system.layout.norm(system.owned_scale[system.layout.spans[name]])
            for system in self.systems
            for name in system.names
        ]
        self._scales = np.array(scales)

    def parts(self, y: Floats) -> list[Floats]:
        return np.split(y, self._cuts)

    def step(self, time: float, rate: float, past: Floats) -> Context:
        unknowns = [system.unknowns(y) for system, y in zip(self.systems, self.parts(past), strict=True)]
        return Context(time=time, rate=rate, past={name: own[name] for own in unknowns for name in own})

    def projection(self, time: float, values: Floats) -> Context:
        model, problem = self._model, self._model.problem
        # Any rate gives the same projection. This one gives it about the size of the viscous terms.
        rate = problem.physics.viscosity / problem.physics.density
        rate *= problem.part.whole_counts[CELL] / problem.boundary.area
        past = model.by_batch(rate * (values - model.datums(time)), problem.physics.equations)
        return Context(time=time, rate=rate, projection=True, past=past)

    def after(self, solved: Solved) -> Context:
        return self._model.after(solved)

    def vector(self, values: Floats, time: float) -> Floats:
        relative = values - self._model.datums(time)
        return np.concatenate([system.vector(relative) for system in self.systems])

    def values(self, y: Floats, time: float) -> Floats:
        values = np.zeros(self._model.numbering.size)
        for system, own in zip(self.systems, self.parts(y), strict=True):
            system.store(own, values)
        return values + self._model.datums(time)

    def anchored(self, y: Floats) -> Floats:
        flow, boundary, y = self.systems[0], self._model.problem.boundary, y.copy()
        if not flow.has_flow:
            return y
        span, pieces = flow.layout.spans["pressure"], boundary.piece_of(flow.layout.part.cells)
        scale = flow.owned_scale[span]
        own = np.bincount(pieces[flow.anchors], (y[span] / scale)[flow.anchors], len(boundary.anchors))
        y[span] -= total(self._comm, own.astype(float))[pieces] * scale * (pieces >= 0)
        return y

    def sizes(self, y: Floats, *, spread: bool = False) -> Floats:
        names, values = zip(*self._nodal_values(y), strict=True)
        counts, sums, squares = total(self._comm, [(len(own), own.sum(), own @ own) for own in values]).T
        means = np.where([spread and name != VELOCITY for name in names], sums / counts, 0)
        return np.sqrt(np.maximum(squares / counts - means**2, (_DRIFT * means) ** 2))

    def noise(self, y: Floats) -> Floats:
        return np.maximum(_NOISE * self.systems[0].layout.norm(y) / self._scales, np.finfo(float).tiny)

    def _nodal_values(self, y: Floats) -> Iterator[tuple[str, Floats]]:
        for system, own in zip(self.systems, self.parts(y), strict=True):
            for name in system.names:
                yield name, own[system.layout.spans[name]] / system.owned_scale[system.layout.spans[name]]
