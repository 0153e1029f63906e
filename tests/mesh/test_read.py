"""Every text format gives the same small mesh, however it was saved, and damage is refused."""

import re
import subprocess
import sys

import numpy as np
import pytest

from vempar.errors import InputError
from vempar.mesh.formats import read

# The rectangle [0, 2] × [0, 1] as a triangle, a quadrilateral and a triangle; its left side is tag 4.
POINTS = [[0, 0], [1, 0], [2, 0], [2, 1], [1, 1], [0, 1]]
CELLS = [[0, 1, 5], [1, 2, 4, 5], [2, 3, 4]]
XY = "0 0{0}\n1.0e0 0{0}\n2 0{0}\n2 1{0}\n1 1{0}\n0 1{0}\n"
XYZ = XY.format(" 0")
NAMES = '$PhysicalNames\n3\n1 4 "in let"\n1 5 "both"\n2 4 "fluid"\n$EndPhysicalNames\n'
NUMBERED = "".join(f"{10 * i} {line}\n" for i, line in enumerate(XYZ.splitlines(), 1))

# File name: text, the names of the left side, the comment mark.
FILES = {
    "2.2.msh": (
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n{NAMES}$Nodes\n6\n{NUMBERED}$EndNodes\n$Elements\n8\n"
        "1 15 2 0 1 10\n2 1 2 4 1 60 10\n3 1 2 5 1 60 10\n4 1 2 0 2 10 20\n5 2 2 4 1 10 20 60\n"
        "6 2 2 8 1 10 20 60\n7 3 2 4 2 20 30 50 60\n8 2 2 4 3 30 40 50\n$EndElements\n",
        {"in let", "both", "4", "5"},
        "#",
    ),
    "4.1.msh": (
        f"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n{NAMES}$Entities\n1 2 1 0\n1 0 0 0 0\n"
        "1 0 0 0 0 1 0 2 4 5 2 1 -1\n2 0 0 0 1 0 0 0 0\n1 0 0 0 2 1 0 1 4 0\n$EndEntities\n"
        f"$Nodes\n1 6 1 6\n2 1 0 6\n1\n2\n3\n4\n5\n6\n{XYZ}$EndNodes\n$Elements\n5 5 1 5\n1 1 1 1\n1 6 1\n"
        "1 2 1 1\n2 1 2\n2 1 2 1\n3 1 2 6\n2 1 3 1\n4 2 3 5 6\n2 1 2 1\n5 3 4 5\n$EndElements\n",
        {"in let", "both", "4", "5"},
        "#",
    ),
    "a.off": (f"OFF\n6 3 0\n{XYZ}3 0 1 5 255 0 0\n4 1 2 4 5\n3 2 3 4\n", set(), "#"),
    "a.obj": (
        re.sub("(?m)^(?=.)", "v ", XYZ) + "vn 0 0 1\nf 1//1 2//1 6//1\nf 2 3 -2 -1\nf 3 4 5\ng left\nl 6 1\n",
        {"left"},
        "#",
    ),
    "a.typ2": (f" Vertices\n6\n{XY.format('')} cells\n3\n3 1 2 6\n4 2 3 5 6\n3 3 4 5\n", set(), "#"),
    "a.mesh": (
        f"MeshVersionFormatted 2\nDimension\n2\nVertices\n6\n{XYZ}Edges 1\n6 1 4\nTriangles\n1\n1 2 6 0\n"
        "Quadrilaterals\n1\n2 3 5 6 0\nTriangles\n1\n3 4 5 0\nEnd\n",
        {"4"},
        "#",
    ),
    "a.su2": (
        f"NDIME= 2\nNELEM= 3\n5 0 1 5 0\n9 1 2 4 5 1\n5 2 3 4\nNPOIN= 6 6\n{XY.format('')}"
        "NMARK= 1\nMARKER_TAG= entrée\nMARKER_ELEMS= 1\n3 5 0\n",
        {"entrée", "1"},
        "%",
    ),
    "a.inp": (
        f"*Part, name=P\n*Node\n{NUMBERED.replace(' ', ', ')}*Element, type=CPS3, elset=First\n"
        "1, 10, 20, 60\n*ELEMENT,\nTYPE=CPE4R\n2, 20, 30,\n50, 60\n*Element, type=S3\n3, 30, 40, 50\n"
        '*Element, type=T2D2\n4, 60, 10\n*Elset, elset="by, line"\n4,\n'
        "*Nset, nset=ByNode, generate\n10, 60, 50\n"
        "*Surface, type=ELEMENT, name=BySide\nFIRST, S3\n*End Part\n",
        {"by, line", "ByNode", "BySide"},
        "**",
    ),
    "grid.vtk": (
        f"# vtk DataFile Version 2.0\ntitle\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 6 float\n{XYZ}"
        "CELLS 4 16\n3 0 1 5\n2 5 0\n4 1 2 4 5\n3 2 3 4\nCELL_TYPES 4\n5\n3\n9\n5\n"
        "CELL_DATA 4\nSCALARS CellEntityIds int 1\nLOOKUP_TABLE default\n1 4 1 1\n",
        {"4"},
        "#",
    ),
    "poly.vtk": (
        f"# vtk DataFile Version 5.1\n\nASCII\nDATASET POLYDATA\nPOINTS 6 double\n{XYZ}"
        "METADATA\nINFORMATION 0\n"
        "POLYGONS 4 10\nOFFSETS vtktypeint64\n0 3 7 10\nCONNECTIVITY vtktypeint64\n0 1 5 1 2 4 5 2 3 4\n",
        set(),
        "#",
    ),
    "skfem.vtu": (
        '<?xml version="1.0" encoding="UTF-8"?>\n<VTKFile type="UnstructuredGrid"><UnstructuredGrid>\n'
        '<Piece NumberOfPoints="6" NumberOfCells="3">\n'
        f'<Points><DataArray type="Float32" NumberOfComponents="3">{XYZ}</DataArray></Points><Cells>\n'
        '<DataArray type="Int32" Name="connectivity">0 1 5 1 2 4 5 2 3 4</DataArray>\n'
        '<DataArray type="Float64" Name="offsets">3 7 10</DataArray>\n'
        '<DataArray type="UInt8" Name="types">5 7 5</DataArray></Cells>\n'
        '<CellData><DataArray type="Int64" Name="skfem:b:left">4 0 0</DataArray></CellData>\n'
        "</Piece></UnstructuredGrid></VTKFile>\n",
        {"left"},
        "",
    ),
    "a.xdmf": (
        '<Xdmf xmlns:xi="https://www.w3.org/2001/XInclude"><Domain><Grid>\n'
        f'<Geometry GeometryType="XYZ"><DataItem Dimensions="6 3">{XYZ}</DataItem></Geometry>\n'
        '<Topology TopologyType="Mixed"><DataItem Dimensions="14">4 0 1 5 3 4 1 2 4 5 4 2 3 4</DataItem>\n'
        '</Topology></Grid><Grid><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>\n'
        '<Topology TopologyType="PolyLine"><DataItem Dimensions="1 2">5 0</DataItem></Topology>\n'
        '<Attribute Name="facets" Center="Cell"><DataItem Dimensions="1 1">4</DataItem></Attribute>\n'
        "</Grid></Domain></Xdmf>\n",
        {"4"},
        "",
    ),
}
SAVED = {
    "plain": lambda text, mark: text.encode(),
    "mark": lambda text, mark: text.encode("utf-8-sig"),
    "utf-16": lambda text, mark: text.encode("utf-16"),
    "bare utf-16": lambda text, mark: text.encode("utf-16-be"),
    "windows": lambda text, mark: text.replace("\n", "\r\n").encode("cp1252"),
    "blank lines": lambda text, mark: (
        ("\n" + text.replace("\n", " \n\n")).replace(", \n\nT", ",\nT").encode()
    ),
    "comments": lambda text, mark: re.sub(r"(?m)^(?=.*1\.0e0)", mark and f"{mark} 7 notes\n", text).encode(),
    "fortran": lambda text, mark: text.replace("1.0e0", "1000.0D-3").encode(),
}


