"""Terms of the solenoidal formulation that are too small to show in a rate, each against an identity."""

import numpy as np
import pytest
from shaped_meshes import ring

import vempar
from vempar import Exact, Flow, Heat, Periodic, Region, Report, Slip, Time, Velocity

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


def test_the_unit_of_heat_does_not_change_a_temperature_in_time():
    def temperature(unit):
        heat = Heat(0.01 * unit, capacity=unit, source=f"{unit} * sin(9*x*y)")
        flow = Flow(1, {"rest": Velocity(0, 0, temperature=0)}, heat=heat)
        return vempar.solve(MESH, flow, time=Time(0.2, step=0.1)).temperature(MESH.points)

    assert temperature(1000) == pytest.approx(temperature(1), abs=1e-9)


def test_the_indicator_does_not_see_where_a_periodic_domain_is_cut():
    def indicator(start):
        mesh = vempar.mesh.quads(4, (start, start + 1, 0, 1))
        flow = Flow(1, {"left": Periodic("right"), "rest": Velocity(0, 0)}, force=(0, "sin(2*pi*x + 1)"))
        x, y = mesh.centroids.round(9).T
        return vempar.solve(mesh, flow).indicator[np.lexsort((x % 1, y))]

    assert indicator(0.25) == pytest.approx(indicator(0))


def test_the_shear_on_a_turning_cylinder_is_couettes():
    """The speed is (4/r − r) / 3, so the shear stress μ r ∂(u/r)/∂r is −8μ / 3r²."""
    walls = {
        "inner": Velocity("-y", "x", curve="hypot(x, y) - 1"),
        "outer": Velocity(0, 0, curve="hypot(x, y) - 2"),
    }
    solution = vempar.solve(ring(4), Flow(3, walls), degree=3, report=Report(walls=["inner"]))
    assert solution.wall("inner")["shear"] == pytest.approx(8, rel=0.02)


def test_the_temperatures_error_covers_the_solids():
    """The temperature is x, and the one given as exact is 3 more on a quarter of the square."""
    exact = Exact((0, 0), 0, "x + where(y < 0.25, 3, 0)")
    regions = {"slab": Region(where="y < 0.25", solid=True)}
    boundary = {name: Velocity(0, 0, temperature="x") for name in ("left", "right", "bottom", "top")}
    flow = Flow(1, boundary, exact=exact, heat=Heat(1, source=0), regions=regions)
    assert vempar.solve(vempar.mesh.quads(4), flow).errors["temperature"] == pytest.approx(1.5)


@pytest.mark.parametrize("tolerance", [1e-5, 4e-5])
def test_a_chosen_step_errs_by_about_the_tolerance(tolerance):
    """For u = exp(t), a step h of the two-step formula has the relative error 2h³/9.

    The estimate is 9/11 of that, aims at 0.61 of the tolerance, and shortens the step above 0.84.
    """
    flow = Flow(1, {"left": Periodic("right"), "rest": Slip()}, force=("exp(t)", 0))
    time = Time(4, tolerance=tolerance, initial=(1, 0), every=4)
    steps = np.diff(vempar.solve(vempar.mesh.quads(2), flow, time=time).history["time"])
    assert 0.6 < 2 / 9 * np.median(steps) ** 3 / tolerance < 1.15
