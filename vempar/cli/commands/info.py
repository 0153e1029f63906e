"""`vempar info`"""

from __future__ import annotations

import re
import shutil
import subprocess
import sys
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

from vempar.cli.console import Console, aligned
from vempar.errors import InputError
from vempar.parallel.launch import launch
from vempar.solvers.engines import load_petsc, load_slepc, versions

_PACKAGES = {
    "direct_solvers": (
        "mumps",
        "superlu_dist",
        "pastix",
        "strumpack",
        "mkl_cpardiso",
        "superlu",
        "suitesparse",
    ),
    "multigrid": ("hypre", "ml"),
    "partitioners": ("metis", "parmetis", "ptscotch", "chaco"),
}
_PARALLEL_LU = _PACKAGES["direct_solvers"][:5]
_INSTALL = "`make run` installs it on Debian and Ubuntu; elsewhere, install the extra vempar[mpi]."


def run(options: Namespace, console: Console) -> None:
    # Starting PETSc is collective, so every rank does that much.
    petsc, failure = None, None
    try:
        petsc = _petsc()
    except InputError as error:
        failure = str(error)
    if not console.is_root:
        return
    installed = versions()
    report: dict[str, Any] = {
        "versions": installed,
        "python": sys.executable,
        "engine": "petsc" if petsc else "scipy",
        "mpi_library": installed.get("mpi"),
        "mpirun": _mpirun(),
        "launcher": launch().launcher,
        "ranks": launch().size,
        "petsc": petsc,
    }
    report["problems"] = list(problems(report, failure))
    if options.json:
        console.print_json(report)
    else:
        console.say(*_in_words(report))


def _petsc() -> dict[str, Any] | None:
    petsc = load_petsc()
    if petsc is None:
        return None
    found = {use: list(filter(petsc.Sys.hasExternalPackage, names)) for use, names in _PACKAGES.items()}
    found["multigrid"].append("gamg")
    found["eigensolvers"] = ["slepc"] if load_slepc() else []
    return {"indices": petsc.IntType.__name__, **found}


def _mpirun() -> dict[str, str] | None:
    path = shutil.which("mpirun") or shutil.which("mpiexec")
    if path is None:
        return None
    try:
        answer = subprocess.run(
            [path, "--version"], capture_output=True, stdin=subprocess.DEVNULL, timeout=10
        )
    except (OSError, subprocess.TimeoutExpired):
        return {"path": path, "version": ""}
    lines = answer.stdout.decode(errors="replace").strip().splitlines()
    # MPICH's launcher gives its name on one line and its version on the next.
    version = " ".join(lines[: 2 if lines and lines[0].endswith(":") else 1])
    return {"path": path, "version": " ".join(version.split())}


def _family(version: str) -> str | None:
    """What a library and a launcher must have in common, or None for a make that is not known."""
    if found := re.search(r"Open ?(?:MPI|RTE)\D*(\d+)", version):
        return f"Open MPI {found[1]}"
    return "MPICH" if re.search("MPICH|HYDRA|MVAPICH|Intel", version) else None


def problems(report: dict[str, Any], petsc_failure: str | None = None) -> Iterator[str]:
    """What is missing or mismatched, each with its mend."""
    library, mpirun, petsc = report["mpi_library"], report["mpirun"], report["petsc"]
    if library is None:
        yield f"mpi4py does not load, so only one process can solve. {_INSTALL}"
    elif mpirun is None:
        yield f"no mpirun is on PATH. Add the one of {library}, or use the cluster's own launcher."
    elif len({_family(library), _family(mpirun["version"])} - {None}) == 2:
        yield (
            f"{mpirun['path']} ({mpirun['version']}) does not match the MPI library, {library}. "
            "Put that library's mpirun first on PATH."
        )
    if petsc is None:
        yield (
            petsc_failure or f"petsc4py does not load, so the SciPy engine solves, on one process. {_INSTALL}"
        )
        return
    if not set(petsc["direct_solvers"]) & set(_PARALLEL_LU):
        yield "this PETSc has no parallel LU. On several ranks use --solver fieldsplit, or add MUMPS."
    if not petsc.get("eigensolvers"):
        yield (
            "slepc4py does not load, so only the SciPy engine can test a flow's stability. Install the one "
            f"that matches petsc4py: {_INSTALL}"
        )
    if "hypre" not in petsc["multigrid"]:
        yield "this PETSc has no hypre, so the field split uses GAMG. Add hypre for BoomerAMG."


def _in_words(report: dict[str, Any]) -> Iterator[str]:
    mpirun = report["mpirun"]
    facts = {
        **{name: version for name, version in report["versions"].items() if name != "mpi"},
        "interpreter": report["python"],
        "default engine": report["engine"],
        "MPI library": report["mpi_library"],
        "mpirun": mpirun and f"{mpirun['path']}: {mpirun['version']}",
        "started by": f"{report['launcher']}, {report['ranks']} ranks"
        if report["ranks"] > 1
        else "one process",
    }
    for name, value in (report["petsc"] or {}).items():
        facts[f"PETSc {name.replace('_', ' ')}"] = value if isinstance(value, str) else ", ".join(value)
    yield from aligned([[name, value or "none"] for name, value in facts.items()], left=2)
    yield ""
    yield from [f"Problem: {problem}" for problem in report["problems"]] or [
        "Nothing is missing or mismatched."
    ]
