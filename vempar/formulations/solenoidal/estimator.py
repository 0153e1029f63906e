"""The indicator of the errors in μ ∇u and in the scalars' gradients. It is verified
by experiment, not proved.

Like the velocity itself it does not see the pressure: it takes the curl of the momentum residual, and the
jumps of the viscous stress alone. docs/adaptivity.md gives the formula.
"""

from __future__ import annotations

import numpy as np

from vempar.arrays import Bools, Floats, Ints, transpose
from vempar.assembly.jets import Jet, product
from vempar.assembly.state import State
from vempar.domain.boundary import CellBoundary
from vempar.domain.boundary_data import BoundaryData
from vempar.domain.piecewise import on_cells
from vempar.elements.edges import edge_projector, legendre
from vempar.elements.polynomials import CellSolution, div, grad
from vempar.elements.unknowns import EDGE, Field
from vempar.elements.velocity_space import interpolate_velocity
from vempar.formulations.base import Discretisation
from vempar.formulations.solenoidal.coefficients import STRAIN
from vempar.formulations.solenoidal.spaces import Spaces, byproduct_of
from vempar.parallel.layout import Layout
from vempar.problem.equations import VELOCITY
from vempar.problem.labels import SHEAR_RATE, SPEED, enters_solids, field_of

# The first and second derivatives of a Legendre polynomial of degree p on [0, 1] are about so many times
# p^(3/2) and p³ as large as it is.
_FIRST, _SECOND = 2.8, 3.4
# The stabiliser counts nodes, which overstates the energy that it stands for.
_DEFECT_WEIGHT = 0.5


