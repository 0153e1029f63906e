"""The stabiliser and the indicator on very long cells."""

import numpy as np
import pytest

import vempar
from vempar import Exact, Flow, Heat, Inflow, Pressure, Slip, Traction, Velocity
from vempar.mesh import quads
from vempar.mesh.generate.building import grid_points, grid_quads, mesh_of_table
from vempar.mesh.polygons import altered


def relative_errors(length, degree):
    """Of the same waves in a box of any length, on the same 4 × 4 cells."""
    x = f"x / {length}"
    exact = Exact(
        velocity=(f"sin(6*{x}) * cos(5*y)", f"-1.2 / {length} * cos(6*{x}) * sin(5*y)"),
        pressure=0,
        temperature=f"sin(6*{x}) * cos(5*y)",
    )
    flow = Flow(1, exact=exact, convection=False, heat=Heat(1e6))
    summary = vempar.solve(quads(4, (0, length, 0, 1)), flow, degree=degree).summary
    errors = [summary["errors"]["u"], summary["errors"]["temperature"], summary["estimate"]]
    return np.array(errors) / length**0.5


@pytest.mark.parametrize("degree", [1, 3])
def test_the_errors_and_the_estimate_do_not_grow_with_the_aspect(degree):
    ratios = relative_errors(1000, degree) / relative_errors(1, degree)
    assert (ratios < 3).all() and ratios[-1] > 0.3


def test_a_plate_at_a_reynolds_number_of_a_million_has_the_drag_of_blasius():
    along = np.geomspace(1e-3, 1, 11)
    x, y = np.concatenate([-along[::-2], [0], along]), np.append(0, np.geomspace(5e-4, 1, 9))
    mesh = mesh_of_table(grid_points(x, y), grid_quads(len(x) - 1, len(y) - 1))
    conditions = {
        "inlet": Velocity(1, 0, where="x < -0.999"),
        "plate": Velocity(0, 0, where="y < 1e-9 and x > 0"),
        "outlet": Traction(0, 0, where="x > 0.999"),
        "rest": Slip(),
    }
    assert vempar.solve(mesh, Flow(1e-6, conditions), degree=2).force("plate")[0] == pytest.approx(
        0.664e-3, rel=0.01
    )


def test_round_off_in_slanted_long_cells_is_no_stall():
    mesh = quads(4, (0, 1e4, 0, 1))
    mesh = altered(mesh, points=mesh.points @ np.array([[0.8, 0.6], [-0.6, 0.8]]))
    flow = Flow(0.1, {"left": Inflow(1), "right": Pressure(0), "rest": Velocity(0, 0)})
    solution = vempar.solve(mesh, flow, degree=3, report=vempar.Report(pressures=["left"]))
    assert solution.summary["pressures"]["left"] == pytest.approx(12 * 0.1 * 1e4, rel=1e-5)
