"""PETSc's options, and the direct solver."""

import gc
import io

import pytest
from flows import BOX, both_formulations, kovasznay, summary_of
from support import mpirun, needs_petsc

import vempar
from vempar import ConvergenceError, InputError, Solver
from vempar.assembly.system import System

pytestmark = needs_petsc


def solve_with(method="direct", log=None, n=6, formulation="mixed", **petsc):
    mesh = vempar.mesh.triangles(n, BOX)
    solver = Solver(method, petsc=petsc)
    return vempar.solve(mesh, kovasznay(), formulation=formulation, weights="paper", solver=solver, log=log)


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
        {"method": "fieldsplit", "fieldsplit_u_ksp_type": "cg", "fieldsplit_u_nodal_pc_type": "gamg"},
        {"method": "fieldsplit", "pc_fieldsplit_type": "additive", "fieldsplit_coarse_pc_type": "lu"},
        {
            "method": "fieldsplit",
            "fieldsplit_sigma_pc_type": "lu",
            "fieldsplit_sigma_pc_factor_shift_type": "nonzero",
        },
    ],
)
def test_other_solvers_give_the_same_answer(petsc):
    assert solve_with(**petsc).errors == pytest.approx(solve_with().errors, rel=1e-7)


@pytest.mark.parametrize(
    "petsc",
    [
        {"ksp_type": "preonly"},
        {"ksp_type": "gmres"},
        {"pc_factor_mat_solver_type": "petsc"},
        {"snes_linesearch_type": "basic"},
        {"snes_ksp_ew": None},
    ],
)
def test_other_solvers_give_the_same_solenoidal_answer(petsc):
    changed, plain = (solve_with(formulation="solenoidal", **options) for options in (petsc, {}))
    assert changed.errors == pytest.approx(plain.errors, rel=1e-7)


def test_the_tolerance_of_snes_holds_in_time_too():
    def steps(**petsc):
        flow = vempar.Flow(0.01, {"top": vempar.Velocity("t", 0), "rest": vempar.Wall()})
        settings = {"solver": Solver(petsc=petsc), "time": vempar.Time(1, step=0.25)}
        return vempar.solve(vempar.mesh.quads(4), flow, **settings).summary["newton_steps"]

    assert steps(snes_rtol=0.9) == 4 < steps()


def test_options_of_one_solve_do_not_reach_the_next():
    from petsc4py import PETSc

    solve_with()
    before = PETSc.Options().getAll()
    assert solve_with(snes_rtol=0.1).summary["newton_steps"] == 1
    assert PETSc.Options().getAll() == before


@both_formulations
def test_factors_are_reused(formulation):
    assert max(solve_with(n=12, formulation=formulation).summary["linear_iterations"]) > 1
    assert set(
        solve_with(n=12, formulation=formulation, ksp_type="preonly").summary["linear_iterations"]
    ) == {1}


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


@pytest.mark.parametrize("formulation", ["mixed", "solenoidal"])
@pytest.mark.parametrize("method", ["direct", "fieldsplit"])
def test_a_solve_leaves_nothing_to_the_garbage_collector(formulation, method):
    def systems():
        # Not a count: the solve may also free what an earlier test's failed solve left with PETSc.
        return {found for found in gc.get_objects() if System in type(found).__mro__}

    gc.collect()
    gc.disable()
    try:
        before = systems()
        solve_with(method, formulation=formulation)
        assert systems() == before
    finally:
        gc.enable()


@pytest.mark.parametrize(
    "options",
    [
        "-stress_mat_mumps_icntl_14 -60",
        "--solver fieldsplit -fieldsplit_u_coarse_mat_mumps_icntl_14 -95",
        "--solver fieldsplit --formulation mixed -fieldsplit_coarse_redundant_mat_mumps_icntl_14 -95",
    ],
)
def test_every_factorisation_gets_more_workspace(options):
    arguments = ["solve", "kovasznay", "--mesh", "triangles:16", "--formulation", "solenoidal"]
    starved, plain = (summary_of(2, *arguments, *words) for words in (options.split(), options.split()[:-2]))
    assert starved["errors"] == pytest.approx(plain["errors"], rel=1e-7)


@pytest.mark.parametrize(
    "option", ["-stress_pc_type", "-stress_pc_factor_mat_solver_type", "-stress_mat_type"]
)
def test_a_bad_option_of_the_stress_recovery_is_named(option):
    result = mpirun(2, "-m", "vempar", "--mesh", "quads:3", "--formulation", "solenoidal", option, "nosuch")
    assert result.returncode == 2 and "nosuch" in result.stderr and "Traceback" not in result.stderr
