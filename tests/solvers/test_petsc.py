"""PETSc's options, the direct solver and the field split."""

import io

import pytest
from flows import BOX, cavity, channel, kovasznay, summary_of
from support import mpirun, needs_petsc

import vempar
from vempar import ConvergenceError, InputError, Solver

pytestmark = needs_petsc


def solve_with(method="direct", log=None, n=6, **petsc):
    mesh = vempar.mesh.triangles(n, BOX)
    return vempar.solve(mesh, kovasznay(), weights="paper", solver=Solver(method, petsc=petsc), log=log)


@pytest.mark.parametrize(
    "petsc",
    [
        {"ksp_type": "preonly"},
        {"ksp_type": "gmres"},
        {"pc_factor_mat_solver_type": "petsc"},
        {"pc_type": "ilu", "pc_factor_levels": 4},
        {"pc_type": "fieldsplit"},
        {"snes_linesearch_type": "basic"},
        {"snes_ksp_ew": None},
        {"method": "fieldsplit", "fieldsplit_u_pc_type": "gamg", "fieldsplit_sigma_curl_pc_type": "gamg"},
        {
            "method": "fieldsplit",
            "fieldsplit_sigma_pc_type": "lu",
            "fieldsplit_sigma_pc_factor_shift_type": "nonzero",
        },
    ],
)
def test_other_solvers_give_the_same_answer(petsc):
    assert solve_with(**petsc).errors == pytest.approx(solve_with().errors, rel=1e-7)


def test_options_of_one_solve_do_not_reach_the_next():
    from petsc4py import PETSc

    solve_with()
    before = PETSc.Options().getAll()
    assert solve_with(snes_rtol=0.1).summary["newton_steps"] == 1
    assert PETSc.Options().getAll() == before


def test_factors_are_reused():
    assert max(solve_with(n=12).summary["linear_iterations"]) > 1
    assert set(solve_with(n=12, ksp_type="preonly").summary["linear_iterations"]) == {1}


def test_mumps_gets_more_workspace_when_it_runs_out():
    log = io.StringIO()
    solution = solve_with(log=log, n=12, mat_mumps_icntl_14=-60)
    assert "ran out of workspace" in log.getvalue()
    assert solution.errors == pytest.approx(solve_with(n=12).errors, rel=1e-7)


@pytest.mark.parametrize(
    ("options", "kind", "message"),
    [
        ({"n": 40, "mat_mumps_icntl_23": 1}, ConvergenceError, "factorisation failed: MUMPS error"),
        (
            {"pc_factor_mat_solver_type": "petsc", "pc_factor_zeropivot": 1e9},
            ConvergenceError,
            "factorisation",
        ),
        ({"method": "fieldsplit", "ksp_max_it": 2}, ConvergenceError, "stalled after.*--solver direct"),
        ({"snes_max_it": 1}, ConvergenceError, "step limit of 1"),
        ({"snes_type": "ksponly"}, ConvergenceError, "stopped short"),
        ({"ksp_type": "gmers"}, InputError, "gmers"),
        ({"pc_factor_mat_solver_type": "mumbs"}, InputError, "mumbs"),
    ],
)
def test_failures_give_their_reason(options, kind, message):
    with pytest.raises(kind, match=message):
        solve_with(**options)


def test_command_line_beats_the_case_and_the_matrix_is_exactly_preallocated():
    arguments = (
        "--mesh voronoi:60 --set solver.petsc.ksp_type=bcgs -ksp_type gcr -mat_mumps_icntl_14 77 -snes_view"
    )
    result = mpirun(
        3, "-m", "vempar", *arguments.split(), "-snes_monitor", "-ksp_view", "::ascii_info_detail"
    )
    assert result.returncode == 0, result.stderr
    assert "SNES Function norm" in result.stdout
    assert "type: gcr" in result.stdout
    assert "type: mpibaij" in result.stdout
    lines = [line.strip() for line in result.stdout.splitlines()]
    assert any(line.startswith("ICNTL(14)") and line.endswith("77") for line in lines)
    totals = [line.replace(",", "=").split("=") for line in lines if line.startswith("total: nonzeros")]
    assert totals
    assert all(total[1] == total[3] for total in totals)


@pytest.mark.parametrize("degree", [0, 1, 2])
@pytest.mark.parametrize("generator", ["triangles", "voronoi"])
def test_field_split_needs_few_iterations_and_gives_the_direct_answer(generator, degree):
    mesh = vempar.mesh.triangles(16, BOX) if generator == "triangles" else vempar.mesh.voronoi(300, BOX)
    direct, split = (
        vempar.solve(mesh, kovasznay(), degree=degree, weights="paper", solver=solver)
        for solver in ("direct", Solver("fieldsplit", petsc={"ksp_rtol": 1e-8}))
    )
    assert max(split.summary["linear_iterations"]) <= 80
    assert split.errors == pytest.approx(direct.errors, rel=1e-6)


def test_field_split_with_a_traction_boundary():
    mesh = vempar.mesh.voronoi(100, (0, 2, 0, 1))
    solution = vempar.solve(mesh, channel(), solver="fieldsplit")
    assert solution.errors == pytest.approx(vempar.solve(mesh, channel()).errors, rel=1e-6)
    assert max(solution.summary["linear_iterations"]) < 100


def test_field_split_on_several_ranks():
    summary = summary_of(3, "solve", "cavity", "--mesh", "voronoi:100", "--solver", "fieldsplit")
    direct = vempar.solve(vempar.mesh.voronoi(100), cavity(100), degree=2)
    assert summary["estimate"] == pytest.approx(direct.summary["estimate"], rel=1e-7)
