"""What the conditions hold of a nodal field on the whole boundary: directions at vertices, moments on edges.

An edge's own k values are set by its moments to degree k − 1, so that it has exactly the given flux.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from vempar.arrays import Bools, Floats, cross, transpose
from vempar.domain.boundary import Boundary, Kind
from vempar.elements.edges import edge_projector, lagrange_coefficients, legendre

# Edges that turn by less than this stand for a smooth wall.
_SINE_OF_A_CORNER = np.sin(np.radians(40))


def edge_rule(degree: int) -> tuple[Floats, Floats]:
    """Gauss points, and from values there to the k moments. The spare points are for the arcs."""
    return edge_projector(degree - 1, degree + 6)


@cache
def edge_slopes(degree: int) -> Floats:
    """(k + 2, k + 2) ∫ φᵢ ∂φⱼ/∂s along any edge, for its nodal functions."""
    norms = np.sqrt(2 * np.arange(degree + 2) + 1)
    slopes = 2 * np.polynomial.legendre.legder(np.diag(norms)) / norms[:-1, None]
    nodal = lagrange_coefficients(degree + 1)
    return nodal[:-1].T @ slopes @ nodal


class Holds:
    """The constraints on a field of c components, on the b edges and the v vertices of a `Boundary`.

    Each edge's constraints are combined so that they act on its own held values as the identity does.

    Attributes:
        at_points: (v, c, c) the projector on the directions that each vertex holds.
        on_edges: (b, c, c) the same for each edge.
        given: (b,) whether the edge holds all components, at given values.
        rows: (b, k c, (k + 2) c) the constraints, on the values along the edge.
        shifts: (b, k c, g c) what they gain from the field's change between chord and arc, at `edge_rule`.
    """

    def __init__(self, boundary: Boundary, degree: int, given: Bools, frames: Floats, held: Bools) -> None:
        """`frames` (b, c, c) has each edge's directions as rows, and `held` (b, c) says which it holds."""
        self.given, self._degree, count, c = given, degree, *held.shape
        self.points, self.corners = boundary.vertices, boundary.corners
        self.on_edges = transpose(frames) @ (held[..., None] * frames)
        self.at_points = np.zeros((len(self.points), c, c))
        fractions, projector = edge_rule(degree)
        # (b, moment, direction, sample, component)
        tests = projector[None, :, None, :, None] * frames[:, None, :, None]
        if (partly := held.any(axis=1) & ~given).any():
            ends = self._hold_directions(boundary, partly, frames[partly, held[partly].argmax(axis=1)])
            turning = np.column_stack([1 - fractions, fractions]) @ ends
            tests[partly] = projector[None, :, None, :, None] * turning[:, None, None]
            # A slip wall's flux is held exactly, which keeps the pressure's level out of the equations.
            tests[partly & held[:, 0], 0] = projector[0, :, None] * frames[partly & held[:, 0], :, None]
        self.at_points[self.corners[given]] = np.eye(c)

        shapes = legendre(fractions, degree + 1) @ lagrange_coefficients(degree + 1)
        mask = np.tile(held, degree)
        rows = (shapes.T @ tests).reshape(count, degree * c, -1) * mask[..., None]
        directions = np.einsum("lj,bdc->bjcld", np.eye(degree), frames).reshape(count, degree * c, -1)
        own = rows[..., c:-c] @ (directions * mask[:, None]) + np.eye(degree * c) * ~mask[:, None]
        lift = (directions * mask[:, None]) @ np.linalg.inv(own)
        self.rows, self._from_moments = lift @ rows, lift @ transpose(directions) * given[:, None, None]
        # The flux through the chord is that through the arc, so it needs no shift.
        tests[:, 0, : c - 1] = 0
        self.shifts = lift @ tests.reshape(count, degree * c, -1) * given[:, None, None]

    def targets(self, coefficients: Floats, ends: Floats) -> tuple[Floats, Floats]:
        """The vertices' values (v, c) and the right-hand sides of `rows`, from the given edges' data."""
        sums, counts = np.zeros((len(self.points), ends.shape[2])), np.zeros((len(self.points), 1))
        np.add.at(sums, self.corners[self.given], ends[self.given])
        np.add.at(counts, self.corners[self.given], 1)
        moments = coefficients[:, : self._degree].reshape(len(ends), -1, 1)
        return sums / counts.clip(min=1), (self._from_moments @ moments)[..., 0]

    def _hold_directions(self, boundary: Boundary, edges: Bools, own: Floats) -> Floats:
        """Set `at_points` for slip and pressure edges, and return the direction (e, 2, 2) at each one's ends.

        A vertex holds its edges' mean direction, or both directions at a corner. Holding each edge's own
        normal there would stop the flow along a polygon that stands for a curve.
        """
        is_slip, corners = boundary.kinds[edges] == Kind.SLIP, self.corners[edges]
        normals = boundary.true_normals(np.array([0.0, 1.0]))[edges]
        ends = np.where(is_slip[:, None, None], normals, normals[..., ::-1] * [-1, 1])
        ends /= np.linalg.norm(ends, axis=2, keepdims=True)
        reference, means = np.zeros((2, len(self.points), 2))
        reference[corners] = ends
        is_corner, has_slip = np.zeros((2, len(self.points)), bool)
        is_corner[corners[np.abs(cross(ends, reference[corners])) > _SINE_OF_A_CORNER]] = True
        has_slip[corners[is_slip]] = True
        # These weights give the true normal of a circle, however its vertices are spaced.
        weights = (is_slip[:, None] | ~has_slip[corners]) / boundary.lengths[edges, None]
        np.add.at(
            means, corners, ends * (weights * np.sign((ends * reference[corners]).sum(axis=2)))[..., None]
        )
        means /= np.linalg.norm(means, axis=1, keepdims=True).clip(min=1e-300)
        self.at_points = np.where(is_corner[:, None, None], np.eye(2), means[:, :, None] * means[:, None])
        is_corner[self.corners[self.given]] = True
        smooth = means[corners] * np.sign((means[corners] * own[:, None]).sum(axis=2))[..., None]
        return np.where((is_corner[corners] | (weights == 0))[..., None], ends, smooth)


def velocity_holds(boundary: Boundary, degree: int) -> Holds:
    frames = np.stack([boundary.normals, boundary.chords], axis=1) / boundary.lengths[:, None, None]
    walls = boundary.kinds == Kind.VELOCITY
    held = walls[:, None] | (boundary.kinds[:, None] == [Kind.SLIP, Kind.PRESSURE])
    return Holds(boundary, degree, walls, frames, held)


def scalar_holds(boundary: Boundary, degree: int, given: Bools) -> Holds:
    return Holds(boundary, degree, given, np.ones((len(given), 1, 1)), given[:, None])
