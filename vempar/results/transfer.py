"""Unknowns from functions: an old solution on a refined mesh or at another degree, or initial data."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from vempar.arrays import Floats, Ints, transpose
from vempar.elements.basis import CellBasis, monomials
from vempar.elements.batches import batches
from vempar.elements.stress_space import interpolate_stress
from vempar.elements.unknowns import CELL, Field
from vempar.elements.velocity_space import node_points
from vempar.parallel.exchange import look_up
from vempar.parallel.numbering import Numbering
from vempar.parallel.partition import Subdomain
from vempar.results.fields import Fields

Sampler = Callable[[Ints, Floats], Floats]
"""From cells (n,) and their points (n, p, 2) to values (n, p, components)."""

_SOURCES = {"velocity": "u_high", "pressure": "p_hat", "stress": "sigma_hat"}


def interpolate(
    part: Subdomain, fields: Sequence[Field], degree: int, samplers: Mapping[str, Sampler]
) -> Floats:
    """The unknowns of the fields that have a sampler, and zero for the others. Cells' values are averaged."""
    numbering = Numbering.of(part.mesh, fields)
    sums, counts = np.zeros((2, numbering.size))
    for batch in batches(part.mesh, degree):
        basis = CellBasis(batch.polygons, degree)
        for field in (field for field in fields if field.name in samplers):
            sample = partial(samplers[field.name], batch.cells)
            values = basis.project(sample(basis.located(basis.points)))
            if field.nodal:
                values = np.concatenate(
                    [sample(basis.located(node_points(basis))), values[:, : basis.m0]], axis=1
                )
            elif field.name == "stress":
                rows = np.concatenate([values[..., ::2], values[..., 1::2]], axis=1)
                values = interpolate_stress(basis, batch.signs, rows)
            indices = numbering.cell_map(field.name, batch)
            np.add.at(sums, indices, transpose(values))
            np.add.at(counts, indices, 1)
    return sums / counts.clip(min=1)


def samplers_of(old: Fields, fields: Sequence[Field], parents: Ints) -> dict[str, Sampler]:
    """The old solution's polynomials, on cells that lie in the old cells that `parents` names. Collective."""
    state = old.state
    sources = {f.name: source for f in fields if (source := _SOURCES.get(f.name, f.name)) in old.names}
    old.require(list(sources.values()))

    def fetched(array: Floats) -> Floats:
        rows = array.reshape(len(array), np.prod(array.shape[1:]))
        rows = look_up(state.comm, state.part.whole_counts[CELL], state.part.cells, rows, parents)
        return rows.reshape(-1, *array.shape[1:])

    centres, frames = fetched(old.centres), fetched(old.frames)

    def sample(polynomials: Floats, cells: Ints, points: Floats) -> Floats:
        local = (points - centres[cells, None]) @ frames[cells]
        return monomials(local, state.meaning.degree + 1) @ polynomials[cells]

    return {name: partial(sample, fetched(old.polynomials[source])) for name, source in sources.items()}
