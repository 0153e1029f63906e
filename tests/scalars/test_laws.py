"""Formulas in the solution, and pure conduction, against closed forms."""

import numpy as np
import pytest
from scipy.optimize import brentq
from shaped_meshes import rates, ring
from support import needs_petsc

import vempar
from vempar import Exact, Flow, Heat, Inflow, InputError, Periodic, Slip, Solver, Table, Time, Velocity, Wall
from vempar.mesh import quads, voronoi

ENGINES = ["scipy", pytest.param("petsc", marks=needs_petsc)]
SIGMA = 5.67e-8


def test_a_fin_with_convective_faces_against_its_series():
    length, half, k, h = 0.05, 0.005, 15.0, 900.0
    cooled = Wall(heat_flux=f"{h} * (293 - T)")
    flow = Flow(boundary={"left": Wall(temperature=373), "top": cooled, "right": cooled}, heat=Heat(k))
    solution = vempar.solve(quads((12, 2), (0, length, 0, half)), flow, degree=4, adapt=4)

    def root(n):
        return brentq(lambda z: z * np.sin(z) - h * half / k * np.cos(z), n * np.pi, (n + 0.5) * np.pi)

    z = np.array([root(n) for n in range(2000)])
    fade, tip = np.tanh(z * length / half), h * half / (k * z)
    terms = 2 * np.sin(z) ** 2 / (z + np.sin(z) * np.cos(z)) * (fade + tip) / (1 + tip * fade)
    assert solution.heat_flow("left") == pytest.approx(k * 80 * terms.sum(), rel=1e-5)
    assert solution.heat_flow("top") + solution.heat_flow("right") == pytest.approx(
        -solution.heat_flow("left")
    )
    assert not solution.summary["warnings"]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_heated_plate_that_only_radiates(engine):
    flow = Flow(
        boundary={"right": Wall(heat_flux=f"0.8 * {SIGMA} * (3**4 - T**4)")}, heat=Heat(2, source=1e6)
    )
    solution = vempar.solve(quads(2, (0, 0.02, 0, 0.02)), flow, solver=Solver(engine=engine))
    surface = (2e4 / (0.8 * SIGMA) + 81) ** 0.25
    assert solution.temperature([(0.02, 0.01), (0, 0.01)]) == pytest.approx(
        [surface, surface + 100], rel=1e-9
    )


@pytest.mark.parametrize("time", [None, Time(10)])
def test_a_body_at_the_temperature_of_its_surroundings_stays_there(time):
    sides = {"rest": Wall(heat_flux=f"25 * (293.15 - T) + {SIGMA} * (293.15**4 - T**4)")}
    flow = Flow(boundary=sides, heat=Heat(50, capacity=4e6, initial=time and 293.15))
    solution = vempar.solve(voronoi(9), flow, time=time)
    assert solution.temperature((0.5, 0.5)) == pytest.approx(293.15, abs=1e-9)
    assert solution.summary.get("time_steps", 0) < 80 and not solution.summary["warnings"]


def test_a_thin_plate_cools_as_newton_says():
    flow = Flow(
        boundary={"rest": Wall(heat_flux="10 * (293 - T)")}, heat=Heat(4e4, capacity=1e6, initial=393)
    )
    solution = vempar.solve(quads(2, (0, 0.01, 0, 0.01)), flow, time=Time(250))
    assert solution.temperature((0.005, 0.005)) - 293 == pytest.approx(100 / np.e, rel=2e-3)
    assert solution.summary["time_steps"] < 300


@pytest.mark.parametrize(
    ("conductivity", "integral"),
    [
        ("exp((T - 300) / 20)", 20 * (np.exp(5) - 1)),
        (Table([(300, 1), (400, 5)])("T"), 300),
    ],
)
def test_a_conductivity_that_depends_on_the_temperature(conductivity, integral):
    flow = Flow(
        boundary={"left": Wall(temperature=400), "right": Wall(temperature=300)}, heat=Heat(conductivity)
    )
    solution = vempar.solve(quads((4, 1)), flow, degree=3, adapt=6)
    assert solution.heat_flow("left") == pytest.approx(integral, rel=1e-4)


