"""Refuse a steady problem whose conditions leave the solution undetermined."""

from __future__ import annotations

import numpy as np

from vempar.arrays import cross
from vempar.domain.boundary import Boundary, Kind
from vempar.domain.pieces import pieces
from vempar.domain.piecewise import on_cells
from vempar.errors import InputError, place
from vempar.mesh.polygons import Mesh
from vempar.problem.equations import VELOCITY, Physics
from vempar.problem.labels import label_of


def require_steady_solution(mesh: Mesh, physics: Physics, boundary: Boundary, *, timeless: bool) -> None:
    """Unless the case is `timeless`, the steady flow is a start, and takes the data at t = 0."""
    if timeless and (key := next(physics.timed_keys(), None)):
        raise InputError(
            f"{key!r} depends on the time t, but the case is steady. Add a [time] section with an 'end' "
            "(in Python, time=vempar.Time(...)), or take t out."
        )
    for piece in range(len(boundary.anchors)):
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
        labels, label = pieces(mesh, boundary.twins, np.full(mesh.n_cells, True)), label_of(name)
        if len(free := np.setdiff1d(labels, labels[boundary.cells[boundary.held[name]]])):
            where = f" round {place(mesh.centroids[labels == free[0]][0])}" if labels.max() else ""
            raise InputError(
                f"nothing fixes the steady {label.noun}{where}: no boundary has a {label.value_key!r}. "
                "Give one, at the inlet for instance, or solve in time."
            )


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
    return bool(
        on_cells(physics.equations[VELOCITY], mesh)["drag"].sample(cells, mesh.centroids[cells, None]).any()
    )
