"""The derivatives of users' own figures by the solution."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from vempar.arrays import Floats, Ints, cross
from vempar.formulations.base import Discretisation
from vempar.formulations.solenoidal.goals import GRADIENT, Goal, Term, WallLoad, WeightedSum
from vempar.parallel.comm import together, total
from vempar.problem.labels import SHEAR_RATE, SPEED, TEMPERATURE, VELOCITY, field_of
from vempar.results.fields import Fields
from vempar.results.measures import Measure
from vempar.results.places import Edges, Place, Samples
from vempar.results.report import Figure

# Formulas are differentiated by a step of this share of their variable's size.
_STEP = 1e-6
_TINY = 1e-300

_Piece = tuple[Place, Ints, Samples, Floats]
"""Some cells of a place, with their samples and the weights of those."""


class SlopedMeasure(Measure):
    def __init__(self, name: str, figure: Figure, problem: Discretisation) -> None:
        super().__init__(name, figure, problem)
        self._name, self._over = name, figure.over

    @property
    def is_a_level(self) -> bool:
        """Whether it is a value of the pressure or of one scalar, whose zero means nothing."""
        others = {"u", "v", SPEED, SHEAR_RATE, "heat_flux"}
        variables = self._formula.variables
        return self._way not in ("integral", "formula") and len(variables) == 1 and not variables & others

    def goal(self, fields: Fields, values: Mapping[str, float], earlier: Mapping[str, Goal]) -> Goal:
        """From all the figures' `values`, and the goals of those before this one. Collective."""
        time = fields.state.meaning.time
        if self._way == "formula":
            samples = {name: np.array(values[name]) for name in self._symbols}
            with together(self._comm):
                slopes = self._slopes(samples | {"the points": np.zeros((1, 1, 2))}, time)
            return [(slopes[name].item() * by, term) for name in slopes for by, term in earlier[name]]

        with together(self._comm):
            pieces = list(self._peak(fields) if self._way in ("max", "min") else self._rules(fields))
            terms, weight, heat = list[Term](), 0.0, 0.0
            for place, cells, samples, weights in pieces:
                flow = samples["the flow"] if self._way == "bulk" else 1.0
                slopes = {name: own * weights * flow for name, own in self._slopes(samples, time).items()}
                weight += (weights * flow).sum()
                heat += slopes.pop("heat_flux", np.zeros(1)).sum()
                terms += [_term(name, fields, cells, samples, own) for name, own in slopes.items()]
                if self._way == "bulk":
                    excess = weights * (self._values(samples, time) - values[self._name])
                    by_velocity = excess[..., None] * _direction_of_the_flow(place, samples)
                    terms.append(WeightedSum(VELOCITY, cells, samples["the points"], by_velocity))
        if self._way in ("max", "min") and not self._has_the_extreme(pieces, time):
            terms, weight, heat = [], 0.0, 0.0
        weight, heat = total(self._comm, [weight, heat])
        factor = 1.0 if self._way == "integral" else 1 / (weight or 1)
        goal = [(factor, term) for term in terms]
        if "heat_flux" in self._symbols:  # by its mean slope, which gives the adjoint its size
            load = WallLoad(
                TEMPERATURE, str(self._over), lambda points, _: np.ones_like(points[..., :1]), True
            )
            goal.append((factor * heat, load))
        return goal

    def _has_the_extreme(self, peaks: list[_Piece], time: float | None) -> bool:
        sign = 1 if self._way == "max" else -1
        own = sign * self._values(peaks[0][2], time).item() if peaks else -np.inf
        return bool(np.argmax(self._comm.allgather(own)) == self._comm.rank)

    def _rules(self, fields: Fields) -> Iterator[_Piece]:
        for place in self._places:
            if len(place.cells):
                points, weights = place.rule(fields.state.meaning.degree)
                samples = place.sample(fields, self._symbols, np.arange(len(place.cells)), points)
                yield place, place.cells, samples, weights * samples["the size"]

    def _peak(self, fields: Fields) -> Iterator[_Piece]:
        """The rank's most extreme point of the quadrature, which is near enough to lead an adjoint."""
        for place, cells, samples, _ in self._rules(fields):
            values = self._values(samples, fields.state.meaning.time)
            piece, point = np.unravel_index(
                values.argmax() if self._way == "max" else values.argmin(), values.shape
            )
            at = place.rule(fields.state.meaning.degree)[0][:, [point]]
            yield (
                place,
                cells[[piece]],
                place.sample(fields, self._symbols, np.array([piece]), at),
                np.ones((1, 1)),
            )
            return

    def _slopes(self, samples: Samples, time: float | None) -> Samples:
        """Steps go upwards alone, since a formula may have no value below zero."""
        slopes, values = {}, self._values(samples, time)
        for name in sorted(self._formula.variables):
            step = _STEP * (
                np.abs(samples[SPEED if name in ("u", "v") and SPEED in samples else name]).max() or 1
            )
            slopes[name] = (self._values(samples | {name: samples[name] + step}, time) - values) / step
        return slopes


def _term(symbol: str, fields: Fields, cells: Ints, samples: Samples, slopes: Floats) -> WeightedSum:
    """From the slopes (n, p) by a variable to those by the field that it is taken from."""
    points, slopes = samples["the points"], slopes[..., None]
    if symbol in ("u", "v"):
        return WeightedSum(VELOCITY, cells, points, slopes * np.eye(2)["uv".index(symbol)])
    if symbol == SPEED:
        return WeightedSum(
            VELOCITY, cells, points, slopes * _velocity(samples) / (samples[SPEED][..., None] + _TINY)
        )
    if symbol == SHEAR_RATE:
        gradient = fields.on_cells(cells, points, ["gradient"])
        strain = gradient + gradient[..., [0, 2, 1, 3]]
        return WeightedSum(
            GRADIENT, cells, points, slopes * strain / (samples[SHEAR_RATE][..., None] + _TINY)
        )
    return WeightedSum("pressure" if symbol == "p" else field_of(symbol), cells, points, slopes)


def _velocity(samples: Samples) -> Floats:
    return np.stack([samples["u"], samples["v"]], axis=-1)


def _direction_of_the_flow(place: Place, samples: Samples) -> Floats:
    """The derivative of a bulk value's weight by the velocity."""
    velocity = _velocity(samples)
    if not isinstance(place, Edges):
        return velocity / (samples[SPEED][..., None] + _TINY)
    tangents = samples["the points"][:, -1:] - samples["the points"][:, :1]
    tangents /= np.linalg.norm(tangents, axis=2, keepdims=True)
    senses = np.sign((cross(velocity, tangents) * samples["the flow"]).sum(axis=1))
    return senses[:, None, None] * tangents[..., ::-1] * [1, -1]
