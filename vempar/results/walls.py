"""The fields and fluxes along a wall, and where the flow separates from it or reattaches."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from vempar.arrays import Bools, Floats, Ints, apply
from vempar.domain.boundary import Boundary
from vempar.elements.edges import legendre
from vempar.mesh.chains import chains
from vempar.parallel.comm import from_root, total
from vempar.problem.labels import label_of
from vempar.results.fields import Fields

_COLUMNS = ("distance", "x", "y", "pressure", "shear")
_SHEAR = _COLUMNS.index("shear")
_FRACTIONS = np.linspace(0, 1, 9)
_COSINE_OF_A_CORNER = np.cos(np.radians(40))
_NEGLIGIBLE = 1e-7


def columns_of(table: Floats, scalars: Sequence[str]) -> list[str]:
    """The tables of checkpoints before version 3 have no scalars."""
    names = [*_COLUMNS, *(column for name in scalars for column in (name, label_of(name).flux_column))]
    return names[: table.shape[1]]


def wall_profile(fields: Fields, boundary: Boundary, name: str) -> tuple[Floats, list[list[float]]]:
    """The samples (rows, columns) along a boundary, and where its shear changes sign. Collective.

    The rows run with the fluid to the left, and the shear is the fluid's pull on the wall in that direction.
    A row of NaN stands between two separate runs.
    """
    comm, part = fields.state.comm, fields.state.part
    edges, scalars = boundary.groups[name], fields.state.meaning.scalars
    edges = edges[boundary.wet[edges]] if boundary.wet[edges].any() else edges
    points, normals = boundary.points(_FRACTIONS, edges), boundary.true_normals(_FRACTIONS, edges)
    lengths = np.linalg.norm(normals, axis=2)
    normals /= lengths[..., None]
    tangents = normals[..., ::-1] * [-1, 1]

    own = np.isin(boundary.cells[edges], part.cells)
    samples = np.zeros((*points.shape[:2], 5 + len(scalars)))
    cells = np.searchsorted(part.cells, boundary.cells[edges[own]])
    samples[own] = fields.on_cells(cells, points[own], ["p_hat", "gradient", *scalars])
    samples = total(comm, samples)
    viscous = fields.state.meaning.viscosity * samples[..., 1:5].reshape(*points.shape, 2)
    shear = -(tangents * apply(viscous + viscous.swapaxes(-1, -2), normals)).sum(axis=2)
    columns, shapes = [samples[..., 0], shear], legendre(_FRACTIONS, fields.state.meaning.degree + 1)
    for index, scalar in enumerate(scalars, 5):
        columns += [samples[..., index], fields.state.wall_fluxes[scalar][edges] @ shapes.T / lengths]
    values = np.stack(columns, axis=-1)
    floor = _NEGLIGIBLE * np.abs(viscous).max(initial=0) + 1e-13 * np.abs(samples[..., 0]).max(initial=0)

    def profile() -> tuple[Floats, list[list[float]]]:
        assert fields.mesh is not None
        tables, reversals, start = [np.zeros((0, 3 + len(columns)))], [], 0.0
        for chain in chains(fields.mesh, boundary.edges[edges]):
            run = np.searchsorted(boundary.edges[edges], chain.edges)
            run = run if chain.signs[0] == boundary.signs[edges[run[0]]] else run[::-1]
            smooth = (tangents[run, 0] * tangents[np.roll(run, 1), -1]).sum(axis=1) > _COSINE_OF_A_CORNER
            smooth[0] &= chain.closed
            joined, doubt = _joined(values[run], smooth)
            along = points[run].reshape(-1, 2)
            distances = start + np.cumsum(np.linalg.norm(np.diff(along, axis=0, prepend=along[:1]), axis=1))
            table = np.column_stack([distances, along, joined.reshape(len(along), -1)])
            reversals += _reversals(table, np.repeat(doubt + floor, len(_FRACTIONS)), chain.closed)
            repeated = np.flatnonzero(smooth[1:]) * len(_FRACTIONS) + len(_FRACTIONS)
            tables += [np.delete(table, repeated, axis=0), np.full((1, table.shape[1]), np.nan)]
            start = distances[-1]
        return np.concatenate(tables)[:-1], reversals

    return from_root(comm, profile)


def _joined(values: Floats, smooth: Bools) -> tuple[Floats, Floats]:
    """The samples (edges, fractions, ·) made continuous at each `smooth` start, and the shear's doubt."""
    halves = (values[:, 0] - np.roll(values[:, -1], 1, axis=0)) * smooth[:, None] / 2
    following = np.roll(halves, -1, axis=0)
    joined = values - (1 - _FRACTIONS[:, None]) * halves[:, None] + _FRACTIONS[:, None] * following[:, None]
    return joined, np.maximum(np.abs(halves), np.abs(following))[:, 1]


def _reversals(table: Floats, doubt: Floats, closed: bool) -> list[list[float]]:
    """One point between any two samples whose shears are beyond doubt, and of opposite signs."""
    sure: Ints = np.flatnonzero(np.abs(table[:, _SHEAR]) > doubt)
    if closed and len(sure):
        sure, table = np.append(sure, sure[0] + len(table)), np.concatenate([table, table])
    points, shear, found = table[:, 1:3], table[:, _SHEAR], []
    for turn in np.flatnonzero(np.diff(shear[sure] > 0)):
        crossings = sure[turn] + np.flatnonzero(np.diff(shear[sure[turn] : sure[turn + 1] + 1] > 0))
        at = crossings[len(crossings) // 2]
        share = shear[at] / (shear[at] - shear[at + 1])
        found.append((points[at] + share * (points[at + 1] - points[at])).tolist())
    return found
