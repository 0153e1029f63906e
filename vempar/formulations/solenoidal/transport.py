"""A scalar c that the flow carries, on a batch of cells, without its Dirichlet data:

    (λ P∇c, P∇w) + ν S(c, w) + (γ Qu·P∇c − s, Pw) + γ m(∂c/∂t, w) + τ (residual, γ Qu·P∇w) − ⟨g, w⟩.

λ is the diffusivity, γ the capacity, s the source and g the flux through the boundary. The term in τ is
streamline upwinding. It vanishes for the exact solution, and keeps sharp layers in bounds.
"""

from __future__ import annotations

import numpy as np

from vempar.arrays import Bools, Floats
from vempar.assembly.context import Context
from vempar.assembly.jets import Jet, product, stacked
from vempar.elements.forms import gram
from vempar.formulations.solenoidal.contact import Contact
from vempar.formulations.solenoidal.form import Balance, Form, Setting
from vempar.formulations.solenoidal.local import Local
from vempar.formulations.solenoidal.spaces import Spaces
from vempar.formulations.solenoidal.wall_flux import WallFlux
from vempar.problem.equations import VELOCITY
from vempar.problem.labels import label_of

# About the constant of the inverse inequality, over the fourth power of the degree.
_INVERSE_CONSTANT = 3


class Transport(Form):
    def __init__(self, name: str, cells: Spaces, contact: Contact, setting: Setting) -> None:
        super().__init__(name, cells, contact, setting)
        basis, given = cells.basis, setting.coefficients[name]
        self.diffusivity, self.source = self.weight("diffusivity", basis.m), self.supply("source")
        self.capacity = given["capacity"].sample(cells.batch.cells, basis.centres[:, None])
        self.wall = WallFlux(name, given["flux"], cells, contact, setting.conditions.boundary, setting.rest)
        self.coefficients.append(self.wall)
        # From a flux (n, 2m, 1) to its divergence.
        slopes = np.moveaxis(basis.derivatives[..., : basis.m], 1, -1).reshape(basis.count, basis.m, -1)
        self.divergence = np.pad(slopes, ((0, 0), (0, basis.m1 - basis.m), (0, 0)))
        self._outflow: tuple[Bools, Floats] | None = None

    def balance(self, local: Local) -> Balance:
        cells, c = self.cells, local.unknowns[self.name]
        gradient = cells.gradient @ c
        flux, diffusivity = self.diffusivity.times(gradient.grouped(2), local)
        demand = Jet(np.zeros((cells.basis.count, cells.basis.m1, 1)))
        damped = c * (diffusivity * cells.firmness)
        if flows := self.setting.physics.flows:
            wind, carried = local.wind, local.convection * self.capacity * ~self.contact.solid[:, None, None]
            # The mean comes from the cell's edges, so that what leaves one cell enters the next.
            mean = c.dot(self._outflow_form(local) @ local.unknowns[VELOCITY].grouped(1))
            demand = carried * stacked(mean, product(cells.basis, wind, gradient)[1:])
            damped = c * self.damping(diffusivity, carried, wind)
        if self.source:
            demand -= self.source(local)
        if rate := local.rates.get(self.name):
            demand += self.capacity * (cells.projection @ rate)
            damped += rate * (self.capacity * cells.lumps)

        imbalance, tested = demand - self.divergence @ flux.grouped(1), flux
        if flows:
            delayed = imbalance * self._delay(diffusivity, carried, wind)
            tested = flux + product(cells.basis, delayed, carried * wind)[: cells.basis.m]
        equations = cells.against_gradient(tested) + cells.against_P(demand) + cells.stabiliser @ damped
        equations, supplied = self.wall.apply(equations, flux, local)
        return Balance(equations, flux.grouped(1).value, demand.value, imbalance.value, supplied)

    def mass(self, change: Jet, context: Context) -> Jet:
        return change * self.diffusivity.at(context.time)[:, :1, :1]

    def diagonal(self, context: Context) -> Floats:
        cells, symbol = self.cells, label_of(self.name).symbol
        gradients = cells.gradient.reshape(cells.basis.count, cells.basis.m, -1)
        fluxes, mean = self.diffusivity.times_at_rest(Jet(gradients), context.time)
        stiffness = cells.areas[:, 0] * (gradients * fluxes.value).reshape(cells.gradient.shape).sum(axis=1)
        reaction = self.capacity * context.rate
        if self.source and self.source.piecewise.variables:
            reaction = reaction + np.abs(self.source.slopes_at_rest(symbol, context.time)).mean(
                axis=1, keepdims=True
            )
        return self.diagonal_of(stiffness + self.wall.diagonal(symbol, context.time), mean.value, reaction)

    def _delay(self, diffusivity: Jet, carried: Floats, wind: Jet) -> Jet:
        """τ: about the time in which the flow or diffusion crosses the gap between two nodes, over γ."""
        cells, degree = self.cells, self.cells.basis.degree + 1
        diffusion = diffusivity * (_INVERSE_CONSTANT * degree**4 / cells.widths**2)
        return (wind.dot(wind) * ((2 * degree * carried) ** 2 / cells.areas) + diffusion * diffusion) ** -0.5

    def _outflow_form(self, local: Local) -> Floats:
        """(n, nⱽ, 2nⱽ) ∮ (c − its mean) u·n / |K|, without sealed walls: beside a lid u·n is not zero."""
        cells, sealed = self.cells, self.setting.conditions.at(local.context.time).sealed
        if self._outflow is None or not np.array_equal(self._outflow[0], sealed):
            is_open = ~self.contact.marked(sealed)[..., None]
            normals = cells.basis.tangents[..., ::-1] * [1, -1] * is_open / cells.areas
            form = np.einsum("eij,nec->nijc", gram(cells.trace), normals).reshape(
                len(normals), cells.size, -1
            )
            form[:, cells.on_edges] -= form.sum(axis=1)
            self._outflow = sealed, form
        return self._outflow[1]
