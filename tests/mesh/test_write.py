"""A written mesh reads back the same, here and in VTK."""

import numpy as np
import pytest

from vempar.errors import InputError
from vempar.mesh.formats import read, write
from vempar.mesh.repair import from_cells

POINTS = np.array([(0, 0), (1, 0), (2, 0), (2, 1), (1, 1), (0, 1), (1, 2)]) * np.pi * 1e-5 + 1 / 3
POLYGONS = [[4, 3, 6], [0, 1, 4, 6, 5], [1, 2, 3, 4]]
SIMPLE = [[4, 3, 6], [0, 1, 4, 5], [5, 4, 6], [1, 2, 3, 4]]
NAMES = {
    "wall": [[0, 1], [1, 2]],
    "3": [[0, 1], [1, 2]],
    " <é> & \"流\" 'q' 100%41 #": [[0, 1], [0, 5]],
    "two\nlines\t\x01": [[2, 3]],
    "none": [],
}


def names(mesh):
    return {name: edges.tolist() for name, edges in mesh.boundaries.items()}


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".VTU"])
def test_vtk_files_keep_everything(tmp_path, suffix):
    mesh = from_cells(POINTS, POLYGONS, NAMES)
    write(mesh, tmp_path / f"a{suffix}")
    back = read(tmp_path / f"a{suffix}")
    assert (back.fingerprint, back.notes, names(back)) == (mesh.fingerprint, (), names(mesh))
    assert len(back.boundaries) == len(NAMES)


@pytest.mark.parametrize(
    ("suffix", "module", "kind"),
    [
        (".vtu", "vtkIOXML", "vtkXMLUnstructuredGridReader"),
        (".vtk", "vtkIOLegacy", "vtkUnstructuredGridReader"),
    ],
)
def test_vtk_opens_them(tmp_path, capfd, suffix, module, kind):
    reader = getattr(pytest.importorskip(f"vtkmodules.{module}"), kind)()
    write(from_cells(POINTS, POLYGONS, NAMES), tmp_path / f"a{suffix}")
    reader.SetFileName(str(tmp_path / f"a{suffix}"))
    reader.Update()
    grid = reader.GetOutput()
    assert [grid.GetCellType(cell) for cell in range(grid.GetNumberOfCells())] == [5, 7, 9]
    assert grid.GetPoint(6) == (*POINTS[6], 0)
    assert grid.GetFieldData().GetArray("boundary:wall").GetTuple(1) == (1, 2)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("suffix", [".off", ".obj", ".typ2"])
def test_plain_formats_keep_the_cells_and_warn_of_the_names(tmp_path, suffix):
    mesh = from_cells(POINTS, POLYGONS, NAMES)
    with pytest.warns(UserWarning, match="'wall'"):
        write(mesh, tmp_path / f"a{suffix}")
    back = read(tmp_path / f"a{suffix}")
    assert (back.fingerprint, back.notes) == (mesh.fingerprint, ())


def test_gmsh_keeps_names_and_tags(tmp_path):
    mesh = from_cells(POINTS, SIMPLE, {**NAMES, "entrée 1": [[0, 1], [0, 5]]})
    with pytest.warns(UserWarning, match="two.*'none'"):
        write(mesh, tmp_path / "a.msh")
    back, given = read(tmp_path / "a.msh"), names(mesh)
    assert back.fingerprint == mesh.fingerprint
    assert names(back) == {name: given[name] for name in ("wall", "3", "entrée 1")} | {"4": given["entrée 1"]}


@pytest.mark.parametrize(
    ("name", "cause"),
    [("a.msh", "cell 1 .* 5 vertices"), ("a.vtx", "Did you mean"), ("no/a.vtu", "cannot write")],
)
def test_a_refusal_leaves_no_file(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        write(from_cells(POINTS, POLYGONS), tmp_path / name)
    assert not list(tmp_path.iterdir())
