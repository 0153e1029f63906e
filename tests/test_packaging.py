"""What users install: the sdist, the wheel built from it, a git URL, and the lists of dependencies."""

import json
import re
import shutil
import subprocess
import sys
import tarfile
import zipfile

import pytest
from packaging.requirements import Requirement
from support import ENVIRONMENT, ROOT, mpirun, needs_petsc

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
HEATED_IN_TIME = (
    "solve heated-cavity --mesh quads:8 --set constants.Ra=1e4 --set time.end=1 --set time.step=0.02 "
    "--set time.every=0.25 --output heated --json"
)
NO_COMPILER = {**ENVIRONMENT, "CC": "false", "CXX": "false", "FC": "false", "PYTHONPATH": ""}


def run(*command, cwd, check=True):
    done = subprocess.run(command, cwd=cwd, env=NO_COMPILER, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0 or not check, done.stdout + done.stderr
    return done


def build(kind, source, target):
    run(
        sys.executable,
        "-c",
        f"import setuptools.build_meta as b; b.build_{kind}({str(target)!r})",
        cwd=source,
    )
    return next(target.glob("*.whl" if kind == "wheel" else "*.tar.gz"))


def assert_solved(done, engine, ranks):
    assert done.returncode == 0, done.stderr
    summary = json.loads(done.stdout)
    assert (summary["engine"], summary["ranks"], summary["unknowns"]) == (engine, ranks, 19415)
    assert summary["errors"]["sigma"] == pytest.approx(0.2187, rel=0.01)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy of the checkout without what earlier builds left, which could hide a missing file."""
    copy = tmp_path_factory.mktemp("source") / "vempar"
    leftovers = shutil.ignore_patterns(
        ".git", ".venv", ".*_cache", "*.egg-info", "__pycache__", "build", "dist"
    )
    return shutil.copytree(ROOT, copy, ignore=leftovers)


@pytest.fixture(scope="module")
def sdist(source, tmp_path_factory):
    return build("sdist", source, tmp_path_factory.mktemp("sdist"))


@pytest.fixture(scope="module")
def wheel(sdist, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run("tar", "-xf", sdist, "--strip-components=1", cwd=folder)
    return build("wheel", folder, folder / "dist")


@pytest.fixture(scope="module")
def git(source):
    if not shutil.which("git"):
        pytest.skip("needs git")
    author = ("-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false")
    for command in (("init",), ("add", "."), (*author, "commit", "-m", "Test")):
        run("git", *command, cwd=source)
    return f"git+{source.as_uri()}"


def test_the_wheel_holds_the_whole_package_and_nothing_else(source, wheel):
    files = {path.relative_to(source).as_posix() for path in source.glob("vempar/**/*.*")}
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert packed == {name for name in files if "__pycache__" not in name}
    assert "vempar/case/builtin/kovasznay.toml" in packed and wheel.name.endswith("py3-none-any.whl")


def test_the_sdist_can_set_up_test_and_submit(sdist):
    with tarfile.open(sdist) as archive:
        packed = {name.partition("/")[2] for name in archive.getnames()}
    assert {"Makefile", "scripts/setup.sh", "tests/support.py", "jobs/site.sh", "docker/Dockerfile"} <= packed


def test_conda_and_the_image_have_every_dependency():
    needed = [
        need for need in PROJECT["dependencies"] + PROJECT["optional-dependencies"]["mpi"] if ";" not in need
    ]
    conda = (ROOT / "environment.yml").read_text().replace("matplotlib-base", "matplotlib").split()
    assert set(needed) <= set(conda)
    pinned = re.findall(r"^([\w-]+)==", (ROOT / "docker/requirements.txt").read_text(), re.MULTILINE)
    from_debian = re.findall(r"python3-(\w+)", (ROOT / "docker/Dockerfile").read_text())
    assert {re.split(r"[<>=]", need)[0] for need in needed} <= {*pinned, *from_debian, "numpy"}


def image_requirements(machine):
    lines = (ROOT / "docker/requirements.txt").read_text().splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    wanted = [pin for pin in pins if not pin.marker or pin.marker.evaluate({"platform_machine": machine})]
    return {pin.name: f"{pin.name}{pin.specifier}" for pin in wanted}


def test_the_image_does_without_pymetis_where_it_has_no_wheel():
    assert image_requirements("x86_64").keys() - image_requirements("aarch64").keys() == {"pymetis"}


@pytest.mark.slow
@pytest.mark.parametrize("machine", ["x86_64", "aarch64"])
def test_every_package_of_the_image_has_a_wheel(machine, tmp_path):
    pins = image_requirements(machine).values()
    platforms = [f"--platform=manylinux{glibc}_{machine}" for glibc in ("2014", "_2_27", "_2_28")]
    options = ("--no-deps", "--only-binary=:all:", "--python-version=3.13", *platforms)
    run(sys.executable, "-m", "pip", "download", *options, *pins, cwd=tmp_path)
    assert len(list(tmp_path.glob("*.whl"))) == len(pins)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["wheel", "sdist", "git"])
def test_a_bare_venv_solves_alone_and_refuses_mpirun(kind, request, tmp_path):
    run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    run("venv/bin/pip", "install", request.getfixturevalue(kind), cwd=tmp_path)
    assert_solved(run("venv/bin/vempar", "--json", cwd=tmp_path), "scipy", 1)

    shutil.copy(ROOT / "examples/cylinder_shapes.toml", tmp_path / "shapes.toml")
    steady = json.loads(run("venv/bin/vempar", "solve", "shapes.toml", "--json", cwd=tmp_path).stdout)
    assert 500 * steady["forces"]["cylinder"][0] == pytest.approx(5.57953523384, abs=1e-4)
    heated = json.loads(run("venv/bin/vempar", *HEATED_IN_TIME.split(), cwd=tmp_path).stdout)
    # By then the flow is steady, with the Nusselt number of Hortmann, Perić and Scheuerer (1990).
    assert (heated["time"], heated["heat_flows"]["left"]) == pytest.approx((1, 2.24475), rel=2e-3)
    assert {".csv", ".pvd", ".png"} <= {path.suffix for path in (tmp_path / "heated").iterdir()}

    if shutil.which("mpirun"):
        done = run("mpirun", "-n", "2", "venv/bin/vempar", cwd=tmp_path, check=False)
        assert (done.returncode, done.stderr.count("mpi4py does not load"), done.stdout) == (2, 1, "")


@pytest.mark.slow
@needs_petsc
@pytest.mark.parametrize("kind", ["wheel", "sdist", "git"])
def test_with_petsc_it_solves_on_two_ranks(kind, request, tmp_path):
    pip = (sys.executable, "-m", "pip", "install", "--no-deps", "--target", "site")
    run(*pip, request.getfixturevalue(kind), cwd=tmp_path)
    # The working directory comes first on sys.path, before the checkout.
    assert_solved(mpirun(2, "-m", "vempar", "--json", cwd=tmp_path / "site"), "petsc", 2)
