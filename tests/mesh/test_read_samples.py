"""Files as Gmsh, meshio, scikit-fem and Netgen wrote them give the right flow, or a clear refusal."""

import json
import shutil

import numpy as np
import pytest
from support import ROOT

from vempar.cli import main
from vempar.errors import InputError
from vempar.mesh import read

SAMPLES = ROOT / "tests" / "data" / "meshes"
ALL = {"inlet": 2, "outlet": 2, "walls": 8}
ENDS = {"inlet": 2, "outlet": 2}
# Each folder has a mesh of [0, 2] × [0, 1] and a case of Poiseuille flow. Folder: cells, named edges.
CHANNELS = {
    "abaqus_include": (8, ALL),
    "abaqus_part_sets": (8, {"Set-1": 2, "Channel-1.Set-1": 2}),
    "abaqus_reference_point": (8, ALL),
    "fluent_cells_only": (22, {}),
    "fluent_msh": (22, ALL),
    "gmsh22_partition_names": (22, ALL),
    "gmsh_med_no_groups": (22, {}),
    "gmsh_med_some_groups": (22, ENDS),
    "skfem_msh_names": (16, ENDS),
    "su2_no_markers": (22, {}),
    "su2_second_order": (22, ALL),
    "xdmf_two_files": (22, {}),
    "xz_plane": (22, ALL),
}


def counts(sets):
    return {name: len(members) for name, members in sets.items() if not name.isdigit()}


@pytest.mark.parametrize("folder", CHANNELS)
def test_a_channel_has_its_names_and_its_flow(tmp_path, capsys, folder):
    mesh = read(*(path for path in (SAMPLES / folder).iterdir() if path.stem in ("channel", "mesh")))
    assert (mesh.n_cells, counts(mesh.boundaries)) == CHANNELS[folder]
    assert (mesh.area, mesh.interfaces, mesh.warnings) == (pytest.approx(2), {}, ())

    case = [str(SAMPLES / folder / "case.toml"), "--set", "report.pictures=false"]
    assert main(["solve", *case, "--json", "--output", str(tmp_path)]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert list(summary["fluxes"].values()) == pytest.approx([2 / 3])
    assert all(force == pytest.approx([16, 0], abs=1e-8) for force in summary["forces"].values())
    (probe,) = summary["probes"]
    assert [*probe["velocity"], probe["pressure"]] == pytest.approx([1, 0, 8], abs=1e-8)


@pytest.mark.parametrize("name", ["binary-2.2.msh", "binary-4.1.msh", "partitioned.msh", "quad9.med"])
def test_regions_and_inner_curves(name):
    """A porous disc of radius 0.25 about (0.5, 0.5), and a plate at x = 1.5, in a periodic channel."""
    mesh = read(SAMPLES / "disc" / name)
    inside = np.hypot(*(mesh.centroids - 0.5).T) < 0.24
    assert np.array_equal(mesh.regions["porous"], np.flatnonzero(inside))
    assert np.array_equal(mesh.regions["fluid"], np.flatnonzero(~inside))
    assert (len(mesh.regions["all"]), mesh.area) == (mesh.n_cells, pytest.approx(2))
    assert set(counts(mesh.interfaces)) == {"plate", "rond é"}
    assert mesh.edge_lengths[mesh.interfaces["plate"]].sum() == pytest.approx(0.5)
    assert mesh.periodic == ((("left", "right"),) if name.endswith(".msh") else ())
    assert mesh.curved_edges.tolist() == (mesh.interfaces["rond é"].tolist() if name == "quad9.med" else [])
    assert mesh.warnings == ()


@pytest.mark.parametrize(
    ("name", "warning"),
    [("unsaved.msh", "surfaces [2]"), ("no-groups.msh", "periodic"), ("hole.msh", ""), ("no-groups.inp", "")],
)
def test_only_what_could_change_the_flow_is_a_warning(name, warning):
    assert [warning in line for line in read(SAMPLES / "disc" / name).warnings] == [True] * bool(warning)


def test_a_name_may_be_partly_inside():
    mesh = read(SAMPLES / "curves" / "ring.msh")
    assert (counts(mesh.boundaries), counts(mesh.interfaces)) == ({"walls": 32}, {"walls": 2, "baffle": 2})
    assert mesh.edge_midpoints[mesh.interfaces["baffle"], 0] == pytest.approx([1.5, 1.5])
    assert counts(read(SAMPLES / "curves" / "section.msh").interfaces) == {"section": 2}


def test_periodic_sides_in_text():
    assert read(SAMPLES / "curves" / "periodic.msh").periodic == (("left", "right"),)


def test_binary_element_data_of_scikit_fem():
    mesh = read(SAMPLES / "curves" / "skfem.msh")
    assert mesh.edge_midpoints[mesh.boundaries["l"], 0].tolist() == [0] * 4
    assert mesh.edge_midpoints[mesh.interfaces["mid"], 0].tolist() == [0.5] * 4
    assert np.array_equal(mesh.regions["s"], np.flatnonzero(mesh.centroids[:, 0] < 0.25))


def test_a_vtu_of_the_first_release_keeps_its_names():
    mesh = read(SAMPLES / "curves" / "version-1.vtu")
    assert counts(mesh.boundaries) == {"left": 2, "right": 2, "bottom": 3, "top": 3}


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("channel_1.msh", "1 of 2 partitions"),
        ("channel_2.msh", "1 of 2 partitions"),
        ("old_1.msh", "1 of several partitions"),
        ("renumbered.vtu", "names are stale"),
        ("channel.mesh", "Netgen's neutral format.*Abaqus Format"),
        ("channel_v1.msh", "format 1.*Abaqus Format"),
    ],
)
def test_refusals(name, cause):
    with pytest.raises(InputError, match=cause):
        read(SAMPLES / "refused" / name)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("a.unv", "I-DEAS.*gmsh a.unv -save"),
        ("a.CGNS", "CGNS mesh.*gmsh a.CGNS -save"),
        ("a.step", "geometry.*gmsh -2 a.step"),
        ("a.geo", "geometry.*gmsh -2 a.geo"),
        ("a.dxf", "drawing.*STEP"),
        ("a.vol", "Netgen.*Abaqus Format"),
        ("a.cas.gz", "Unpack"),
    ],
)
def test_other_formats_are_named_with_a_way_out(tmp_path, name, cause):
    (tmp_path / name).write_text("1")
    with pytest.raises(InputError, match=cause) as refusal:
        read(tmp_path / name)
    assert "Did you mean" not in str(refusal.value)


