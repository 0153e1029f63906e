"""Static condensation: each cell eliminates its own unknowns z, and leaves equations for the kept ones x."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats, apply, transpose


class Condensation:
    """For n cells whose matrices are [[A, B], [C, D]], with the rows and columns of x first."""

    def __init__(self, b: Floats, c: Floats, d: Floats, b_factor: Floats | None = None) -> None:
        """B is `b @ b_factor`, if there is such a factor. A singular D gives NaN."""
        self._b, self._c, self._d = b, c, d
        try:
            self._inverse = np.linalg.inv(d)
        except np.linalg.LinAlgError:
            self._inverse = np.full_like(d, np.nan)
        self._through = self._inverse if b_factor is None else b_factor @ self._inverse

    @classmethod
    def of(cls, matrices: Floats, kept: int) -> tuple[Floats, Condensation]:
        """The condensed matrices, and the elimination, which does not keep the whole ones alive."""
        x, z = slice(kept), slice(kept, None)
        elimination = cls(*(matrices[:, rows, columns].copy() for rows, columns in ((x, z), (z, x), (z, z))))
        return elimination.condensed(matrices[:, x, x]), elimination

    def condensed(self, a: Floats) -> Floats:
        """The Schur complement A − B D⁻¹ C."""
        return a - self._b @ (self._through @ self._c)

    def carried(self, in_z: Floats, *, transposed: bool = False) -> Floats:
        """What the elimination takes from the equations of x, for this right-hand side of those of z."""
        if transposed:
            return apply(transpose(self._c), apply(transpose(self._inverse), in_z))
        return apply(self._b, apply(self._through, in_z))

    def recovered(self, in_z: Floats, x: Floats, *, transposed: bool = False) -> Floats:
        """The z that goes with this x."""
        if transposed:
            from_x = apply(transpose(self._through), apply(transpose(self._b), x))
            return apply(transpose(self._inverse), in_z) - from_x
        return apply(self._inverse, in_z - apply(self._c, x))

    def z_rows(self, x: Floats, z: Floats) -> Floats:
        """C x + D z."""
        return apply(self._c, x) + apply(self._d, z)
