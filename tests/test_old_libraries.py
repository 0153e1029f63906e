"""Older versions of the optional libraries, played by stand-ins."""

import sys
from types import SimpleNamespace

import numpy as np
from support import ROOT, mpirun, needs_petsc

import vempar
from vempar.parallel.partition import partition

OLD_PETSC = """
import runpy, sys, petsc4py
petsc4py.__version__ = "3.15.1"
runpy.run_module("vempar", run_name="__main__")
"""


@needs_petsc
def test_an_old_petsc_is_refused_before_the_solve_and_the_mend_works():
    done = mpirun(2, "-c", OLD_PETSC, "--mesh", "quads:2", timeout=60)
    assert (done.returncode, done.stdout, done.stderr.count("3.15.1 is too old")) == (2, "", 1)
    assert "--engine scipy" in done.stderr
    assert mpirun(0, "-c", OLD_PETSC, "--mesh", "quads:2", "--engine", "scipy", timeout=60).returncode == 0


def test_the_set_up_passes_over_an_old_petsc(tmp_path):
    (tmp_path / "petsc4py.py").write_text(
        "class PETSc:\n"
        "    ScalarType = type('float64', (), {})\n"
        "    class Sys:\n"
        "        getVersion = lambda: (3, 15, 5)\n"
    )
    done = mpirun(0, ROOT / "scripts/probe.py", env={"PYTHONPATH": str(tmp_path)}, timeout=60)
    assert done.returncode == 1 and "older than 3.18" in done.stderr


def test_a_pymetis_without_csr_adjacency_gets_the_graph_as_lists(monkeypatch):
    graphs = []

    def part_graph(nparts, adjacency=None, xadj=None, adjncy=None, vweights=None):
        graphs.append([adjncy[xadj[cell] : xadj[cell + 1]] for cell in range(len(vweights or []))])
        return 0, [cell % nparts for cell in range(len(vweights))]

    monkeypatch.setitem(sys.modules, "pymetis", SimpleNamespace(part_graph=part_graph))
    assert np.array_equal(partition(vempar.mesh.quads(3), 2), np.arange(9) % 2)
    assert graphs[0][4] == [1, 3, 5, 7]
