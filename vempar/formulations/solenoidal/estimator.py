"""The indicator of the errors in μ ∇u and in ∇T. It is verified by experiment, not proved.

Like the velocity itself it does not see the pressure: it takes the curl of the momentum residual, and the
jumps of the viscous stress alone. docs/adaptivity.md gives the formula.
"""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats, Ints, transpose
from vempar.assembly.jets import Jet, product
from vempar.assembly.state import State
from vempar.domain.boundary import Kind
from vempar.domain.boundary_data import BoundaryData
from vempar.domain.materials import Materials
from vempar.elements.edges import edge_projector, legendre
from vempar.elements.polynomials import CellSolution, div, grad
from vempar.elements.unknowns import EDGE, Field
from vempar.elements.velocity_space import interpolate_velocity
from vempar.formulations.base import Discretisation
from vempar.parallel.layout import Layout

# The first and second derivatives of a Legendre polynomial of degree p on [0, 1] are about so many times
# p^(3/2) and p³ as large as it is.
_FIRST, _SECOND = 2.8, 3.4
# The stabiliser counts nodes, which overstates the energy that it stands for.
_DEFECT_WEIGHT = 0.5


class SolenoidalEstimator:
    def __init__(self, problem: Discretisation, state: State, given: BoundaryData) -> None:
        self._problem, self._meaning, self._given = problem, state.meaning, given
        self._materials, heated = Materials(problem.flow, problem.part.mesh), state.meaning.heated
        # Samples on the edges, numbered as a nodal field so that they meet across ranks and periodic sides.
        self._layout = Layout(
            problem.comm, problem.part, [Field("flux", 2 + heated, (1, problem.degree + 1, 0))]
        )
        self._squares = np.zeros((problem.part.mesh.n_cells, 1 + heated))
        self._edges: list[tuple[Ints, Ints, Floats, Floats]] = []

    def add(self, cell: CellSolution) -> None:
        basis, (spaces, own, fluid), meaning = cell.basis, cell.source, self._meaning
        cells, mu, order = cell.batch.cells, meaning.viscosity, basis.degree + 1
        widths, speeds = spaces.widths[:, 0, 0], np.sqrt((cell.u_high**2).sum(axis=(1, 2)))
        edges = self._problem.boundary.of(cell.batch, self._problem.part.ids[EDGE])
        inner = np.isin(edges.kinds, (-1, Kind.PERIODIC))

        def sampled(name: str) -> Floats:
            return self._materials.sample(name, cells, basis.located(basis.points), meaning.time)[..., 0]

        def defect(values: Floats) -> Floats:
            # S ignores the polynomial, which would only add its round-off.
            values = values - interpolate_velocity(basis, spaces.projection @ values)
            return _DEFECT_WEIGHT * np.abs((values * (spaces.stabiliser @ values)).sum(axis=(1, 2)))

        gradient = spaces.gradient @ own["velocity"]
        residual = own["force"] - product(basis, Jet(meaning.inertia * cell.u_high), Jet(gradient)).value
        residual[:, : basis.m] += mu * div(basis, cell.gradient)
        slopes = grad(basis, residual)
        reach = widths**2 / (_SECOND * order**3)
        # Convection and drag answer a residual too, and leave less to the viscosity.
        reach /= 1 + reach * (sampled("drag").max(axis=1) + meaning.inertia * speeds * order / widths) / mu
        curl = basis.areas * reach**2 * ((slopes[..., 2] - slopes[..., 1]) ** 2).sum(axis=1)
        straight = edges.walls & ~self._problem.boundary.arcs[edges.places].any(axis=(2, 3))
        misfit = (spaces.trace @ own["velocity"][:, None] - self._given.vectors[edges.places]) ** 2
        on_walls = (misfit.sum(axis=(2, 3)) * straight).sum(axis=1)
        self._squares[cells, 0] = fluid * (curl + mu**2 * (defect(own["velocity"]) + on_walls))
        fluxes, weights = mu * gradient, np.stack([inner & fluid[:, None]] * 2, axis=-1) * 1.0

        if meaning.heated:
            samples = sampled("conductivity")
            conductivity = (samples * basis.weights).sum(axis=1)
            reach = widths / (_FIRST * order**1.5)
            reach /= conductivity + reach * sampled("capacity")[:, 0] * speeds
            imbalance = basis.areas * reach**2 * (own["imbalance"] ** 2).sum(axis=(1, 2))
            self._squares[cells, 1] = imbalance + defect(own["temperature"])
            conducted = basis.weighted_mass(samples) @ (spaces.gradient @ own["temperature"]).reshape(
                basis.count, -1, 2
            )
            fluxes = np.concatenate([fluxes, conducted.reshape(basis.count, -1, 1)], axis=2)
            conducts = inner | ~self._problem.boundary.outer[edges.places]
            weights = np.concatenate([weights, (conducts / conductivity[:, None] ** 2)[..., None]], axis=2)
        self._add_edges(cell, fluxes, weights)

    def finish(self) -> dict[str, Floats]:
        layout = self._layout
        jumps = layout.exchange.fetch(layout.assemble((slots, fluxes) for _, slots, fluxes, _ in self._edges))
        for cells, slots, _, weights in self._edges:
            squares = (weights * jumps[slots] ** 2).sum(axis=(1, 2))
            self._squares[cells] += np.add.reduceat(squares, [0, 2][: self._squares.shape[1]], axis=1)
        return dict(zip(("velocity", "temperature"), self._squares.T, strict=False))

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