class SolenoidalEstimator:
    def __init__(self, problem: Discretisation, state: State, given: BoundaryData) -> None:
        self._problem, self._meaning, self._given, mesh = problem, state.meaning, given, problem.part.mesh
        self._coefficients = {name: on_cells(own, mesh) for name, own in problem.physics.equations.items()}
        self._squares = {name: np.zeros(mesh.n_cells) for name in self._coefficients}
        # Samples on the edges, numbered as a nodal field so that they meet across ranks and periodic sides.
        self._names = (
            [VELOCITY, *self._squares] if problem.physics.flows else [*self._squares]
        )  # one a component
        self._layout = Layout(
            problem.comm, problem.part, [Field("flux", len(self._names), (1, problem.degree + 1, 0))]
        )
        self._edges: list[tuple[Ints, Ints, Floats, Floats]] = []
        self._open: list[Bools] = []
        self.at_outlets = {name: np.zeros(mesh.n_cells) for name in problem.physics.scalars}

    def add(self, cell: CellSolution) -> None:
        edges = self._problem.boundary.of(cell.batch, self._problem.part.ids[EDGE])
        found = [
            (self._flow if name == VELOCITY else self._scalar)(name, cell, edges) for name in self._squares
        ]
        self._open.append(edges.open)
        self._add_edges(cell, *(np.concatenate(arrays, axis=2) for arrays in zip(*found, strict=True)))

    def finish(self) -> dict[str, Floats]:
        layout = self._layout
        jumps = layout.exchange.fetch(layout.assemble((slots, fluxes) for _, slots, fluxes, _ in self._edges))
        for (cells, slots, _, weights), is_open in zip(self._edges, self._open, strict=True):
            by_component = np.moveaxis((weights * jumps[slots] ** 2).sum(axis=2), 2, 0)
            for name, squares in zip(self._names, by_component, strict=True):
                if name in self.at_outlets:
                    self.at_outlets[name][cells], squares = (
                        (squares * is_open).sum(axis=1),
                        squares * ~is_open,
                    )
                self._squares[name][cells] += squares.sum(axis=1)
        return self._squares

    def _flow(self, name: str, cell: CellSolution, edges: CellBoundary) -> tuple[Floats, Floats]:
        """Set the cells' own terms. Return the flux (n, 2m, 2), and the weight (n, d, 2) of its jumps."""
        basis, (spaces, own, fluid), meaning = cell.basis, cell.source, self._meaning
        mu, order, widths = meaning.viscosity, basis.degree + 1, spaces.widths[:, 0, 0]
        gradient = spaces.gradient @ own[name]
        residual = (
            own[byproduct_of(name)] - product(basis, Jet(meaning.inertia * cell.u_high), Jet(gradient)).value
        )
        residual[:, : basis.m] += mu * div(basis, cell.gradient)
        slopes = grad(basis, residual)
        reach = widths**2 / (_SECOND * order**3)
        # Convection and drag answer a residual too, and leave less to the viscosity.
        others = (
            self._sampled(name, "drag", cell).max(axis=1) + meaning.inertia * _speeds(cell) * order / widths
        )
        reach /= 1 + reach * others / mu
        curl = basis.areas * reach**2 * ((slopes[..., 2] - slopes[..., 1]) ** 2).sum(axis=1)

        straight = edges.walls & ~self._problem.boundary.curved[edges.places]
        misfit = (spaces.trace @ own[name][:, None] - self._given.vectors[edges.places]) ** 2
        on_walls = (misfit.sum(axis=(2, 3)) * straight).sum(axis=1)
        self._squares[name][cell.batch.cells] = fluid * (
            curl + mu**2 * (_defect(spaces, own[name]) + on_walls)
        )
        return mu * gradient, np.stack([edges.inner & fluid[:, None]] * 2, axis=-1) * 1.0

    def _scalar(self, name: str, cell: CellSolution, edges: CellBoundary) -> tuple[Floats, Floats]:
        """The same, with one component."""
        basis, (spaces, own, fluid) = cell.basis, cell.source
        samples = self._sampled(name, "diffusivity", cell)
        diffusivity = (samples * basis.weights).sum(axis=1)
        reach = spaces.widths[:, 0, 0] / (_FIRST * (basis.degree + 1) ** 1.5)
        reach /= diffusivity + reach * self._sampled(name, "capacity", cell)[:, 0] * _speeds(cell)
        imbalance = basis.areas * reach**2 * (own[byproduct_of(name)] ** 2).sum(axis=(1, 2))
        present = fluid | enters_solids(name)
        self._squares[name][cell.batch.cells] = present * (imbalance + _defect(spaces, own[name]))

        flux = basis.weighted_mass(samples) @ (spaces.gradient @ own[name]).reshape(basis.count, -1, 2)
        crosses = edges.inner | (~self._problem.boundary.outer[edges.places] & enters_solids(name))
        # Through an outlet with no data nothing diffuses, so all of the flux there is a jump.
        boundary, fluxes = self._problem.boundary, self._problem.physics.equations[name].fluxes
        is_free = ~boundary.held[name]
        for side in fluxes:
            is_free[boundary.given[side]] = False
        crosses |= edges.open & is_free[edges.places]
        return flux.reshape(basis.count, -1, 1), (crosses * (present / diffusivity**2)[:, None])[..., None]

    def _sampled(self, name: str, role: str, cell: CellSolution) -> Floats:
        points = cell.basis.located(cell.basis.points)
        own = self._coefficients[name][role]
        solution = {symbol: _variable(symbol, cell) for symbol in own.variables}
        return own.sample(cell.batch.cells, points, self._meaning.time, solution)[..., 0]

    def _add_edges(self, cell: CellSolution, fluxes: Floats, weights: Floats) -> None:
        """Keep the outward part of the `fluxes` (n, 2m, c) on each edge, to add to the neighbour's."""
        basis, order = cell.basis, cell.basis.degree + 1
        fractions, projector = edge_projector(0, order)
        shapes = legendre(fractions, order) @ basis.traces[..., : basis.m]
        both = (shapes @ fluxes.reshape(basis.count, 1, basis.m, -1)).reshape(*shapes.shape[:3], 2, -1)
        outward = (both * basis.normals[:, :, None, :, None]).sum(axis=3)
        indices = transpose(self._layout.numbering.cell_map("flux", cell.batch))[:, basis.sides :]
        # A gradient's error is √(2p + 1) times larger on an edge than inside, and counts twice in a jump.
        shares = basis.areas[:, None] * basis.edge_lengths / basis.edge_lengths.sum(axis=1, keepdims=True)
        weights = (weights * shares[..., None] / (2 * order + 1))[:, :, None] * projector[0, :, None]
        self._edges.append(
            (cell.batch.cells, self._layout.slots[indices].reshape(outward.shape), outward, weights)
        )


def _variable(symbol: str, cell: CellSolution) -> Floats:
    """(n, q) at the quadrature points."""
    shapes = cell.basis.values
    if symbol == SPEED:
        return np.linalg.norm(shapes @ cell.u_high, axis=2)
    if symbol == SHEAR_RATE:
        return np.linalg.norm(shapes[..., : cell.basis.m] @ cell.gradient @ STRAIN, axis=2)
    return (shapes @ cell.scalars[field_of(symbol)])[..., 0]


def _speeds(cell: CellSolution) -> Floats:
    return np.sqrt((cell.u_high**2).sum(axis=(1, 2)))


def _defect(spaces: Spaces, values: Floats) -> Floats:
    # S ignores the polynomial, which would only add its round-off.
    values = values - interpolate_velocity(spaces.basis, spaces.projection @ values)
    return _DEFECT_WEIGHT * np.abs((spaces.firmness * values * (spaces.stabiliser @ values)).sum(axis=(1, 2)))
