"""Flows that the scheme must reproduce exactly, and changes that must not alter the answer."""

import numpy as np
import pytest
from flows import BOX, both_formulations, channel, every_scheme, kovasznay, renumbered, rough_mesh

import vempar
from vempar import Exact, Flow, Traction, Velocity, Weights


@every_scheme
@pytest.mark.parametrize("seed", range(4))
def test_linear_flow_is_exact_on_random_polygons(seed, scheme):
    a, b, c, d, e = np.random.default_rng(seed).normal(size=5)
    exact = Exact(lambda x, y: (1 + a * x + b * y, c * x - a * y), lambda x, y: d * x + e * y)
    flow = Flow(0.7, density=3, drag="50 * x" if seed % 2 else 0, exact=exact)
    errors = vempar.solve(rough_mesh(seed), flow, degree=2, **scheme).errors
    assert max(errors.values()) < 1e-9


@pytest.mark.parametrize("degree", [1, 2, 3])
@both_formulations
def test_stokes_flow_of_degree_k_plus_one_is_exact(degree, formulation):
    n = degree + 1
    flow = Flow(
        2, convection=False, exact=Exact((f"(x + 2*y)**{n}", f"-(x + 2*y)**{n} / 2"), f"(x - y)**{degree}")
    )
    errors = vempar.solve(rough_mesh(degree), flow, degree=degree, formulation=formulation).errors
    assert max(errors[name] for name in ("sigma", "p", "sigma_div", "u_high")) < 1e-9


@every_scheme
def test_open_channel_has_poiseuilles_pressure_forces_and_flux(scheme):
    solution = vempar.solve(vempar.mesh.voronoi(12, (0, 2, 0, 1)), channel(density=2), degree=4, **scheme)
    assert max(solution.errors.values()) < 1e-9
    assert solution.pressure((0, 0.3)) == pytest.approx(3.8)
    assert solution.vorticity((1, 0.25)) == pytest.approx(-2)
    assert solution.force("top") == pytest.approx([0.4, 6.8])
    assert solution.force("rest") == pytest.approx([0.8, 0], abs=1e-9)
    assert solution.force("right") == pytest.approx([3, 0], abs=1e-9)
    assert (solution.flux("left"), solution.flux("right")) == pytest.approx((-2 / 3, 2 / 3))


@both_formulations
def test_force_on_a_moving_wall_is_that_of_the_true_stress(formulation):
    flow = Flow(0.5, density=2, exact=Exact(("1 + x + 2*y", "3*x - y"), "x - 2*y"))
    solution = vempar.solve(vempar.mesh.hexagons(3), flow, degree=2, formulation=formulation)
    # On y = 1 the stress is 0.5 (∇u + ∇uᵀ) − p I, and p has the mean −1 once its level is removed.
    assert solution.force("top") == pytest.approx([-2.5, 0], abs=1e-9)
    assert solution.force("right") == pytest.approx([-0.5, -2.5], abs=1e-9)


@both_formulations
def test_flow_driven_by_pressure_alone_finds_its_speed(formulation):
    boundary = {"left": Traction(8e3, 0), "right": Traction(0, 0), "rest": Velocity(0, 0)}
    solution = vempar.solve(vempar.mesh.quads(2), Flow(10, boundary), degree=4, formulation=formulation)
    assert solution.velocity((0.3, 0.5)) == pytest.approx([100, 0], abs=1e-7)
    assert solution.summary["reynolds"] == pytest.approx(10)


@both_formulations
def test_fluid_at_rest(formulation):
    solution = vempar.solve(
        vempar.mesh.quads(2), Flow(1, {"rest": Velocity(0, 0)}, force=(0, -9.81)), formulation=formulation
    )
    assert solution.velocity((0.3, 0.3)) == pytest.approx([0, 0], abs=1e-10)
    assert solution.pressure((0.3, 0)) == pytest.approx(9.81 / 2)


@pytest.mark.parametrize("lowest", [True, False])
@every_scheme
def test_answer_survives_renumbering(lowest, scheme):
    degree = int(scheme["formulation"] == "solenoidal") if lowest else 2
    mesh = vempar.mesh.voronoi(60, BOX)
    first, second = (
        vempar.solve(each, kovasznay(), degree=degree, **scheme).errors
        for each in (mesh, renumbered(mesh, 5))
    )
    assert second == pytest.approx(first, rel=1e-8)


def scaled_answer(length, speed, density, origin, kappa=None, formulation="mixed"):
    nu = speed * length / 50
    x0, y0 = origin
    mesh = vempar.mesh.voronoi(80, (x0, x0 + 2 * length, y0, y0 + length))
    inflow = Velocity(lambda x, y: speed * np.sin(np.pi * (y - y0) / length) ** 2, 0)
    boundary = {
        "left": inflow,
        "right": Traction(0, 0),
        "top": Velocity(speed / 2, 0),
        "rest": Velocity(0, 0),
    }
    flow = Flow(density * nu, boundary, density=density, drag=density * speed / length)
    weights = Weights(kappa=kappa and (kappa[0] * length**2, kappa[1] * nu, kappa[2] * nu**2 / length))
    solution = vempar.solve(mesh, flow, degree=2, formulation=formulation, weights=weights)
    point, pressure = (x0 + 0.77 * length, y0 + 0.31 * length), density * speed**2
    return [
        *solution.velocity(point) / speed,
        solution.pressure(point) / pressure,
        *solution.force("top") / (pressure * length),
        solution.summary["estimate"] / (pressure * length),
    ]


@pytest.mark.parametrize(
    "units",
    [(1e-4, 0.5, 1000, (0, 0)), (1, 1, 1, (1e6, -3e5)), (1e-4, 1e-3, 1.2, (5, 7)), (3e3, 20, 1e3, (0, 0))],
)
@both_formulations
def test_answer_does_not_depend_on_units_or_origin(units, formulation):
    expected = scaled_answer(1, 1, 1, (0, 0), formulation=formulation)
    assert scaled_answer(*units, formulation=formulation) == pytest.approx(expected, rel=1e-6)


def test_given_kappa_are_in_the_cases_units():
    plain, tiny = (
        scaled_answer(1, 1, 1, (0, 0), (1, 0.5, 10)),
        scaled_answer(1e-4, 3, 1e3, (0, 0), (1, 0.5, 10)),
    )
    assert tiny == pytest.approx(plain, rel=1e-6)
    assert plain != pytest.approx(scaled_answer(1, 1, 1, (0, 0)), rel=1e-4)
