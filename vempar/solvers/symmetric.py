"""One direct solve with a symmetric positive definite matrix, for several right-hand sides."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence

from vempar.arrays import Floats
from vempar.assembly.system import Entries
from vempar.errors import ConvergenceError, InputError
from vempar.parallel.comm import SerialComm
from vempar.parallel.layout import Layout
from vempar.progress import Progress
from vempar.solvers.engines import load_petsc

_PREFIX = "stress_"


def solve_symmetric(layout: Layout, entries: Iterable[Entries], rights: Sequence[Floats]) -> list[Floats]:
    """The owned part of each solution. It takes PETSc if that is in use or is needed. Collective."""
    alone = layout.comm.size == 1
    if (
        not isinstance(layout.comm, SerialComm)
        and (not alone or "petsc4py.PETSc" in sys.modules)
        and load_petsc()
    ):
        return _by_petsc(layout, entries, rights)
    if not alone:
        raise InputError(
            f"this needs PETSc on {layout.comm.size} ranks. Install petsc4py, or run without mpirun."
        )
    from vempar.solvers.scipy_engine import factorise, sparse_matrix

    factors = factorise(sparse_matrix(entries, layout.size), pivoting=False)
    return [factors.solve(right) for right in rights]


def _by_petsc(layout: Layout, entries: Iterable[Entries], rights: Sequence[Floats]) -> list[Floats]:
    from petsc4py import PETSc

    from vempar.solvers.factors import best_package, set_up
    from vempar.solvers.matrix import destroying, fill, preallocate
    from vempar.solvers.options import Options, explained

    package, options = best_package(layout.comm.size), Options({}, Progress())
    defaults = {"mat_type": "aij", "ksp_type": "preonly", "pc_type": "lu"}
    if package == "mumps":
        defaults |= {"pc_type": "cholesky", "mat_mumps_icntl_7": "2", "mat_mumps_icntl_13": "1"}
    ksp, matrix = PETSc.KSP().create(comm=layout.comm), PETSc.Mat().create(comm=layout.comm)
    advice, solutions = f"Check the -{_PREFIX} options and the mesh for slivers, or use more memory", []
    with options.applied(), destroying(ksp, matrix), explained():
        options.default(defaults | {"pc_factor_mat_solver_type": package}, _PREFIX)
        matrix.setOptionsPrefix(_PREFIX)
        preallocate(matrix, layout)
        fill(matrix, layout, entries)
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        ksp.setOptionsPrefix(_PREFIX)
        ksp.setOperators(matrix)
        ksp.setFromOptions()
        set_up(ksp, options, advice)
        with destroying(*matrix.createVecs()) as (x, b):
            for right in rights:
                b.array[:] = right
                ksp.solve(b, x)
                if ksp.getConvergedReason() < 0:
                    raise ConvergenceError(f"the solve for the pseudostress failed. {advice}.")
                solutions.append(x.array_r.copy())
    return solutions
