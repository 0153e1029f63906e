"""VTK measures our files rightly, and what they keep of a mesh outlasts VTK's filters."""

import meshio
import numpy as np
import pytest
from curved_samples import circular_arcs

import vempar
from vempar.mesh import from_cells, quads, read, write
from vempar.mesh.cutting import cut
from vempar.mesh.polygons import altered

POINTS = [(0, 0), (3, 0), (3, 2), (2, 2), (2, 1), (1, 1), (1, 2), (0, 2), (3, 3), (0, 3)]
# No vertex sees all of the U. The T is seen from a vertex, but not from its first.
U_AND_T = [[0, 1, 2, 3, 4, 5, 6, 7], [7, 6, 5, 4, 3, 2, 8, 9]]


def vtk(module, name):
    return getattr(pytest.importorskip(f"vtkmodules.vtk{module}"), f"vtk{name}")()


def through(path, *filters):
    stage = (
        vtk("IOXML", "XMLUnstructuredGridReader")
        if path.suffix == ".vtu"
        else vtk("IOLegacy", "UnstructuredGridReader")
    )
    stage.SetFileName(str(path))
    for following in filters:
        following.SetInputConnection(stage.GetOutputPort())
        stage = following
    stage.Update()
    return stage.GetOutput()


def filtered(folder, mesh, *filters):
    write(mesh, folder / "a.vtu")
    writer = vtk("IOXML", "XMLUnstructuredGridWriter")
    writer.SetInputData(through(folder / "a.vtu", *filters, vtk("FiltersCore", "AppendFilter")))
    writer.SetFileName(str(folder / "b.vtu"))
    writer.Write()
    return read(folder / "b.vtu")


def rich_mesh():
    grid = quads(4)
    bottom = grid.edges[grid.boundaries["bottom"]]
    start, end = grid.points[bottom].transpose(1, 0, 2)
    return altered(
        grid,
        interfaces={"plate": [[7, 12], [12, 17]], "top": [[17, 22]]},
        regions={"low é": range(8), "3": range(8), "corner": [0, 15]},
        arcs=(bottom, circular_arcs(start, 0.4 * start + 0.6 * end - [0, 0.02], end)),
        periodic=[("right", "left")],
    )


def by_place(mesh):
    """All that is named, whatever the numbering."""
    curves = [
        *mesh.boundaries.items(),
        *((f"inner {name}", edges) for name, edges in mesh.interfaces.items()),
    ]
    places = {name: mesh.edge_midpoints[edges] for name, edges in curves}
    places |= {f"region {name}": mesh.centroids[cells] for name, cells in mesh.regions.items()}
    places["arcs"] = mesh.edge_midpoints[mesh.curved_edges] + mesh.arcs[:, 4]
    return {name: sorted(np.round(points, 9).tolist()) for name, points in places.items()}, mesh.periodic


@pytest.mark.parametrize("suffix", [".vtu", ".vtk"])
def test_everything_comes_back(tmp_path, suffix):
    mesh = rich_mesh()
    write(mesh, tmp_path / f"a{suffix}")
    back = read(tmp_path / f"a{suffix}")
    assert (back.fingerprint, by_place(back), back.notes, back.warnings) == (
        mesh.fingerprint,
        by_place(mesh),
        (),
        (),
    )
    assert np.array_equal(back.arcs, mesh.arcs)
    colours = through(tmp_path / f"a{suffix}").GetCellData().GetArray("region")
    assert [colours.GetTuple1(cell) for cell in (0, 1, 7, 8, 15)] == [3, 1, 1, 0, 2]


def test_gmsh_keeps_regions_and_interfaces(tmp_path):
    mesh = rich_mesh()
    with pytest.warns(UserWarning, match="hold the arcs of curved edges or the periodic pairs;"):
        write(mesh, tmp_path / "a.msh")
    back = read(tmp_path / "a.msh")
    assert back.fingerprint == mesh.fingerprint
    assert all(
        by_place(back)[0][name] == places for name, places in by_place(mesh)[0].items() if name != "arcs"
    )


