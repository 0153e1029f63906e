"""Carry a solution to a refined mesh, or to another degree, as the start of Newton's method."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats, Ints, transpose
from vempar.elements.basis import CellBasis, monomials
from vempar.elements.batches import batches
from vempar.elements.stress_space import interpolate_stress
from vempar.elements.velocity_space import interpolate_velocity
from vempar.parallel.exchange import look_up
from vempar.parallel.numbering import CELL, Numbering
from vempar.parallel.partition import Subdomain
from vempar.results.fields import COLUMNS, Fields

_CARRIED = COLUMNS["sigma_hat"].stop


def transfer(fields: Fields, part: Subdomain, parents: Ints, degree: int) -> Floats:
    """The unknowns on `part`, each of whose cells lies in the old cell that `parents` names."""
    old = fields.state
    stored = fields.centres, fields.frames, fields.coefficients[..., :_CARRIED]
    rows = np.hstack([array.reshape(len(array), np.prod(array.shape[1:])) for array in stored])
    rows = look_up(old.comm, int(old.part.owned_counts[:, CELL].sum()), old.part.cells, rows, parents)

    numbering = Numbering.of(part.mesh, degree)
    sums, counts = np.zeros((2, numbering.size))
    for batch in batches(part.mesh, degree):
        basis = CellBasis(batch.polygons, degree)
        centres, frames, coefficients = np.split(rows[batch.cells], [2, 6], axis=1)
        local = (basis.located(basis.points) - centres[:, None]) @ frames.reshape(-1, 2, 2)
        samples = monomials(local, old.meaning.degree + 1) @ coefficients.reshape(basis.count, -1, _CARRIED)
        polynomials = transpose(basis.values) @ (basis.weights[..., None] * samples)
        sigma = polynomials[:, : basis.m, COLUMNS["sigma_hat"]]
        sigma_rows = np.concatenate([sigma[..., ::2], sigma[..., 1::2]], axis=1)
        for indices, values in (
            (numbering.stress_map(batch), interpolate_stress(basis, batch.signs, sigma_rows)),
            (numbering.velocity_map(batch), interpolate_velocity(basis, polynomials[..., COLUMNS["u_high"]])),
        ):
            np.add.at(sums, indices, transpose(values))
            np.add.at(counts, indices, 1)
    return sums / counts
