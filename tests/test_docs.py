"""The manual's commands and scripts run as written and give its figures, and its links lead somewhere."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support import ENVIRONMENT, HAS_PETSC, ROOT, assert_no_library_warning, needs_petsc

README, TUTORIAL = WALKTHROUGHS = ["README.md", "docs/tutorial.md"]
PAGES = ["README.md", *sorted(path.relative_to(ROOT).as_posix() for path in ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
# What test_packaging.py installs: the checkout or its sdist, a wheel, and a git URL.
TESTED_INSTALL = re.compile(r"(\S*/|python3? -m )?pip install (\.|git\+\S+|\S+\.whl|\S+\.tar\.gz)")
SECONDS_A_BLOCK = 240
TWO_RANKS = "mpirun -n 2 "
NUMBER = r"(-?\d+\.?\d*(?:e[-+]\d+)?)"
UNCERTAIN = rf"{NUMBER} ± {NUMBER}"


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, *languages):
    return [
        (language, re.sub(rf"(?m)^{indent}", "", code))
        for indent, language, code in FENCE.findall(read(page))
        if language in languages
    ]


def run(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), ENVIRONMENT["PATH"]])
    with subprocess.Popen(
        command,
        cwd=folder,
        env={**ENVIRONMENT, "PATH": path},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            output, _ = process.communicate(timeout=SECONDS_A_BLOCK)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGINT)  # the shell's children too; vempar would defer a SIGTERM
            process.kill()
            pytest.fail(f"no end after {SECONDS_A_BLOCK} s:\n{command[-1]}")
    assert process.returncode == 0, f"{command[-1]}\n{output}"
    assert_no_library_warning(output)
    return output


def run_shell(code, folder, parallel):
    script = []
    for line in code.replace("\\\n", " ").splitlines():
        command = re.sub(r"(^|\s)#.*", "", line).strip()
        if command.startswith("make "):
            # A dry run, since this test is itself part of `make test`.
            if shutil.which("make"):
                run(["make", "-n", *shlex.split(command)[1:]], ROOT)
        elif "pip install" in command:
            assert TESTED_INSTALL.fullmatch(command.replace('"', "")), f"no test installs like this: {line}"
        elif parallel and command.startswith("vempar solve"):
            script.append(TWO_RANKS + line)
        elif HAS_PETSC:
            script.append(line)
        else:  # as the tutorial tells those who have no PETSc
            script.append(line.removeprefix(TWO_RANKS))
    return run(["bash", "-e", "-o", "pipefail", "-c", "\n".join(script)], folder)


def follow(page, languages, folder, parallel=False):
    """Run the page's blocks in order, and return what each printed, by its text."""
    printed = {}
    for language, code in blocks(page, *languages):
        if language == "sh":
            printed[code] = run_shell(code, folder, parallel)
        elif language == "toml":
            if name := re.match(r"# ([\w-]+\.toml)\n", code):
                (folder / name[1]).write_text(code, encoding="utf-8")
        elif HAS_PETSC or "mpi4py" not in code:
            launcher = TWO_RANKS.split() if parallel else []
            printed[code] = run([*launcher, sys.executable, "-c", code], folder)
    return printed


def output_of(words, printed):
    [output] = [output for code, output in printed.items() if words in code]
    return output


def numbers(pattern, text):
    found = re.search(pattern, text)
    assert found, f"no {pattern!r} in:\n{text}"
    return [float(number) for number in found.groups()]


def assert_as_stated(pattern, output):
    """The figure that follows the pattern is the tutorial's within its uncertainty, and about as sure."""
    value, doubt = numbers(pattern + UNCERTAIN, output)
    stated, stated_doubt = numbers(pattern + UNCERTAIN, read(TUTORIAL))
    assert value == pytest.approx(stated, abs=stated_doubt)
    assert stated_doubt / 2 <= doubt <= 2 * stated_doubt


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def best_drag():
    return numbers(rf"The drag is now {UNCERTAIN}", read(TUTORIAL))


