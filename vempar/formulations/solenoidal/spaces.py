"""The formulation's fields, and their local operators on a batch of cells."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from vempar.arrays import Floats, transpose
from vempar.assembly.jets import Jet
from vempar.elements import forms
from vempar.elements.basis import CellBasis
from vempar.elements.batches import Batch, batches
from vempar.elements.solenoidal_space import solenoidal_projection
from vempar.elements.unknowns import Field, cell_field, nodal_field
from vempar.elements.velocity_space import velocity_space
from vempar.mesh.polygons import Mesh
from vempar.problem.equations import VELOCITY

# A cell has half the unknowns that the mixed formulation gives it.
_BATCH_GROWTH = 2
# A cell is stretched if its aspect, the squared diameter over the area, exceeds this. A square's is 2.
_STRETCHED = 20.3
# What is no polynomial on a long cell has this share of its aspect as energy. From 0.25 to 1 serves alike.
_FIRMING = 0.5


def fields(degree: int, scalars: Sequence[str], flows: bool = True) -> tuple[Field, ...]:
    """Where nothing `flows`, the flow's fields are stored as zeros."""
    found = [nodal_field(VELOCITY, 2, degree), cell_field("pressure", 1, degree, kept=1)]
    found = [replace(field, derived=not flows) for field in found]
    found.append(cell_field(byproduct_of(VELOCITY), 2, degree + 1, derived=True))
    for name in scalars:
        found += [nodal_field(name, 1, degree), cell_field(byproduct_of(name), 1, degree + 1, derived=True)]
    return tuple(found)


def byproduct_of(name: str) -> str:
    """What is stored with a field: all that acts on the fluid but stress, or a scalar's residual."""
    return "force" if name == VELOCITY else f"imbalance of {name}"


class Spaces:
    """Each matrix acts on the nⱽ unknowns of one component, unless it says otherwise.

    Attributes:
        stiffness: (n, nⱽ, nⱽ) the form (∇R u, ∇R v).
        stabiliser: (n, nⱽ, nⱽ) the form S: the unknowns of u − R u times those of v − R v.
        gradient: (n, 2m, nⱽ) P∇, with the two derivatives interleaved.
        projection: (n, m₁, nⱽ) P, onto P_{k+1}.
        solenoidal: (n, 2m₁, 2nⱽ) Q, on both components.
        areas, diameters, widths, lumps: (n, 1, 1); a lump is the area for each unknown.
        stretch: (n, 1, 1) zero for ordinary cells, and rising to 1 for very long ones.
        firmness: (n, 1, 1) the factor on S in a diffusive term: 1, or more for a stretched cell.
        size, on_edges: nⱽ, and how many of those unknowns, the first ones, lie on the cell's boundary.
    """

    def __init__(self, batch: Batch, degree: int) -> None:
        self.batch = batch
        self.basis = basis = CellBasis(batch.polygons, degree)
        space = velocity_space(basis, orthogonal=True)
        self.size, self.on_edges, self.trace = space.size, space.size - basis.m0, space.trace
        self.stiffness, self.stabiliser = forms.d_gra(space), forms.gram(space.defect)
        self.gradient = space.gradient.swapaxes(1, 2).reshape(basis.count, -1, space.size)
        self.projection, self.solenoidal = space.projection, solenoidal_projection(space)
        self.areas, self.diameters = basis.areas[:, None, None], basis.diameters[:, None, None]
        self.widths, self.lumps = np.sqrt(2) * self.areas / self.diameters, self.areas / space.size
        aspects = self.diameters**2 / self.areas
        self.stretch = (1 - _STRETCHED / aspects).clip(min=0)
        self.firmness = 1 + _FIRMING * self.stretch * aspects
        del basis.normal_traces  # large, and formed again if the pseudostress is asked for

    @classmethod
    def on(cls, mesh: Mesh, degree: int) -> Iterator[Spaces]:
        return (cls(batch, degree) for batch in batches(mesh, degree, _BATCH_GROWTH))

    def divergence(self) -> Floats:
        """(n, m, 2nⱽ) P div, on both components."""
        count, m = self.basis.count, self.basis.m
        return transpose(self.gradient.reshape(count, m, 2, -1)).reshape(count, m, -1)

    def Q(self, u: Jet) -> Jet:
        return (self.solenoidal @ u.grouped(1)).grouped(2)

    def against_Q(self, vector: Jet) -> Jet:
        """(vector, Q v) for each test function v."""
        return (transpose(self.solenoidal) @ (self.areas * vector).grouped(1)).grouped(2)

    def excess(self, u: Jet) -> Jet:
        """(n, m₁, 2) Qu − Pu, which is zero for a polynomial."""
        return self.Q(u) - self.projection @ u

    def against_excess(self, vector: Jet) -> Jet:
        """The mean of vector · (Q v − P v) for each test function v."""
        against_Q = (transpose(self.solenoidal) @ vector.grouped(1)).grouped(2)
        return against_Q - transpose(self.projection) @ vector

    def against_P(self, scalar: Jet) -> Jet:
        """(scalar, P w) for each test function w."""
        return transpose(self.projection) @ (self.areas * scalar)

    def against_gradient(self, vector: Jet) -> Jet:
        """(vector, P∇w) for each test function w."""
        return transpose(self.gradient) @ (self.areas * vector[: self.basis.m]).grouped(1)

    def projector(self) -> Floats:
        """(n, m₁, q) the matrix of `coefficients`."""
        return transpose(self.basis.values) * self.basis.weights[:, None]

    def coefficients(self, samples: Floats) -> Floats:
        """(n, m₁, c) the projection onto P_{k+1} of functions sampled at the basis's points."""
        return transpose(self.basis.values) @ (self.basis.weights[..., None] * samples)