def load(folder, name, content):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read(folder / name)


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", FILES)
def test_cells_keep_their_order_and_boundaries_their_names(tmp_path, name, saved):
    text, names, mark = FILES[name]
    mesh = load(tmp_path, name.upper() if saved == "windows" else name, SAVED[saved](text, mark))
    assert mesh.points.tolist() == POINTS
    assert [cell.tolist() for cell in np.split(mesh.vertices, mesh.offsets[1:-1])] == CELLS
    assert {key: mesh.edges[edges].tolist() for key, edges in mesh.boundaries.items()} == {
        key: [[0, 5]] for key in names
    }
    assert mesh.notes == mesh.warnings == ()


@pytest.mark.parametrize("name", FILES)
def test_no_truncation_gives_a_smaller_mesh_in_silence(tmp_path, name):
    text = FILES[name][0]
    for length in range(0, len(text), 2):
        try:
            mesh = load(tmp_path, name, text[:length])
        except InputError as error:
            assert name in str(error)
            assert "\n" not in str(error)
        else:
            assert mesh.area == 2 or any("truncated" in line for line in mesh.warnings), text[:length]


def test_freefem(tmp_path):
    mesh = load(tmp_path, "a.msh", "4 2 2\n0 0 1\n1 0 1\n1 1 1\n0 1 1\n1 2 3 0\n1 3 4 0\n1 2 7\n1 3 9\n")
    assert mesh.area == 1
    assert mesh.edges[mesh.boundaries["7"]].tolist() == [[0, 1]]
    assert mesh.edges[mesh.interfaces["9"]].tolist() == [[0, 2]]


