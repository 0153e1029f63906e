"""An output folder holds one run, and loses nothing to another that has not finished."""

import errno
import io
import os
import re
import signal
import subprocess
from xml.etree import ElementTree

import pytest
from flows import cavity
from support import ROOT, finish, launch, mpirun, needs_petsc

import vempar
from vempar import Flow, InputError, Line, Report, Time, Velocity
from vempar.results.lock import LOCK

MESH = vempar.mesh.quads(2)
PLAIN = Report(forces=["top"], pictures=False)
FAILING = "sqrt(0.25 - t)"
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and flock")


def run(output, lid="t", *, end=0.4, viscosity=1, report=PLAIN, **more):
    flow = Flow(viscosity, {"top": Velocity(lid, 0), "rest": Velocity(0, 0)})
    time = Time(end, step=0.1, every=0.1)
    return vempar.solve(MESH, flow, time=time, report=report, output=output, **more)


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def viscosities(folder):
    """Those of the frames that ParaView would open."""
    frames = ElementTree.parse(folder / "solution.pvd").findall(".//DataSet")
    paths = [(folder / frame.get("file")).with_suffix(".npz") for frame in frames]
    assert sorted(paths) == sorted(folder.glob("frames/*.npz"))
    return [vempar.load(path)._fields.state.meaning.viscosity for path in paths]


def stop_at(time, number=signal.SIGTERM, count=1):
    def on_step(solution):
        if solution.time >= time:
            for _ in range(count):
                signal.raise_signal(number)

    return on_step


def test_failed_runs_spare_all_before_them_and_the_last_can_go_on(tmp_path):
    run(tmp_path)
    for number in (1, 2):
        before = contents(tmp_path)
        with pytest.raises(InputError, match=f"vempar plot .*unfinished-run-{number}"):
            run(tmp_path, FAILING, viscosity=1 + number)
        assert contents(tmp_path).items() > before.items()
    assert vempar.load(tmp_path).summary["converged"]
    run(tmp_path, end=0.3, viscosity=3, restart=tmp_path)
    assert viscosities(tmp_path) == [3] * 4
    assert len((tmp_path / "history.csv").read_text().splitlines()) == 4
    assert not list(tmp_path.glob("*running*")) + list(tmp_path.glob("unfinished*"))


def test_a_stopped_run_outlives_a_fresh_start_that_fails(tmp_path):
    with pytest.raises(vempar.Interrupted):
        run(tmp_path, on_step=stop_at(0.3), case={"lid": "t"})
    before, log = contents(tmp_path), io.StringIO()
    with pytest.raises(InputError):
        run(tmp_path, FAILING, log=log, case={"lid": FAILING})
    assert contents(tmp_path).items() > before.items()
    assert f"--restart {str(tmp_path / 'checkpoint-running.npz')!r}" in log.getvalue()
    resumed = run(tmp_path, restart=tmp_path, case={"lid": "t"})
    assert resumed.history["force_x[top]"] == pytest.approx(run(None).history["force_x[top]"])
    assert viscosities(tmp_path) == [1] * 5


@pytest.mark.parametrize("by_write", [False, True])
def test_a_finished_run_leaves_nothing_of_the_last_but_the_users_files(tmp_path, by_write):
    run(tmp_path, report=Report(walls=["top"], lines={"old": Line((0, 0), (1, 1))}, pictures=False))
    for picture in ("speed.png", "vorticity-zoom.gif"):
        (tmp_path / picture).touch()
    own = {"notes.txt", "line-kept.csv", "photo.png"}
    for name in own:
        (tmp_path / name).write_bytes((tmp_path / "line-old.csv").read_bytes())
    steady = vempar.solve(MESH, cavity(1), report=PLAIN, output=None if by_write else tmp_path)
    if by_write:
        steady.write(tmp_path)
    assert set(os.listdir(tmp_path)) == own | {"checkpoint.npz", "solution.vtu", "summary.json"}


