"""The job scripts, under stand-ins for the schedulers' commands."""

import csv
import json
import re
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from flows import summary_of
from support import ENVIRONMENT, ROOT, finish, needs_petsc

from vempar.cli.arguments import parse_arguments

pytestmark = pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")

# A launcher whose solve saves a step, then ends with $STATUS or waits for SIGUSR1.
LAUNCHER = """
trap 'touch stopped; exit ${STOPPED:-4}' USR1
echo "launch $*" >>calls
[ -z "$STATUS" ] || exit "$STATUS"
mkdir -p "${SAVE:=results}" && touch "$SAVE/checkpoint-running.npz" started
for i in $(seq 200); do sleep 0.05; done
"""
SCRIPTS = {"slurm": "jobs/slurm/{}.sbatch", "pbs": "jobs/pbs/{}.pbs"}
REAL_RUNS = {
    "steady": "--mesh quads:32 --degree 2 --set fluid.viscosity=1/400",
    "in time": "--mesh quads:12 --set time.end=2 --set time.step=0.01 --set time.every=0.5",
}
schedulers = pytest.mark.parametrize("scheduler", SCRIPTS)


class Cluster:
    """A copy of jobs/ in a folder, with commands that note their arguments in the file `calls`."""

    def __init__(self, folder):
        self.folder = folder
        shutil.copytree(ROOT / "jobs", folder / "jobs")
        (folder / "bin").mkdir()
        (folder / "nodes").write_text("node\nnode\n")
        (folder / "calls").touch()
        self.command("sbatch", 'echo "sbatch $*" >>calls')
        self.command("scontrol", 'echo "scontrol $*" >>calls')
        self.command("qsub", 'echo "qsub $* task=$STUDY_TASK restarts=$JOB_RESTARTS" >>calls')
        self.command("qstat", 'echo "    Resource_List.walltime = ${WALLTIME:-08:00:00}"')
        self.command("launcher", LAUNCHER)
        self.site(f"PYTHON=('{sys.executable}'); SLURM_LAUNCHER=(launcher); PBS_LAUNCHER=(launcher)")

    def command(self, name, body):
        (self.folder / "bin" / name).write_text(f"#!/bin/sh\n{body}\n")
        (self.folder / "bin" / name).chmod(0o755)

    def site(self, line):
        with (self.folder / "jobs/site.sh").open("a") as file:
            file.write(f"{line}\n")

    def calls(self, name):
        return [line for line in (self.folder / "calls").read_text().splitlines() if line.startswith(name)]

    def start(self, *command, **variables):
        environment = {name: ENVIRONMENT[name] for name in ENVIRONMENT.keys() - {"CASE", "OPTIONS", "OUTPUT"}}
        environment |= {"PATH": f"{self.folder / 'bin'}:{ENVIRONMENT['PATH']}", **variables}
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(command, cwd=self.folder, env=environment, text=True, **pipes)

    def job(self, scheduler, kind, **variables):
        """Start a copy of the script, as a scheduler does."""
        shutil.copy(self.folder / SCRIPTS[scheduler].format(kind), self.folder / "spooled")
        given = {"SLURM_NTASKS": "2", "SLURM_JOB_ID": "7"}
        if scheduler == "pbs":
            given = {"PBS_O_WORKDIR": str(self.folder), "PBS_NODEFILE": "nodes", "PBS_JOBID": "7.server"}
        return self.start("bash", "spooled", JOBS=str(self.folder / "jobs"), **given | variables)

    def warn(self, job, once="started"):
        """Send SIGUSR1 once that file exists, and wait for the job's end."""
        deadline = time.monotonic() + 60
        while not (self.folder / once).exists() and job.poll() is None and time.monotonic() < deadline:
            time.sleep(0.01)
        job.send_signal(signal.SIGUSR1)
        return finish(job)

    def collect(self, kind):
        return finish(self.start(sys.executable, "jobs/collect.py", kind, "results"))


@pytest.fixture
def cluster(tmp_path):
    return Cluster(tmp_path / "with space")


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("slurm/solve.sbatch", "sbatch --signal=B:USR1@300 --ntasks=8 -A x -y"),
        ("slurm/convergence.sbatch", "sbatch --signal=B:USR1@300 --ntasks=4 --array=0-5 -A x -y"),
        ("pbs/convergence.pbs", "qsub -J 0-5 -A x -y"),
    ],
)
def test_submit_adds_the_sites_options_and_sizes_the_array(cluster, script, expected):
    cluster.site("SUBMIT_OPTIONS=(-A x)")
    finish(cluster.start("bash", "jobs/submit.sh", f"jobs/{script}", "-y", MESHES="a b"))
    assert cluster.calls("")[0].startswith(f"{expected} jobs/{script}")