def test_only_curved_sides_keep_their_middle_nodes(tmp_path):
    mesh = load(
        tmp_path,
        "a.msh",
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n6\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 0.5 0 0\n5 0.7 0.7 0\n"
        "6 0 0.5 0\n$EndNodes\n$Elements\n3\n1 8 1 1 1 2 4\n2 8 1 2 3 2 5\n"
        "3 9 1 0 1 2 3 4 5 6\n$EndElements\n",
    )
    assert mesh.points[mesh.vertices].tolist() == [[0, 0], [1, 0], [0.7, 0.7], [0, 1]]
    assert {name: len(edges) for name, edges in mesh.boundaries.items()} == {"1": 1, "2": 2}


@pytest.mark.parametrize("keyword", ["QuadrilateralsQ2", "Quadrilaterals"])
def test_medit_of_second_order(tmp_path, keyword):
    mesh = load(
        tmp_path,
        "a.mesh",
        "MeshVersionFormatted 2\nDimension 2\nVertices 9\n0 0 0\n2 0 0\n2 2 0\n0 2 0\n1 -0.5 0\n2 1 0\n"
        f"1 2 0\n0 1 0\n1 1 0\nEdgesP2 1\n1 2 5 7\n{keyword} 1\n1 2 3 4 5 6 7 8 9 0\nEnd\n",
    )
    assert (mesh.area, len(mesh.boundaries["7"])) == (4.5, 2)


def test_medit_of_version_1_keeps_every_digit_and_skips_other_sections(tmp_path):
    text = FILES["a.mesh"][0].replace("Formatted 2", "Formatted 1").replace("1.0e0", "1.0000000001")
    mesh = load(tmp_path, "a.mesh", text.replace("End", "RequiredEdges 1\n1\nTetrahedra 0\nEnd"))
    assert mesh.points[1, 0] == 1.0000000001


def test_a_medit_outline_is_not_called_truncated(tmp_path):
    with pytest.raises(InputError, match="no cells in 2D"):
        load(tmp_path, "a.mesh", FILES["a.mesh"][0].partition("Triangles")[0])


