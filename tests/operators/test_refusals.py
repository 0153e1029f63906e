"""Bad input to the operators gets an InputError that says how to mend it."""

import numpy as np
import pytest

import vempar
from vempar.operators import CellOperators, MeshOperators

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]


@pytest.mark.parametrize(
    ("vertices", "message"),
    [
        (SQUARE[::-1], "clockwise. Reverse it"),
        ([[0, 0], [1, 1], [1, 0], [0, 1]], "self-intersecting"),
        ([[0, 0], [4, 0], [4, 3], [2, -1], [0, 3]], "self-intersecting"),
        ([*SQUARE, SQUARE[0]], "do not close the loop"),
        ([[0, 0], [1, 1], [2, 2]], "zero area"),
        (SQUARE[:2], "3 or more rows"),
        ([[0, 0], [1, 0], [np.nan, 1]], "finite"),
        ([[0, 0], [1, 0], [1]], "3 or more rows"),
        (np.transpose(SQUARE), "3 or more rows"),
        ("square", "3 or more rows"),
    ],
)
def test_bad_polygon(vertices, message):
    with pytest.raises(vempar.InputError, match=message):
        CellOperators(vertices, 1)


@pytest.mark.parametrize("degree", [-1, 1.5, "2", True, 1000])
def test_bad_degree(degree):
    for kind, shape in ((CellOperators, SQUARE), (MeshOperators, vempar.mesh.quads(1))):
        with pytest.raises(vempar.InputError, match="'degree' must be a whole number"):
            kind(shape, degree)


@pytest.mark.parametrize("signs", [[1, 1, 1], [1, 0, 1, -1], "++--"])
def test_bad_signs(signs):
    with pytest.raises(vempar.InputError, match="'signs'"):
        CellOperators(SQUARE, 1, signs=signs)


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("Adev", {}, "Did you mean 'A_dev'"),
        (["B"], {}, "unknown operator"),
        ("b2", {"g": (1, 0)}, "needs 'f'. Pass"),
        ("b3", {}, "needs 'g'. Pass"),
        ("DG1", {}, "needs 'u'. Pass"),
        ("G2", {"u": np.ones(8)}, "needs 'kappa2'. Pass"),
        ("G2", {"u": np.ones(8), "kappa2": "big"}, "'kappa2' must be a finite number"),
        ("G1", {"u": np.ones(7)}, "vector of 8 finite numbers"),
        ("b4", {"f": 1}, "'f' must be a list of 2 values"),
        ("b1", {"g": ("log(x - 5)", 0)}, "'g' is NaN"),
        ("b1", {"g": ("x * t", 0)}, "'g' depends on the time t"),
        ("b4", {"f": lambda x, y, t: (t, x)}, "'f' depends on the time t"),
        ("D_bou", {"boundary": [9]}, "boundary"),
        ("D_bou", {"boundary": "lft"}, "boundary"),
    ],
)
def test_bad_request(name, data, message):
    on_mesh = MeshOperators(vempar.mesh.quads(1), 0)
    for call in (CellOperators(SQUARE, 0).local, on_mesh.local, on_mesh.assemble):
        with pytest.raises(vempar.InputError, match=message):
            call(name, **data)


def test_bad_requests_on_a_mesh():
    ops = MeshOperators(vempar.mesh.quads(2), 0)
    with pytest.raises(vempar.InputError, match="one polygon takes CellOperators"):
        MeshOperators(SQUARE, 0)
    with pytest.raises(vempar.InputError, match="unknown projector 'B'"):
        ops.evaluate("B", np.ones(ops.stress_size))
    with pytest.raises(vempar.InputError, match=f"vector of {ops.stress_size} finite numbers"):
        ops.evaluate("P", np.ones(ops.velocity_size))
    with pytest.raises(vempar.InputError, match="'coefficient' is not a vector of 4"):
        ops.assemble("B", coefficient=[1, 2])
    with pytest.raises(vempar.InputError, match="'sigma' must be a list of 2 values"):
        ops.interpolate_stress((1, 0))


def test_a_field_in_time_is_not_interpolated():
    for ops in CellOperators(SQUARE, 1), MeshOperators(vempar.mesh.quads(1), 1):
        with pytest.raises(vempar.InputError, match="'u' depends on the time t"):
            ops.interpolate_velocity((0, "1 + t"))
        for sigma in [(1, 0), ("t", 0)], lambda x, y, t: ((t, 0), (0, t)):
            with pytest.raises(vempar.InputError, match="'sigma' depends on the time t"):
                ops.interpolate_stress(sigma)
