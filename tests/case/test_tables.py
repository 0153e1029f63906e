"""Measured tables in formulas, and formulas that are sent to another process."""

import copy
import pickle

import numpy as np
import pytest

import vempar
from vempar import Exact, Flow, InputError, Pressure, Table, Velocity
from vempar.expressions import X, derivative, parse

CASE = """
mesh.source = "quads:4"
fluid.viscosity = 1
tables.inlet = "profile.csv"
boundary = {left.velocity = ["inlet(y)", 0], right.pressure = 0, rest.velocity = [0, 0]}
"""


def case(folder, rows="y,u\n0,0\n0.25,0.9\n0.5,1.2\n0.75,0.9\n1,0\n", *overrides):
    (folder / "case.toml").write_text(CASE)
    (folder / "profile.csv").write_text(rows)
    return vempar.read_case(folder / "case.toml", overrides)


def test_a_measured_inlet_has_the_flux_of_its_straight_lines(tmp_path):
    assert case(tmp_path).solve().flux("right") == pytest.approx(0.75)


def test_rows_may_fall_and_may_stand_in_the_case(tmp_path):
    falling = case(tmp_path, "1;0\n0,5;3\n0;0\n")
    inline = case(tmp_path, "", "tables.inlet=[[0, 0], [0.5, 3], [1, 0]]")
    assert [each.solve().flux("right") for each in (falling, inline)] == pytest.approx([1.5, 1.5])


def test_values_and_slopes_between_and_beyond_the_rows():
    formula = Table([(0, 1), (1, 3), (1, 5), (3, 4)])("2 * x")
    x = np.array([-1, 0.25, 1, 2])
    assert formula(x, x) == pytest.approx([1, 2, 4.5, 4])
    assert derivative(formula, X)(x, x) == pytest.approx([0, 4, -1, 0])
    assert not derivative(derivative(formula, X), X)(x, x).any()


@pytest.mark.parametrize(
    ("rows", "override", "message"),
    [
        ("0,0\n1,1\n", 'boundary.left.velocity=["profile.csv", 0]', r"under \[tables\].*measured\(y\)"),
        ("0,0\n1,1\n", 'boundary.left.velocity=["inlet", 0]', r"needs an argument, as in 'inlet\(y\)'"),
        ("0,0\n1,1\n", 'boundary.left.velocity=["inlet(x, y)", 0]', "takes 1 argument, not 2"),
        ("0,0\n2,1\n1,1\n", "fluid.drag=0", "out of order at 1"),
        ("0,0\n1,1\n", "tables.inlet=[[0, 1]]", "fewer than two rows"),
        ("0,0\n1,1\n", "tables.inlet=3", "a file in quotes"),
        ("0,0\n1,1\n", "tables.inlet=absent.csv", "absent.csv"),
        ("0,0\n1,1\n", "tables.sin=profile.csv", "table 'sin' has a reserved name"),
        ("0,0\n1,1\n", "constants.inlet=1", "has the name of a constant"),
    ],
)
def test_bad_tables_are_refused(tmp_path, rows, override, message):
    with pytest.raises(InputError, match=message):
        case(tmp_path, rows, override)


@pytest.mark.parametrize("send", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_a_flow_survives_a_copy(send, tmp_path):
    channel = {"left": Velocity("6 * y * (1 - y)", 0), "right": Pressure(0), "rest": Velocity(0, 0)}
    assert vempar.solve(vempar.mesh.quads(2), send(Flow(1, channel))).flux("right") == pytest.approx(1)
    exact = send(Flow(1, exact=Exact(("y**2", "where(x > 9, 0, x)"), "x")))
    assert vempar.solve(vempar.mesh.quads(2), exact).errors["u_high"] < 1e-10
    assert send(case(tmp_path)).solve().flux("right") == pytest.approx(0.75)
    deep = parse(" + ".join(["sin(t * x)"] * 390))
    assert send(deep) is deep
