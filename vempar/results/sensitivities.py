"""The scale and the derivative of each kind of figure."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from vempar.formulations.solenoidal.goals import Goal, PointValue, Term, VolumeFlux, WallLoad
from vempar.problem.labels import TEMPERATURE, VELOCITY
from vempar.results.sizes import Sizes

Scale = Callable[[Sizes, Any], float]
Derivative = Callable[[Mapping[str, Goal]], list[Goal]]

# A figure that is nearly zero is measured against this share of its like.
_OF_ITS_LIKE = 0.01


def of_boundary(kind: str, name: str, centre: Sequence[float]) -> tuple[Scale, Derivative]:
    """The fluid's force is the opposite of the reaction."""
    if kind == "forces":
        loads = _load(VELOCITY, name, -1, 0), _load(VELOCITY, name, 0, -1)
        return _itself_or(lambda sizes: sizes.force(name)), _each(*loads)
    if kind == "torques":
        load = WallLoad(VELOCITY, name, lambda points, _: (points - centre)[..., ::-1] * [1, -1])
        return _itself_or(lambda sizes: sizes.torque(name, centre)), _each(load)
    if kind == "pressures":
        load = WallLoad(VELOCITY, name, lambda _, normals: -normals, averaged=True)
        return lambda sizes, _: sizes.ranges["pressure"], _each(load)
    if kind == "fluxes":
        return _itself_or(Sizes.flux), _each(VolumeFlux(name))
    return of_flow(TEMPERATURE, name)


def of_flow(scalar: str, name: str) -> tuple[Scale, Derivative]:
    return _itself_or(lambda sizes: sizes.flow(scalar)), _each(_load(scalar, name, 1))


def of_probe(field: str, point: Sequence[float]) -> tuple[Scale, Derivative]:
    if field == "u_high":
        components = (PointValue(VELOCITY, point, axis) for axis in range(2))
        return _itself_or(lambda sizes: sizes.speed), _each(*components)
    name = "pressure" if field == "p_hat" else field
    return lambda sizes, _: sizes.ranges[name], _each(PointValue(name, point))


def of_own(name: str) -> tuple[Scale, Derivative]:
    def scale(sizes: Sizes, value: float) -> float:
        like = sizes.likes[name]
        return like if name in sizes.levels else max(abs(value), _OF_ITS_LIKE * like)

    return scale, lambda goals: [goals[name]]


def _itself_or(like: Callable[[Sizes], float]) -> Scale:
    return lambda sizes, value: max(float(np.linalg.norm(value)), _OF_ITS_LIKE * like(sizes))


def _each(*terms: Term) -> Derivative:
    return lambda _: [[(1.0, term)] for term in terms]


def _load(field: str, name: str, *direction: float) -> WallLoad:
    return WallLoad(field, name, lambda points, _: np.tile(direction, (*points.shape[:-1], 1)))
