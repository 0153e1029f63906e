"""From users' fields to the coefficients that the forms take, and to the paper's degrees of freedom."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from vempar import checks
from vempar.arrays import Bools, Floats, transpose
from vempar.elements.basis import CellBasis
from vempar.elements.edges import edge_projector, monomial_moments
from vempar.errors import InputError
from vempar.expressions import Expression
from vempar.operators.spaces import PaperSpaces
from vempar.problem import data
from vempar.problem.data import Function, Vector

Tensor = Sequence[Vector] | Function
"""Two rows, each a vector, or a function that returns both rows."""


def force(basis: CellBasis, f: Vector) -> Floats:
    """(n, m, 2) the projection of f onto Pₖ²."""
    return _projected("f", _vector("f", f), basis)


def datum(basis: CellBasis, g: Vector, edges: Bools) -> Floats:
    """(n, d, k + 2, 2) the Legendre coefficients of g on the chosen edges (n, d), and zero elsewhere."""
    return _along_edges("g", _vector("g", g), basis, edges)


def stress_dofs(spaces: PaperSpaces, sigma: Tensor) -> Floats:
    """(n, 2nᴴ) the degrees of freedom of a tensor field."""
    basis, rows = spaces.basis, []
    # A reversed edge flips the normal, and the monomials of odd degree.
    factors = basis.edge_lengths[..., None] * spaces.signs[..., None] ** np.arange(1, basis.degree + 2)
    for row in _rows("sigma", sigma):
        traces = _along_edges("sigma", row, basis, np.ones(spaces.signs.shape, bool))
        flux = (traces[:, :, :-1] * basis.normals[:, :, None]).sum(axis=-1)
        field = transpose(_projected("sigma", row, basis)).reshape(basis.count, -1, 1)
        rows.append((factors * (flux @ monomial_moments(basis.degree).T)).reshape(basis.count, -1))
        rows.append(spaces.stress_moments(field)[..., 0])
    return np.hstack(rows)


def velocity_dofs(spaces: PaperSpaces, u: Vector) -> Floats:
    """(n, 2nⱽ) the degrees of freedom of a vector field."""
    basis, components = spaces.basis, _vector("u", u)
    inner = np.linspace(0, 1, basis.degree + 2)[1:-1]
    nodes = basis.located(np.concatenate([basis.polygons, basis.on_edges(inner)], axis=1))
    moments = spaces.velocity_moments @ _projected("u", components, basis)[:, : basis.m0]
    dofs = np.concatenate([data.sample("u", components, nodes), moments], axis=1)
    return transpose(dofs).reshape(basis.count, -1)


def _vector(key: str, value: Vector) -> tuple[Function, Function]:
    components = data.vector(key, value)
    if data.needs_time(*components):
        raise InputError(f"{key!r} depends on the time t, which the operators do not have. Put its value in.")
    return components


def _rows(key: str, tensor: Tensor) -> list[tuple[Function, Function]]:
    if callable(tensor) and not isinstance(tensor, Expression):
        return [_vector(key, row) for row in _vector(key, tensor)]
    return [_vector(key, row) for row in checks.items(key, tensor, 2)]


def _projected(key: str, functions: Sequence[Function], basis: CellBasis) -> Floats:
    return basis.project(data.sample(key, functions, basis.located(basis.points)))


def _along_edges(key: str, functions: Sequence[Function], basis: CellBasis, edges: Bools) -> Floats:
    fractions, projector = edge_projector(basis.degree + 1, 2 * basis.degree + 12)
    points = basis.located(basis.on_edges(fractions)).reshape(*edges.shape, -1, 2)
    coefficients = np.zeros((*edges.shape, basis.degree + 2, len(functions)))
    coefficients[edges] = projector @ data.sample(key, functions, points[edges])
    return coefficients
