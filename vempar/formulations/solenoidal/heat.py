"""The heat equation on a batch of cells, without the boundary:

    (λ P∇T, P∇w) + ν S(T, w) + (c Qu·P∇T − s, Pw) + c m(∂T/∂t, w) + τ (residual, c Qu·P∇w).

The last term is streamline upwinding. It vanishes for the exact solution, and keeps sharp layers in bounds.
"""

from __future__ import annotations

import numpy as np

from vempar.arrays import Bools, Floats, transpose
from vempar.assembly.jets import Jet, product, stacked
from vempar.domain.materials import Materials
from vempar.elements.forms import gram
from vempar.formulations.solenoidal.momentum import damping
from vempar.formulations.solenoidal.spaces import Spaces

# About the constant of the inverse inequality, over the fourth power of the degree.
_INVERSE_CONSTANT = 3


class HeatTransport:
    """Attributes:
    conductivity, capacity: (n, 1, 1) their means on each cell.
    flux: (n, 2m, nⱽ) the projection of λ P∇T.
    stiffness: (n, nⱽ, nⱽ) the form (λ P∇T, P∇w).
    """

    def __init__(
        self, cells: Spaces, materials: Materials, solid: Bools, neutral: float, time: float | None
    ) -> None:
        """`neutral` is the value of the unknown T at which there is no buoyancy."""
        self._cells, self._materials, self._neutral = cells, materials, neutral
        basis = cells.basis
        conductivity = basis.weighted_mass(self._sampled("conductivity", time)[..., 0])
        self.conductivity, self.capacity = conductivity[:, :1, :1], self._sampled("capacity", time)[:, :1]
        self._carried = self.capacity * ~solid[:, None, None]
        flux = conductivity @ cells.gradient.reshape(basis.count, basis.m, -1)
        self.flux = flux.reshape(cells.gradient.shape)
        self.stiffness = cells.areas * transpose(cells.gradient) @ self.flux
        slopes = np.moveaxis(basis.derivatives[..., : basis.m], 1, -1).reshape(basis.count, basis.m, -1)
        self._conduction = np.pad(slopes @ self.flux, ((0, 0), (0, basis.m1 - basis.m), (0, 0)))
        self._sealed: Bools | None = None
        self._source: Floats | float = 0.0
        self._buoyancy: Jet | None = None
        self.sample(time, [name for name in ("source", "buoyancy") if not materials.vanishes(name)])

    def sample(self, time: float | None, names: list[str]) -> None:
        """Take these of the data at this time."""
        if "source" in names:
            self._source = self._cells.coefficients(self._sampled("source", time))
        if "buoyancy" in names:
            self._buoyancy = Jet(self._cells.coefficients(self._sampled("buoyancy", time)))

    def seal(self, edges: Bools) -> None:
        """No heat is carried through these edges (n, d), though u·n is not zero beside a lid's corner."""
        if self._sealed is None or (edges != self._sealed).any():
            self._sealed, self._outflow = edges, _outflow(self._cells, edges)

    def lift(self, temperature: Jet) -> Jet | None:
        """(n, m₁, 2) the force of buoyancy."""
        if self._buoyancy is None:
            return None
        excess = self._cells.projection @ temperature - self._neutral * np.eye(self._cells.basis.m1, 1)
        return product(self._cells.basis, excess, self._buoyancy)

    def residual(
        self, temperature: Jet, u: Jet, wind: Jet, rate: Jet | None, level: float
    ) -> tuple[Jet, Jet, Jet]:
        """The equation of each unknown (n, nⱽ, 1), the heat that conduction must bring, and what it lacks."""
        cells, carried = self._cells, level * self._carried
        convection = product(cells.basis, wind, cells.gradient @ temperature)
        # The mean comes from the cell's edges, so that what leaves one cell enters the next.
        demand = (
            carried * stacked(temperature.dot(self._outflow @ u.grouped(1)), convection[1:]) - self._source
        )
        damped = temperature * damping(cells, self.conductivity, carried, wind)
        if rate is not None:
            demand += self.capacity * (cells.projection @ rate)
            damped += rate * (self.capacity * cells.lumps)
        imbalance = demand - self._conduction @ temperature
        upwinding = product(cells.basis, imbalance * self._delay(wind, carried), carried * wind)
        equations = self.stiffness @ temperature + cells.stabiliser @ damped + cells.against_P(demand)
        return equations + cells.against_gradient(upwinding), demand, imbalance

    def _delay(self, wind: Jet, carried: Floats) -> Jet:
        """τ: about the time in which the flow or conduction crosses the gap between two nodes, over c."""
        cells, degree = self._cells, self._cells.basis.degree + 1
        conduction = _INVERSE_CONSTANT * degree**4 * self.conductivity / cells.widths**2
        return (wind.dot(wind) * ((2 * degree * carried) ** 2 / cells.areas) + conduction**2) ** -0.5

    def _sampled(self, name: str, time: float | None) -> Floats:
        basis = self._cells.basis
        return self._materials.sample(name, self._cells.batch.cells, basis.located(basis.points), time)


def _outflow(cells: Spaces, sealed: Bools) -> Floats:
    """(n, nⱽ, 2nⱽ) the form ∮ (T − its mean) u·n / |K|."""
    normals = cells.basis.tangents[..., ::-1] * [1, -1] * ~sealed[..., None] / cells.areas
    form = np.einsum("eij,nec->nijc", gram(cells.trace), normals).reshape(len(normals), cells.size, -1)
    form[:, cells.on_edges] -= form.sum(axis=1)
    return form