def test_quadratic_drag_alone_holds_a_flow():
    flow = Flow(
        1e-3, {"left": Periodic("right"), "rest": Slip()}, force=(12, 0), drag="3 * speed", convection=False
    )
    assert vempar.solve(voronoi(12), flow).velocity((0.5, 0.5)) == pytest.approx([2, 0], abs=1e-9)


def test_viscous_heating_in_couette_flow():
    sides = {"left": Periodic("right"), "top": Velocity(4, 0, temperature=0), "bottom": Wall(temperature=0)}
    flow = Flow(0.5, sides, heat=Heat(2, source="0.5 * shear_rate**2"))
    assert vempar.solve(voronoi(12), flow).temperature((0.3, 0.5)) == pytest.approx(0.5 * 16 / (8 * 2))


def test_an_exact_solution_gives_the_data_of_formulas_in_the_solution():
    exact = Exact(("2 + sin(y)", "cos(x)"), "x", "exp(x) * cos(y)")
    flow = Flow(0.1, exact=exact, drag="speed * T**2", heat=Heat("1 + T**2 + speed"))
    errors = [vempar.solve(voronoi(n), flow, degree=2).errors for n in (25, 100)]
    assert (rates([[e["u_high"], e["temperature"]] for e in errors]) > 3.7).all()


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("flux", ["0", "2 * (2 * x - T)"])
def test_fluxes_on_curved_walls_have_the_full_order(flux, degree):
    # x (1 + 4 / r²) has no radial slope at r = 2, where it is 2 x.
    exact = "x * (1 + 4 / (x*x + y*y))"
    sides = {
        "inner": Wall(curve="hypot(x, y) - 1", temperature=exact),
        "outer": Wall(curve="hypot(x, y) - 2", heat_flux=flux),
    }
    flow = Flow(boundary=sides, heat=Heat(1), exact=Exact(temperature=exact))
    assert (
        rates([vempar.solve(ring(n), flow, degree=degree).errors["temperature"] for n in (4, 8)])
        > degree + 1.7
    )


def test_a_pipes_insulation():
    sides = {
        "inner": Wall(curve="hypot(x, y) - 1", heat_flux="5 * (400 - T)"),
        "outer": Wall(curve="hypot(x, y) - 2", heat_flux="2 * (300 - T)"),
    }
    solution = vempar.solve(ring(4), Flow(boundary=sides, heat=Heat(0.5)), degree=4)
    loss = 2 * np.pi * 100 / (1 / 5 + np.log(2) / 0.5 + 1 / 4)
    assert [solution.heat_flow("inner"), -solution.heat_flow("outer")] == pytest.approx(
        [loss, loss], rel=2e-6
    )


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("time", [None, Time(1, step=0.1), Time(1, tolerance=1e-2)])
@pytest.mark.parametrize(
    ("conductivity", "fault"), [("(400 - T) / 100", "not positive"), ("0.1 + sqrt(1 - T / 400)", "NaN")]
)
def test_a_coefficient_that_goes_bad_is_named_with_its_place_and_values(conductivity, fault, time, engine):
    flow = Flow(boundary={"rest": Wall(temperature=300)}, heat=Heat(conductivity, source=5e3, initial=300))
    with pytest.raises(InputError, match=rf"'heat.conductivity' is {fault}.* at \(0\..*where T = [45]\d\d"):
        vempar.solve(quads(3), flow, time=time, solver=Solver(engine=engine))


def test_what_cannot_depend_on_the_solution_says_so():
    with pytest.raises(InputError, match="'velocity' cannot depend on 'T'"):
        Velocity("T", 0)
    with pytest.raises(InputError, match=r"mixed formulation has no 'fluid\.drag in speed'"):
        vempar.solve(quads(2), Flow(1, {"rest": Wall()}, drag="speed"), formulation="mixed")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "nothing to solve"),
        ({"heat": Heat(1), "boundary": {"left": Inflow(1)}}, "'boundary.left.inflow' needs a fluid"),
        ({"heat": Heat(1, buoyancy=(0, 1))}, "'heat.buoyancy' needs a fluid"),
        ({"heat": Heat("speed")}, "there is no fluid"),
    ],
)
def test_conduction_refuses_what_needs_a_fluid(settings, message):
    with pytest.raises(InputError, match=message):
        Flow(**settings)