def check_readme(printed, folder, ranks):
    # Schäfer and Turek's case 2D-1, in coefficients
    summary, published = summary_in(folder / "cylinder"), [5.57953523384, 0.010618948146]
    assert (summary["ranks"], summary["warnings"]) == (ranks, [])
    forces, doubts = summary["forces"]["cylinder"], summary["uncertainty"]["forces"]["cylinder"]
    for force, doubt, right in zip(forces, doubts, published, strict=True):
        assert abs(500 * force - right) <= 500 * doubt < 1e-3
    assert {".vtu", ".npz", ".png"} <= {path.suffix for path in (folder / "cylinder").iterdir()}

    # The script's pier is the tutorial's, on another mesh.
    [drag] = numbers(rf"\[ *{NUMBER} ", output_of("vempar.solve", printed))
    assert drag == pytest.approx(best_drag()[0], rel=1e-4)


def check_tutorial(printed, folder, ranks):
    first, drag_row = output_of("--output pier", printed), r"\npier +"
    assert re.search(r"Solved: .* unknowns", read(TUTORIAL))[0] in first
    assert_as_stated(drag_row, first)
    assert_as_stated(rf"{drag_row}\S+ ± \S+ +", first)
    assert len(summary_in(folder / "pier")["walls"]["pier"]["reversals"]) == 4

    best, best_doubt = best_drag()
    for output, most_doubt in ((first, 2e-3), (output_of("--degree 3", printed), 2 * best_doubt)):
        drag, doubt = numbers(drag_row + UNCERTAIN, output)
        assert abs(drag - best) <= doubt + best_doubt and doubt <= most_doubt

    wake = summary_in(folder / "wake")
    frequency, diameter = wake["statistics"]["forces"]["pier"]["frequency"], 0.5
    assert [frequency] == pytest.approx(numbers(rf"vortices are shed, {NUMBER}", read(TUTORIAL)), abs=0.005)
    # Schäfer and Turek's case 2D-2 has this Reynolds number and nearly this shape, and a Strouhal number 0.3.
    assert frequency * diameter == pytest.approx(0.3, rel=0.03)
    assert wake["ranks"] == ranks and (folder / "wake/vorticity.gif").exists()

    assert_as_stated("The pier gives off ", output_of("Heat(", printed))


CHECKS = {README: check_readme, TUTORIAL: check_tutorial}


@pytest.mark.parametrize("page", WALKTHROUGHS)
def test_a_walkthrough_gives_its_figures_as_typed(page, tmp_path):
    assert not blocks(page, "bash", "shell", "console", "py"), "only sh and python blocks are run"
    CHECKS[page](follow(page, ("sh", "python", "toml"), tmp_path), tmp_path, ranks=1)


@needs_petsc
@pytest.mark.slow  # `make test-conda` runs it too
@pytest.mark.parametrize("page", WALKTHROUGHS)
def test_a_walkthrough_gives_its_figures_on_two_ranks(page, tmp_path):
    CHECKS[page](follow(page, ("sh", "python", "toml"), tmp_path, parallel=True), tmp_path, ranks=2)


@pytest.mark.parametrize("page", [p for p in PAGES if p not in WALKTHROUGHS and blocks(p, "python")])
def test_the_scripts_of_a_reference_page_run(page, tmp_path):
    follow(page, ("python", "toml"), tmp_path)


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", FENCE.sub("", read(page)))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_and_images_exist(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", read(page)))
    broken = []
    for link in re.findall(r'(?:\]\(|\b(?:src|href)=")([^)"\s]+)', prose):
        if re.match(r"\w+:", link):
            continue
        name, _, anchor = link.partition("#")
        target = (ROOT / page).parent / name if name else ROOT / page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


def test_the_python_reference_names_every_export():
    import vempar

    code = " ".join(re.findall(r"`([^`]+)`", FENCE.sub("", read("docs/python.md"))))
    assert {*vempar.__all__, *vempar.mesh.__all__} <= set(re.findall(r"\w+", code))
