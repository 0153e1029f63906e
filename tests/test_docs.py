"""The manual's commands and scripts run as written, and its links lead somewhere."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support import ENVIRONMENT, HAS_PETSC, ROOT

WALKTHROUGHS = ["README.md", "docs/tutorial.md"]
EXTENDING = "docs/extending.md"
PAGES = ["README.md", *sorted(path.relative_to(ROOT).as_posix() for path in ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
# What test_packaging.py installs: the checkout or its sdist, a wheel, and a git URL.
TESTED_INSTALL = re.compile(r"(\S*/|python3? -m )?pip install (\.|git\+\S+|\S+\.whl|\S+\.tar\.gz)")
SECONDS_A_BLOCK = 240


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


def run_shell(code, folder):
    script = []
    for line in code.replace("\\\n", " ").splitlines():
        command = re.sub(r"(^|\s)#.*", "", line).strip()
        if command.startswith("make "):
            # A dry run, since this test is itself part of `make test`.
            if shutil.which("make"):
                run(["make", "-n", *shlex.split(command)[1:]], ROOT)
        elif "pip install" in command:
            assert TESTED_INSTALL.fullmatch(command.replace('"', "")), f"no test installs like this: {line}"
        elif HAS_PETSC or "mpirun" not in command:
            script.append(line)
    run(["bash", "-e", "-o", "pipefail", "-c", "\n".join(script)], folder)


def follow(page, languages, folder):
    (folder / ".venv").symlink_to(sys.prefix)
    for language, code in blocks(page, *languages):
        if language == "sh":
            run_shell(code, folder)
        elif language == "toml":
            if name := re.match(r"# ([\w-]+\.toml)\n", code):
                (folder / name[1]).write_text(code, encoding="utf-8")
        elif HAS_PETSC or "mpi4py" not in code:
            run([sys.executable, "-c", code], folder)


@pytest.mark.parametrize("page", WALKTHROUGHS)
def test_every_command_and_script_runs_in_order(page, tmp_path):
    assert blocks(page, "sh")
    assert not blocks(page, "bash", "shell", "console", "py"), "only sh and python blocks are run"
    follow(page, ("sh", "python", "toml"), tmp_path)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if p not in (*WALKTHROUGHS, EXTENDING) and blocks(p, "python")]
)
def test_the_scripts_of_a_reference_page_run(page, tmp_path):
    follow(page, ("python", "toml"), tmp_path)


def test_the_new_term_works_in_a_copy_of_the_package(tmp_path):
    shutil.copytree(ROOT / "vempar", tmp_path / "vempar")
    ((_, diff),), path = blocks(EXTENDING, "diff"), tmp_path / "vempar/formulations/solenoidal/momentum.py"
    lines, source = diff.splitlines(keepends=True), path.read_text(encoding="utf-8")
    context = "".join(line[1:] for line in lines if line[0] == " ")
    assert source.count(context) == 1
    path.write_text(source.replace(context, "".join(line[1:] for line in lines)), encoding="utf-8")
    follow(EXTENDING, ("python",), tmp_path)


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
