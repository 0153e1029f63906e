"""The solenoidal scheme against exact solutions, rates and finite differences."""

import numpy as np
import pytest
from flows import BOX, rough_mesh
from linearised import check_jacobians
from shaped_meshes import rates, ring

import vempar
from vempar import Exact, Flow, Heat, Periodic, Pressure, Region, Slip, Solver, Traction, Velocity, Weights
from vempar.mesh import quads, triangles, voronoi

WALL = Velocity(0, 0)
SMOOTH = ("sin(2*x) * cos(3*y)", "-2/3 * cos(2*x) * sin(3*y)")


def polynomial_flow(degree):
    """A velocity of degree k + 1 and a pressure of degree k."""
    return Exact(
        (f"2 * (0.5*x + 0.4*y)**{degree + 1} + y", f"-2.5 * (0.5*x + 0.4*y)**{degree + 1} + 1"),
        f"(x - 0.6*y)**{degree}",
    )


@pytest.mark.parametrize("degree", [1, 2, 3, 5, 8, 12])
def test_polynomials_are_exact_on_any_polygons(degree):
    flow = Flow(0.3, exact=polynomial_flow(degree), drag="1 + x")
    solution = vempar.solve(rough_mesh(degree, 2), flow, degree=degree)
    assert solution.summary["formulation"] == "solenoidal"
    assert max(solution.errors["u_high"], solution.errors["p"]) < (1e-10 if degree < 8 else 1e-7)


@pytest.mark.parametrize("degree", [1, 3])
def test_the_pseudostress_of_a_polynomial_stokes_flow_is_exact(degree):
    flow = Flow(0.3, exact=polynomial_flow(degree), convection=False, drag=2)
    solution = vempar.solve(rough_mesh(degree), flow, degree=degree)
    assert max(solution.errors["sigma"], solution.errors["sigma_div"], solution.summary["estimate"]) < 1e-9


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_a_gradient_force_moves_the_pressure_alone(degree):
    potential = f"1e6 * (x + 0.3*y)**{degree + 2}"
    flow = Flow(1e-3, exact=Exact((0, 0), potential), convection=False)
    solution = vempar.solve(rough_mesh(degree), flow, degree=degree)
    # Against the speed of 1e9 that this force gives where it is no gradient.
    assert solution.errors["u_high"] < 1e-6
    assert not solution.summary["warnings"]


def non_convex(n):
    """Chevrons: quadrilaterals whose upright sides are bent."""
    base = quads(n)
    upright = (np.abs(base.edge_normals[:, 0]) > 0.5) & ~base.on_boundary
    middles = base.edge_midpoints + np.outer(upright, [0.3 / n, 0])
    cells = np.column_stack([base.vertices, base.n_points + base.cell_edges]).reshape(-1, 8)
    return vempar.mesh.from_cells(np.concatenate([base.points, middles]), cells)


@pytest.mark.parametrize("drag", [0, 1e6])
@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("mesh", [triangles, lambda n: voronoi(n * n), non_convex])
def test_rates(mesh, degree, drag):
    flow = Flow(0.1, exact=Exact(SMOOTH, f"{1 + drag} * exp(x) * cos(2*y)"), drag=drag)
    errors = [vempar.solve(mesh(n), flow, degree=degree).errors for n in (6, 12)]
    found = rates([[e[name] for name in ("u_high", "p", "sigma")] for e in errors])[0]
    assert (found > degree + np.array([2, 1, 1]) - 0.25).all()


def kovasznay(reynolds):
    lam = reynolds / 2 - (reynolds**2 / 4 + 4 * np.pi**2) ** 0.5
    velocity = f"1 - exp({lam}*x) * cos(2*pi*y)", f"{lam} / (2*pi) * exp({lam}*x) * sin(2*pi*y)"
    return Flow(1 / reynolds, force=(0, 0), exact=Exact(velocity, f"-exp(2*{lam}*x) / 2"))


@pytest.mark.parametrize(
    ("reynolds", "size", "degree", "taylor_hood"),
    [(10, 16, 2, 8.7e-4), (400, 24, 1, 1.1e-3), (4000, 16, 2, 1.6e-4), (4000, 8, 4, 2.0e-5)],
)
def test_kovasznay_is_as_accurate_as_with_taylor_hood(reynolds, size, degree, taylor_hood):
    solution = vempar.solve(triangles(size, BOX), kovasznay(reynolds), degree=degree)
    assert solution.errors["u_high"] < 1.1 * taylor_hood
    assert len(solution.summary["continuation"]) == 1


