"""Array types and small helpers that every layer shares."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# The names say what an array holds. NumPy's stubs infer dtypes differently from one version to the next.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[np.bool_]


def offsets_of(counts: Ints) -> Ints:
    """Where each run starts when runs of these lengths lie end to end, and last the total."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def ranges(starts: Ints, counts: Ints) -> Ints:
    """The concatenation of `arange(start, start + count)` over all pairs."""
    offsets = offsets_of(counts)
    return np.repeat(starts - offsets[:-1], counts) + np.arange(offsets[-1])


def cross(a: Floats, b: Floats) -> Floats:
    """The scalar cross product of plane vectors along the last axis."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def transpose(stack: Floats) -> Floats:
    """Transpose every matrix of a stack."""
    return np.swapaxes(stack, -1, -2)


def apply(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply each vector of a stack by its matrix."""
    return (matrices @ vectors[..., None])[..., 0]
