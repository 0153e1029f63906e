"""Values that carry their derivatives, so that equations are written once and their Jacobian is exact."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from vempar.arrays import Floats, Ints, transpose
from vempar.elements.basis import CellBasis


class Jet:
    """On n cells, a `value` (n, rows, components), and its `slope` (n, rows, components, unknowns).

    The rows are a function's unknowns or its coefficients. Without a slope a jet is a constant.
    `matrices @ jet` acts on the rows of each component, and `*` broadcasts as in NumPy.
    """

    __slots__ = ("slope", "value")
    __array_ufunc__ = None  # so that NumPy leaves `array * jet` to this class

    def __init__(self, value: Floats, slope: Floats | None = None) -> None:
        self.value, self.slope = value, slope

    def __add__(self, other: Jet | Floats | float) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.slope)
        return Jet(self.value + other.value, _sum(self.slope, other.slope))

    __radd__ = __add__

    def __sub__(self, other: Jet | Floats | float) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value - other, self.slope)
        if other.slope is None:
            return Jet(self.value - other.value, self.slope)
        return Jet(self.value - other.value, -other.slope if self.slope is None else self.slope - other.slope)

    def __mul__(self, other: Jet | Floats | float) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value * other, self._slope_times(other))
        return Jet(
            self.value * other.value, _sum(self._slope_times(other.value), other._slope_times(self.value))
        )

    __rmul__ = __mul__

    def __pow__(self, exponent: float) -> Jet:
        value = self.value**exponent
        return Jet(value, None if self.slope is None else self._slope_times(exponent * value / self.value))

    def __rmatmul__(self, matrices: Floats) -> Jet:
        value = matrices @ self.value
        if self.slope is None:
            return Jet(value)
        return Jet(
            value, (matrices @ self.slope.reshape(*self.value.shape[:2], -1)).reshape(*value.shape, -1)
        )

    def __getitem__(self, rows: slice) -> Jet:
        return self._rearranged(lambda array: array[:, rows])

    def of_cells(self, cells: Ints) -> Jet:
        return self._rearranged(lambda array: array[cells])

    def length(self, mixing: Floats) -> Jet:
        """(n, rows, 1) the norm of each row times `mixing`. Where that is zero, so is its slope."""
        mixed = self.value @ mixing
        length = np.linalg.norm(mixed, axis=2, keepdims=True)
        if self.slope is None:
            return Jet(length)
        return Jet(length, (mixed @ mixing.T / np.where(length, length, 1))[:, :, None] @ self.slope)

    def grouped(self, components: int) -> Jet:
        """The same entries, in rows of this many."""
        return self._rearranged(lambda array: array.reshape(len(array), -1, components, *array.shape[3:]))

    def dot(self, other: Jet) -> Jet:
        """(n, 1, 1) the sum of the products of all entries. For coefficients, that is the mean of a · b."""
        first, second = self.grouped(1), other.grouped(1)
        product = transpose(first.value) @ second
        if first.slope is None:
            return product
        return Jet(product.value, _sum(product.slope, (transpose(second.value) @ first).slope))

    def _rearranged(self, change: Callable[[Floats], Floats]) -> Jet:
        return Jet(change(self.value), None if self.slope is None else change(self.slope))

    def _slope_times(self, factor: Floats | float) -> Floats | None:
        return None if self.slope is None else self.slope * np.asarray(factor)[..., None]


def stacked(upper: Jet, lower: Jet) -> Jet:
    """The rows of one jet, then those of another."""
    value = np.concatenate([upper.value, lower.value], axis=1)
    if upper.slope is None or lower.slope is None:
        return Jet(value)
    return Jet(value, np.concatenate([upper.slope, lower.slope], axis=1))


def product(basis: CellBasis, a: Jet, b: Jet) -> Jet:
    """(n, m₁, B) the projection of Σᵢ aᵢ bᵢⱼ, for polynomials a (n, m₁, A) and b (n, · A, B).

    With a velocity for a and a gradient for b, it is the convective derivative.
    """
    (count, m1, inner), outer = a.value.shape, b.value.shape[2]
    rows = b.value.shape[1] // inner
    if a.slope is None and b.slope is None and not basis.tabulates(rows):
        shapes = transpose(basis.values)
        a_samples = transpose(a.value) @ shapes * basis.weights[:, None]
        b_samples = transpose(b.value.reshape(count, rows, -1)) @ shapes[:, :rows]
        samples = np.einsum("naq,nabq->nbq", a_samples, b_samples.reshape(count, inner, outer, -1))
        return Jet(shapes @ transpose(samples))

    times_a = basis.multipliers(a.value, rows).swapaxes(1, 2).reshape(count, rows * inner, m1)
    result = transpose(times_a) @ b
    if a.slope is not None:
        factors = transpose(b.value.reshape(count, rows, inner, outer)).reshape(count, rows, -1)
        times_b = basis.multipliers(factors, m1).reshape(count, outer, inner * m1, m1)
        slope = transpose(times_b) @ a.slope.swapaxes(1, 2).reshape(count, 1, inner * m1, -1)
        result.slope = _sum(result.slope, slope.swapaxes(1, 2))
    return result


def _sum(first: Floats | None, second: Floats | None) -> Floats | None:
    return second if first is None else first if second is None else first + second