def test_one_piece_of_a_parallel_vtk_file_is_refused(tmp_path):
    (tmp_path / "a").mkdir()
    for name in ("a/0.vtu", "a/whole.vtu"):
        shutil.copy(SAMPLES / "curves" / "version-1.vtu", tmp_path / name)
    (tmp_path / "a.pvtu").write_text('<VTKFile><Piece Source="a/0.vtu"/><Piece Source="a/1.vtu"/></VTKFile>')
    assert read(tmp_path / "a" / "whole.vtu").n_cells == 6
    with pytest.raises(InputError, match="1 of the 2 pieces"):
        read(tmp_path / "a" / "0.vtu")


def test_facets_are_found_by_their_points_or_named(tmp_path):
    shutil.copytree(SAMPLES / "xdmf_two_files", tmp_path, dirs_exist_ok=True)
    facets = (tmp_path / "facets.xdmf").read_text()
    (tmp_path / "moved.xdmf").write_text(facets.replace("2.0000000000000000e+00", "3"))
    (tmp_path / "broken.xdmf").write_text("<")
    mesh = read(tmp_path / "mesh.xdmf")
    assert {name: len(edges) for name, edges in mesh.boundaries.items()} == {"1": 2, "2": 2, "3": 8}
    assert "'facets.xdmf'" in mesh.notes[0]

    (tmp_path / "twin.xdmf").write_text(facets)
    mesh = read(tmp_path / "mesh.xdmf")
    assert not mesh.boundaries
    assert "mesh.facets" in mesh.warnings[0]
    assert set(read(tmp_path / "mesh.xdmf", facets=tmp_path / "twin.xdmf").boundaries) == {"1", "2", "3"}
    for name, cause in (
        ("moved", "not those of the mesh"),
        ("mesh", "no tagged lines"),
        ("gone", "no such file"),
    ):
        with pytest.raises(InputError, match=f"facets .*{name}.xdmf.*{cause}"):
            read(tmp_path / "mesh.xdmf", facets=tmp_path / f"{name}.xdmf")


@pytest.mark.parametrize("kind", ["CAX3", "DCAX3", "CGAX3H", "CPE3"])
def test_axisymmetric_elements_of_abaqus_give_a_warning(tmp_path, kind):
    (tmp_path / "a.inp").write_text(f"*Node\n1, 0, 0\n2, 1, 0\n3, 0, 1\n*Element, type={kind}\n1, 1, 2, 3\n")
    warnings = " ".join(read(tmp_path / "a.inp").warnings)
    assert (f"axisymmetric, with elements of type '{kind}'" in warnings) == (kind != "CPE3")
