"""Users' own figures: a formula's bulk value, mean, integral or extreme over a place."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.domain.assignment import solid_cells
from vempar.errors import InputError
from vempar.formulations.base import Discretisation
from vempar.parallel.comm import largest, together, total
from vempar.problem import data
from vempar.problem.labels import SPEED
from vempar.results.fields import Fields
from vempar.results.places import BentTriangles, Edges, Place, Samples, Slivers, Triangles
from vempar.results.report import Figure, formula_of

_PIECES_AT_ONCE = 4000
# An extreme is sought on a lattice in every piece, and then on ever smaller ones in the best few.
_CANDIDATES, _ROUNDS, _SHRINKING = 6, 14, 0.5
# A net flow below this share of what crosses either way is none.
_NO_NET_FLOW = 1e-6


class Measure:
    """Attributes:
    cells: those of the rank's whose polynomials it needs.
    doubt: what was wrong with its last value, if anything.
    """

    def __init__(self, name: str, figure: Figure, problem: Discretisation) -> None:
        (self._way, self._formula), self._comm, mesh = (
            formula_of(name, figure),
            problem.comm,
            problem.part.mesh,
        )
        self._symbols = self._formula.variables | ({SPEED} if self._way == "bulk" else set())
        chosen = np.full(mesh.n_cells, figure.over not in mesh.regions)
        chosen[mesh.regions.get(str(figure.over), [])] = True
        if self._symbols - {"T", "heat_flux"}:  # which are all that a solid has
            chosen &= ~solid_cells(mesh, problem.physics.solids)

        self._places: list[Place] = []
        if figure.over is not None and figure.over not in mesh.regions:
            self._places = [Edges(problem, str(figure.over), chosen)]
        elif self._way in ("max", "min"):
            self._places = [BentTriangles(problem, chosen)]
        elif self._way != "formula":
            self._places = [Triangles(problem, chosen), Slivers(problem, chosen)]
        self.cells, self.doubt = np.concatenate([np.zeros(0, int), *(p.cells for p in self._places)]), ""
        if self._places and not total(self._comm, len(self.cells)):
            raise InputError(
                f"{self._formula.key!r} needs the fluid, and {figure.over!r} has none. Take another 'over'."
            )

    def value(self, fields: Fields, earlier: Mapping[str, float]) -> float:
        """`earlier` are the figures before it. Collective."""
        time = fields.state.meaning.time
        if self._way == "formula":
            with together(self._comm):
                value = self._values(
                    {"the points": np.zeros((1, 1, 2))} | {n: np.array(earlier[n]) for n in self._symbols},
                    time,
                )
            return float(value[0, 0])
        if self._way in ("max", "min"):
            sign = 1 if self._way == "max" else -1
            with together(self._comm):
                own = self._largest(fields, sign)
            return sign * largest(self._comm, own)

        with together(self._comm):
            sums = sum(self._integrals(fields), np.zeros((3, 2)))
        plain, net, gross = total(self._comm, sums)
        if self._way != "bulk":
            return float(plain[0] / plain[1] if self._way == "mean" else plain[0])
        has_net_flow = abs(net[1]) > _NO_NET_FLOW * gross[1]
        self.doubt = (
            "" if has_net_flow else f"{self._formula.key!r} has no net flow to weigh it by. Take a 'mean'."
        )
        integral, weight = net if has_net_flow else gross if gross[1] else plain
        return float(integral / weight)

    def _integrals(self, fields: Fields) -> Iterator[Floats]:
        """(3, 2) those of the formula and of 1: plain, times the flow, and times the flow's size."""
        for place in self._places:
            points, weights = place.rule(fields.state.meaning.degree)
            for pieces in _chunks(place):
                samples = place.sample(fields, self._symbols, pieces, points)
                values, flow = self._values(samples, fields.state.meaning.time), samples.get("the flow", 0.0)
                factors = (weights * samples["the size"] * factor for factor in (1, flow, np.abs(flow)))
                yield np.array([[(factor * values).sum(), factor.sum()] for factor in factors])

    def _largest(self, fields: Fields, sign: int) -> float:
        place, meaning = self._places[0], fields.state.meaning
        if not len(place.cells):
            return -np.inf
        lattice = _lattice(place.rule(0)[0].shape[-1], 2 * meaning.degree + 2)

        def values(pieces: Ints, points: Floats) -> Floats:
            return sign * self._values(place.sample(fields, self._symbols, pieces, points), meaning.time)

        peaks = np.concatenate([values(pieces, lattice[None]).max(axis=1) for pieces in _chunks(place)])
        pieces = np.argsort(peaks)[-_CANDIDATES:]
        points = np.tile(lattice, (len(pieces), 1, 1))
        for _ in range(_ROUNDS):
            found = values(pieces, points)
            best = points[np.arange(len(pieces)), found.argmax(axis=1), None]
            points = best + _SHRINKING * (points - best)
        return float(found.max())

    def _values(self, samples: Samples, time: float | None) -> Floats:
        solution = {symbol: samples[symbol] for symbol in self._formula.variables}
        return data.sample(self._formula.key, self._formula.functions, samples["the points"], time, solution)[
            ..., 0
        ]


def _chunks(place: Place) -> Iterator[Ints]:
    count = len(place.cells)
    return (
        np.arange(first, min(first + _PIECES_AT_ONCE, count)) for first in range(0, count, _PIECES_AT_ONCE)
    )


def _lattice(corners: int, parts: int) -> Floats:
    """(points, corners) evenly spaced barycentric coordinates on an edge or a triangle."""
    steps = np.indices((parts + 1,) * corners).reshape(corners, -1).T
    return steps[steps.sum(axis=1) == parts] / parts
