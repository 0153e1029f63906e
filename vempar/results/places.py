"""The areas and the curves over which users' figures are taken, as one rank's triangles or edges."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection

import numpy as np

from vempar.arrays import Bools, Floats, Ints, cross
from vempar.domain.boundary import Boundary
from vempar.elements.batches import batches
from vempar.elements.edges import lagrange_coefficients, legendre
from vempar.elements.quadrature import interval_rule, triangle_rule
from vempar.elements.unknowns import EDGE
from vempar.formulations import fields_of
from vempar.formulations.base import Discretisation
from vempar.mesh.arcs import arc_offsets, arc_slopes
from vempar.mesh.polygons import cells_of_corners, chords_and_arcs, next_corners
from vempar.mesh.triangulate import triangulate
from vempar.parallel.numbering import Numbering
from vempar.problem.labels import SHEAR_RATE, SPEED, VELOCITY, field_of
from vempar.results.fields import Fields

Samples = dict[str, Floats]
"""(pieces, points) the values of variables, with "the points" (pieces, points, 2) for their places."""


class Place(ABC):
    """Pieces that each lie in one of the rank's `cells`. Their points are barycentric coordinates."""

    cells: Ints

    @abstractmethod
    def rule(self, degree: int) -> tuple[Floats, Floats]:
        """Points (1, q, corners) and their weights (q,), which sum to one."""

    @abstractmethod
    def sample(self, fields: Fields, symbols: Collection[str], pieces: Ints, at: Floats) -> Samples:
        """The `symbols`, and "the size": the length or the area for each unit of weight.

        With the speed comes "the flow", which is the weight of a bulk value.
        """


class Triangles(Place):
    def __init__(self, problem: Discretisation, chosen: Bools) -> None:
        self._mesh = mesh = problem.part.mesh
        cells, corners = [np.zeros(0, int)], [np.zeros((0, 3), int)]
        for batch in batches(mesh, 0):
            if len(own := batch.cells[chosen[batch.cells]]):
                local = triangulate(batch.polygons[chosen[batch.cells]])
                cells.append(np.repeat(own, local.shape[1]))
                corners.append((mesh.offsets[own, None, None] + local).reshape(-1, 3))
        self.cells, self._corners = np.concatenate(cells), np.concatenate(corners)

    def rule(self, degree: int) -> tuple[Floats, Floats]:
        points, weights = triangle_rule(degree + 3)
        return points[None], weights

    def sample(self, fields: Fields, symbols: Collection[str], pieces: Ints, at: Floats) -> Samples:
        corners = self._mesh.points[self._mesh.vertices[self._corners[pieces]]]
        areas = np.abs(cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])) / 2
        points = at @ corners + self._bulge(pieces, at)
        return _of_cells(fields, symbols, self.cells[pieces], points) | {"the size": areas[:, None]}

    def _bulge(self, pieces: Ints, at: Floats) -> Floats | float:
        return 0.0


class BentTriangles(Triangles):
    """Their sides follow the curved edges, so their points fill the true cells. Their sizes are not true."""

    def _bulge(self, pieces: Ints, at: Floats) -> Floats:
        mesh, corners = self._mesh, self._corners[pieces]
        at, bulge = np.broadcast_to(at, (len(pieces), *at.shape[1:])), np.zeros((len(pieces), at.shape[1], 2))
        is_edge = next_corners(mesh)[corners] == np.roll(corners, -1, axis=1)
        for side, is_bent in enumerate((is_edge & np.isin(mesh.cell_edges[corners], mesh.curved_edges)).T):
            own, first, second = corners[is_bent, side], at[is_bent, :, side], at[is_bent, :, (side + 1) % 3]
            nearness = np.maximum(first + second, np.finfo(float).tiny)
            fractions = np.where(mesh.edge_signs[own, None] > 0, second, first) / nearness
            arcs = chords_and_arcs(mesh, mesh.cell_edges[own])[1]
            bulge[is_bent] += nearness[..., None] * arc_offsets(arcs, fractions)
        return bulge


class _Sides(Place):
    """Some edges, each as one of its cells has it."""

    def __init__(self, problem: Discretisation, corners: Ints) -> None:
        mesh = problem.part.mesh
        self.cells, self._edges, self._signs = (
            cells_of_corners(mesh)[corners],
            mesh.cell_edges[corners],
            mesh.edge_signs[corners],
        )
        self._starts = mesh.points[mesh.edges[self._edges, 0]]
        self._chords, self._arcs = chords_and_arcs(mesh, self._edges)

    def _curve(self, pieces: Ints, fractions: Floats) -> tuple[Floats, Floats, Floats]:
        """(pieces, points, 2) the points on the chords, from there to the arcs, and the latter's slopes."""
        fractions = np.broadcast_to(fractions, (len(pieces), fractions.shape[1]))
        offsets, slopes = (
            arc_offsets(self._arcs[pieces], fractions),
            arc_slopes(self._arcs[pieces], fractions),
        )
        return self._starts[pieces, None] + fractions[..., None] * self._chords[pieces, None], offsets, slopes


