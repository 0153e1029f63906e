"""The cell basis: the paper's scaled monomials, orthonormalised in their order."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from vempar.arrays import Floats, cross, transpose
from vempar.elements.edges import edge_projector
from vempar.elements.quadrature import polygon_rule
from vempar.mesh.triangulate import triangulate

# The table of triple products may take this many times the memory of the basis's values.
_LARGEST_TABLE = 2.5


def dimension(degree: int) -> int:
    """The dimension of the polynomials in two variables up to this degree."""
    return (degree + 1) * (degree + 2) // 2


def monomials(points: Floats, degree: int) -> Floats:
    """(..., dimension) the values of 1, y, x, y², xy, x², … at points (..., 2)."""
    values = np.empty((dimension(degree), *points.shape[:-1]))
    x, y = points[..., 0], points[..., 1]
    values[0] = 1
    for power in range(1, degree + 1):
        previous, first = dimension(power - 2), dimension(power - 1)
        np.multiply(values[previous:first], y, out=values[first : first + power])
        np.multiply(values[first - 1], x, out=values[first + power])
    return np.ascontiguousarray(np.moveaxis(values, 0, -1))


class CellBasis:
    """Geometry, quadrature and a basis q₀ = 1, q₁, … of P_{k+1} with mean(qᵢ qⱼ) = δᵢⱼ, for n polygons.

    Coordinates are measured from each cell's centroid, in units of `length`. The basis is hierarchical:
    its first m₀, m and m₁ members span P_{k−1}, P_k and P_{k+1}.

    Attributes:
        centres: (n, 2) the centroids, in the caller's coordinates.
        polygons, tangents: (n, d, 2) the vertices, and the vectors from each to the next.
        areas: (n,); edge_lengths: (n, d); normals: (n, d, 2), outward.
        points, weights, values: (n, q, 2), (n, q), (n, q, m₁) a quadrature rule and the basis on it.
        frame, coefficients: the basis is `monomials(points @ frame) @ coefficients`.
    """

    def __init__(self, polygons: Floats, degree: int, length: float = 1.0) -> None:
        self.degree, self.length = degree, length
        self.count, self.sides = polygons.shape[:2]
        self.m0, self.m, self.m1 = dimension(degree - 1), dimension(degree), dimension(degree + 1)

        start = (polygons - polygons[:, :1]) / length
        end = np.roll(start, -1, axis=1)
        fan = cross(start, end)
        self.areas = fan.sum(axis=1) / 2
        centroids = (fan[:, None] @ (start + end)) / (6 * self.areas[:, None, None])
        self.centres = polygons[:, 0] + length * centroids[:, 0]
        self.polygons, self.tangents = start - centroids, end - start
        self.edge_lengths = np.hypot(self.tangents[..., 0], self.tangents[..., 1])
        self.normals = self.tangents[..., ::-1] * [1, -1] / self.edge_lengths[..., None]

        self.triangles = self.polygons[np.arange(self.count)[:, None, None], triangulate(polygons)]
        self.points, self.weights = polygon_rule(self.triangles, max(3 * degree, 2 * degree + 4))
        self.frame = _whitening(self.points, self.weights)
        raw = monomials(self.points @ self.frame, degree + 1)
        self.in_basis = np.asarray(np.linalg.qr(raw * np.sqrt(self.weights)[..., None], mode="r"))
        self.in_basis *= np.sign(np.diagonal(self.in_basis, axis1=1, axis2=2))[..., None]
        self.coefficients = np.linalg.inv(self.in_basis)
        self._values: Floats | None = raw @ self.coefficients
        self._largest_table = _LARGEST_TABLE

    @property
    def values(self) -> Floats:
        return self.at(self.points) if self._values is None else self._values

    def forget_values(self) -> None:
        """Form them anew at each use."""
        self._values = None

    def economise(self) -> None:
        """Trade a little time for memory: make no table of products, and forget what can be formed again."""
        self._largest_table = 0
        for name in "in_basis", "traces", "derivatives":
            vars(self).pop(name, None)

    def at(self, points: Floats) -> Floats:
        """(n, p, m₁) the basis at points (n, p, 2)."""
        return monomials(points @ self.frame, self.degree + 1) @ self.coefficients

    def located(self, points: Floats) -> Floats:
        """Points (n, p, 2) in the caller's coordinates."""
        return self.centres[:, None] + self.length * points

    def on_edges(self, fractions: Floats) -> Floats:
        """(n, d · fractions, 2) the points at these fractions of the way along each edge."""
        points = self.polygons[:, :, None] + fractions[:, None] * self.tangents[:, :, None]
        return points.reshape(self.count, -1, 2)

    def project(self, samples: Floats) -> Floats:
        """(n, m, c) the L² projection onto P_k of c functions, from their values (n, q, c) at `points`."""
        return transpose(self.values[..., : self.m]) @ (self.weights[..., None] * samples)

    def weighted_mass(self, weight: Floats) -> Floats:
        """(n, m, m) mean(weight qᵢ qⱼ), from the weight's values (n, q)."""
        return self.project(weight[..., None] * self.values[..., : self.m])

    def multipliers(self, polynomials: Floats, rows: int) -> Floats:
        """(n, c, rows, m₁) mean(p qᵢ qⱼ), for each of c polynomials p (n, ·, c)."""
        count, size, components = polynomials.shape
        if size == self.m1 and self.tabulates(rows):
            # Two products with a vector are quicker than one with two columns, and need no transposing.
            result = self._triples.reshape(count, 1, -1, size) @ transpose(polynomials).copy()[..., None]
        elif self.tabulates(size):
            result = transpose(polynomials) @ self._triples[:, :, :rows].reshape(count, size, -1)
        else:
            values = self.values
            shapes = transpose(values).copy()
            samples = transpose(polynomials) @ shapes[:, :size] * self.weights[:, None]
            result = (samples[:, :, None] * shapes[:, None, :rows]).reshape(count, components * rows, -1)
            result = result @ values
        return result.reshape(count, components, rows, self.m1)

    def tabulates(self, size: int) -> bool:
        """Whether products with polynomials of this many coefficients come from a table."""
        return size == self.m and self.m * self.m1 <= self._largest_table * self.weights.shape[1]

    @cached_property
    def in_basis(self) -> Floats:
        """(n, m₁, m₁) the inverse of `coefficients`."""
        return np.linalg.inv(self.coefficients)

    @cached_property
    def _triples(self) -> Floats:
        """(n, m, m₁, m₁) mean(qᵢ qⱼ qₗ)."""
        shapes = transpose(self.values).copy()
        pairs = (shapes[:, : self.m] * self.weights[:, None])[:, :, None] * shapes[:, None]
        table = pairs.reshape(self.count, self.m * self.m1, -1) @ self.values
        return table.reshape(self.count, self.m, self.m1, self.m1)

    @cached_property
    def diameters(self) -> Floats:
        chords = self.polygons[:, :, None] - self.polygons[:, None]
        return np.sqrt((chords[..., 0] ** 2 + chords[..., 1] ** 2).max(axis=(1, 2)))

    @cached_property
    def traces(self) -> Floats:
        """(n, d, k + 2, m₁) the Legendre coefficients of each qᵢ along each edge."""
        fractions, projector = edge_projector(self.degree + 1, self.degree + 2)
        return projector @ self.at(self.on_edges(fractions)).reshape(self.count, self.sides, -1, self.m1)

    @cached_property
    def normal_traces(self) -> Floats:
        """(n, 2, m, d (k + 2)) from a function's edge coefficients to (1 / |K|) ∮ v qⱼ nₐ."""
        factors = transpose(self.tangents[..., ::-1] * [1, -1]) / self.areas[:, None, None]
        traces = np.moveaxis(self.traces[..., : self.m], -1, 1)
        return (factors[:, :, None, :, None] * traces[:, None]).reshape(self.count, 2, self.m, -1)

    @cached_property
    def derivatives(self) -> Floats:
        """(n, 2, m, m₁): ∂ₐ qᵢ = Σⱼ derivatives[a, j, i] qⱼ."""
        # By parts. The volume term vanishes where qⱼ has the lower degree, and so does the rest elsewhere.
        degrees = np.repeat(np.arange(self.degree + 2), np.arange(1, self.degree + 3))
        boundary = self.normal_traces @ self.traces.reshape(self.count, 1, -1, self.m1)
        return boundary * (degrees[: self.m, None] < degrees)

    @cached_property
    def scaled_monomials(self) -> Floats:
        """(n, m₁, m₁): the paper's φⱼᴷ = Σᵢ scaled_monomials[i, j] qᵢ."""
        paper = monomials(self.points / self.diameters[:, None, None], self.degree + 1)
        return np.triu(transpose(self.values) @ (self.weights[..., None] * paper))


def _whitening(points: Floats, weights: Floats) -> Floats:
    """(n, 2, 2) a shear and a stretch that make each cell round. Being triangular, they keep the basis."""
    second = transpose(points) @ (weights[..., None] * points)
    shear = second[:, 0, 1] / second[:, 1, 1]
    width = np.sqrt((weights * (points[..., 0] - shear[:, None] * points[..., 1]) ** 2).sum(axis=1))
    frame = np.zeros_like(second)
    frame[:, 0, 0], frame[:, 1, 0], frame[:, 1, 1] = 1 / width, -shear / width, second[:, 1, 1] ** -0.5
    return frame / 2
