"""Refuse a steady problem whose conditions leave the solution undetermined."""

from __future__ import annotations

import numpy as np

from vempar.arrays import cross
from vempar.domain.assignment import solid_cells
from vempar.domain.boundary import Boundary, Kind
from vempar.domain.pieces import pieces
from vempar.domain.piecewise import on_cells, on_edges
from vempar.errors import InputError, place
from vempar.mesh.polygons import Mesh
from vempar.problem.declaration import symbols_of
from vempar.problem.equations import VELOCITY, Physics
from vempar.problem.labels import label_of

_SINGULAR = 1e12


def require_steady_solution(mesh: Mesh, physics: Physics, boundary: Boundary, *, timeless: bool) -> None:
    """Unless the case is `timeless`, the steady flow is a start, and takes the data at t = 0."""
    if timeless and (key := next(physics.timed_keys(), None)):
        raise InputError(
            f"{key!r} depends on the time t, but the case is steady. Add a [time] section with an 'end' "
            "(in Python, time=vempar.Time(...)), or take t out."
        )
    for piece in range(len(boundary.anchors) if physics.flows else 0):
        motion = _free_motion(boundary, piece)
        if motion and not _has_drag(
            mesh, physics, np.flatnonzero(boundary.piece_of(np.arange(mesh.n_cells)) == piece)
        ):
            if (boundary.kinds == Kind.TRACTION).all():
                raise InputError(
                    "every boundary has a traction, which leaves the velocity undetermined. "
                    "Give a velocity on one of them."
                )
            raise InputError(
                f"nothing holds the flow: it can {motion} at any speed, since no boundary has a velocity "
                "and there is no drag. Give a velocity on one boundary, or a drag; or solve in time."
            )
    for name in physics.scalars:
        _require_fixed(mesh, physics, boundary, name)
    _require_nothing_conserved(mesh, physics, boundary)


def _require_fixed(mesh: Mesh, physics: Physics, boundary: Boundary, name: str) -> None:
    """Each piece of a scalar's domain needs a given value, or a source or a flux that depends on it."""
    equation, label = physics.equations[name], label_of(name)
    labels = pieces(mesh, boundary.twins, ~solid_cells(mesh, physics.solids) | label.enters_solids)
    edges = boundary.held[name] | (
        on_edges(equation.fluxes, boundary).uses(label.symbol) & boundary.bounds(name)
    )
    fixed = np.append(
        labels[boundary.cells[edges]], labels[on_cells(equation, mesh)["source"].uses(label.symbol)]
    )
    if len(free := np.setdiff1d(labels[labels >= 0], fixed)):
        where = f" round {place(mesh.centroids[labels == free[0]][0])}" if labels.max() else ""
        raise InputError(
            f"nothing fixes the steady {label.noun}{where}: no boundary has a {label.value_key!r}, and no "
            f"flux or source depends on {label.symbol}. Give one, at the inlet for instance, or solve in "
            "time."
        )


def _require_nothing_conserved(mesh: Mesh, physics: Physics, boundary: Boundary) -> None:
    """Reactions that only turn species into each other leave their sum free, unless a boundary holds one."""
    names = [name for name in physics.scalars if not boundary.held[name].any()]
    if len(names) < 2:
        return
    solution, changes = _some_solution(physics), np.zeros((len(names),) * 2)
    edges, middles = np.arange(len(boundary.edges)), boundary.points(np.array([0.5]))
    for row, name in enumerate(names):
        source, flux = (
            on_cells(physics.equations[name], mesh)["source"],
            on_edges(physics.equations[name].fluxes, boundary),
        )
        for column, by in enumerate(label_of(other).symbol for other in names):
            inside = source.slopes(by, np.arange(mesh.n_cells), mesh.centroids[:, None], None, solution)
            on_walls = flux.slopes(by, edges, middles, None, solution)
            changes[row, column] = mesh.areas @ inside[:, 0, 0] + boundary.lengths @ on_walls[:, 0, 0]
    if changes.diagonal().all():
        changes /= np.abs(changes).max(axis=1, keepdims=True)
        if np.linalg.cond(changes / np.abs(changes).max(axis=0)) > _SINGULAR:
            raise InputError(
                f"nothing fixes the steady amounts of {', '.join(map(repr, names))}: their reactions "
                "conserve a sum of them. Give one a value on a boundary, or solve in time."
            )


def _some_solution(physics: Physics) -> dict[str, float]:
    """Values of the solution's variables, at which formulas have no special value."""
    return {
        symbol: 300.0 if symbol == "T" else 0.618**index
        for index, symbol in enumerate(symbols_of(physics.equations), 1)
    }


def _free_motion(boundary: Boundary, piece: int) -> str:
    """The rigid motion that meets all the conditions of this piece, if there is one."""
    edges = boundary.pieces == piece
    kinds = boundary.kinds[edges]
    if (kinds == Kind.VELOCITY).any():
        return ""
    directions = np.where((kinds == Kind.SLIP)[:, None], boundary.normals[edges], boundary.chords[edges])
    directions *= (np.isin(kinds, (Kind.SLIP, Kind.PRESSURE)) / boundary.lengths[edges])[:, None]
    if np.linalg.svd(directions, compute_uv=False)[-1] <= 1e-6:
        return "slide"
    if not (kinds == Kind.SLIP).all():
        return ""
    middles = boundary.starts[edges] + boundary.chords[edges] / 2
    middles -= middles.mean(axis=0)
    held = np.column_stack([directions, cross(middles, directions) / np.abs(middles).max()])
    singular = np.linalg.svd(held, compute_uv=False)
    return "spin" if singular[-1] < 1e-4 * singular[0] else ""


def _has_drag(mesh: Mesh, physics: Physics, cells: np.ndarray) -> bool:
    drag = on_cells(physics.equations[VELOCITY], mesh)["drag"]
    return bool(drag.variables) or bool(drag.sample(cells, mesh.centroids[cells, None]).any())
