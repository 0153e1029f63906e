"""Whole MPI jobs: rank counts, faults, signals and kills."""

import os
import random
import signal
import time
from contextlib import suppress
from pathlib import Path

import pytest
from flows import BOX, kovasznay, summary_of
from support import finish, launch, mpirun, needs_petsc

import vempar

pytestmark = needs_petsc
LONG_RUN = ["solve", "cavity", "--mesh", "quads:12", "--set", "fluid.viscosity=1e-3", "--adapt", "2"]
LONG_RUN += ["--set", "report.pictures=false"]


@pytest.mark.parametrize(
    ("ranks", "n", "flags"), [(2, 9, []), (3, 9, ["--no-condense"]), (8, 9, []), (8, 1, [])]
)
def test_errors_do_not_depend_on_the_ranks(ranks, n, flags):
    mesh, solver = vempar.mesh.triangles(n, BOX), vempar.Solver(engine="scipy")
    expected = vempar.solve(mesh, kovasznay(), degree=2, weights="paper", solver=solver).errors
    summary = summary_of(ranks, "--mesh", f"triangles:{n}", "--degree", 2, *flags)
    assert summary["ranks"] == len(summary["peak_memory_mb"]) == ranks
    assert summary["errors"] == pytest.approx(expected, rel=1e-6)


def test_a_fault_on_one_rank_inside_the_solve_ends_the_job():
    program = """
import vempar
from vempar.solvers.linearisation import Linearisation
from vempar.parallel.comm import world
if world().rank == 1:
    Linearisation.solve = lambda *arguments: 1 / 0
vempar.read_case("kovasznay").solve()
"""
    result = mpirun(3, "-c", program, timeout=60)
    assert result.returncode == 1
    assert "ZeroDivisionError" in result.stderr


def test_a_script_that_is_told_to_stop_ends_without_a_traceback():
    program = """
import signal, vempar
def stop(solution):
    signal.raise_signal(signal.SIGUSR1)
vempar.read_case("shedding", ["scheme.degree=1"], mesh="cylinder:16").solve(on_step=stop)
"""
    result = mpirun(2, "-c", program, timeout=60)
    assert result.returncode == 4
    assert "stopped by SIGUSR1" in result.stderr and "Traceback" not in result.stderr


def test_a_launcher_of_another_mpi_is_explained():
    result = mpirun(0, "-m", "vempar", env={"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"})
    assert result.returncode == 2
    assert "does not match the MPI library" in result.stderr


def test_a_missing_options_file_is_refused_on_all_ranks():
    program = "import vempar; vempar.read_case('kovasznay').solve()"
    result = mpirun(2, "-c", program, env={"PETSC_OPTIONS": "-options_file absent.opts"}, timeout=60)
    assert result.returncode == 2
    assert "absent.opts" in result.stderr
    result = mpirun(2, "-m", "vempar", "-options_file", "missing.txt", timeout=60)
    assert result.returncode == 2
    assert "'missing.txt' of '-options_file' does not exist" in result.stderr


@pytest.mark.parametrize("solves", [40, pytest.param(200, marks=pytest.mark.slow)])
def test_memory_stays_level_over_many_solves(solves):
    program = f"""
import vempar
mesh = vempar.mesh.quads(8)
peaks = []
for i in range({solves}):
    flow = vempar.Flow(1 + i, {{"top": vempar.Velocity(1, 0), "rest": vempar.Velocity(0, 0)}})
    summary = vempar.solve(mesh, flow, solver=("direct", "fieldsplit")[i % 2]).summary
    peaks.append(max(summary["peak_memory_mb"]))
assert peaks[-1] < peaks[9] + 3, peaks
"""
    result = mpirun(2, "-c", program, timeout=300)
    assert result.returncode == 0, result.stderr


def ranks_of(process):
    children = []
    with suppress(OSError):
        for task in Path(f"/proc/{process.pid}/task").iterdir():
            children += map(int, (task / "children").read_text().split())
    return children


def wait_for(path, process):
    deadline = time.monotonic() + 60
    while not path.exists() and process.poll() is None and time.monotonic() < deadline:
        time.sleep(0.01)


@pytest.fixture(scope="module")
def uninterrupted():
    return summary_of(0, *LONG_RUN)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR1])
def test_a_signal_stops_all_ranks_and_the_run_goes_on_later(tmp_path, number, uninterrupted):
    process = launch(2, "-m", "vempar", *LONG_RUN, "--output", tmp_path)
    wait_for(tmp_path / "checkpoint-running.npz", process)
    os.kill(ranks_of(process)[-1], number)
    result = finish(process, 60)
    assert result.returncode == 4
    assert result.stderr.count(f"stopped by {number.name}") == 1
    assert "\x1b" not in result.stderr + result.stdout
    resumed = summary_of(0, *LONG_RUN, "--output", tmp_path, "--restart", tmp_path)
    assert resumed["mesh_hash"] == uninterrupted["mesh_hash"]
    assert resumed["estimate"] == pytest.approx(uninterrupted["estimate"], rel=1e-7)


def test_ctrl_c_on_one_rank_saves_on_all(tmp_path):
    program = (
        "import signal, sys, vempar.cli; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "sys.exit(vempar.cli.main())"
    )
    process = launch(2, "-c", program, *LONG_RUN, "--output", tmp_path)
    wait_for(tmp_path / "checkpoint-running.npz", process)
    os.kill(ranks_of(process)[-1], signal.SIGINT)
    result = finish(process, 60)
    assert (result.returncode, result.stderr.count("stopped by Ctrl-C. Add --restart")) == (130, 1)


@pytest.mark.parametrize("seed", [pytest.param(s, marks=[pytest.mark.slow] * (s > 0)) for s in range(20)])
def test_a_killed_rank_ends_the_job_and_leaves_a_good_checkpoint(tmp_path, seed, uninterrupted):
    rng = random.Random(seed)
    process = launch(2, "-m", "vempar", *LONG_RUN, "--output", tmp_path)
    wait_for(tmp_path / "checkpoint-running.npz", process)
    time.sleep(rng.uniform(0, 0.4 * uninterrupted["seconds"]["total"]))
    with suppress(IndexError, ProcessLookupError):  # on a fast machine the run may be over
        os.kill(rng.choice(ranks_of(process)), signal.SIGKILL)
    finish(process, 60)
    resumed = summary_of(0, *LONG_RUN, "--restart", tmp_path)
    assert resumed["estimate"] == pytest.approx(uninterrupted["estimate"], rel=1e-7)
