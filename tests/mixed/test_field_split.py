"""The mixed formulation's field split: its iteration counts, its answers and its coarse space."""

from functools import partial

import numpy as np
import pytest
from flows import BOX, cavity, channel, kovasznay, rough_mesh, summary_of
from support import needs_petsc

import vempar
from vempar import Flow, Solver, Velocity
from vempar.formulations.mixed.splines import covering_splines
from vempar.parallel.comm import SerialComm

pytestmark = needs_petsc
solve = partial(vempar.solve, formulation="mixed")
MIXED_SPLIT = ("--formulation", "mixed", "--solver", "fieldsplit")


def split(**petsc):
    return Solver("fieldsplit", petsc={"ksp_rtol": 1e-8, **petsc})


def most_iterations(solution):
    return max(solution.summary["linear_iterations"])


@pytest.mark.parametrize("degree", [0, 1, 2])
@pytest.mark.parametrize(("generator", "sizes"), [("triangles", (8, 32)), ("voronoi", (50, 800))])
def test_iterations_are_few_and_level_and_give_the_direct_answer(generator, sizes, degree):
    coarse, fine = (getattr(vempar.mesh, generator)(size, BOX) for size in sizes)
    on_coarse, on_fine, direct = (
        solve(mesh, kovasznay(), degree=degree, weights="paper", solver=solver)
        for mesh, solver in ((coarse, split()), (fine, split()), (fine, "direct"))
    )
    assert most_iterations(on_coarse) <= 28
    assert most_iterations(on_fine) <= min(1.3 * most_iterations(on_coarse), 28)
    assert on_fine.errors == pytest.approx(direct.errors, rel=1e-6)


def test_the_coarse_correction_quarters_the_iterations_of_a_convective_flow():
    corrected, plain = (
        solve(vempar.mesh.quads(20), cavity(200), degree=2, solver=solver)
        for solver in (split(), split(fieldsplit_coarse_pc_type="none"))
    )
    assert 4 * most_iterations(corrected) <= most_iterations(plain)


@pytest.mark.parametrize("weights", ["balanced", "paper"])
def test_a_traction_boundary(weights):
    mesh = vempar.mesh.voronoi(100, (0, 2, 0, 1))
    solution, direct = (solve(mesh, channel(), weights=weights, solver=s) for s in (split(), "direct"))
    assert solution.errors == pytest.approx(direct.errors, rel=1e-6)
    assert most_iterations(solution) <= {"balanced": 24, "paper": 34}[weights]


@pytest.mark.parametrize("seed", range(3))
def test_random_polygons(seed):
    mesh = rough_mesh(seed, 6)
    flow = Flow(0.05, {"lid": Velocity(1, 0, where="y > 0.999"), "rest": Velocity(0, 0)})
    solution, direct = (solve(mesh, flow, degree=seed, solver=s) for s in (split(), "direct"))
    assert solution.velocity(mesh.centroids) == pytest.approx(direct.velocity(mesh.centroids), abs=1e-8)
    assert most_iterations(solution) <= 18


def test_several_ranks():
    summary = summary_of(3, "solve", "cavity", "--mesh", "voronoi:100", *MIXED_SPLIT)
    direct = solve(vempar.mesh.voronoi(100), cavity(100), degree=2)
    assert summary["estimate"] == pytest.approx(direct.summary["estimate"], rel=1e-7)
    assert max(summary["linear_iterations"]) <= 16


@pytest.mark.parametrize("width", [1, 1e-3])
def test_splines_hold_the_quadratics_and_stay_few_on_a_thin_slanted_domain(width):
    along, across = np.random.default_rng(0).random((2, 2000))
    x, y = along + width * across, along - width * across
    splines = covering_splines(SerialComm(), np.column_stack([x, y]), np.arange(2000), 2 * width, 100)
    quadratic = 1 + x * y - 2 * x**2 + y
    fit = np.linalg.lstsq(splines.toarray(), quadratic, rcond=None)[0]
    assert splines @ fit == pytest.approx(quadratic, abs=1e-9)
    assert 50 <= splines.shape[1] <= 200


@pytest.mark.slow
def test_the_cylinder_needs_no_continuation():
    """GMRES stalls on this flow if it loses orthogonality."""
    summary = summary_of(2, "solve", "cylinder", *MIXED_SPLIT, timeout=600)
    assert max(summary["linear_iterations"]) <= 100
    assert 500 * summary["forces"]["cylinder"][0] == pytest.approx(5.5795, abs=0.002)
