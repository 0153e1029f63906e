"""The solver of the augmented block: exact inside each subdomain, and iterative on their interface."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from vempar.arrays import Floats, Ints
from vempar.formulations.solenoidal.split.interface import Interface, Subdomain
from vempar.formulations.solenoidal.split.interiors import Interior
from vempar.formulations.solenoidal.split.stars import Stars
from vempar.formulations.solenoidal.system import SolenoidalSystem
from vempar.parallel.comm import together, total
from vempar.parallel.exchange import Exchange
from vempar.solvers.cycle import Correction, Cycle
from vempar.solvers.factors import best_package
from vempar.solvers.matrix import destroying, index_set, petsc_matrix, submatrices
from vempar.solvers.options import Options

_KRYLOV = {"type": "fgmres", "rtol": 1e-12, "max_it": 200, "gmres_restart": 200}


class _Part(NamedTuple):
    """A subdomain's interior, and where that and its rim stand in the block's and the interface's vectors."""

    interior: Interior
    places: Ints
    rim: Ints


class Substructuring:
    """The context of a PC for some nodal fields' block of the Jacobian, plus Bᵀ · penalties · B.

    That block is never assembled: each subdomain takes its part from the Jacobian.
    """

    def __init__(
        self, system: SolenoidalSystem, fields: Sequence[str], cells_each: int, options: Options, prefix: str
    ) -> None:
        self._system, layout, comm = system, system.layout, system.comm
        self._interface = interface = Interface(system, fields, cells_each)
        own = np.r_[tuple(layout.spans[name] for name in fields)]
        self._own, self._shared = own, np.searchsorted(own, interface.places)
        self._used = np.unique(interface.indices[interface.indices >= 0])
        self._exchange = Exchange(comm, interface.bounds, self._used)
        self._parts: list[_Part] = []
        self._iterations = 0

        self._schur = self._preallocated()
        self._x, self._right = self._schur.createVecs()
        self._stars = Stars(comm, interface)
        options.default({"ksp_type": "preonly", "pc_type": "lu"}, prefix + "coarse_")
        options.default({"pc_factor_mat_solver_type": best_package(comm.size)}, prefix + "coarse_")
        self._coarse = Correction(options, prefix + "coarse_", self._transfer(), singular=False)
        self._cycle = Cycle(self._schur, [self._stars, self._coarse])
        options.default(_KRYLOV, prefix + "interface_ksp_")
        options.orthogonalise_twice(prefix + "interface_")
        self._ksp = PETSc.KSP().create(comm=comm)
        self._ksp.setOptionsPrefix(prefix + "interface_")
        self._ksp.setOperators(self._schur)
        self._cycle.serve(self._ksp)
        self._ksp.setFromOptions()

    def set_up(self, jacobian: Any, penalties: Floats | None) -> None:
        """`penalties` has one number for each of the rank's cells, if the system has a pressure."""
        layout, interface, schur = self._system.layout, self._interface, self._schur

        def unknowns(part: Subdomain) -> Ints:
            nodal = layout.used[np.append(part.interior, part.rim)]
            return (
                nodal
                if penalties is None
                else np.append(nodal, layout.first + layout.spans["pressure"].start + part.cells)
            )

        self._release()
        if schur.assembled:
            schur.zeroEntries()
        for parts, blocks in submatrices(jacobian, interface.subdomains, unknowns):
            with together(layout.comm):
                for part, block in zip(parts, blocks, strict=True):
                    self._eliminate(part, block, np.zeros(0) if penalties is None else penalties[part.cells])
        schur.assemble()
        shared = index_set(layout.comm, layout.first + interface.places)
        with destroying(jacobian.createSubMatrix(shared, shared), shared) as (plain, _):
            schur.axpy(1, plain, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        self._stars.set_up(schur)
        self._coarse.set_up(schur)

    def apply(self, pc: Any, right: Any, x: Any) -> None:
        given, result, carried = right.array_r, x.array, np.zeros(len(self._used))
        for interior, places, rim in self._parts:
            carried[rim] += interior.to_rim @ interior.solve(given[places])
        self._right.array[:] = given[self._shared] - self._exchange.add(carried)
        result[self._shared] = self._solve_on_interface()
        rims = self._exchange.fetch(result[self._shared])
        for interior, places, rim in self._parts:
            result[places] = interior.solve(given[places] - interior.from_rim @ rims[rim])

    def aim(self, residual: float) -> None:
        self._ksp.setTolerances(atol=residual)

    def take_count(self) -> int:
        """The iterations on the interface since the last call."""
        count, self._iterations = self._iterations, 0
        return count

    def view(self, pc: Any, viewer: Any) -> None:
        count = total(self._system.comm, len(self._parts))
        viewer.printfASCII(f"LU inside {count} subdomains, and on their interface:\n")
        self._ksp.view(viewer)

    def close(self) -> None:
        self._release()
        for owned in self._ksp, self._x, self._right, self._schur:
            owned.destroy()
        self._coarse.close()
        self._cycle.close()

    def _release(self) -> None:
        while self._parts:
            self._parts.pop().interior.close()

    def _solve_on_interface(self) -> Floats:
        """A coarse correction comes first and ends each cycle: it keeps the penalty out of the residual."""
        self._x.zeroEntries()
        self._coarse.add(self._right, self._x)
        start = self._x.array_r.copy()
        self._x.scale(-1)
        self._schur.multAdd(self._x, self._right, self._right)
        self._ksp.solve(self._right, self._x)
        self._iterations += self._ksp.getIterationNumber()
        return start + self._x.array_r

    def _eliminate(self, part: Subdomain, block: Any, penalties: Floats) -> None:
        """Factorise the interior, and add to the Schur complement all but the Jacobian's own entries."""
        layout, inner, size = self._system.layout, len(part.interior), len(part.interior) + len(part.rim)
        penalty = block[:size, size:] @ (block[size:, :size].multiply(penalties[:, None]).tocsr())
        block = block[:size, :size] + penalty
        interior = Interior(block, inner, self._interface.components)
        rim = self._interface.indices[part.rim]
        if len(rim):
            schur = penalty[inner:, inner:].toarray() - interior.carried()
            self._schur.setValues(*[rim.astype(PETSc.IntType)] * 2, schur, addv=True)
        places = np.searchsorted(self._own, layout.used[part.interior] - layout.first)
        self._parts.append(_Part(interior, places, np.searchsorted(self._used, rim)))

    def _preallocated(self) -> Any:
        """Room for each subdomain's dense block."""
        interface, lengths = self._interface, np.zeros((2, len(self._used)))
        for part in interface.subdomains:
            rim = interface.indices[part.rim]
            owners = np.searchsorted(interface.bounds, rim, side="right")
            alike = np.bincount(owners)[owners]
            lengths[:, np.searchsorted(self._used, rim)] += alike, len(rim) - alike
        size, whole = len(interface.places), int(interface.bounds[-1])
        limits = zip(lengths, (size, whole - size), strict=True)
        counts = [self._exchange.add(n).clip(max=limit).astype(PETSc.IntType) for n, limit in limits]
        schur = PETSc.Mat().createAIJ([(size, whole)] * 2, nnz=counts, comm=self._system.comm)
        # Else a rank without rows would differ from the others in this, and the assembly would hang.
        schur.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
        return schur

    def _transfer(self) -> Any:
        comm, own = self._system.comm, self._interface.coarse_space()
        counts = comm.allgather(own.shape[1])
        columns = own.indices + sum(counts[: comm.rank])
        rows = sparse.csr_matrix((own.data, columns, own.indptr), (own.shape[0], sum(counts)))
        return petsc_matrix(comm, rows, ((own.shape[0], None), (own.shape[1], None)), 1)
