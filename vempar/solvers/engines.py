"""Find PETSc, start it, and choose the engine."""

from __future__ import annotations

import importlib.util
import os
import platform
import re
import sys
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Any

from vempar.assembly.system import System
from vempar.errors import InputError
from vempar.parallel.comm import Comm, SerialComm, library_name, world
from vempar.progress import Progress
from vempar.solvers.engine import Engine
from vempar.solvers.settings import Solver
from vempar.version import __version__

_arguments: list[str] = []
_INSTALL = "Install petsc4py and mpi4py (`make run` does, or the extra [mpi])"
SLEPC_MISSING = (
    "slepc4py is missing. Install the one that matches petsc4py (`make` does), or use --engine scipy on one "
    "process"
)


def pass_to_petsc(arguments: list[str]) -> None:
    """Give PETSc its part of the command line. Call it before the first solve."""
    _check_options_files(arguments)
    if getattr(sys.modules.get("petsc4py.PETSc"), "Options", None):
        load_petsc().Options().insertString(" ".join(f'"{a}"' if " " in a else a for a in arguments))
    else:
        _arguments[:] = arguments


@cache
def load_petsc() -> Any:
    """The started PETSc module, or None where it or mpi4py is missing."""
    if isinstance(world(), SerialComm) or not importlib.util.find_spec("petsc4py"):
        return None
    _check_options_files(os.environ.get("PETSC_OPTIONS", "").split())
    try:
        import petsc4py

        if tuple(map(int, re.findall(r"\d+", petsc4py.__version__)[:2])) < (3, 18):
            raise InputError(
                f"petsc4py {petsc4py.__version__} is too old: vempar needs 3.18 or later. Install a newer "
                "one (conda and the Docker image have it), or use --engine scipy on one process."
            )
        # PETSc's own handler would turn SIGTERM into a crash report.
        petsc4py.init(["vempar", *_arguments, "-no_signal_handler"])
        from petsc4py import PETSc
    except InputError:
        raise
    except (ImportError, ValueError, RuntimeError) as error:
        raise InputError(
            f"petsc4py is installed but does not start: {' '.join(str(error).split())[:300]}. "
            "Check the options, PETSC_DIR and the NumPy version that it was built for; or use --engine scipy."
        ) from None
    if PETSc.ScalarType.__name__ != "float64":
        raise InputError("this PETSc is not built for real double precision. Point PETSC_DIR at one that is.")
    return PETSc


@cache
def load_slepc() -> Any:
    """The started SLEPc module, or None where it or PETSc is missing, or the two do not match."""
    if load_petsc() is None:
        return None
    try:
        from slepc4py import SLEPc
    except (ImportError, ValueError, RuntimeError):
        return None
    return SLEPc


def _check_options_files(words: list[str]) -> None:
    """PETSc would fail on rank 0 alone, while the others wait for it."""
    for name, value in pairwise([*words, ""]):
        path = value.strip("\"'").removesuffix(":yaml")
        if name in ("-options_file", "-options_file_yaml") and not os.path.exists(path):
            raise InputError(f"the file {value!r} of {name!r} does not exist. Check its name and folder.")


def choose_engine(settings: Solver, comm: Comm) -> str:
    if settings.engine != "scipy" and load_petsc() is not None:
        return "petsc"
    mend = "Drop the choice of the 'scipy' engine" if settings.engine == "scipy" else _INSTALL
    if comm.size > 1:
        raise InputError(f"a run on {comm.size} ranks needs PETSc. {mend}, or run without mpirun.")
    if settings.engine == "petsc":
        raise InputError(f"the 'petsc' engine is not installed. {_INSTALL}, or use the 'scipy' engine.")
    if settings.method == "fieldsplit":
        raise InputError(f"the 'fieldsplit' solver needs PETSc. {mend}, or use the 'direct' solver.")
    return "scipy"


def make_engine(
    name: str,
    system: System,
    settings: Solver,
    field_split: Callable[..., Any],
    progress: Progress,
    linear_iterations: list[int],
) -> Engine:
    """The engine appends the iteration count of each linear solve to the list."""
    if name == "petsc":
        from vempar.solvers.petsc_engine import PetscEngine

        return PetscEngine(system, settings, field_split, progress, linear_iterations)
    from vempar.solvers.scipy_engine import ScipyEngine

    if _arguments or settings.petsc:
        progress.say("warning: the SciPy engine ignores the PETSc options")
    return ScipyEngine(system, progress, linear_iterations)


def petsc_options() -> dict[str, str | None]:
    """What the user gave PETSc, on the command line, in PETSC_OPTIONS or in a file."""
    options = load_petsc().Options().getAll()
    return {name: value or None for name, value in options.items() if name != "no_signal_handler"}


def versions() -> dict[str, str]:
    """The versions of vempar and of the numerical libraries that it has loaded."""
    import numpy
    import scipy

    found = {"vempar": __version__, "python": platform.python_version()}
    found |= {"numpy": numpy.__version__, "scipy": scipy.__version__}
    if mpi := sys.modules.get("mpi4py.MPI"):
        found["mpi4py"] = sys.modules["mpi4py"].__version__
        found["mpi"] = library_name(mpi)
    if petsc := sys.modules.get("petsc4py.PETSc"):
        found["petsc4py"] = sys.modules["petsc4py"].__version__
        found["petsc"] = ".".join(map(str, petsc.Sys.getVersion()))
    if sys.modules.get("slepc4py.SLEPc"):
        found["slepc4py"] = sys.modules["slepc4py"].__version__
    return found
