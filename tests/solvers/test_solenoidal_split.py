"""The solenoidal field split: its answers against the direct solver's, its counts and its options."""

import numpy as np
import pytest
from flows import BOX, cavity, kovasznay, rough_mesh, summary_of
from support import needs_petsc

import vempar
from vempar import (
    ConvergenceError,
    Flow,
    Heat,
    Inflow,
    InputError,
    Periodic,
    Pressure,
    Region,
    Slip,
    Solver,
    Time,
    Velocity,
)
from vempar.mesh import quads, triangles, voronoi
from vempar.mesh.polygons import altered

pytestmark = needs_petsc

WALL = Velocity(0, 0)
THROUGH = {"left": Inflow(1), "right": Pressure(101325), "rest": WALL}
WARMED = {**THROUGH, "left": Inflow(1, temperature=0)}
HOT_AND_COLD = {"left": Velocity(0, 0, temperature=1), "right": Velocity(0, 0, temperature=0), "rest": WALL}
BLOCK = Region(where="0.3 < x < 0.6 and y < 0.5", solid=True, conductivity=1, source=4)
BUOYANT = Flow(0.71, HOT_AND_COLD, heat=Heat(1, buoyancy=(0, 2e4), reference=0.5))
HEATED_BLOCK = Flow(0.05, WARMED, heat=Heat(0.05), regions={"block": BLOCK})


def turned(mesh):
    return altered(mesh, points=mesh.points @ np.array([[0.8, 0.6], [-0.6, 0.8]]))


def split(**petsc):
    return Solver("fieldsplit", petsc=petsc)


def most_iterations(solution):
    return max(solution.summary["linear_iterations"])


def checked(mesh, flow, solver="fieldsplit", tolerance=1e-8, **settings):
    """The most iterations of a solve, if the answer is the direct solver's."""
    solution, direct = (vempar.solve(mesh, flow, solver=s, **settings) for s in (solver, "direct"))
    assert solution.summary["formulation"] == "solenoidal"
    for name in ("velocity", "pressure", "temperature")[: 2 + (flow.heat is not None)]:
        found, right = (getattr(each, name)(mesh.centroids) for each in (solution, direct))
        spread = np.nanmax(right) - np.nanmin(right)
        assert found == pytest.approx(right, rel=0, abs=tolerance * spread + 1e-14, nan_ok=True)
    return most_iterations(solution)


FLOWS = {
    "absolute pressure": (lambda: triangles(12), Flow(0.02, THROUGH), 13),
    "slanted slip": (
        lambda: turned(voronoi(100)),
        Flow(0.02, {"top": Velocity(0.8, 0.6), "rest": Slip()}),
        8,
    ),
    "periodic": (
        lambda: voronoi(100),
        Flow(
            0.1,
            {"left": Periodic("right"), "top": Periodic("bottom")},
            force=("sin(2*pi*y)", "cos(2*pi*x)*sin(2*pi*y)"),
            drag=1,
        ),
        9,
    ),
    "two closed pieces": (
        lambda: quads(15),
        Flow(
            0.02,
            {"left": Velocity(0, "4*y*(1-y)"), "right": Velocity(0, "y*(1-y)"), "rest": WALL},
            regions={"wall": Region(where="0.4 < x < 0.6", solid=True)},
        ),
        13,
    ),
    "porous plug": (
        lambda: triangles(12),
        Flow(0.02, THROUGH, regions={"plug": Region(where="0.3 < x < 0.6", drag=1e4)}),
        21,
    ),
    "long channel": (lambda: quads((100, 3), (0, 300, 0, 1)), Flow(0.02, THROUGH), 17),
    "heated solid": (lambda: quads(12), HEATED_BLOCK, 20),
    "buoyancy": (lambda: quads(12), BUOYANT, 11),
    "rough polygons": (
        lambda: rough_mesh(1, 8),
        Flow(0.02, {"lid": Velocity(1, 0, where="y > 0.999"), "rest": WALL}),
        8,
    ),
    "one cell": (lambda: quads(1), cavity(10), 3),
}


@pytest.mark.parametrize("name", FLOWS)
def test_every_kind_of_flow(name):
    mesh, flow, most = FLOWS[name]
    assert checked(mesh(), flow, degree=2) <= most


def test_saving_memory_on_a_large_mesh_changes_no_figure(monkeypatch):
    def figures():
        solution = vempar.solve(quads(8), HEATED_BLOCK, degree=2, solver=split())
        return np.r_[solution.force("rest"), solution.heat_flow("left"), solution.velocity([(0.7, 0.6)])[0]]

    plain = figures()
    monkeypatch.setattr("vempar.formulations.solenoidal.model._LARGE", 0)
    assert figures() == pytest.approx(plain, rel=1e-7)


