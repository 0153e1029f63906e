"""The set-up scripts. Stand-ins take the place of apt-get, so nothing is installed on the system."""

import os
import shutil
import subprocess
import sys

import pytest
from support import ENVIRONMENT, ROOT, needs_petsc

pytestmark = pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")


def commands(folder, **bodies):
    """A PATH with the basic tools and these stand-ins alone."""
    folder.mkdir()
    for tool in ("bash", "cat", "cksum", "dirname", "env", "rm"):
        (folder / tool).symlink_to(shutil.which(tool))
    for name, body in bodies.items():
        (folder / name.replace("_", "-")).write_text(f"#!/bin/sh\n{body}\n")
        (folder / name.replace("_", "-")).chmod(0o755)
    return str(folder)


def run(folder, path, script, *arguments):
    command = [shutil.which("bash"), f"scripts/{script}", *arguments]
    environment = {**ENVIRONMENT, "PATH": path}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=900)


@pytest.fixture
def checkout(tmp_path):
    for folder in ("scripts", "vempar"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / file, tmp_path)
    return tmp_path


DEBIAN = {"dpkg_query": 'case "$*" in *" present") echo installed;; esac', "apt_get": 'echo "apt $*" >&2'}


@pytest.mark.parametrize("user", [0, 1000])
def test_only_missing_packages_are_installed_and_announced(tmp_path, user):
    path = commands(tmp_path / "bin", **DEBIAN, id=f"echo {user}", sudo='echo sudo >&2; exec "$@"')
    done = run(ROOT, path, "install-debian.sh", "present", "absent")
    assert (done.returncode, done.stdout) == (0, "setup: installing with apt-get, as root: absent\n")
    assert done.stderr.endswith("install -y --no-install-recommends absent\n")
    assert ("sudo" in done.stderr) == bool(user)


def test_nothing_missing_needs_no_rights(tmp_path):
    done = run(ROOT, commands(tmp_path / "bin", **DEBIAN, id="echo 1000"), "install-debian.sh", "present")
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


def test_without_sudo_it_gives_the_command_for_an_administrator(tmp_path):
    done = run(ROOT, commands(tmp_path / "bin", **DEBIAN, id="echo 1000"), "install-debian.sh", "absent")
    assert done.returncode == 2 and "apt-get install --no-install-recommends absent" in done.stderr


def test_another_system_is_told_what_to_install(checkout):
    done = run(checkout, commands(checkout / "bin"), "setup.sh")
    assert done.returncode == 2 and "conda env create" in done.stderr
    assert not (checkout / ".venv").exists()


def test_a_petsc_compiled_into_the_venv_is_never_removed(checkout):
    package = checkout / ".venv/lib/python3.12/site-packages/petsc4py"
    package.mkdir(parents=True)
    done = run(checkout, commands(checkout / "bin"), "setup.sh")
    assert done.returncode == 2 and "its own petsc4py" in done.stderr
    assert package.exists()


@pytest.mark.skipif(not shutil.which("shellcheck"), reason="needs shellcheck")
def test_shell_scripts_pass_shellcheck():
    patterns = (".ci/run", "scripts/*.sh", "jobs/*.sh", "jobs/slurm/*", "jobs/pbs/*")
    scripts = [path for pattern in patterns for path in ROOT.glob(pattern)]
    done = subprocess.run(["shellcheck", "-x", *scripts], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.slow
@needs_petsc
def test_the_active_environment_lends_its_petsc_and_damage_is_mended(checkout):
    guard = commands(checkout / "bin", apt_get="exit 1", sudo="exit 1")
    path = os.pathsep.join([guard, os.path.dirname(sys.executable), ENVIRONMENT["PATH"]])
    (checkout / ".venv/bin").mkdir(parents=True)
    first = run(checkout, path, "setup.sh")
    assert first.returncode == 0 and f"PETSc of {os.path.dirname(sys.executable)}" in first.stdout, (
        first.stderr
    )
    assert run(checkout, path, "setup.sh").stdout == ""

    next(checkout.glob(".venv/lib/*/site-packages/petsc4py.pth")).unlink()
    assert "making .venv" in run(checkout, path, "setup.sh").stdout
    code = "import petsc4py.PETSc, vempar; print(vempar.__file__)"
    found = subprocess.check_output([checkout / ".venv/bin/python", "-Ic", code], env=ENVIRONMENT, text=True)
    assert found.startswith(str(checkout / "vempar"))


@pytest.mark.parametrize(
    ("petsc", "asks"), [("/usr/lib/petscdir/x/petsc4py", True), ("/opt/own/petsc4py", False)]
)
def test_slepc_is_asked_of_the_distribution_only_for_its_own_petsc_and_may_stay_missing(
    checkout, petsc, asks
):
    (checkout / ".venv").mkdir()
    commands(checkout / ".venv/bin", python=f'case "$2" in *SLEPc*) exit 1;; *) echo {petsc};; esac')
    done = run(checkout, commands(checkout / "bin", **DEBIAN, id="echo 0"), "add-slepc.sh")
    assert done.returncode == 0 and "going on without slepc4py" in done.stderr
    assert ("install -y --no-install-recommends python3-slepc4py-real" in done.stderr) == asks
