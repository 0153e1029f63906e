"""The [shape.NAME] sections."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from vempar import checks
from vempar.arrays import Floats
from vempar.case.scope import Scope
from vempar.case.text import Table
from vempar.errors import InputError
from vempar.expressions import T, X, constant
from vempar.mesh.geometry import shapes
from vempar.mesh.geometry.shapes import Shape, Size

_KINDS = ("box", "circle", "polygon", "path", "line")
SHAPE_KEYS = (
    *_KINDS,
    "hole",
    "region",
    "size",
    "layers",
    "smooth",
    "sides",
    "scale",
    "rotate",
    "pivot",
    "move",
)


def make_shape(table: Table, path: str, scope: Scope, folder: Path | None) -> Shape:
    """The shape of one section. A file of points is relative to `folder`."""
    kinds = [kind for kind in _KINDS if kind in table]
    if len(kinds) != 1:
        raise InputError(
            f"[{path}] has {' and '.join(map(repr, kinds)) or 'no outline'}. "
            "Give it one of 'box', 'circle', 'polygon', 'path' and 'line', as in circle = [0, 0, 1]."
        )
    options = dict(table)
    key, value = f"{path}.{kinds[0]}", options.pop(kinds[0])
    if "size" in options:
        options["size"] = make_size(f"{path}.size", options["size"], scope)
    if isinstance(layers := options.get("layers"), dict):
        options["layers"] = {side: scope.whole(f"{path}.layers.{side}", n) for side, n in layers.items()}
    elif layers is not None:
        options["layers"] = scope.whole(f"{path}.layers", layers)
    for name in ("scale", "rotate"):
        if name in options:
            options[name] = scope.number(f"{path}.{name}", options[name])
    for name in ("pivot", "move"):
        if name in options:
            options[name] = scope.numbers(f"{path}.{name}", options[name], 2)
    if "polygon" in table:
        return shapes.Polygon(_points(key, value, scope, folder), **options)
    if "sides" in table:
        raise InputError(f"'{path}.sides' is for a polygon, not for a {kinds[0]}. Remove it.")
    if "line" in table:
        return shapes.Line(_points(key, value, scope, folder), **options)
    if "smooth" in table:
        raise InputError(f"'{path}.smooth' is for a polygon, not for a {kinds[0]}. Remove it.")
    if "box" in table:
        return shapes.Box(*scope.numbers(key, value, 4), **options)
    if "circle" in table:
        return shapes.Circle(*scope.numbers(key, value, 3), **options)
    return shapes.Path(*(_function_of_s(key, text, scope) for text in checks.items(key, value, 2)), **options)


def make_size(key: str, value: Any, scope: Scope) -> Size:
    formula = scope.formula(key, value)
    if formula.has(T):
        raise checks.refusal(key, "a formula in x and y alone, as the mesh stays the same in time", value)
    return formula if formula.value is None else checks.positive(key, formula.value)


def _points(key: str, value: Any, scope: Scope, folder: Path | None) -> Any:
    if isinstance(value, str):
        return Path(folder or "") / os.path.expanduser(value)
    if not isinstance(value, list) or not all(isinstance(point, list) for point in value):
        raise checks.refusal(key, "a file in quotes, or points as in [[0, 0], [1, 0], [0, 1]]", value)
    return [scope.numbers(key, point, 2) for point in value]


def _function_of_s(key: str, text: Any, scope: Scope) -> Callable[[Floats], Floats]:
    # At any one s, a formula in s alone is a number.
    if scope.formula(key, text, s=constant(0.318)).value is None:
        raise checks.refusal(key, "two formulas in s alone", text)
    formula = scope.formula(key, text, s=X)
    return lambda s: formula(s, s)
