"""Terms of the solenoidal formulation that are too small to show in a rate, each against an identity."""

import numpy as np
import pytest
from shaped_meshes import ring

import vempar
from vempar import Exact, Flow, Heat, Time, Velocity

MESH = vempar.mesh.voronoi(12)


def test_a_first_step_from_rest_is_a_steady_flow_with_drag():
    given = {"boundary": {"rest": Velocity(0, 0)}, "force": ("sin(5*y)", "x**3"), "convection": False}
    stepped = vempar.solve(MESH, Flow(0.01, density=3, **given), time=Time(0.1, step=0.1))
    dragged = vempar.solve(MESH, Flow(0.01, drag=3 / 0.1, **given))
    assert stepped.velocity(MESH.points) == pytest.approx(dragged.velocity(MESH.points), abs=1e-9)


def test_a_flow_that_is_linear_in_time_is_exact_with_uneven_steps_and_changing_coefficients():
    exact = Exact(("t * y**2", "(1 - t) * x"), "t * x", "x + t * y")
    flow = Flow(0.5, exact=exact, drag="1 + 5*t", heat=Heat(0.5, buoyancy=(0, "3*t")))
    solution = vempar.solve(MESH, flow, time=Time(1, step=0.4))
    assert solution.history["time"] == pytest.approx([0.4, 0.8, 1])
    assert max(solution.errors[name] for name in ("u_high", "p", "temperature")) < 1e-6


def test_the_mean_pressure_leaves_out_the_viscous_normal_stress():
    solution = vempar.solve(MESH, Flow(2, exact=Exact(("x + y", "-y"), "x - y")))
    assert [solution.mean_pressure(name) for name in ("right", "top")] == pytest.approx([0.5, -0.5])


def test_a_source_between_chord_and_arc_goes_to_the_curved_wall():
    walls = {
        name: Velocity(0, 0, curve=f"hypot(x, y) - {radius}", temperature=-(radius**2))
        for name, radius in (("inner", 1), ("outer", 2))
    }
    solution = vempar.solve(ring(2), Flow(1, walls, heat=Heat(1, source=4)))
    assert [solution.heat_flow(name) for name in walls] == pytest.approx([4 * np.pi, -16 * np.pi])


def test_the_estimate_of_an_exact_velocity_is_zero_under_any_gradient_force():
    solution = vempar.solve(MESH, Flow(1, exact=Exact(("y", "x"), "100 * x**2 * y")))
    assert solution.summary["estimate"] < 1e-9
