"""The shapes from which `from_shapes` makes a domain."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from vempar import checks
from vempar.arrays import Floats
from vempar.errors import InputError
from vempar.files import PathLike
from vempar.mesh.geometry import outlines, splines
from vempar.mesh.geometry.open_lines import open_line
from vempar.mesh.geometry.outlines import Outline
from vempar.mesh.geometry.placing import Placing
from vempar.mesh.geometry.point_files import read_points
from vempar.mesh.geometry.sides import Sides, polygon_sides

MAX_LAYERS = 10

Size = float | Callable[[Floats, Floats], ArrayLike]


@dataclass(frozen=True)
class Shape(ABC):
    """What every shape takes, by keyword.

    Attributes:
        hole: cut the shape out of the domain.
        region: mark the part of the domain that the shape covers. The cells follow its outline.
        size: the cells' width on the outline, a number or a function of x and y.
        layers: how many thin cells lie along the outline. Named sides also take {"bottom": 3, "top": 3}.
        scale: multiplies the shape's coordinates. Its `size` stays as it is.
        rotate: then turns it by these degrees, counter-clockwise about `pivot`.
        move: and then shifts it by this vector.
    """

    _: KW_ONLY
    hole: bool = False
    region: bool = False
    size: Size | None = None
    layers: int | Mapping[str, int] = 0
    scale: float = 1.0
    rotate: float = 0.0
    pivot: Sequence[float] = (0.0, 0.0)
    move: Sequence[float] = (0.0, 0.0)

    def _traced(self, key: str) -> tuple[Outline, Sides]:
        """The outline in its place, and its sides. `key` names the shape in errors, as a case spells it."""
        is_hole, is_region = checks.flag(f"{key}.hole", self.hole), checks.flag(f"{key}.region", self.region)
        if is_hole and is_region:
            raise InputError(f"{key!r} is both a hole and a region. Remove one of the two.")
        placing = Placing(
            checks.positive(f"{key}.scale", self.scale),
            checks.finite(f"{key}.rotate", self.rotate),
            np.array(checks.point(f"{key}.pivot", self.pivot)),
            np.array(checks.point(f"{key}.move", self.move)),
        )
        outline = self._outline(key)
        sides = self._sides(key, outline)
        if sides.names and isinstance(self.layers, Mapping):
            for side, count in self.layers.items():
                checks.choice(f"{key}.layers", side, dict.fromkeys(sides.names))
                checks.integer(f"{key}.layers.{side}", count, 0, MAX_LAYERS)
        else:
            checks.integer(f"{key}.layers", self.layers, 0, MAX_LAYERS)
        return placing.outline(outline), sides

    def _sides(self, key: str, outline: Outline) -> Sides:
        return Sides()

    @abstractmethod
    def _outline(self, key: str) -> Outline: ...


@dataclass(frozen=True)
class Box(Shape):
    """The rectangle [x0, x1] × [y0, y1]. Its sides are NAME_left, NAME_right, NAME_bottom and NAME_top."""

    x0: float
    x1: float
    y0: float
    y1: float

    def _sides(self, key: str, outline: Outline) -> Sides:
        return Sides(outline.corners, ("bottom", "right", "top", "left"))

    def _outline(self, key: str) -> Outline:
        key += ".box"
        x0, x1, y0, y1 = (checks.finite(key, value) for value in (self.x0, self.x1, self.y0, self.y1))
        if not (x0 < x1 and y0 < y1):
            raise checks.refusal(key, "[x0, x1, y0, y1] with x0 < x1 and y0 < y1", [x0, x1, y0, y1])
        return outlines.polygon(key, np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]]))


@dataclass(frozen=True)
class Circle(Shape):
    """The disc of this radius about (x, y)."""

    x: float
    y: float
    radius: float

    def _outline(self, key: str) -> Outline:
        key += ".circle"
        x, y, radius = (checks.finite(key, value) for value in (self.x, self.y, self.radius))
        if radius <= 0:
            raise checks.refusal(key, "[x, y, radius] with a positive radius", [x, y, radius])
        return outlines.circle(key, np.array([x, y]), radius)


@dataclass(frozen=True)
class Polygon(Shape):
    """The inside of points (n, 2) in either sense, or of those in a CSV or aerofoil file.

    Attributes:
        smooth: whether a spline joins the points, from corner to corner. By default a list of points is
            joined by straight lines, and so is a file unless its points trace a curve.
        sides: a boundary name for each side, from the first point on. Sides may share a name.
    """

    points: ArrayLike | PathLike
    _: KW_ONLY
    smooth: bool | None = None
    sides: Sequence[str] | None = None

    def _sides(self, key: str, outline: Outline) -> Sides:
        if self.sides is None:
            return Sides()
        return polygon_sides(
            f"{key}.sides", self.sides, _given_points(f"{key}.polygon", self.points), outline
        )

    def _outline(self, key: str) -> Outline:
        smooth = None if self.smooth is None else checks.flag(f"{key}.smooth", self.smooth)
        key += ".polygon"
        points = outlines.distinct_points(key, _given_points(key, self.points))
        if isinstance(self.points, str | os.PathLike):
            points = outlines.without_spike(points)
            smooth = splines.traces_curve(points) if smooth is None else smooth
        return splines.spline(key, points) if smooth else outlines.polygon(key, points)


@dataclass(frozen=True)
class Path(Shape):
    """The inside of the closed curve (x(s), y(s)), for s from 0 to 1. Both functions take arrays."""

    x: Callable[[Floats], ArrayLike]
    y: Callable[[Floats], ArrayLike]

    def _outline(self, key: str) -> Outline:
        key += ".path"
        if not (callable(self.x) and callable(self.y)):
            raise checks.refusal(key, "two functions of s", [self.x, self.y])

        def at(s: Floats) -> Floats:
            with np.errstate(all="ignore"):
                points = np.stack(np.broadcast_arrays(self.x(s), self.y(s), s)[:2], axis=-1).astype(float)
            if len(bad := s[~np.isfinite(points).all(axis=-1)]):
                raise InputError(f"{key!r} is not finite at s = {bad[0]:.6g}. Check its roots and divisions.")
            return points

        return outlines.path(key, at)


@dataclass(frozen=True)
class Line(Shape):
    """An open curve inside the fluid, through points (n, 2) or those in a file.

    With a condition it is a plate of no thickness, and without one a section for fluxes.

    Attributes:
        smooth: whether a spline joins the points.
    """

    points: ArrayLike | PathLike
    _: KW_ONLY
    smooth: bool = False

    def _outline(self, key: str) -> Outline:
        if self.hole or self.region:
            raise InputError(
                f"{key!r} is a line, which has no inside. Remove '{'hole' if self.hole else 'region'}'. "
                "A condition on its name makes it a wall."
            )
        smooth = checks.flag(f"{key}.smooth", self.smooth)
        return open_line(f"{key}.line", _given_points(f"{key}.line", self.points), smooth)


def _given_points(key: str, points: ArrayLike | PathLike) -> Floats:
    if isinstance(points, str | os.PathLike):
        return read_points(points)
    return np.array([checks.point(key, point) for point in checks.items(key, points)]).reshape(-1, 2)


def trace(shape: Shape, key: str) -> tuple[Outline, Sides]:
    """For the package's other modules: on the shape itself, this would be public."""
    return shape._traced(key)  # noqa: SLF001