@pytest.mark.parametrize("kind", ["solve", "convergence", "scaling"])
@pytest.mark.parametrize("place", ["command", "site", "script"])
@pytest.mark.parametrize("option", ["--ntasks-per-node=32", "--ntasks 32", "-n32"])
def test_no_default_beats_the_ranks_that_were_asked_for(cluster, kind, place, option):
    script = cluster.folder / SCRIPTS["slurm"].format(kind)
    if place == "script":
        script.write_text(script.read_text().replace("#SBATCH", f"#SBATCH {option}\n#SBATCH", 1))
    if place == "site":
        cluster.site(f"SUBMIT_OPTIONS=({option})")
    finish(
        cluster.start("bash", "jobs/submit.sh", script, "--nodes=2", *option.split() * (place == "command"))
    )
    (call,) = cluster.calls("sbatch")
    given = " ".join([call.removesuffix(str(script)), *re.findall("#SBATCH.*", script.read_text())])
    assert re.findall(r" (-n|--ntasks)", given) == re.findall(r"^(-n|--ntasks)", option)


@pytest.mark.parametrize(("tasks", "ranks"), [("32(x3),16", 112), ("3", 3)])
def test_the_ranks_are_counted_from_the_tasks_of_each_node(cluster, tasks, ranks):
    finish(cluster.job("slurm", "solve", STATUS="0", SLURM_NTASKS="", SLURM_TASKS_PER_NODE=tasks))
    assert cluster.calls("launch")[0].startswith(f"launch -n {ranks} ")


def test_submit_refuses_what_is_no_job_script(cluster):
    done = finish(cluster.start("bash", "jobs/submit.sh", "solve"))
    assert done.returncode == 2 and "'solve' is no job script" in done.stderr


def test_slurm_requeues_one_task_which_then_restarts(cluster):
    task = {"SLURM_ARRAY_JOB_ID": "7", "SLURM_ARRAY_TASK_ID": "5", "SAVE": "results/degree1-mesh2"}
    assert cluster.warn(cluster.job("slurm", "convergence", **task)).returncode == 4
    assert finish(cluster.job("slurm", "convergence", STATUS="0", **task)).returncode == 0
    first, second = cluster.calls("launch")
    assert first.endswith("--degree 1 --mesh triangles:58 --output results/degree1-mesh2")
    assert second == f"{first} --restart results/degree1-mesh2"
    assert cluster.calls("scontrol") == ["scontrol requeue 7_5"]


@schedulers
def test_the_warning_passes_a_launcher_that_is_a_shell_script(cluster, scheduler):
    cluster.command("mpirun", 'launcher "$@"; status=$?; exit $status')  # as Intel's is
    cluster.site("SLURM_LAUNCHER=(mpirun); PBS_LAUNCHER=(mpirun)")
    assert cluster.warn(cluster.job(scheduler, "solve")).returncode == 4
    assert (cluster.folder / "stopped").exists()


@pytest.mark.parametrize(("status", "again"), [(10, True), (138, True), (2, False), (3, False)])
def test_a_warning_that_kills_the_starting_ranks_still_requeues(cluster, status, again):
    done = cluster.warn(cluster.job("slurm", "solve", STOPPED=str(status)))
    assert (done.returncode, len(cluster.calls("scontrol"))) == ((4, 1) if again else (status, 0))


def test_a_warning_while_modules_load_requeues(cluster):
    cluster.site("prepare() { touch started; sleep 0.3; }")
    assert cluster.warn(cluster.job("slurm", "solve")).returncode == 4
    assert cluster.calls("") == ["scontrol requeue 7"]


@schedulers
def test_a_long_run_goes_on_from_its_own_checkpoint_as_often_as_allowed(cluster, scheduler):
    for count in ("10", "11", "12"):
        (cluster.folder / "started").unlink(missing_ok=True)
        counts = {"SLURM_RESTART_COUNT": count, "JOB_RESTARTS": count, "MAX_RESTARTS": "12"}
        done = cluster.warn(cluster.job(scheduler, "solve", OPTIONS="--restart steady", **counts))
    starts = [parse_arguments(call.partition(" vempar ")[2].split()) for call in cluster.calls("launch")]
    assert [start.restart for start in starts] == ["steady", "results", "results"]
    assert len(cluster.calls("scontrol") + cluster.calls("qsub")) == 2
    assert "unfinished after 12 restarts" in done.stderr


@schedulers
def test_a_sweep_goes_on_from_its_own_folder(cluster, scheduler):
    over = {"OVER": "boundary.top.velocity=[1,0],[2,0]"}
    assert cluster.warn(cluster.job(scheduler, "sweep", **over)).returncode == 4
    (cluster.folder / "results/sweep-running.json").touch()
    assert finish(cluster.job(scheduler, "sweep", STATUS="0", **over)).returncode == 0
    starts = [parse_arguments(call.partition(" vempar ")[2].split()) for call in cluster.calls("launch")]
    assert [(s.command, *s.over, s.restart) for s in starts] == [
        ("sweep", over["OVER"], r) for r in (None, "results")
    ]
    (again,) = cluster.calls("scontrol") + cluster.calls("qsub")
    assert "requeue" in again or "sweep.pbs" in again


def test_a_sweep_is_not_submitted_without_its_values(cluster):
    done = finish(cluster.start("bash", "jobs/submit.sh", "jobs/slurm/sweep.sbatch", OVER=""))
    assert done.returncode == 2 and "OVER is not set" in done.stderr and not cluster.calls("")