class Slivers(_Sides):
    """Between the chosen cells' curved edges and their arcs. One that the cell overlaps is negative."""

    def __init__(self, problem: Discretisation, chosen: Bools) -> None:
        mesh = problem.part.mesh
        super().__init__(
            problem,
            np.flatnonzero(np.isin(mesh.cell_edges, mesh.curved_edges) & chosen[cells_of_corners(mesh)]),
        )

    def rule(self, degree: int) -> tuple[Floats, Floats]:
        """The points are the fraction along the edge, and that of the way to the arc."""
        (along, first), (across, second) = interval_rule(degree + 6), interval_rule(degree // 2 + 2)
        return np.stack(np.meshgrid(along, across), axis=-1).reshape(1, -1, 2), np.outer(
            second, first
        ).ravel()

    def sample(self, fields: Fields, symbols: Collection[str], pieces: Ints, at: Floats) -> Samples:
        (points, offsets, slopes), depths = self._curve(pieces, at[..., 0]), at[..., 1:]
        sizes = self._signs[pieces, None] * cross(offsets, self._chords[pieces, None] + depths * slopes)
        return _of_cells(fields, symbols, self.cells[pieces], points + depths * offsets) | {"the size": sizes}


class Edges(_Sides):
    """A boundary or an inner curve. Nodal fields have their own values there, which conserve the flows."""

    def __init__(self, problem: Discretisation, name: str, chosen: Bools) -> None:
        mesh, boundary = problem.part.mesh, problem.boundary
        ids, is_chosen = problem.part.ids[EDGE][mesh.cell_edges], chosen[cells_of_corners(mesh)]
        if name in boundary.sections:
            # Each side has half, so that a field that jumps has its mean.
            (edges, signs), self._share = boundary.sections[name], 0.5
            corners = np.flatnonzero(np.isin(ids, edges) & is_chosen)
            order = np.argsort(edges)
            self._senses = signs[order[np.searchsorted(edges, ids[corners], sorter=order)]]
        else:
            self._places, self._share = _places_in(boundary, ids), 1.0
            is_own = (boundary.edges[self._places] == ids) & (boundary.signs[self._places] == mesh.edge_signs)
            corners = np.flatnonzero(is_own & np.isin(self._places, boundary.groups[name]) & is_chosen)
            self._places, self._senses = self._places[corners], mesh.edge_signs[corners]
        super().__init__(problem, corners)

    def rule(self, degree: int) -> tuple[Floats, Floats]:
        fractions, weights = interval_rule(2 * degree + 6)
        return np.column_stack([1 - fractions, fractions])[None], weights

    def sample(self, fields: Fields, symbols: Collection[str], pieces: Ints, at: Floats) -> Samples:
        state, cells, fractions = fields.state, self.cells[pieces], at[..., 1]
        on_chord, offsets, slopes = self._curve(pieces, fractions)
        order, numbering = state.meaning.degree + 1, Numbering.of(state.part.mesh, fields_of(state.meaning))
        shapes, tangents = (
            legendre(fractions, order) @ lagrange_coefficients(order),
            self._chords[pieces, None] + slopes,
        )

        def traced(name: str) -> Floats:
            nodes = state.values[numbering.along_edges(name, state.part.mesh, self._edges[pieces])]
            source = ["u_high" if name == VELOCITY else name]
            shift = fields.on_cells(cells, on_chord + offsets, source) - fields.on_cells(
                cells, on_chord, source
            )
            return shapes @ nodes.swapaxes(1, 2) + shift

        lengths, others = np.linalg.norm(tangents, axis=2), {*symbols} & {"p", SHEAR_RATE}
        found = _of_cells(fields, others, cells, on_chord + offsets) | {"the size": self._share * lengths}
        if {*symbols} & _OF_THE_VELOCITY:
            velocity = traced(VELOCITY)
            found |= _components(velocity) | {
                "the flow": self._senses[pieces, None] * cross(velocity, tangents) / lengths
            }
        if "heat_flux" in symbols:
            # The boundary's edges run with their cells.
            along = legendre(np.where(self._signs[pieces, None] > 0, fractions, 1 - fractions), order)
            found["heat_flux"] = (along @ state.wall_fluxes[field_of("T")][self._places[pieces], :, None])[
                ..., 0
            ] / lengths
        return found | {
            s: traced(field_of(s))[..., 0] for s in symbols if field_of(s) in state.meaning.scalars
        }


_OF_THE_VELOCITY = {"u", "v", SPEED}


def _places_in(boundary: Boundary, edges: Ints) -> Ints:
    return np.searchsorted(boundary.edges, edges).clip(max=len(boundary.edges) - 1)


def _components(velocity: Floats) -> Samples:
    speed = np.linalg.norm(velocity, axis=2)
    return {"u": velocity[..., 0], "v": velocity[..., 1], SPEED: speed, "the flow": speed}


def _of_cells(fields: Fields, symbols: Collection[str], cells: Ints, points: Floats) -> Samples:
    found = {"the points": points}
    if {*symbols} & _OF_THE_VELOCITY:
        found |= _components(fields.on_cells(cells, points, ["u_high"]))
    if SHEAR_RATE in symbols:
        ux, uy, vx, vy = np.moveaxis(fields.on_cells(cells, points, ["gradient"]), -1, 0)
        found[SHEAR_RATE] = np.sqrt(2 * ux**2 + 2 * vy**2 + (uy + vx) ** 2)
    sources = {s: field_of(s) for s in symbols if field_of(s) in fields.state.meaning.scalars}
    sources |= {"p": "p_hat"} if "p" in symbols else {}
    return found | {
        symbol: fields.on_cells(cells, points, [name])[..., 0] for symbol, name in sources.items()
    }
