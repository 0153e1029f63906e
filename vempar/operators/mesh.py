"""The operators of a whole mesh: cell by cell, or assembled by the paper's global maps."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vempar import checks
from vempar.arrays import Bools, Floats, Ints
from vempar.elements.basis import monomials
from vempar.elements.batches import batches
from vempar.elements.quadrature import polygon_rule
from vempar.elements.unknowns import paper_fields
from vempar.errors import unknown_name
from vempar.limits import MAX_DEGREE
from vempar.mesh.polygons import Mesh
from vempar.operators import arguments, sampling
from vempar.operators.catalogue import PROJECTORS, Given, find, twice
from vempar.operators.ragged import PerCell, summed_matrix, summed_vector
from vempar.operators.sampling import Tensor
from vempar.operators.spaces import PaperSpaces
from vempar.parallel.numbering import Numbering
from vempar.problem.data import Vector

BoundaryNames = str | int | Iterable[str | int]


class MeshOperators:
    """The paper's matrices of degree k on a mesh. The local spaces are built once, and kept.

    The unknowns of σ and those of u are each counted from 0. The paper's system has σ, then u, then ξ.

    Attributes:
        stress_size, velocity_size: the numbers of global degrees of freedom.
        stress_map, velocity_map: indexed by a cell, the global indices of its 2nᴴ or 2nⱽ degrees of
            freedom: the paper's uᴴ − 1, and uⱽ − w₀ − 1.

    Example:
        >>> ops = vempar.operators.MeshOperators(vempar.mesh.voronoi(10), degree=1)
        >>> u = ops.interpolate_velocity(("x * y", 0))
        >>> print(f"{u @ ops.assemble('D_gra') @ u:.4f}")
        0.6667
    """

    def __init__(self, mesh: Mesh, degree: int) -> None:
        if not isinstance(mesh, Mesh):
            raise checks.refusal("mesh", "a vempar.mesh.Mesh (one polygon takes CellOperators)", mesh)
        degree = checks.integer("degree", degree, 0, MAX_DEGREE)
        numbering = Numbering.of(mesh, paper_fields(degree))
        self.stress_size = numbering.spans["stress"].stop
        self.velocity_size = numbering.size - self.stress_size

        self._mesh, self._batches = mesh, list(batches(mesh, degree))
        self._spaces = [PaperSpaces(batch.polygons, batch.signs, degree) for batch in self._batches]
        self._cells = [batch.cells for batch in self._batches]
        self._sizes = {"H": self.stress_size, "V": self.velocity_size}
        self._maps = {
            "H": [_read_only_rows(numbering.cell_map("stress", batch)) for batch in self._batches],
            "V": [
                _read_only_rows(numbering.cell_map("velocity", b) - self.stress_size) for b in self._batches
            ],
        }
        self.stress_map, self.velocity_map = (PerCell(self._cells, self._maps[axis]) for axis in "HV")

    def local(
        self,
        name: str,
        *,
        f: Vector | None = None,
        g: Vector | None = None,
        u: ArrayLike | None = None,
        kappa2: float | None = None,
        boundary: BoundaryNames | None = None,
    ) -> PerCell:
        """The local matrix or vector of every cell: index the result by a cell, or iterate over it.

        The arguments are those of `CellOperators.local`, except that `u` (velocity_size,) is global, and
        that `boundary` takes one or more of the mesh's boundary names. Γ is the whole boundary by default.
        """
        return PerCell(self._cells, self._stacks(name, f, g, u, kappa2, boundary))

    def assemble(
        self,
        name: str,
        *,
        f: Vector | None = None,
        g: Vector | None = None,
        u: ArrayLike | None = None,
        kappa2: float | None = None,
        boundary: BoundaryNames | None = None,
        coefficient: ArrayLike | None = None,
    ) -> Any:
        """The sum over the cells of `local`, as a `scipy.sparse.csr_array` or a NumPy vector.

        `coefficient` (cells,) multiplies each cell's part. Polynomial coefficients are numbered cell by
        cell. R, P_V, M_div and M_mass enter as kron(I₂, ·), so that they act on both components.
        """
        operator, stacks = find(name), self._stacks(name, f, g, u, kappa2, boundary)
        if coefficient is not None:
            factors = arguments.numbers("coefficient", coefficient, self._mesh.n_cells)
            stacks = [(stack.T * factors[cells]).T for stack, cells in zip(stacks, self._cells, strict=True)]
        if operator.scalar:
            stacks = [twice(stack) for stack in stacks]
        width = stacks[0].shape[1]
        maps = {**self._maps, "P": [width * cells[:, None] + np.arange(width) for cells in self._cells]}
        sizes = {**self._sizes, "P": width * self._mesh.n_cells}
        if len(operator.axes) == 1:
            return summed_vector(stacks, maps[operator.axes], sizes[operator.axes])
        rows, columns = operator.axes[0], operator.axes[1]
        return summed_matrix(stacks, maps[rows], maps[columns], (sizes[rows], sizes[columns]))

    def interpolate_stress(self, sigma: Tensor) -> Floats:
        """(stress_size,) the degrees of freedom of a tensor field: two rows given like `f`, or a function."""
        return self._gathered("H", [sampling.stress_dofs(spaces, sigma) for spaces in self._spaces])

    def interpolate_velocity(self, u: Vector) -> Floats:
        """(velocity_size,) the degrees of freedom of a vector field, given like `f`."""
        return self._gathered("V", [sampling.velocity_dofs(spaces, u) for spaces in self._spaces])

    def quadrature(self) -> tuple[Floats, Floats, Ints]:
        """The points (q, 2), weights (q,) and cells (q,) of a rule exact to degree 2k + 6 in each cell."""
        parts = []
        for spaces, cells in zip(self._spaces, self._cells, strict=True):
            points, shares = _rule(spaces)
            weights = spaces.basis.areas[:, None] * shares
            located = spaces.basis.located(points).reshape(-1, 2)
            parts.append((located, weights.ravel(), cells.repeat(weights.shape[1])))
        points, weights, owners = map(np.concatenate, zip(*parts, strict=True))
        return points, weights, owners

    def monomials(self) -> Floats:
        """(q, m₁) each cell's scaled monomials φⱼᴷ up to degree k + 1, at the points of `quadrature`."""
        parts = []
        for spaces in self._spaces:
            scaled = _rule(spaces)[0] / spaces.basis.diameters[:, None, None]
            parts.append(monomials(scaled.reshape(-1, 2), spaces.basis.degree + 1))
        return np.concatenate(parts)

    def evaluate(self, name: str, dofs: ArrayLike) -> Floats:
        """A projection of the field with these global degrees of freedom, at the points of `quadrature`.

        "P" gives Pσ (q, 2, 2), and "M_div" div σ (q, 2). "P_V" gives Pu and "R" gives Ru, both (q, 2), and
        "DP_V" gives P∇u (q, 2, 2), whose entry [i, j] stands for ∂ⱼuᵢ. "Q" gives Qu (q, 2), and "P_div"
        P div u (q,).
        """
        if not isinstance(name, str) or name not in PROJECTORS:
            raise unknown_name("projector", name, PROJECTORS)
        axis = find(name).axes[1]
        vector, parts = arguments.numbers("dofs", dofs, self._sizes[axis]), []
        for spaces, indices in zip(self._spaces, self._maps[axis], strict=True):
            rows = PROJECTORS[name](spaces)
            local = vector[indices].reshape(len(indices), -1, rows.shape[-1])
            coefficients = np.einsum("n...ij,ncj->nic...", rows, local)
            count, terms, *axes = coefficients.shape
            shape = [length for length in axes if length > 1]
            basis = spaces.basis.at(_rule(spaces)[0])[..., :terms]
            parts.append((basis @ coefficients.reshape(count, terms, -1)).reshape(-1, *shape))
        return np.concatenate(parts)

    def _stacks(
        self,
        name: str,
        f: Vector | None,
        g: Vector | None,
        u: ArrayLike | None,
        kappa2: float | None,
        boundary: BoundaryNames | None,
    ) -> list[Floats]:
        operator, edges = find(name, f=f, g=g, u=u, kappa2=kappa2), self._edges(boundary)
        dofs = None if u is None else arguments.numbers("u", u, self.velocity_size)
        weight = None if kappa2 is None else checks.finite("kappa2", kappa2)
        return [
            operator(spaces, Given(edges[batch.edges], f, g, None if dofs is None else dofs[indices], weight))
            for batch, spaces, indices in zip(self._batches, self._spaces, self._maps["V"], strict=True)
        ]

    def _edges(self, boundary: BoundaryNames | None) -> Bools:
        if boundary is None:
            return self._mesh.on_boundary
        several = isinstance(boundary, Iterable) and not isinstance(boundary, str)
        chosen = np.zeros(self._mesh.n_edges, bool)
        for name in map(str, checks.items("boundary", boundary) if several else [boundary]):
            if name not in self._mesh.boundaries:
                raise unknown_name("boundary", name, self._mesh.boundaries)
            chosen[self._mesh.boundaries[name]] = True
        return chosen

    def _gathered(self, axis: str, stacks: list[Floats]) -> Floats:
        vector = np.empty(self._sizes[axis])
        for stack, indices in zip(stacks, self._maps[axis], strict=True):
            vector[indices] = stack
        return vector


def _rule(spaces: PaperSpaces) -> tuple[Floats, Floats]:
    return polygon_rule(spaces.basis.triangles, 2 * spaces.basis.degree + 6)


def _read_only_rows(indices: Ints) -> Ints:
    rows = indices.reshape(len(indices), -1)
    rows.flags.writeable = False
    return rows