@pytest.mark.parametrize("suffix", [".vtu", ".vtk"])
def test_non_convex_cells_have_their_area_and_come_back_whole(tmp_path, suffix):
    mesh = from_cells(POINTS, U_AND_T, {"seam": [[4, 5]], "floor": [[0, 1]]}, regions={"T": [1]})
    write(mesh, tmp_path / f"a{suffix}")
    sums = through(tmp_path / f"a{suffix}", vtk("FiltersParallel", "IntegrateAttributes")).GetCellData()
    assert (sums.GetArray("Area").GetValue(0), sums.GetArray("region").GetValue(0)) == pytest.approx((9, 4))
    back = read(tmp_path / f"a{suffix}")
    assert (back.fingerprint, by_place(back)) == (mesh.fingerprint, by_place(mesh))


def test_a_solution_on_non_convex_cells_integrates_rightly(tmp_path):
    mesh, report = from_cells(POINTS, U_AND_T), vempar.Report(pictures=False)
    vempar.solve(
        mesh, vempar.Flow(1, exact=vempar.Exact(("y", "0"), "0")), degree=2, output=tmp_path, report=report
    )
    sums = through(tmp_path / "solution.vtu", vtk("FiltersParallel", "IntegrateAttributes"))
    assert sums.GetCellData().GetArray("Area").GetValue(0) == pytest.approx(9)
    for data in (sums.GetPointData(), sums.GetCellData()):
        assert data.GetArray("velocity").GetTuple(0) == pytest.approx((13.5, 0, 0), abs=1e-8)
    assert read(tmp_path / "solution.vtu").fingerprint == mesh.fingerprint
    assert sum(map(len, meshio.read(tmp_path / "solution.vtu").cells)) == 7


def test_names_outlast_new_point_numbers(tmp_path):
    mesh = rich_mesh()
    back = filtered(tmp_path, mesh, vtk("FiltersGeometry", "DataSetSurfaceFilter"))
    assert not np.array_equal(back.points, mesh.points)
    assert (by_place(back), back.warnings) == (by_place(mesh), ())


def test_a_clipped_mesh_warns_of_the_edges_that_it_lost(tmp_path):
    plane, clip = vtk("CommonDataModel", "Plane"), vtk("FiltersGeneral", "TableBasedClipDataSet")
    plane.SetOrigin(0.3, 0, 0)
    plane.SetNormal(1, 0, 0)
    clip.SetClipFunction(plane)
    back = filtered(tmp_path, rich_mesh(), clip)
    assert by_place(back)[0]["bottom"] == [[0.625, 0], [0.875, 0]]
    assert "left" not in back.boundaries
    assert any("2 edges of 'bottom'" in line for line in back.warnings)


def test_a_scaled_mesh_keeps_its_names_and_warns_of_its_arcs(tmp_path):
    transform, scale = vtk("CommonTransforms", "Transform"), vtk("FiltersGeneral", "TransformFilter")
    transform.Scale(2, 2, 2)
    scale.SetTransform(transform)
    back = filtered(tmp_path, rich_mesh(), scale)
    assert back.edge_midpoints[back.boundaries["right"], 0].tolist() == [2] * 4
    assert (len(back.arcs), ["curved edges straight" in line for line in back.warnings]) == (0, [True])


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".msh"])
@pytest.mark.parametrize("plate", [[[7, 12]], [[2, 7]], [[7, 12], [12, 13], [13, 8]]])
def test_a_cut_stays_open(tmp_path, suffix, plate):
    mesh = cut(altered(quads(4), interfaces={"plate": plate}), ["plate"])
    suffix = ".vtu" if mesh.cell_sizes.max() > 4 else suffix
    write(mesh, tmp_path / f"a{suffix}")
    back = read(tmp_path / f"a{suffix}")
    assert back.fingerprint == mesh.fingerprint
    assert np.array_equal(back.boundaries["plate"], mesh.boundaries["plate"])


def test_a_subdivided_solution_is_not_taken_for_its_mesh(tmp_path):
    report = vempar.Report(pictures=False, subdivide=1)
    vempar.solve(
        quads(2), vempar.Flow(1, exact=vempar.Exact(("y", "0"), "0")), output=tmp_path, report=report
    )
    assert "subdivided solution" in read(tmp_path / "solution.vtu").warnings[0]