@posix_only
def test_a_job_script_restarts_a_run_that_works_aside(tmp_path):
    (tmp_path / "unfinished-run-1").mkdir()
    (tmp_path / "unfinished-run-1/checkpoint-running.npz").touch()
    solve = re.search(r"(?ms)^solve\(\).*?^}", (ROOT / "jobs/work.sh").read_text())[0]
    script = f'{solve}\nlaunch() {{ echo "$@"; }}; solve "$1"'
    words = subprocess.check_output(["bash", "-c", script, "job", tmp_path], text=True, timeout=30)
    assert words.split()[-2:] == ["--restart", str(tmp_path)]


def test_a_solution_written_back_keeps_its_frames_and_lines(tmp_path):
    run(tmp_path, report=Report(lines={"a": Line((0, 0), (1, 1))}, pictures=False))
    before = contents(tmp_path)
    vempar.load(tmp_path).write(tmp_path)
    assert set(contents(tmp_path)) >= set(before)


def test_a_restart_into_another_runs_folder_brings_its_own_frames(tmp_path):
    run(tmp_path / "a", end=0.2)
    run(tmp_path / "b", end=0.6, viscosity=2)
    before = contents(tmp_path / "a")
    run(tmp_path / "b", restart=tmp_path / "a")
    assert viscosities(tmp_path / "b") == [1] * 5
    assert contents(tmp_path / "a") == before


def test_a_kept_checkpoint_does_not_adopt_the_frames_of_a_later_run(tmp_path):
    run(tmp_path, end=0.2)
    (tmp_path / "checkpoint.npz").rename(tmp_path / "kept.npz")
    run(tmp_path, viscosity=2)
    run(tmp_path, restart=tmp_path / "kept.npz")
    assert viscosities(tmp_path) == [1] * 3


@pytest.mark.parametrize("has_locks", [True, pytest.param(False, marks=posix_only)])
def test_a_folder_in_use_is_refused_before_meshing(tmp_path, monkeypatch, has_locks):
    def no_flock(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    def second_run(_):
        with pytest.raises(InputError, match="in use by another run"):
            vempar.solve(lambda: pytest.fail("it meshed"), cavity(1), output=tmp_path)

    if not has_locks:
        monkeypatch.setattr("fcntl.flock", no_flock)
    killed = "import os, sys, vempar as v; v.solve(lambda: os._exit(9), v.Flow(1, {}), output=sys.argv[1])"
    assert finish(launch(0, "-c", killed, tmp_path)).returncode == 9 and (tmp_path / LOCK).exists()
    assert run(tmp_path, on_step=second_run).summary["time_steps"] == 4
    assert not (tmp_path / LOCK).exists()


@needs_petsc
def test_a_folder_in_use_is_refused_on_all_ranks(tmp_path):
    def second_run(_):
        done = mpirun(2, "-m", "vempar", "solve", "cavity", "--output", tmp_path, timeout=60)
        assert (done.returncode, done.stderr.count("in use by another run")) == (2, 1)

    run(tmp_path, end=0.1, on_step=second_run)


@pytest.fixture
def keyboard():
    """A test run in the background inherits an ignored SIGINT."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def test_ctrl_c_saves_the_present_step(tmp_path, keyboard):
    with pytest.raises(KeyboardInterrupt, match=r"stopped by Ctrl-C\. Add --restart") as stop:
        run(tmp_path, on_step=stop_at(0.2, signal.SIGINT))
    assert stop.value.exit_status == 130 and isinstance(stop.value, vempar.Interrupted)
    assert vempar.load(tmp_path).time == 0.2
    assert run(tmp_path, restart=tmp_path).summary["time_steps"] == 4


@pytest.mark.parametrize(("has_folder", "count"), [(True, 2), (False, 1)])
def test_ctrl_c_ends_at_once_the_second_time_or_with_nothing_to_save(tmp_path, keyboard, has_folder, count):
    with pytest.raises(KeyboardInterrupt) as stop:
        run(tmp_path if has_folder else None, on_step=stop_at(0.2, signal.SIGINT, count))
    assert type(stop.value) is KeyboardInterrupt
    assert not (tmp_path / LOCK).exists()
