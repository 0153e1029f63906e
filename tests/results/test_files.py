"""Probes, the VTU file, line samples, and writes that fail."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from flows import cavity, rough_mesh
from support import ENVIRONMENT

import vempar
from vempar import Exact, Flow, InputError, Line, Report

FLOW = Flow(1, exact=Exact(("1 + x + 2*y", "3*x - y"), "x - y"))


def velocity(points):
    x, y = points[:, 0], points[:, 1]
    return np.column_stack([1 + x + 2 * y, 3 * x - y])


def read_vtu(path):
    vtk = pytest.importorskip("vtkmodules.vtkIOXML")
    from vtkmodules.numpy_interface.dataset_adapter import WrapDataObject

    reader = vtk.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return WrapDataObject(reader.GetOutput())


def test_probes_on_vertices_edges_and_in_cells():
    mesh = rough_mesh(1)
    solution = vempar.solve(mesh, FLOW, degree=2)
    points = np.concatenate([mesh.points, mesh.edge_midpoints, np.random.default_rng(0).random((50, 2))])
    assert solution.velocity(points) == pytest.approx(velocity(points), abs=1e-9)
    assert solution.field("u_hat", points) == pytest.approx(velocity(points), abs=1e-9)
    assert solution.pressure(points) == pytest.approx(points @ [1, -1], abs=1e-9)
    assert solution.stress((0, 0))[[0, 1], [1, 0]] == pytest.approx([2, 3])
    assert solution.field("sigma_tilde", points) == pytest.approx(solution.stress(points), abs=1e-8)
    with pytest.raises(InputError, match="outside"):
        solution.velocity([(0.5, 0.5), (1.001, 0.5)])
    with pytest.raises(InputError, match="finite pairs"):
        solution.velocity([0.5, 0.5, 0.5])


def test_vtu_has_the_polygons_in_their_order(tmp_path):
    mesh = vempar.mesh.refine(rough_mesh(2), [0])
    solution = vempar.solve(mesh, FLOW, degree=2, output=tmp_path, report=Report(pictures=False))
    grid = read_vtu(tmp_path / "solution.vtu")
    assert grid.GetNumberOfCells() == mesh.n_cells
    assert np.asarray(grid.PointData["velocity"][:, :2]) == pytest.approx(velocity(mesh.points), abs=1e-9)
    assert np.asarray(grid.CellData["pressure"]) == pytest.approx(mesh.centroids @ [1, -1], abs=1e-9)
    assert np.array_equal(grid.CellData["indicator"], solution.indicator)
    assert vempar.mesh.read(tmp_path / "solution.vtu").fingerprint == mesh.fingerprint


def test_subdivided_vtu_tiles_every_cell(tmp_path):
    mesh = vempar.mesh.refine(rough_mesh(3), [0])
    vempar.solve(mesh, FLOW, degree=2, output=tmp_path, report=Report(pictures=False, subdivide=3))
    grid = read_vtu(tmp_path / "solution.vtu")
    points = np.asarray(grid.Points)
    assert np.asarray(grid.PointData["velocity"][:, :2]) == pytest.approx(velocity(points), abs=1e-9)
    corners = points[np.asarray(grid.VTKObject.GetCells().GetConnectivityArray()).reshape(-1, 3)]
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])[:, 2] / 2
    assert (areas > 0).all()
    assert np.bincount(grid.CellData["cell"], areas) == pytest.approx(mesh.areas)


def test_output_folder(tmp_path):
    report = Report(lines={"across": Line((-0.5, 0.5), (1, 0.5), 4)})
    solution = vempar.solve(vempar.mesh.quads(2), FLOW, degree=2, report=report, output=tmp_path)
    names = {path.name for path in tmp_path.iterdir()}
    assert {"solution.vtu", "summary.json", "checkpoint.npz", "line-across.csv", "speed.png"} <= names
    assert not [name for name in names if "partial" in name or "running" in name]
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary == solution.summary
    assert summary["mesh_hash"] == solution.mesh.fingerprint
    assert summary["versions"]["numpy"] == np.__version__
    line = np.genfromtxt(tmp_path / "line-across.csv", delimiter=",", names=True)
    assert line["u"] == pytest.approx([np.nan, 2, 2.5, 3], nan_ok=True)


def test_a_folder_that_cannot_be_written_is_refused_before_the_solve(tmp_path, capsys):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot write"):
        vempar.solve(vempar.mesh.quads(2), cavity(1), output=tmp_path / "file" / "out", log=sys.stdout)
    assert "Stokes" not in capsys.readouterr().out


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on file size")
@pytest.mark.parametrize("limit", [5_000, 20_000])
def test_a_failed_write_leaves_the_earlier_results_whole(tmp_path, limit):
    report = Report(pictures=False)
    vempar.solve(vempar.mesh.quads(2), cavity(1), output=tmp_path, report=report)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    program = (
        "import resource, sys; sys.modules['mpi4py'] = None; import vempar.cli;"
        f"resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit})); sys.exit(vempar.cli.main())"
    )
    arguments = ["solve", "cavity", "--mesh", "quads:8", "--degree", "0", "--output", tmp_path]
    result = subprocess.run(
        [sys.executable, "-B", "-c", program, *arguments],
        env=ENVIRONMENT,
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert result.returncode == 2, result.stderr
    assert "cannot write" in result.stderr
    assert "Traceback" not in result.stderr
    assert all(path.read_bytes() == content for path, content in before.items())
    assert not list(tmp_path.glob(".partial*"))
