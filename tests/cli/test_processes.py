"""What only a real process shows: ranks, file descriptors, pipes and locales."""

import json
import os

import pytest
from support import finish, launch, mpirun, needs_petsc

from vempar.mesh import Mesh
from vempar.mesh.formats import write

VEMPAR = ("-m", "vempar")

ON_ONE_RANK = """
import sys, vempar.cli, vempar.cli.commands.mesh, vempar.cli.program, vempar.errors
def run(options, console):
    if console.comm.rank == 1:
        raise {}("only here")
    console.comm.recv(source=1)
vempar.cli.commands.mesh.run = run
vempar.cli.program._SECONDS_FOR_RANKS_TO_MEET = 0.2
sys.exit(vempar.cli.main(["mesh", "quads:1"]))
"""


@needs_petsc
def test_json_is_alone_while_petsc_prints():
    petsc = ("-snes_monitor", "-log_view", "-options_left")
    done = mpirun(2, *VEMPAR, "--mesh", "triangles:4", "--json", *petsc, timeout=60)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["ranks"] == 2
    assert "SNES Function norm" in done.stderr and "Performance Summary" in done.stderr


@needs_petsc
@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("solve --help", 0, "usage:"),
        ("--degree two", 2, "'two'"),
        ("solve missing.toml", 2, "'missing.toml'"),
        ("solve cavity --mesh quads:2 --set boundary.tpo.velocity=[1,0]", 2, "Did you mean 'top'"),
        ("--mesh quads:3 --set solver.max_steps=1 --set solver.continuation=false", 3, "vempar: "),
    ],
)
def test_three_ranks_say_it_once(line, status, words, tmp_path):
    done = mpirun(3, *VEMPAR, *line.split(), cwd=tmp_path, timeout=60)
    output = done.stdout + done.stderr
    assert (done.returncode, output.count(words)) == (status, 1), output
    assert "Traceback" not in output


@needs_petsc
@pytest.mark.parametrize(("error", "status"), [("RuntimeError", 1), ("vempar.errors.InputError", 2)])
def test_an_error_on_one_rank_ends_all(error, status):
    done = mpirun(2, "-c", ON_ONE_RANK.format(error), timeout=30)
    assert done.returncode == status
    assert "only here" in done.stderr


def test_a_foreign_launcher_is_explained_by_its_rank_0():
    ranks = [launch(0, *VEMPAR, env={"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": rank}) for rank in "01"]
    first, second = (finish(rank, 30) for rank in ranks)
    assert (first.returncode, second.returncode) == (2, 2)
    assert "started 2 processes" in first.stderr
    assert not second.stderr


def test_a_closed_pipe_loses_no_file(tmp_path):
    process = launch(0, *VEMPAR, "mesh", "quads:2", "--output", tmp_path / "m.vtu")
    process.stdout.close()
    assert (process.wait(30), process.stderr.read()) == (0, "")
    assert (tmp_path / "m.vtu").exists()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_lost_output_is_an_error():
    script = "import os, sys, vempar.cli; os.dup2(os.open('/dev/full', 1), 1); sys.exit(vempar.cli.main())"
    done = mpirun(0, "-c", script, "mesh", "quads:2", "--json", timeout=30)
    assert done.returncode == 2 and "cannot write to standard output" in done.stderr


def test_any_name_prints_plainly_in_an_ascii_locale(tmp_path):
    write(Mesh([(0, 0), (1, 0), (0, 1)], [0, 3], [0, 1, 2], {"Γ壁\x1b[2J": [(0, 1)]}), tmp_path / "m.vtu")
    done = mpirun(0, *VEMPAR, "mesh", tmp_path / "m.vtu", env={"PYTHONIOENCODING": "ascii"}, timeout=30)
    assert r"gamma\u58c1\x1b[2J" in done.stdout
