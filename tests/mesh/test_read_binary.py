"""Binary files, as meshio, VTK and SciPy write them."""

import struct

import h5py
import meshio
import numpy as np
import pytest
from scipy.io import savemat
from support import ROOT

from vempar.errors import InputError
from vempar.mesh.formats import read

POINTS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], float)
TRIANGLES = np.array([[0, 1, 2], [0, 2, 3]])


def check(path, names):
    mesh = read(path)
    assert np.array_equal(mesh.points, POINTS[:, :2])
    assert np.array_equal(mesh.vertices, TRIANGLES.ravel())
    assert {name: mesh.edges[edges].tolist() for name, edges in mesh.boundaries.items()} == {
        name: [[0, 3]] for name in names
    }
    data = path.read_bytes()
    for length in (len(data) // 4, len(data) // 2):
        path.write_bytes(data[:length])
        with pytest.raises(InputError, match=path.name):
            read(path)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.msh", {"file_format": "gmsh22"}),
        ("a.vtu", {}),
        ("a.vtu", {"compression": "lzma"}),
        ("a.vtk", {}),
        ("a.xdmf", {}),
        ("a.xdmf", {"data_format": "Binary"}),
        ("a.meshb", {}),
    ],
)
def test_files_from_meshio(tmp_path, capsys, name, options):
    tags = {"gmsh:physical": [np.array([4]), np.array([1, 1])]}
    source = meshio.Mesh(POINTS, [("line", [[3, 0]]), ("triangle", TRIANGLES)], cell_data=tags)
    meshio.write(tmp_path / name, source, **options)
    capsys.readouterr()
    check(tmp_path / name, ["4"])
    assert capsys.readouterr() == ("", "")


def test_med_groups_name_the_edges(tmp_path):
    families = {"cell_tags": [np.array([-1, 0]), np.array([-2, -2])]}
    source = meshio.Mesh(POINTS, [("line", [[3, 0], [0, 1]]), ("triangle", TRIANGLES)], cell_data=families)
    source.cell_tags = {-1: ["left", "walls"], -2: ["fluid"]}
    meshio.write(tmp_path / "a.med", source)
    check(tmp_path / "a.med", ["left", "walls"])


@pytest.mark.parametrize(("minor", "shown"), [(3, "2.3"), (2, "2.2"), (1, "2.1"), (None, "2.x")])
def test_an_old_med_file_is_told_its_version(tmp_path, minor, shown):
    (tmp_path / "a.med").write_bytes((ROOT / "tests/data/meshes/refused/version-2.3.med").read_bytes())
    with h5py.File(tmp_path / "a.med", "r+") as file:
        if minor is None:
            del file["INFOS_GENERALES"]
        else:
            file["INFOS_GENERALES"].attrs["MIN"] = minor
    with pytest.raises(
        InputError, match=f"in MED {shown}, and MED 2.x is not read. Save it as MED 3 or later"
    ):
        read(tmp_path / "a.med")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda mesh, step: step["MAI"].move("TR3", "POG"), r"types \['POG'\].*triangles and quadrilaterals"),
        (lambda mesh, step: step["MAI"].move("TR3", "POE"), "3D"),
        (lambda mesh, step: (mesh.attrs.modify("TYP", 1), step.pop("MAI")), "structured MED grid"),
        (lambda mesh, step: mesh.file.pop("ENS_MAA"), "holds no mesh"),
        (lambda mesh, step: step.pop("NOE"), "damaged"),
    ],
)
def test_a_med_file_is_refused_for_its_true_cause(tmp_path, change, cause):
    meshio.write(tmp_path / "a.med", meshio.Mesh(POINTS, [("triangle", TRIANGLES)]))
    with h5py.File(tmp_path / "a.med", "r+") as file:
        [mesh] = file["ENS_MAA"].values()
        change(mesh, *mesh.values())
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "a.med")


@pytest.mark.parametrize("order", "<>")
def test_binary_gmsh_4(tmp_path, order):
    def section(name, layout, *values, lead=b""):
        return b"$%s\n%s%s\n$End%s\n" % (name, lead, struct.pack(order + layout, *values), name)

    (tmp_path / "a.msh").write_bytes(
        section(b"MeshFormat", "i", 1, lead=b"4.1 1 8\n")
        + b'$PhysicalNames\n1\n1 4 "left"\n$EndPhysicalNames\n'
        + section(b"Entities", "4Q i6d Q2i Q", 0, 1, 0, 0, 1, *[0] * 6, 2, 4, 5, 0)
        + section(b"Nodes", "4Q 3iQ 4Q 12d", 1, 4, 1, 4, 2, 1, 0, 4, 1, 2, 3, 4, *POINTS.ravel())
        + section(
            b"Elements",
            "4Q 3i4Q 3i9Q",
            *(2, 3, 1, 3),
            *(1, 1, 1, 1, 1, 4, 1),
            *(2, 1, 2, 2, 2, 1, 2, 3, 3, 1, 3, 4),
        )
    )
    check(tmp_path / "a.msh", ["left", "4", "5"])


@pytest.mark.parametrize("compressor", [0, 1])
@pytest.mark.parametrize("encoded", [False, True])
def test_appended_polygon_data_from_vtk(tmp_path, compressor, encoded):
    core, model, xml = (
        pytest.importorskip(f"vtkmodules.{name}")
        for name in ("vtkCommonCore", "vtkCommonDataModel", "vtkIOXML")
    )
    data, points, cells = model.vtkPolyData(), core.vtkPoints(), model.vtkCellArray()
    for point in POINTS:
        points.InsertNextPoint(point)
    for triangle in TRIANGLES.tolist():
        cells.InsertNextCell(3, triangle)
    data.SetPoints(points)
    data.SetPolys(cells)
    writer = xml.vtkXMLPolyDataWriter()
    writer.SetInputData(data)
    writer.SetCompressorType(compressor)
    writer.SetEncodeAppendedData(encoded)
    writer.SetFileName(str(tmp_path / "a.vtp"))
    writer.Write()
    check(tmp_path / "a.vtp", [])


def test_a_missing_data_file_is_named(tmp_path):
    meshio.write(tmp_path / "a.xdmf", meshio.Mesh(POINTS, [("triangle", TRIANGLES)]))
    (tmp_path / "a.h5").unlink()
    with pytest.raises(InputError, match=r"'a\.h5' is missing"):
        read(tmp_path / "a.xdmf")


@pytest.mark.parametrize("layout", ["cell array", "padded", "structure"])
def test_matlab(tmp_path, layout):
    rows = np.empty((2, 1), object)
    rows[:, 0] = list((TRIANGLES + 1).astype(np.uint8))
    variables = {
        "cell array": {"Node": POINTS[:, :2], "Element": rows},
        "padded": {"node": POINTS, "elem": np.column_stack([TRIANGLES + 1, [0, np.nan]])},
        "structure": {"mesh": {"vertices": POINTS[:, :2], "elements": rows}},
    }
    savemat(tmp_path / "a.mat", variables[layout])
    check(tmp_path / "a.mat", [])