def test_pbs_stops_by_its_own_clock_and_submits_the_same_task(cluster):
    variables = {"WALLTIME": "00:05:02", "PBS_ARRAY_INDEX": "4", "QSUB_OPTIONS": "-l walltime=00:05:02"}
    assert finish(cluster.job("pbs", "convergence", **variables)).returncode == 4
    script = cluster.folder / "jobs/pbs/convergence.pbs"
    assert cluster.calls("qsub") == [f"qsub -l walltime=00:05:02 {script} task=4 restarts=1"]


def test_pbs_refuses_a_walltime_within_the_margin(cluster):
    done = finish(cluster.job("pbs", "solve", WALLTIME="00:04:00"))
    assert done.returncode == 2 and "lower MARGIN" in done.stderr


@schedulers
def test_restarts_have_an_end(cluster, scheduler):
    done = cluster.warn(cluster.job(scheduler, "solve", SLURM_RESTART_COUNT="10", JOB_RESTARTS="10"))
    assert done.returncode == 4 and "unfinished after 10 restarts" in done.stderr
    assert not cluster.calls("scontrol") + cluster.calls("qsub")


@pytest.mark.parametrize("status", [2, 3, 4, 137])
def test_an_end_without_the_warning_is_not_requeued(cluster, status):
    assert finish(cluster.job("slurm", "solve", STATUS=str(status))).returncode == status
    assert not cluster.calls("scontrol")


def test_a_scaling_study_refuses_more_ranks_than_it_has_before_any_solve(cluster):
    done = finish(cluster.job("slurm", "scaling", RANK_COUNTS="1 4"))
    assert done.returncode == 2 and "'4', but the job has 2 ranks" in done.stderr
    assert not cluster.calls("launch")


def test_collect_names_what_is_unfinished(cluster):
    for ranks in (2, 4, 16):
        (cluster.folder / f"results/ranks{ranks}").mkdir(parents=True)
    for ranks, seconds in ((2, 8.0), (16, 2.0)):
        summary = {"ranks": ranks, "seconds": {"total": seconds}, "mesh_hash": "a", "degree": 1}
        summary |= {"linear_iterations": [1, 2], "peak_memory_mb": [5, 9]}
        (cluster.folder / f"results/ranks{ranks}/summary.json").write_text(json.dumps(summary))
    done = cluster.collect("scaling")
    assert done.stdout.splitlines()[-1].split() == ["16", "2.00", "4.00", "50%", "3", "9"]
    assert done.returncode == 3 and "ranks4 is unfinished" in done.stderr


@pytest.fixture
def solving(cluster):
    """The same cluster, with the real mpirun."""
    cluster.site("SLURM_LAUNCHER=(mpirun); PBS_LAUNCHER=(mpirun)")
    return cluster


@pytest.mark.slow
@needs_petsc
@schedulers
@pytest.mark.parametrize("options", REAL_RUNS.values(), ids=list(REAL_RUNS))
def test_a_real_solve_stops_and_goes_on(solving, scheduler, options):
    case = {"CASE": "cavity", "OPTIONS": f"{options} --set report.forces=[top] --set report.pictures=false"}
    stopped = solving.warn(solving.job(scheduler, "solve", **case), once="results/checkpoint-running.npz")
    assert stopped.returncode == 4 and "queueing restart 1" in stopped.stderr, stopped.stderr
    done = finish(solving.job(scheduler, "solve", **case), timeout=300)
    assert done.returncode == 0 and "restart: from" in done.stdout, done.stderr
    resumed = json.loads((solving.folder / "results/summary.json").read_text())
    straight = summary_of(0, "solve", "cavity", *case["OPTIONS"].split())
    assert resumed["converged"] and resumed.get("time_steps") == straight.get("time_steps")
    assert resumed["forces"]["top"] == pytest.approx(straight["forces"]["top"], rel=1e-6)
    if "time.end" in options:
        times = np.loadtxt(solving.folder / "results/history.csv", delimiter=",", skiprows=1)[:, 0]
        assert times == pytest.approx(np.linspace(0.01, 2, 200))


@pytest.mark.slow
@needs_petsc
def test_a_real_array_gives_the_rates(solving):
    for task in "01":
        job = solving.job("pbs", "convergence", MESHES="quads:24 quads:12", DEGREES="1", PBS_ARRAY_INDEX=task)
        assert finish(job).returncode == 0
    assert solving.collect("convergence").returncode == 0
    coarse, fine = csv.DictReader((solving.folder / "results/convergence.csv").read_text().splitlines())
    assert (coarse["mesh"], fine["mesh"]) == ("quads:12", "quads:24")
    assert float(fine["sigma_rate"]) == pytest.approx(2, abs=0.3)


@pytest.mark.slow
@needs_petsc
def test_a_real_scaling_study_prints_its_table(solving):
    done = finish(solving.job("pbs", "scaling", OPTIONS="--mesh triangles:8"))
    assert [line.split()[0] for line in done.stdout.splitlines()] == ["ranks", "1", "2"], done.stderr
