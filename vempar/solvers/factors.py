"""The one way in which PETSc factorises a matrix: by the best package, with more workspace if need be."""

from __future__ import annotations

import math
from typing import Any

from petsc4py import PETSc

from vempar.errors import ConvergenceError, InputError
from vempar.solvers.matrix import destroying
from vempar.solvers.options import Options

PACKAGES = ("mumps", "superlu_dist", "strumpack", "mkl_cpardiso")
_WORKSPACE_ERRORS = (-8, -9, -14, -15, -17, -20)
_CAUSES = dict.fromkeys((-7, -13, -19), "out of memory") | dict.fromkeys((-6, -10), "a singular matrix")
# What MUMPS may take beyond its own estimate on each further try, in per cent.
_EXTRA_WORKSPACE = (60, 120, 240, 480, 960, 1920)


def best_package(ranks: int) -> str:
    for package in PACKAGES:
        if PETSc.Sys.hasExternalPackage(package):
            return package
    if ranks > 1:
        raise InputError(
            f"this PETSc has no parallel LU ({', '.join(PACKAGES)}). Use --solver fieldsplit or one rank, "
            "or configure PETSc with --download-mumps --download-scalapack."
        )
    return "umfpack" if PETSc.Sys.hasExternalPackage("suitesparse") else "petsc"


def set_up(ksp: Any, options: Options, advice: str) -> None:
    """Set up any KSP. If it factorises by MUMPS and that runs out of workspace, try again with more."""
    ksp.setUp()
    status = _mumps_status(ksp)
    for extra in _EXTRA_WORKSPACE:
        if status not in _WORKSPACE_ERRORS:
            break
        options.progress.say(f"  MUMPS ran out of workspace; again with {extra} % extra")
        # A preconditioner remembers its failure, so a new one takes its place.
        with destroying(ksp.getPC(), PETSc.PC().create(comm=ksp.comm)) as (old, new):
            prefix = ksp.getOptionsPrefix() or ""
            inner = "redundant_" if old.getType() == "redundant" else ""
            options.force(f"{prefix}{inner}mat_mumps_icntl_14", extra)
            new.setOptionsPrefix(prefix)
            new.setOperators(*old.getOperators())
            new.setFromOptions()
            new.setUp()
            ksp.setPC(new)
        status = _mumps_status(ksp)
    if status < 0:
        cause = _CAUSES.get(status, "see its manual")
        raise ConvergenceError(f"the factorisation failed: MUMPS error {status}, {cause}. {advice}.")


def _mumps_status(ksp: Any) -> int:
    pc = ksp.getPC()
    if not pc.getOperators()[1].getSize()[0]:
        return 0  # MUMPS calls an empty matrix an error
    if pc.getType() == "redundant":
        # petsc4py does not show the ranks' own factors. Failed ones give NaN, most likely for this cause.
        with destroying(*pc.getOperators()[1].createVecs()) as (x, ones):
            ones.set(1)
            pc.apply(ones, x)
            return 0 if math.isfinite(x.norm()) else _WORKSPACE_ERRORS[0]
    if pc.getType() in ("lu", "cholesky") and pc.getFactorSolverType() == "mumps":
        return int(pc.getFactorMatrix().getMumpsInfog(1))
    return 0