@pytest.mark.parametrize("engine", ["auto", "scipy"])
def test_no_cell_has_a_net_flux(engine, tmp_path):
    mesh = voronoi(50)
    # Quadrature leaves this data a net flux, which no cell may take.
    flow = Flow(0.01, {"rest": Velocity("abs(y - 0.37)**1.5", "sqrt(abs(x - 0.21))")})
    vempar.solve(
        mesh, flow, solver=Solver(engine=engine), output=tmp_path, report=vempar.Report(pictures=False)
    )
    values = np.load(tmp_path / "checkpoint.npz")["unknowns"]
    at_points, at_middles = np.split(
        values[: 2 * (mesh.n_points + mesh.n_edges)].reshape(-1, 2), [mesh.n_points]
    )
    simpson = (at_points[mesh.edges].sum(axis=1) + 4 * at_middles) / 6
    fluxes = (simpson * mesh.edge_normals).sum(axis=1) * mesh.edge_lengths
    assert np.abs(np.add.reduceat(mesh.edge_signs * fluxes[mesh.cell_edges], mesh.offsets[:-1])).max() < 1e-14


HEAT = Heat("0.1 + x**2", capacity=2, source="x", buoyancy=(1, "2 + y"), reference=0.3)
SYSTEMS = {
    "closed": (
        rough_mesh(0, 2),
        Flow(0.2, {"rest": Velocity("y", "x")}, force=("x*y", 1), density=2, drag="9*x"),
    ),
    "open": (
        voronoi(6),
        Flow(
            0.2, {"left": Velocity(1, "x"), "top": Slip(), "right": Pressure(2), "bottom": Traction("y", 1)}
        ),
    ),
    "curved and heated": (
        ring(1),
        Flow(
            0.2,
            {
                "inner": Velocity("-y", "x", curve="hypot(x, y) - 1", temperature="x"),
                "outer": Slip(heat_flux=1),
            },
            heat=HEAT,
        ),
    ),
    "periodic with a solid": (
        quads(3),
        Flow(
            0.2,
            {"left": Periodic("right"), "rest": Velocity(0, 0, temperature=1)},
            heat=HEAT,
            regions={"block": Region(where="x < 0.3 and y < 0.3", solid=True)},
        ),
    ),
}


@pytest.mark.parametrize("step", [None, 0.1])
@pytest.mark.parametrize("degree", [1, 3])
@pytest.mark.parametrize("name", SYSTEMS)
def test_jacobian_agrees_with_finite_differences(name, degree, step):
    mesh, flow = SYSTEMS[name]
    check_jacobians(mesh, flow, degree, step)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, "solenoidal"),
        ({"degree": 0}, "mixed"),
        ({"weights": "paper"}, "mixed"),
        ({"weights": Weights(kappa=(1, 1, 1))}, "mixed"),
        ({"solver": Solver(condense=False)}, "mixed"),
        ({"weights": "paper", "formulation": "solenoidal"}, "solenoidal"),
    ],
)
def test_the_choice_of_formulation(settings, expected):
    assert vempar.solve(quads(2), Flow(1, {"rest": WALL}), **settings).summary["formulation"] == expected


def test_the_indicator_follows_the_error_of_the_gradient_and_ignores_the_pressure():
    mesh, points = voronoi(60), np.random.default_rng(0).random((4000, 2))
    x, y = points.T
    diagonal = 2 * np.cos(2 * x) * np.cos(3 * y)
    exact = np.column_stack(
        [diagonal, -3 * np.sin(2 * x) * np.sin(3 * y), 4 / 3 * np.sin(2 * x) * np.sin(3 * y), -diagonal]
    )
    for degree in 1, 2, 4:
        solution = vempar.solve(mesh, Flow(0.5, exact=Exact(SMOOTH, "1e4 * y**2")), degree=degree)
        error = 0.5 * np.sqrt(
            ((solution.field("gradient", points).reshape(-1, 4) - exact) ** 2).sum(axis=1).mean()
        )
        assert 0.7 < solution.summary["estimate"] / error < 2.5


@pytest.mark.parametrize("degree", [1, 2])
def test_adaptation_restores_the_rate_at_a_corner(degree):
    steps = (
        vempar.read_case("lshape", [f"scheme.degree={degree}", "adapt.steps=12"])
        .solve()
        .summary["adaptation"]
    )
    unknowns, errors = np.log([[step["unknowns"], step["errors"]["sigma"]] for step in steps[-6:]]).T
    assert np.polyfit(unknowns, errors, 1)[0] < -0.85 * (degree + 1) / 2