def test_a_curved_wall():
    case = vempar.read_case("cylinder", ['solver.method="fieldsplit"', "scheme.degree=3"], mesh="cylinder:64")
    solution = case.solve()
    assert 500 * solution.force("cylinder")[0] == pytest.approx(5.57953523, abs=2e-4)  # Schäfer and Turek
    assert most_iterations(solution) <= 14


@pytest.mark.parametrize(
    ("flow", "end", "most"), [(cavity(500), 0.1, 9), (BUOYANT, 1e-3, 3), (HEATED_BLOCK, 0.05, 7)]
)
def test_steps_in_time(flow, end, most):
    assert checked(quads(8), flow, tolerance=1e-5, degree=2, time=Time(end, step=end / 5)) <= most


@pytest.mark.parametrize(("degree", "most"), [(1, 16)])
def test_iterations_are_level_in_the_number_of_subdomains(degree, most):
    solver = split(ksp_rtol=1e-8, fieldsplit_subdomain_cells=18)
    coarse, fine = (
        most_iterations(vempar.solve(triangles(n, BOX), kovasznay(), degree=degree, solver=solver))
        for n in (12, 24)
    )
    assert fine <= min(1.3 * coarse, most)


@pytest.mark.slow
def test_the_cavity_at_a_reynolds_number_of_1000_on_one_rank_and_on_four():
    arguments = "solve", "cavity", "--mesh", "quads:16", "--set", "fluid.viscosity=0.001"
    several = summary_of(4, *arguments, "--solver", "fieldsplit")
    alone = vempar.solve(quads(16), cavity(1000), degree=2, solver="fieldsplit")
    assert several["estimate"] == pytest.approx(alone.summary["estimate"], rel=1e-7)
    assert max(*several["linear_iterations"], most_iterations(alone)) <= 21


@pytest.mark.parametrize(
    ("flow", "petsc"),
    [
        (cavity(50), {"fieldsplit_u_pc_type": "lu"}),
        (cavity(50), {"fieldsplit_u_ksp_type": "fgmres"}),
        (cavity(50), {"ksp_type": "gmres"}),
        (cavity(50), {"pc_fieldsplit_schur_fact_type": "lower"}),
        (cavity(50), {"fieldsplit_gamma": 100, "fieldsplit_subdomain_cells": 1}),
        (cavity(50), {"fieldsplit_u_coarse_pc_type": "redundant", "fieldsplit_u_interface_ksp_type": "bcgs"}),
        (BUOYANT, {"fieldsplit_u_pc_type": "fieldsplit"}),
        (HEATED_BLOCK, {"fieldsplit_u_pc_type": "fieldsplit"}),
        (HEATED_BLOCK, {"fieldsplit_u_fieldsplit_T_pc_type": "lu"}),
    ],
)
def test_other_options_give_the_same_answer(flow, petsc):
    checked(quads(8), flow, split(**petsc))


def test_the_view_shows_both_splits(tmp_path):
    options = {"ksp_view": f":{tmp_path / 'view'}", "fieldsplit_u_pc_type": "fieldsplit"}
    vempar.solve(quads(8), BUOYANT, solver=split(**options))
    view = (tmp_path / "view").read_text()
    solves = view.count("KSP Object: 1 MPI")
    assert view.count("type: fieldsplit") == view.count("LU inside 16 subdomains") == 2 * solves > 0


@pytest.mark.parametrize(
    ("petsc", "kind", "message"),
    [
        (
            {"ksp_max_it": 1, "fieldsplit_u_interface_ksp_max_it": 1},
            ConvergenceError,
            "DIVERGED_.*--solver direct",
        ),
        ({"fieldsplit_gamma": "much"}, InputError, "-fieldsplit_gamma must be a number"),
        ({"fieldsplit_gamma": "nan"}, InputError, "-fieldsplit_gamma must be a number"),
        (
            {"fieldsplit_subdomain_cells": 0},
            InputError,
            "-fieldsplit_subdomain_cells must be a number from 1",
        ),
        ({"fieldsplit_u_interface_ksp_type": "gmers"}, InputError, "gmers"),
        ({"fieldsplit_u_pc_type": "fieldsplit"}, InputError, "no scalar"),
        ({"pc_fieldsplit_type": "additive"}, InputError, "must be 'schur'"),
    ],
)
def test_failures_give_their_reason(petsc, kind, message):
    with pytest.raises(kind, match=message):
        vempar.solve(quads(8), cavity(50), solver=split(**petsc))
