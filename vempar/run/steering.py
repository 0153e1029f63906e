"""What the rounds of a solve to an accuracy have shown so far, and what the next one is to refine."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from vempar.arrays import Ints
from vempar.results.doubts import Doubt
from vempar.run.job import Job
from vempar.run.marking import blotches, halvings_for, on_whole_mesh, rough_borders
from vempar.run.request import Request
from vempar.run.rounds import Round

# A figure is given up when this many rounds for its sake have left it above this share of its uncertainty.
_PATIENCE, _LEAST_GAIN = 5, 0.7
# Once the figures have settled, so many more rounds may go to pictures that are blotched beyond this share.
_ROUNDS_FOR_PICTURES, _BLOTCHED = 2, 0.05

_Path = tuple[object, ...]


@dataclass
class Steering:
    """What the rounds so far say of each figure, by its path.

    Attributes:
        excesses: its uncertainty over the allowed one, in each round that has refined for it.
        biases: how many times larger its uncertainty was at two degrees than the adjoints alone had said.
        given_up: the figures that do not settle, and where their error is largest.
    """

    job: Job
    request: Request
    excesses: dict[_Path, list[float]] = field(default_factory=dict)
    biases: dict[_Path, float] = field(default_factory=dict)
    given_up: dict[_Path, str] = field(default_factory=dict)
    _alone: dict[_Path, float] = field(default_factory=dict)
    _named: set[_Path] = field(default_factory=set)
    _picture_rounds: int = 0

    @property
    def accuracy(self) -> float:
        return float(self.request.report.accuracy or 0)

    def excess(self, now: Round, doubt: Doubt) -> float:
        bias = 1.0 if now.other else self.biases.get(doubt.figure.path, 1.0)
        return 0.0 if doubt.figure.path in self.given_up else bias * doubt.excess(self.accuracy)

    def wanted(self, now: Round) -> list[Doubt]:
        """The figures that call for a finer mesh."""
        return [doubt for doubt in now.doubts if self.excess(now, doubt) > 1]

    def largest(self, now: Round) -> float:
        return max((doubt.relative for doubt in self.wanted(now)), default=0.0)

    def learn(self, now: Round) -> None:
        """Collective."""
        for doubt in now.doubts:
            path, excess = doubt.figure.path, doubt.excess(self.accuracy)
            if now.other is None:
                self._alone[path] = excess
            elif excess > 1 and self._alone[path]:
                self.biases[path] = excess / self._alone[path]
            past = self.excesses.get(path, [])
            if len(past) >= _PATIENCE and self.excess(now, doubt) > max(_LEAST_GAIN * past[-_PATIENCE], 1):
                self.given_up[path] = now.stage.problem.largest(doubt.shares)[1]

    def tell(self, now: Round) -> None:
        facts, hopeful = now.stage.facts, [doubt for doubt in now.doubts if not self.cause(doubt)]
        worst = max(self.wanted(now) or hopeful or now.doubts, key=lambda doubt: doubt.relative)
        self.job.progress.say(
            f"round {len(self.job.history) + 1}: {facts['cells']:,} cells, degree {facts['degree']}, "
            f"{facts['unknowns']:,} unknowns; {worst.figure.name} is uncertain by {worst.relative:.1e}"
        )
        for doubt in now.doubts:
            if (cause := self.cause(doubt)) and doubt.figure.path not in self._named:
                self._named.add(doubt.figure.path)
                self.job.progress.say(f"note: {doubt.figure.name} {cause}")

    def cause(self, doubt: Doubt) -> str | None:
        """Why no mesh gives this figure its accuracy, if that is so."""
        if doubt.diverges(self.accuracy):
            return (
                f"cannot converge: the given values jump at the corner {doubt.corner}, so it changes by "
                f"about {float(f'{doubt.growth:.1g}'):g} whenever the cells there are halved. "
                "Smooth that jump, or drop the figure"
            )
        if where := self.given_up.get(doubt.figure.path):
            return f"does not settle as the mesh is refined. Its error comes from near {where}"
        return None

    def for_the_figures(self, now: Round) -> Ints:
        """On rank 0, how often to halve each cell. Collective."""
        halvings = np.zeros(now.stage.facts["cells"], int)
        for doubt in self.wanted(now):
            excess, shares = self.excess(now, doubt), on_whole_mesh(now.result, doubt.shares)
            self.excesses.setdefault(doubt.figure.path, []).append(excess)
            if self.job.comm.rank == 0:
                halvings = np.maximum(halvings, halvings_for(shares, excess))
        return halvings

    def for_the_rest(self, now: Round) -> tuple[Ints, bool]:
        """The same for the pictures and for round regions, and whether those alone are worth a round."""
        mesh, physics, halvings = (
            now.stage.mesh,
            self.request.physics,
            np.zeros(now.stage.facts["cells"], int),
        )
        marked, cover = blotches(now.result, now.sizes)
        is_rough = cover > _BLOTCHED and self._picture_rounds < _ROUNDS_FOR_PICTURES
        if is_rough and not self.wanted(now):
            self._picture_rounds += 1
        if mesh is not None:
            borders = rough_borders(mesh, physics, self.accuracy)
            halvings[marked | borders], is_rough = 1, is_rough or bool(borders.any())
        return halvings, self.job.comm.bcast(is_rough)
