"""The operators of one polygon."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from vempar import checks
from vempar.arrays import Floats
from vempar.limits import MAX_DEGREE
from vempar.operators import arguments, sampling
from vempar.operators.catalogue import Given, find
from vempar.operators.sampling import Tensor
from vempar.operators.spaces import PaperSpaces
from vempar.problem.data import Vector


class CellOperators:
    """The paper's local matrices on one polygon. Edge i runs from vertex i to the next.

    Args:
        vertices: (d, 2) a simple polygon, counter-clockwise. It may be non-convex, and have 180° vertices.
        degree: the paper's k.
        signs: (d,) the orientation sᵉ = ±1 of each edge. By default an edge runs from its vertex of lower
            index to the other, as in a mesh, so only the last has −1.

    Attributes:
        stress_size, velocity_size: the numbers of degrees of freedom, 2nᴴ and 2nⱽ.

    Example:
        >>> cell = vempar.operators.CellOperators([(0, 0), (2, 0), (2, 2), (1, 1), (0, 2)], degree=1)
        >>> cell.local("A_dev").shape
        (26, 26)
    """

    def __init__(self, vertices: ArrayLike, degree: int, *, signs: ArrayLike | None = None) -> None:
        degree = checks.integer("degree", degree, 0, MAX_DEGREE)
        polygon = arguments.polygon(vertices)
        sides = len(polygon)
        orientation = arguments.numbers("signs", [1] * (sides - 1) + [-1] if signs is None else signs, sides)
        if (np.abs(orientation) != 1).any():
            raise checks.refusal("signs", "1 or -1 for each edge", signs)
        self._spaces = PaperSpaces(polygon[None], orientation[None].astype(np.int64), degree)
        self.stress_size = 2 * ((degree + 1) * (sides + degree + 1) - 1)
        self.velocity_size = (degree + 1) * (2 * sides + degree)

    def local(
        self,
        name: str,
        *,
        f: Vector | None = None,
        g: Vector | None = None,
        u: ArrayLike | None = None,
        kappa2: float | None = None,
        boundary: Iterable[int] | None = None,
    ) -> Floats:
        """The matrix or vector of this name. Data that it does not depend on has no effect.

        Args:
            name: one of `NAMES`.
            f: the force of b2 and b4: two numbers, formulas or functions, or a function that gives both.
            g: the boundary datum of b1 and b3, given like `f`.
            u: (2nⱽ,) the degrees of freedom of the convecting velocity of G1, G2, DG1 and DG2.
            kappa2: the factor κ₂ of G2 and DG2.
            boundary: the indices of the edges in ∂K ∩ Γ, for D_bou, b1 and b3. All edges by default.
        """
        operator = find(name, f=f, g=g, u=u, kappa2=kappa2)
        sides = self._spaces.basis.sides
        chosen = range(sides) if boundary is None else checks.items("boundary", boundary)
        edges = np.isin(np.arange(sides), [checks.integer("boundary", edge, 0, sides - 1) for edge in chosen])
        dofs = None if u is None else arguments.numbers("u", u, self.velocity_size)[None]
        weight = None if kappa2 is None else checks.finite("kappa2", kappa2)
        return operator(self._spaces, Given(edges[None], f, g, dofs, weight))[0]

    def interpolate_stress(self, sigma: Tensor) -> Floats:
        """(2nᴴ,) the degrees of freedom of a tensor field: two rows given like `f`, or one function."""
        return sampling.stress_dofs(self._spaces, sigma)[0]

    def interpolate_velocity(self, u: Vector) -> Floats:
        """(2nⱽ,) the degrees of freedom of a vector field, given like `f`."""
        return sampling.velocity_dofs(self._spaces, u)[0]