def test_su2_with_points_first_an_empty_marker_and_design_boxes(tmp_path):
    mesh = load(
        tmp_path,
        "a.su2",
        f"NDIME= 2\nNPOIN= 6\n{XY.format(' 9')}NELEM= 3\n9 1 2 4 5\n5 0 1 5\n5 2 3 4\nNMARK= 2\n"
        "MARKER_TAG= none\nMARKER_ELEMS= 0\nMARKER_TAG= 7\nMARKER_ELEMS= 1\n3 5 0\n"
        "FFD_NBOX= 1\nFFD_SURFACE_POINTS= 1\nwing 0 0.5 0.5 0.5\n",
    )
    assert mesh.vertices.tolist() == CELLS[1] + CELLS[0] + CELLS[2]
    assert set(mesh.boundaries) == {"7", "2"}


def test_start_up_does_not_import_meshio():
    code = "import sys, vempar.mesh.formats; sys.exit('meshio' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=60).returncode == 0


def test_a_name_that_is_a_number_beats_the_tag(tmp_path):
    text = FILES["2.2.msh"][0].replace('"in let"', '"5"').replace("5 1 60 10", "5 1 30 40")
    mesh = load(tmp_path, "a.msh", text)
    assert mesh.edges[mesh.boundaries["5"]].tolist() == [[0, 5]]
    assert mesh.edges[mesh.boundaries["both"]].tolist() == [[2, 3]]
    assert "not for tag 5" in mesh.notes[0]


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("2.2.msh", "7 3 2", "7 4 2", "3D"),
        ("4.1.msh", "2 1 3 1", "3 1 4 1", "3D"),
        ("a.su2", "NDIME= 2", "NDIME= 3", "3D"),
        ("a.inp", "CPE4R", "C3D4", "3D"),
        ("a.mesh", "Quadrilaterals", "Tetrahedra", "3D"),
        ("grid.vtk", "3\n9\n", "3\n10\n", "3D"),
        ("a.off", "2 1 0\n", "2 1 1\n", "cell 2 .* not planar"),
        ("2.2.msh", "$Nodes\n6", "$Nodes\n999999999999", "truncated"),
        ("4.1.msh", "$Nodes\n1 6", "$Nodes\n999999999999 6", "truncated"),
        ("a.off", "6 3 0", "6 999999999999 0", "truncated"),
        ("a.typ2", "cells\n3", "cells\n999999999999", "truncated"),
        ("grid.vtk", "POINTS 6", "POINTS 999999999999", "truncated"),
        ("a.xdmf", '"6 3"', '"999999999999 3"', "over the limit"),
        ("a.off", "6 3 0", "6 2 0", "more lines"),
        ("a.off", "1.0e0", "1,0", "'1,0' where a number should be"),
        ("2.2.msh", "30 40 50", "30 40 51", "node 51"),
        ("a.su2", "NELEM= 3", "NELEM= 2", "count is wrong"),
        ("a.su2", "3 5 0\n", "5 5 0 1\n", "MARKER_ELEMS has elements of type 5"),
        ("a.su2", "0 1\nNMARK", "0 1,5\nNMARK", "'1,5' where a number should be"),
        ("a.su2", "0 1\nNMARK", "0 1.0.5\nNMARK", "'1.0.5' where a number should be"),
        ("a.mesh", "1.0e0", "1,0", "'1,0' where a number should be"),
        ("a.mesh", "Vertices\n6", "Vertices\n999999999999", "truncated"),
        ("a.mesh", "3 4 5 0\n", "3 4 5 0\n1 2 5 0\n", "damaged"),
        ("a.inp", "*End Part", "*Include, input=more.inp\n*End Part", "'more.inp' is missing"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(tmp_path, name, old, new, cause):
    with pytest.raises(InputError, match=f"{re.escape(name)}'.*{cause}"):
        load(tmp_path, name, FILES[name][0].replace(old, new))


def test_what_is_no_mesh_file(tmp_path):
    with pytest.raises(InputError, match=r"gone\.msh.*no such file"):
        read(tmp_path / "gone.msh")
    with pytest.raises(InputError, match="not a file"):
        read(tmp_path)
    with pytest.raises(InputError, match="empty"):
        load(tmp_path, "a.vtu", "\n")
    with pytest.raises(InputError, match=r"Did you mean '\.msh'"):
        load(tmp_path, "a.mshh", "1")
