"""Run a solver as a whole process, and print tables."""

import json
import os
import platform
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent
ENVIRONMENT = {
    **os.environ,
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    # Not scripts/mpirun.sh: its unbound, yielding ranks are slower where each has a core.
    **dict.fromkeys(("OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"), "1"),
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


def timed(*command, folder=HERE.parent):
    """The command's JSON output, with its log and wall time. A solve that fails has `converged` false."""
    started = time.perf_counter()
    words = list(map(str, command))
    result = subprocess.run(words, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True)
    if result.returncode not in (0, 3):
        sys.exit(f"{' '.join(words)} failed:\n{result.stderr}")
    return {**json.loads(result.stdout), "log": result.stderr, "wall": time.perf_counter() - started}


def vempar(mesh, degree, *options, ranks=1, case="kovasznay", formulation="solenoidal", folder=HERE.parent):
    """Run the package that lies in the folder."""
    launcher = ["mpirun", "-n", ranks] if ranks > 1 else []
    arguments = ["solve", case, "--mesh", mesh, "--degree", degree, "--json", *options]
    arguments += ["--formulation", formulation] if formulation else []
    return timed(*launcher, sys.executable, "-m", "vempar", *arguments, folder=folder)


def unpacked(commit, folder):
    archive = subprocess.run(["git", "archive", commit, "vempar"], cwd=HERE.parent, capture_output=True)
    if archive.returncode:
        sys.exit(f"git does not find {commit!r}; give --against a commit of this checkout")
    subprocess.run(["tar", "x", "-C", folder], input=archive.stdout, check=True)
    return Path(folder)


def settings(*assignments):
    return tuple(word for assignment in assignments for word in ("--set", assignment))


def ngsolve(problem, *arguments):
    return timed(sys.executable, HERE / f"ngsolve_{problem}.py", *arguments)


def median_run(runs):
    return sorted(runs, key=lambda run: run["wall"])[len(runs) // 2]


def gigabytes(run):
    return sum(run["peak_memory_mb"]) / 1024


def hardware():
    name = platform.processor() or platform.machine()
    if (info := Path("/proc/cpuinfo")).exists():
        names = [line.split(":")[1].strip() for line in info.read_text().splitlines() if "model name" in line]
        name = names[0] if names else name
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1024**3
    return f"{name}, {os.cpu_count()} cores, {memory:.0f} GB, {platform.system()}"


def header(*names):
    row(*names)
    row(*["---"] * len(names))


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)
